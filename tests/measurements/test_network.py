"""Pitch-catch networks. The example's records come from the independent solver."""

import dataclasses
import json
import math
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import elastoscope as package
from elastoscope.cli import main
from elastoscope.errors import UserError
from elastoscope.measurements.network.health import transducers_of
from elastoscope.measurements.network.records import clock_between, records_of
from elastoscope.measurements.network.response import Fitter
from elastoscope.storage.data_file import DataFile
from elastoscope.study.yaml_file import read_yaml
from elastoscope.workflow.overview import checked_study
from mechanics.test_derivatives import SPECTRAL, check_tangent_and_transpose
from network import EXAMPLE, WAVELENGTH, peak_of_delay_and_sum, study_of, write_records
from networks import Array, ring, strains, volts
from scans import Defect
from studies import ROOT, SOURCE, Model, relative, tiny
from workflows import run_study, summary, write_study

FILES = ROOT / "config/network"
MM_AND_US = {"length": 1e-3, "time": 1e-6, "stress": 1e9}
DISCS = {"positions": [[-1.5, -1], [1, -1.5], [1.6, 1], [-1, 1.4]], "radius": 0.6, "signal": SOURCE["signal"]}


def network_model(folder, **changes):
    study = tiny(**{"sources": [], "network": DISCS, "experiments": {"e": {}}} | changes)
    return Model(checked_study(write_study(folder, study))[0].physics, folder)


@pytest.mark.parametrize(
    "engine", [{"solver": {"small_strain": True, "tolerance": 1e-11}}, SPECTRAL], ids=["implicit", "spectral"]
)
def test_a_disc_reads_the_mean_strain_under_it_and_both_directions_of_a_path_agree(engine, tmp_path):
    model = network_model(tmp_path, **engine, unknown={"over": "thickness"})
    model.data = model.simulate(model.random_vector(0))
    records = model.data[..., 0].swapaxes(1, 2)
    # The rim's points are fewer for sensing than for sending.
    assert relative(records, records.swapaxes(0, 1)) < 0.02
    check_tangent_and_transpose(model)

    from elastoscope.mechanics.firedrake_engine.elements.loads import disc_rim

    rims = np.vstack([disc_rim(model.body, "top", centre, 0.6, 24)[0] for centre in model.points])
    motion = rims @ np.array([[2.0, 5, 1], [-3, 7, 1], [0, 0, 4]]) + [1, 2, 3]
    assert model.simulator.strains(motion[None, model.simulator._engine.sensors.mine]) == pytest.approx(2 + 7)


@pytest.fixture(scope="module")
def records():
    files = {name: DataFile(FILES / f"{name}.h5", MM_AND_US) for name in ("baseline", "intact")}
    baseline, warm = (records_of(file, file.senders) for file in files.values())
    times = files["baseline"].times
    return clock_between(30 - times[0], np.inf, times[1] - times[0], baseline, ""), baseline, warm


def test_twenty_kelvin_are_taken_out_of_records_with_offsets_and_a_dropout(records):
    clock, baseline, warm = records
    flawed = baseline + np.random.default_rng(0).normal(0, 0.05, (12, 12, 1))
    flawed[2, :, 150:153] = np.nan
    fitter = Fitter(clock, flawed, warm + 0.1)
    drift = fitter.fit()
    # Between the changes of the longitudinal and the shear speed.
    assert -0.0058 < drift.stretch < -0.0032
    assert relative(warm[fitter.valid], baseline[fitter.valid]) > 0.2 and fitter.unexplained(drift) < 0.03


def test_gains_and_delays_are_fitted_and_faulty_transducers_are_told_apart(records):
    clock, reference, _ = records
    random, count = np.random.default_rng(0), len(reference)
    gains, delays = random.uniform(0.6, 1.6, count), random.uniform(-0.7, 0.7, count)
    gains[[2, 4]] = -1.1, 0
    changes = np.ones(count)
    changes[[0, 6, 8, 10]] = 1.08, 0.6, 0, -1

    def through(gains):
        responses = gains[:, None] * np.exp(-2j * np.pi * delays[:, None] * clock.frequencies)
        clean = clock.filtered(np.nan_to_num(reference) * clock.taper, 7 * responses[:, None] * responses)
        return clean + 0 * reference + random.normal(0, 0.01 * clean.std(), clean.shape)

    baseline, data = through(gains), through(gains * changes)
    fitters = Fitter(clock, reference, baseline), Fitter(clock, baseline, data)
    built, drift = (fitter.fit() for fitter in fitters)
    found = transducers_of(built, fitters[0].likeness(built), drift, fitters[1].likeness(drift), clock.frequency)
    faults = {index: (own.state, own.since_baseline) for index, own in enumerate(found) if own.state != "sound"}
    assert faults == {
        2: ("reversed", False),
        4: ("dead", False),
        6: ("debonded", True),
        8: ("dead", True),
        10: ("reversed", True),
    }
    assert [index for index, own in enumerate(found) if own.stands_out] == [0]
    alive = gains != 0
    assert [own.gains[0] for own in found] == pytest.approx(gains / np.median(np.abs(gains)), abs=0.01)
    assert np.ptp((np.array([own.delays[1] for own in found]) - delays)[alive]) < 0.05


