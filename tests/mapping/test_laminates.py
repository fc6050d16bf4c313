"""Laminates: the fit of their stiffness and damping, and a delamination from the independent solver."""

import functools
import shutil
from pathlib import Path

import numpy as np
import pytest

from delamination import EXAMPLE, write_data_sheet
from elastoscope import open_result
from elastoscope.cli import main
from elastoscope.measurements.raster import Raster
from elastoscope.mechanics.plate.cross_section import SLIDING, WHOLE
from elastoscope.mechanics.plate.directions import rough_section, wavenumbers
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.mechanics.plate.laminate import fit_laminate
from elastoscope.study.calibrated import with_constants
from elastoscope.study.load import load_study
from elastoscope.study.material import Material
from elastoscope.study.yaml_file import read_yaml
from studies import PLY, ROOT, relative
from workflows import run_study

CROSS_PLY = Material.model_validate(
    PLY | {"model": "orthotropic", "density": 1.6, "plies": [0, 90, 90, 0], "damping": {"stiffness": 0.05}}
)
section_of = functools.partial(rough_section, thickness=2)


def test_the_shear_between_the_plies_and_the_rest_add_up_to_the_whole_stiffness():
    section = section_of(CROSS_PLY)
    sliding, rest = (section.stiffness(CROSS_PLY, part=part) for part in (SLIDING, WHOLE - SLIDING))
    assert relative(sliding + rest, section.stiffness(CROSS_PLY)) < 1e-12
    # An even stretch in the plane slides nothing.
    stretch = (section.components == 0) & (section.orders == 0)
    assert abs(sliding[0, stretch, 0, stretch]) < 1e-12 < rest[0, stretch, 0, stretch]


@pytest.mark.slow
def test_speeds_in_all_directions_and_the_damping_are_fitted_to_plane_waves():
    random, frequencies = np.random.default_rng(0), np.linspace(0.09, 0.15, 5)
    x, y = np.meshgrid(np.arange(45.0), np.arange(40.0), indexing="ij")
    fields = np.zeros((1, len(frequencies), *x.shape), dtype=complex)
    for angle in random.uniform(0, 2 * np.pi, 12):
        plate, way = Dispersion(section_of(CROSS_PLY), angle), np.cos(angle) * (x - 22) + np.sin(angle) * (y - 20)
        for field, frequency in zip(fields[0], frequencies, strict=True):
            decay = 0.05 * (2 * np.pi * frequency) ** 2 / 2 / plate.group_speed("A0", frequency)
            field += np.exp(2j * np.pi * random.random() - (decay + 1j * plate.wavenumber("A0", frequency)) * way)
    wrong = {"youngs_moduli.0": 112.0, "shear_moduli.1": 5.7, "shear_moduli.2": 3.1, "damping.stiffness": 0.02}
    given, raster = with_constants(CROSS_PLY, wrong), Raster.of(np.column_stack([x.ravel(), y.ravel()]), "")
    found = fit_laminate(fields, frequencies, raster, given, section_of, list(wrong))
    true, before, after = (
        wavenumbers(section_of(own), frequencies) for own in (CROSS_PLY, given, with_constants(given, found.constants))
    )
    assert np.abs(after / true - 1).max() < 0.005 < 0.02 < np.abs(before / true - 1).max()
    assert found.constants["damping.stiffness"] == pytest.approx(0.05, rel=0.15) and found.explained > 0.999


@pytest.mark.slow
def test_map_takes_a_laminates_file_and_refuses_what_does_not_fit_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("elastoscope.mapping.scan_to_verdict.launch", lambda *arguments: None)
    monkeypatch.setattr("elastoscope.commands.mapping.lock.acquire", lambda path: path.parent.mkdir(exist_ok=True))
    write_data_sheet(EXAMPLE, 0, Path("cfrp.yaml"))

    def status(pitch, field):
        options = f"--axes tyx --sample-rate 1.92MHz --material cfrp.yaml --thickness 2mm -o out --find {field}"
        return main(["map", str(ROOT / "config/delamination/scan.npy"), "--spacing", pitch, pitch, *options.split()])

    assert status("1.11mm", "delamination") == 0
    study = load_study(Path("out/study.yaml"))
    assert (
        study.material.plies == list(EXAMPLE.angles) and "damping.mass" in study.experiments["scan"].calibrate.material
    )
    assert status("1.6mm", "delamination") == 2 and "fits no laminate near the given one" in capsys.readouterr().err
    assert status("1.11mm", "thickness") == 2 and "for plies, find delamination" in capsys.readouterr().err


@pytest.mark.long
@pytest.mark.slow
def test_the_example_finds_the_place_and_the_size_of_a_true_parting(tmp_path):
    shutil.copytree(ROOT / "config/delamination", tmp_path / "config/delamination")
    run_study(tmp_path, read_yaml(ROOT / "config/delamination.yaml") | {"results": "out"})
    (found,), (true,) = open_result(tmp_path / "out").damages, EXAMPLE.defects
    assert found.field == "delamination" and 1e3 * np.array(found.position[:2]) == pytest.approx(true.centre, abs=1.5)
    assert 1e3 * np.array(found.extent) == pytest.approx(true.diameter, abs=3)
