"""Steady-state scans, any points, and plates that are learned or stacked."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from delamination import EXAMPLE
from elastoscope import map_scan, open_result
from elastoscope.cli import main
from elastoscope.measurements.gridding import Gridded, moving, wide_gaps
from elastoscope.storage.screening_file import read_screening
from scans import Defect, scan
from screening.test_parts import THICK
from screening.test_screen import INSIDE, PIT, PLATE, frames, millimetres, options, scanned
from screening.test_troubles import PITTED
from workflows import elastoscope

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("any scan")]
GRID = "--spacing 1.1mm 1.1mm"
METAL = "--material aluminium --thickness 2.5mm"
STACK = """
material:
  stack:
    - {thickness: 1 mm, density: 2.7 g/cm^3, longitudinal_speed: 6.32 km/s, shear_speed: 3.13 km/s}
    - {thickness: 1.5 mm, density: 2700, youngs_moduli: [E, E, E], shear_moduli: [G, G, G], poissons_ratios: [N, N, N]}
"""


@pytest.fixture
def mapped(quick):
    def run(arguments, status=0):
        assert main(f"map {arguments} -o out".split()) == status
        return None if status else open_result("out")

    return run


def steady(setting, *frequencies):
    """The wave has died away within this record, so its Fourier components are steady states."""
    values = scanned(replace(setting, damping=0.05, duration=190))
    return np.tensordot(np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(values)) / 3.2)), values, 1)


def at_points(setting, places, seed=0):
    """(time, point), with the flaws of a scan on a grid but for its jitter."""
    random, steps = np.random.default_rng(seed), (places.T[::-1] + setting.margin) / setting.spacing
    values = np.array([ndimage.map_coordinates(frame, steps, order=3) for frame in frames(setting)])
    values *= random.normal(1, 0.05, len(places)) / values.std()
    values += random.normal(0, 0.03, values.shape)
    values[:, ::300] = random.normal(0, 3, values[:, ::300].shape)
    return values


def places_of(pattern):
    random = np.random.default_rng(1)
    i, j = np.indices((62, 52)).reshape(2, -1)
    grid = 1.1 * np.column_stack([i, j])
    return {
        "60 %": grid[random.random(len(grid)) < 0.6],
        "polygon": grid[(i + j > 18) & ((i < 48) | (j < 38))],
        "hexagonal": np.column_stack([1.1 * (i + j % 2 / 2), 0.953 * j]),
        "random": random.uniform(0, (67, 56), (4000, 2)),
    }[pattern]


@pytest.mark.parametrize("pattern", ["60 %", "polygon", "hexagonal", "random"])
def test_any_points_give_the_pit_alone_and_no_dark_area(pattern, mapped):
    np.savetxt("points.csv", places := places_of(pattern), delimiter=",", header="x (mm),y (mm)", comments="")
    results = []
    for setting in (PITTED, PLATE):
        np.save("scan.npy", at_points(setting, places))
        results.append(mapped(f"scan.npy --axes tp --points points.csv --sample-rate 3.2MHz {METAL} --quick"))
    (pit,) = results[0].damages
    assert millimetres(pit) == pytest.approx(PIT.centre, abs=1.5)
    assert results[1].verdict == "sound" and results[1].judged_share > 0.9, results[1].reason


def test_a_point_moves_to_its_node_with_its_own_noise():
    gridded = Gridded.of(places := places_of("random"), "")
    own = places[gridded.kept]
    nodes = gridded.lower + gridded.raster.pitch * np.transpose(gridded.raster.index)
    assert not gridded.is_exact and not wide_gaps(gridded.raster).any()
    assert np.abs((nodes - own) / gridded.raster.pitch).max() <= 0.5
    matrix = moving(own, nodes, 1.0)
    wave, true = (np.exp(1j * points @ [0.5, 0.4]) for points in (own, nodes))
    assert np.std(matrix @ wave - true) < 0.15 * np.std(wave - true)
    assert np.std(matrix @ np.random.default_rng(0).standard_normal(len(own))) == pytest.approx(1, abs=0.1)


@pytest.mark.long
def test_a_window_inverts_the_points_where_they_are(tmp_path):
    places = places_of("random")
    plate = {"material": "aluminium", "thickness": 2.5e-3, "find": "thickness", "cores": 1, "output": tmp_path}
    (pit,) = map_scan(at_points(PITTED, places), axes="tp", points=1e-3 * places, sample_rate=3.2e6, **plate).damages
    assert pit.found_by == "inversion" and millimetres(pit) == pytest.approx(PIT.centre, abs=1)
    assert pit.remaining_thickness == pytest.approx(1.5e-3, abs=0.15e-3)


def test_one_image_finds_the_pit_with_either_sign_and_the_default_stops_there(mapped):
    (image,) = steady(PITTED, 0.2)
    found = []
    for values in (image, image.conj()):
        np.save("image.npy", values)
        found.append(mapped(f"image.npy --axes yx {GRID} --frequency 200kHz {METAL}"))
    (pit,) = found[0].damages
    assert millimetres(pit) == pytest.approx(PIT.centre, abs=1.5) and found[1].damages == [pit]
    assert pit.kind == "unknown"
    assert "stops at the screening: the inversion works in time" in found[0].reason
    np.save("image.npy", steady(PLATE, 0.14, 0.17, 0.2, 0.23))
    assert mapped(f"image.npy --axes fyx {GRID} --frequency 140kHz 170kHz 200kHz 230kHz {METAL}").verdict == "sound"


def test_a_component_of_a_record_that_was_cut_short_lists_nothing_false(mapped):
    for setting, count in ((PITTED, 1), (PLATE, 0)):
        values = scanned(setting)
        np.save("image.npy", np.tensordot(np.exp(-2j * np.pi * 0.2 / 3.2 * np.arange(len(values))), values, 1))
        assert len(mapped(f"image.npy --axes yx {GRID} --frequency 200kHz {METAL} --quick").damages) == count


def test_a_steady_source_among_the_points_is_no_damage(mapped):
    np.save("image.npy", steady(INSIDE, 0.2)[0].conj())
    result = mapped(f"image.npy --axes yx {GRID} --frequency 200kHz {METAL}")
    assert not result.damages and 1e3 * np.array(result.source) == pytest.approx(INSIDE.source, abs=2)


def test_a_long_record_of_tones_is_taken_as_their_images(mapped):
    times = np.arange(2500) / 1.6
    record = np.tensordot(np.exp(2j * np.pi * np.outer(times, [0.173, 0.221])), steady(PITTED, 0.173, 0.221), 1).real
    record *= -np.expm1(-times / 40)[:, None, None]
    np.save("tone.npy", (record + np.random.default_rng(0).normal(0, record.std(), record.shape)).astype("f"))
    result = mapped(f"tone.npy {options(rate='1.6MHz')}")
    (pit,) = result.damages
    assert millimetres(pit) == pytest.approx(PIT.centre, abs=1.5) and "stops at the screening" in result.reason
    assert read_screening(Path("out/screening.h5")).tones == pytest.approx([0.173, 0.221], rel=1e-3)


@pytest.mark.parametrize("samples", [32, 53, 64])
def test_a_few_periods_of_a_tone_are_enough(samples, mapped):
    turns = np.exp(2j * np.pi * np.arange(samples) / 8)
    np.save("tone.npy", np.multiply.outer(turns, steady(PITTED, 0.2)[0]).real)
    (pit,) = mapped(f"tone.npy {options(rate='1.6MHz')} --quick").damages
    assert millimetres(pit) == pytest.approx(PIT.centre, abs=1.5)
    assert read_screening(Path("out/screening.h5")).tones == pytest.approx([0.2], rel=5e-3)


def test_a_hum_after_an_early_burst_is_no_steady_tone(mapped):
    record = np.pad(scanned(PITTED), [(0, 800), (0, 0), (0, 0)])
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, record.shape[1:])
    np.save("scan.npy", record + 0.05 * np.sin(0.9 * np.arange(len(record))[:, None, None] + phases))
    (pit,) = mapped(f"scan.npy {options()} --quick").damages
    assert millimetres(pit) == pytest.approx(PIT.centre, abs=1.5)
    assert not len(read_screening(Path("out/screening.h5")).tones)


def test_an_images_study_runs_again_and_refuses_an_inversion(tmp_path):
    first = map_scan(steady(PITTED, 0.2)[0], axes="yx", spacing=(1.1e-3, 1.1e-3), frequency=2e5, output=tmp_path)
    (tmp_path / "screening.h5").unlink()
    elastoscope(tmp_path, "run", "study.yaml", "--forceall")
    (again,) = open_result(tmp_path).damages
    assert again.position == pytest.approx(first.damages[0].position, abs=1e-4)
    study = tmp_path / "study.yaml"
    study.write_text(study.read_text().replace("invert: nothing", "invert: windows"))
    assert "must be `nothing`" in elastoscope(tmp_path, "run", "study.yaml", status=2).stdout


def test_without_a_material_the_plate_is_learned_and_an_even_loss_is_not_vouched_for(mapped, capsys):
    clock = f"--axes tyx {GRID} --sample-rate 3.2MHz"
    np.save("scan.npy", scanned(PITTED))
    result = mapped(f"scan.npy {clock} --quick")
    (pit,) = result.damages
    assert millimetres(pit) == pytest.approx(PIT.centre, abs=1.5) and (pit.kind, pit.remaining_thickness) == (
        "unknown",
        None,
    )
    np.save("scan.npy", scanned(PLATE))
    result = mapped(f"scan.npy {clock} --quick --thickness 2.5mm")
    assert (result.verdict, result.mean_thickness) == ("sound", None)
    assert "learned from the scan" in result.reason and "an even loss would not show" in result.reason
    mapped(f"scan.npy {clock} --thickness 2.5mm", status=2)
    assert "--material: an inversion needs it" in capsys.readouterr().err


def test_a_thick_walls_modes_are_not_learned(mapped, capsys):
    np.save("scan.npy", scanned(THICK))
    mapped(f"scan.npy --axes tyx {GRID} --sample-rate 4.32MHz --quick", status=2)
    assert "A thick wall needs --material" in capsys.readouterr().err


def test_the_sound_plate_is_the_fastest_one_and_not_the_commonest(mapped):
    wide = Defect("thinned", (30, 28), 56, 0.4)
    np.save("image.npy", steady(replace(PLATE, points=(72, 62), defects=(wide,)), 0.22)[0])
    result = mapped(f"image.npy --axes yx {GRID} --frequency 220kHz --quick")
    radii = np.hypot(*(1e3 * result.points[:, :2] - wide.centre).T)
    outlined = result.maps["stiffness"] < 1
    assert outlined[radii < 24].mean() > 0.95 and outlined[radii > 34].mean() < 0.05


def test_a_laminates_directions_are_learned(mapped):
    np.save("scan.npy", scan(EXAMPLE, 0))
    pitch = f"{EXAMPLE.pitch}mm"
    result = mapped(f"scan.npy --axes tyx --spacing {pitch} {pitch} --sample-rate {EXAMPLE.sample_rate}MHz --quick")
    (found,) = result.damages
    assert millimetres(found) == pytest.approx(EXAMPLE.defects[0].centre, abs=3)


def test_a_stack_is_compared_with_the_scan_and_stops_at_the_screening(mapped, capsys):
    def write(softer):
        constants = {"E": 70.75e9 * softer, "G": 26.45e9 * softer, "N": 0.3375}
        text = STACK
        for name, value in constants.items():
            text = text.replace(f"[{name}, {name}, {name}]", str([value] * 3))
        Path("stack.yaml").write_text(text)

    np.save("scan.npy", scanned(PITTED))
    write(1)
    result = mapped(f"scan.npy {options(material='stack.yaml')}")
    (pit,) = result.damages
    assert millimetres(pit) == pytest.approx(PIT.centre, abs=1.5) and "stops at the screening" in result.reason
    assert read_screening(Path("out/screening.h5")).plate.speed_factor == pytest.approx(1, abs=0.015)
    mapped(f"scan.npy {options(material='stack.yaml')} --whole", status=2)
    write(0.15)
    mapped(f"scan.npy {options(material='stack.yaml')}", status=2)
    Path("stack.yaml").write_text("material: {stack: [{thickness: 1 mm, density: 2700}]}")
    mapped(f"scan.npy {options(material='stack.yaml')}", status=2)
    said = capsys.readouterr().err
    assert "--whole: the inversion needs" in said and "times as fast" in said and "material.stack[0]" in said
