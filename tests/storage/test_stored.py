"""Results that a release wrote still open, and their runs carry on."""

import shutil

import pytest

from elastoscope.cli import main
from elastoscope.study.yaml_file import read_yaml
from studies import ROOT
from workflows import iterates, rows, run_study


@pytest.mark.parametrize("stored", sorted(ROOT.glob("tests/stored/*/")), ids=lambda folder: folder.name)
def test_stored_results_open_and_carry_on(stored, tmp_path, capsys):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    assert main(["status", str(tmp_path / "out")]) == 0 and capsys.readouterr().out.count("  max_iterations") == 2
    assert main(["plot", str(tmp_path / "out")]) == 0
    assert [float(row["peak_alpha"]) for row in rows(tmp_path / "out/damages.csv")] == pytest.approx(
        [float(row["peak_alpha"]) for row in rows(stored / "out/damages.csv")]
    )

    study, before = read_yaml(stored / "study.yaml"), iterates(tmp_path)
    for method in study["methods"].values():
        method["max_iterations"] = 3
    run_study(tmp_path, study, *(f"out/e/{name}/result.h5" for name in study["methods"]))
    assert before.items() < iterates(tmp_path).items()
    for name in study["methods"]:
        old, new = (rows(folder / f"out/e/{name}/history.csv") for folder in (stored, tmp_path))
        assert new[:2] == old and float(new[3]["residual"]) < float(old[1]["residual"])


def test_the_remaining_wall_is_listed_and_drawn_in_millimetres(tmp_path):
    shutil.copytree(ROOT / "tests/stored/version2/out", tmp_path / "out")
    assert main(["plot", str(tmp_path / "out")]) == 0
    (found,) = rows(tmp_path / "out/damages.csv")
    assert float(found["remaining_thickness"]) == pytest.approx(2 * float(found["peak_alpha"]))
    assert found["unit"] == "mm" and 0 < float(found["thickness_uncertainty"]) < 0.5
    assert "remaining wall" in (tmp_path / "out/report.html").read_text().lower()
