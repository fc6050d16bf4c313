"""Results that a release wrote still open, and their runs carry on."""

import shutil

import pytest

from elastoscope import open_result
from elastoscope.cli import main
from elastoscope.study.yaml_file import read_yaml
from studies import ROOT
from workflows import elastoscope, iterates, rows, run_study


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_remaining_wall_is_listed_and_drawn_in_millimetres(tmp_path):
    shutil.copytree(ROOT / "tests/stored/version2/out", tmp_path / "out")
    assert main(["plot", str(tmp_path / "out")]) == 0
    (found,) = rows(tmp_path / "out/damages.csv")
    assert float(found["remaining_thickness"]) == pytest.approx(2 * float(found["peak_alpha"]))
    assert found["unit"] == "mm" and 0 < float(found["thickness_uncertainty"]) < 0.5
    assert "remaining wall" in (tmp_path / "out/report.html").read_text().lower()


def test_an_assessment_without_the_later_columns_opens():
    result = open_result(ROOT / "tests/stored/version2/out", method="stripes")
    assert [(damage.kind, damage.found_by) for damage in result.damages] == [("thinning", "inversion")]
    assert result.judged_share is None and result.source is None


@pytest.mark.slow
def test_an_interrupted_map_of_version_2_carries_on_with_its_old_command(tmp_path):
    """Its study names the folder that it was written in, so this one has also been moved."""
    shutil.copytree(ROOT / "tests/stored_map", tmp_path, dirs_exist_ok=True)
    options = "--axes tyx --spacing 1.4mm 1.4mm --sample-rate 1.6MHz --material aluminium --thickness 2.5mm --cores 1"
    command, study, before = (
        ["map", "scan.npy", *options.split(), "-o", "out"],
        tmp_path / "out/study.yaml",
        iterates(tmp_path),
    )
    assert "importing" not in elastoscope(tmp_path, *command).stdout
    after = iterates(tmp_path)
    assert len(before) == 2 and before.items() < after.items() and len({path.parent for path in after}) == 1
    (found,) = open_result(tmp_path / "out").damages
    assert found.position[:2] == pytest.approx((0.014, 0.013), abs=1e-3) and "screening" not in read_yaml(study)

    study.write_text(edited := study.read_text().replace("max_iterations: 90", "max_iterations: 89"))
    for flags in ([], ["--whole"]):
        assert "runs as it is" in elastoscope(tmp_path, *command, *flags).stdout
    assert "It stays as it is" in elastoscope(tmp_path, *command, "--quick", status=2).stdout
    assert study.read_text() == edited and iterates(tmp_path) == after