def test_records_are_matched_by_name_and_may_lack_the_sender(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("discs.csv").write_text("name,x (mm),y (mm)\nC,9,0\nA,0,0\nB,0,9\n")
    volts = {"A": 1, "B": 2, "C": 3}
    for sender, receivers in {"C": "BA", "A": "CB", "B": "ABC"}.items():
        heading = ",".join(["time (us)", *(f"{name} (mV)" for name in receivers)])
        lines = [",".join([str(t), *(str(volts[name] * t**2) for name in receivers)]) for t in range(9)]
        Path(f"{sender}.csv").write_text("\n".join([heading, *lines]))
    options = ["--quantity", "voltage", "--points", "discs.csv", "--z", "1 mm", "-o", "all.h5"]
    assert main(["import", "C.csv", "A.csv", "B.csv", *options]) == 0 and "0 dropouts" in capsys.readouterr().out
    file = DataFile(Path("all.h5"), MM_AND_US)
    assert file.senders == pytest.approx(np.array([[9, 0, 1], [0, 0, 1], [0, 9, 1]]))
    found = [file.read(shot, 1)[file.indices_of(file.senders), 0] for shot in range(3)]
    assert found == pytest.approx(1e-3 * np.array([[np.nan, 1, 2], [3, np.nan, 2], [3, 1, 2]]), nan_ok=True)


PAIRS = {
    "all": lambda sender, receiver: True,
    "one way": lambda sender, receiver: sender < receiver,
    "five senders": lambda sender, receiver: sender in range(0, 10, 2),
}


def copy_records(folder, pairs):
    """The example's, with only these paths."""
    for name in ("pitted.h5", "baseline.h5"):
        shutil.copy(FILES / name, folder)
        stored = DataFile(FILES / name, MM_AND_US)
        places = stored.indices_of(stored.senders)
        with h5py.File(folder / name, "r+") as file:
            values = file["voltage"][()]
            for sender, receiver in np.ndindex(len(places), len(places)):
                if not PAIRS[pairs](sender, receiver):
                    values[sender, :, places[receiver]] = np.nan
            file["voltage"][...] = values


@pytest.mark.slow
@pytest.mark.parametrize("pairs", PAIRS)
def test_inspect_draws_delay_and_sum(pairs, tmp_path, capsys):
    copy_records(tmp_path, pairs)
    words = ["inspect", tmp_path / "pitted.h5", "--baseline", tmp_path / "baseline.h5", "--drive", "30 us"]
    assert main([*map(str, words), "-o", str(tmp_path / "a.png")]) == 0
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "peaks at" in line)
    peak = [1e3 * float(part.split("= ")[1]) for part in line.split(",")]
    assert np.linalg.norm(np.subtract(peak, EXAMPLE.centre)) < WAVELENGTH


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources": [SOURCE]}, "leave out `sources`"),
        ({"network": DISCS | {"radius": 2}}, "do not overlap"),
        ({"network": DISCS | {"positions": "missing.csv"}}, "missing.csv"),
        ({"experiments": {"e": {"data": "a.h5"}}}, "need a baseline"),
        ({"network": None, "sources": [SOURCE], "observe": {"quantity": "voltage"}}, "needs the block `network`"),
    ],
)
def test_a_network_that_cannot_run_is_named(changes, message, tmp_path):
    with pytest.raises(UserError, match=message):
        network_model(tmp_path, **changes)


@pytest.mark.slow
def test_a_network_without_a_path_in_both_directions_gets_no_verdict(tmp_path):
    copy_records(tmp_path, "one way")
    study = read_yaml(ROOT / "config/network.yaml") | {"results": "out"}
    study["network"]["positions"] = str(FILES / "transducers.csv")
    study["experiments"] = {"e": {"data": "pitted.h5", "baseline": "baseline.h5"}}
    assert "no path is recorded in both directions" in run_study(tmp_path, study, status=1).stdout


@pytest.mark.long
@pytest.mark.slow
def test_a_network_locates_a_pit_better_than_delay_and_sum_and_passes_the_warm_intact_plate(tmp_path):
    """The example's study, with fewer discs on a smaller plate and a coarser mesh."""
    pit = dataclasses.replace(EXAMPLE, centre=(14, -18))
    array = Array(ring(8, 58, 0), side=150, duration=100)
    study = study_of(array, 0, pit, tmp_path)
    study["structure"] = {
        "plate": {"size": [150, 150, 3], "cells": [12, 12, 1]},
        "degree": {"plane": 4, "thickness": 2},
    }
    study["time"]["steps"] = 78
    study["methods"]["lbfgs"]["mask"] = [{"disc": {"centre": [0, 0], "radius": 42}}]
    under_a_disc = Defect("thinned", tuple(array.positions[2]), 8, 0.25)
    for name, clean in {
        "thinner": strains(dataclasses.replace(array, thickness=2.9)),
        "under": strains(array, (under_a_disc,)),
    }.items():
        files = write_records(array, volts(array, clean, 0), tmp_path / name)
        study["experiments"][name] = study["experiments"]["intact"] | {"data": {"files": files}}
    run_study(tmp_path, study)
    for name, said in {"thinner": "about [34]% of the wall", "under": "transducer 3"}.items():
        ended = summary(tmp_path, f"{name}/lbfgs")
        assert ended["verdict"] != "sound" and re.search(said, ended["reason"])
    assert "taken for the temperature" in summary(tmp_path, "intact/lbfgs")["reason"]
    (found,) = package.open_result(tmp_path / "out", "damaged").damages
    miss = math.dist(1e3 * np.array(found.position[:2]), pit.centre)
    assert miss < min(WAVELENGTH / 4, math.dist(peak_of_delay_and_sum(tmp_path / "out/damaged/data.h5"), pit.centre))
    with h5py.File(tmp_path / "out/damaged/data.h5") as file:
        assert {own["state"] for own in json.loads(file.attrs["calibration"])["transducers"]} == {"sound"}
    assert summary(tmp_path, "intact/lbfgs")["verdict"] == "sound"
    assert 'class="transducers"' in (tmp_path / "out/report.html").read_text()
