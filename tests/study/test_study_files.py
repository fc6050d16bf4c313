import json

import jsonschema
import numpy as np
import pytest

from elastoscope.commands.studies import examples, json_schema
from elastoscope.errors import UserError
from elastoscope.study.load import load_study
from elastoscope.study.sources import Signal
from elastoscope.study.yaml_file import read_yaml
from elastoscope.workflow.overview import checked_study, describe
from elastoscope.workflow.plan import Plan
from studies import ALUMINIUM, PLY, ROOT, SOURCE, tiny
from workflows import with_method, write_study

PAPER = (ROOT / "config/config.yaml").read_text(encoding="utf-8")
PLATE = tiny()["structure"]
SOUGHT = {"over": "thickness", "fields": ["nonlinearity"]}
RING = {"ring": {"lower": [-2, -2], "upper": [2, 2]}, "spacing": 1, "band": [0.8, 1.2]}


def damage(**keys):
    return tiny(experiments={"e": {"damages": [keys]}})


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (tiny(time={"step": 1, "stpes": 3}), "time.stpes: unknown key; did you mean 'steps'"),
        (tiny(sources=[SOURCE | {"amplitud": 1}]), r"sources\[0\].amplitud: .* 'amplitude'"),
        (with_method(tiny(), directon=2), "methods.m.directon: .* 'directions'"),
        (tiny(experiments={"e": {"data": {"files": ["a"], "axis": "tp"}}}), "experiments.e.data.axis: .* 'axes'"),
        (tiny(time={"step": "3 mm", "steps": 3}), "time.step: wrong unit: '3 mm' is not a time"),
        (tiny(time={"step": "3 jiffs", "steps": 3}), "time.step: unknown unit"),
        (tiny(time={"step": "9**9**9**9 s", "steps": 3}), "time.step: cannot read"),
        (tiny(time={"step": "0,25", "steps": 3}), "time.step: .*point"),
        (tiny(time={"step": float("nan"), "steps": 3}), "time.step: .*finite"),
        (tiny(time={"step": 1, "steps": True}), "time.steps: expected a number"),
        (tiny(units={"length": "1 s"}), "units.length: wrong unit"),
        (
            tiny(material={"model": "neo_hookean"} | ALUMINIUM | {"density": -1}),
            "material.density: must be greater than 0",
        ),
        (
            tiny(material={"model": "neo_hookean", "density": 1, "youngs_modulus": 1, "poissons_ratio": 0.5}),
            "poissons_ratio",
        ),
        (
            tiny(material={"model": "neo_hookean", "density": 1, "longitudinal_speed": 1, "shear_speed": 1}),
            "impossible material",
        ),
        (tiny(material={"model": "neo_hookean_volume"} | ALUMINIUM), "material: impossible material"),
        (
            tiny(material={"model": "orthotropic", "density": 1} | PLY | {"poissons_ratios": [0.3, 0.3, 1.2]}),
            "impossible",
        ),
        (
            tiny(material={"model": "orthotropic", "density": 1, "plies": [0, 45, 90]} | PLY),
            "material.plies: each cell",
        ),
        (tiny(material={"model": "murnaghan"} | ALUMINIUM), "murnaghan needs third_order"),
        (tiny(unknown=SOUGHT, solver={"small_strain": True}), "nonlinearity does nothing with solver.small_strain"),
        (tiny(unknown=SOUGHT | {"over": "volume"}), "nonlinearity needs a plate or a pipe, and `over: thickness`"),
        (tiny(unknown=SOUGHT, material={"model": "st_venant_kirchhoff"} | ALUMINIUM), "this material has none"),
        (tiny(unknown={"over": "thickness", "background": 2}), "background: it must be at most 0.5"),
        (tiny(methods={"m": {"algorithm": "lbfgs", "hold_incoming": True}}), "needs unknown.incoming"),
        (tiny(observe={"harmonic": "band", "band": [1, 1.5]}), "needs the keys band and taper"),
        (tiny(observe={"harmonic": "sum"}, solver={"small_strain": True}), "observe.harmonic: it goes with neither"),
        (tiny(unknown=SOUGHT | {"incoming": RING | {"fundamental": [0.4, 0.6]}}), "goes with observe.harmonic"),
        (tiny(experiments={"e": {"fields": ["density"]}}), "experiments.e.fields: density is not among"),
        (tiny(experiments={"e": {"absolute": False}}), "absolute: it goes with measured data"),
        (with_method(tiny(), tau=1.5), r"methods.m: tau must exceed .* 1\.5"),
        (with_method(tiny(), relaxation=3), "resesop takes no relaxation"),
        (with_method(tiny(), mask=[{"disc": {"centre": [9, 9], "radius": 1}}]), "methods.m.mask: it covers no point"),
        (with_method(tiny(), start="gone.h5"), "gone.h5: there is no such file"),
        (damage(corner=[3, 0], values=[[2], [2]]), r"damages\[0\]: it reaches outside the structure"),
        (damage(corner=[0.5, 0], values=[[2]]), r"damages\[0\]: the corner is not a node"),
        (damage(corner=[0, 0], values=[[-2]]), r"damages\[0\].values\[0\]\[0\]: must be greater than 0"),
        (damage(disc={"centre": [9, 0], "radius": 1}, value=2), r"damages\[0\]: it lies outside"),
        (damage(value=2, energy="shear"), r"damages\[0\].energy"),
        (tiny(sources=[SOURCE | {"position": [4, 0]}]), r"sources\[0\].position: .* outside the structure"),
        (tiny(sources=[SOURCE | {"signal": {"shape": "pulse", "duration": 0.1}}]), r"sources\[0\].signal: it is zero"),
        (tiny(unknown={"plane": 0.5}), "unknown.plane: .* outside the structure"),
        (tiny(unknown={"plane": 0.05}), "unknown.plane: .* the planes are -0.1, 0, 0.1"),
        (tiny(observe={"points": [[0, 0, 1]]}), r"observe.points\[0\]: it lies outside"),
        (tiny(structure=PLATE | {"clamped": ["edge"]}), "structure.clamped: .* did you mean 'edges'"),
        (tiny(experiments={"../e": {}}), "unfit for a path"),
        (tiny(experiments={"figures": {}}), "is taken"),
        (tiny(experiments={"a": {}, "A": {}}), "letter case"),
        (tiny(results="out/{x}"), "results: "),
        (tiny(experiments={"e": {"data": "gone.h5"}}), "gone.h5: there is no such file"),
        (tiny(structure={"plate": {"size": [6, 6, 0.2], "cells": [10**5, 10**5, 2]}}), r"need about [\d,]+ MB"),
        (tiny(memory_mb=100), r"need about \d+ MB of memory, and a job has 100 MB"),
        (tiny(mpi_ranks=37, memory_mb=10**6), "mpi_ranks: "),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, study, message):
    with pytest.raises(UserError, match=rf"(?s)study\.yaml.*{message}"):
        checked_study(write_study(tmp_path, study))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PAPER.replace("steps: 16", "steps: 16, steps: 8"), "time.steps: duplicate key"),
        ("a: " + "[" * 50_000, "nested too deeply"),
        ("a: &a [*a]", "nested too deeply"),
        ("a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)), "too large"),
        ("#" * 2_000_000, "too large"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("a:\n\tb: 1", "line 2"),
        ("", "empty"),
        ("- a", "mapping"),
    ],
    ids=lambda value: value[:12],
)
def test_a_malformed_file_is_refused(tmp_path, content, message):
    (tmp_path / "study.yaml").write_text(content, encoding="utf-8")
    with pytest.raises(UserError, match=rf"study\.yaml.*{message}"):
        load_study(tmp_path / "study.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
@pytest.mark.parametrize("micro", ["µs", "μs"])
def test_files_as_people_save_them_are_the_same_study(tmp_path, encoding, micro):
    text = PAPER.replace("0.003", "3e-3").replace(" us", f" {micro}").replace("\n", "\r\n")
    (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
    assert load_study(tmp_path / "study.yaml") == load_study(ROOT / "config/config.yaml")


@pytest.mark.slow
@pytest.mark.parametrize("name", examples())
def test_each_example_is_valid_and_fits_the_schema(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = describe(*checked_study(examples()[name]))
    assert ("too few" in text) == (name in ("paper", "sharp", "methods"))
    jsonschema.validate(read_yaml(examples()[name]), json_schema())


def test_the_schema_rejects_an_unknown_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tiny(time={"step": 1, "steps": 1, "thta": 1}), json_schema())


def test_signals_have_their_closed_forms(tmp_path):
    def at(time, **keys):
        return Signal(**keys).at(np.array(time))

    assert at([-1, 1, 2, 5], shape="pulse", duration=4) == pytest.approx([0, 0.5, 1, 0])
    assert at([1.25, 2.5], shape="tone_burst", frequency=1, cycles=2.5) == pytest.approx([1, 0])
    assert at([1, 1.75], shape="ricker", frequency=2, delay=1) == pytest.approx([0, 1], abs=1e-7)
    assert at([1.0], shape="chirp", frequencies=[0.125, 0.625], duration=2) == pytest.approx([1])
    (tmp_path / "signal.csv").write_text("Time (ms);U\n0;0\n0,01;2,5\n")
    source = SOURCE | {"signal": {"shape": "table", "file": str(tmp_path / "signal.csv")}}
    signal = checked_study(write_study(tmp_path, tiny(sources=[source])))[0].sources[0].signal
    assert signal.at(np.array([0.5, 2])) == pytest.approx([1.25, 0])


def fingerprint(folder, study):
    plan = Plan(checked_study(write_study(folder, study))[0])
    return next(run.fingerprint for run in plan.schedule.final_runs if run.method == "m")


def test_only_what_shapes_the_iterates_changes_their_fingerprint(tmp_path):
    (tmp_path / "signal.csv").write_text("0,0\n1,1\n")
    table = tiny(sources=[SOURCE | {"signal": {"shape": "table", "file": str(tmp_path / "signal.csv")}}])
    same = [
        with_method(tiny(), tau=2, max_iterations=99, stagnation={"window": 3}, heuristic=True),
        tiny(mpi_ranks=2, iterations_per_job=7, figures={"dpi": 50}, title="x", solver={"tape_memory_mb": 5}),
        tiny(time={"step": "2.5 us", "steps": 6, "theta": 0.5}),
        json.loads(json.dumps(tiny(), sort_keys=True)),
    ]
    assert {fingerprint(tmp_path, study) for study in same} == {fingerprint(tmp_path, tiny())}
    different = [
        tiny(),
        with_method(tiny(), directions=2),
        tiny(time={"step": 0.25, "steps": 7}),
        damage(value=2),
        table,
    ]
    found = {fingerprint(tmp_path, study) for study in different}
    (tmp_path / "signal.csv").write_text("0,0\n1,2\n")
    assert len(found | {fingerprint(tmp_path, table)}) == len(different) + 1


def test_an_experiment_overrides_adds_and_drops_methods(tmp_path):
    own = {"a": {"methods": {"m": {"tau": 3}}}, "b": {"methods": {"m": None, "n": {"algorithm": "lbfgs"}}}}
    study = load_study(write_study(tmp_path, tiny(experiments=own)))
    assert (study.experiments["a"].methods["m"].tau, study.experiments["a"].methods["m"].cone_constant) == (3, 0.2)
    assert list(study.experiments["b"].methods) == ["n"]
