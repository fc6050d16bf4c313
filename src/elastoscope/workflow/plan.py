"""Cut a study into the settings that each rule sees.

A settings file is rewritten only when its content changes, so Snakemake redoes just what depends on it. Iterates lie in
a folder named after the fingerprint of all that shapes them, so they are never reused wrongly and never overwritten.
"""

import contextlib
import os
import shutil
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from elastoscope.errors import UserError
from elastoscope.geometry.build import build_mesh
from elastoscope.measurements.recordings import files_of
from elastoscope.steps.history import History
from elastoscope.steps.runs import ALGORITHMS
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import PARTIAL, write_json
from elastoscope.storage.layout import Layout, key_of
from elastoscope.storage.mesh_file import read_discretisation
from elastoscope.storage.references import pulled_in
from elastoscope.study.experiments import Experiment
from elastoscope.study.methods import STOPPING_KEYS, Method, Stagnation
from elastoscope.study.schema import Study
from elastoscope.workflow.fingerprints import Fingerprints, digest, texts_in

_RESULT_NEUTRAL = {"linear", "tape_memory_mb", "checkpoints"}
_AUTOMATIC_BATCH = {"iterations": 1, "seconds": 120.0}


def _dump(section: BaseModel, exclude: Any = None) -> dict[str, Any]:
    """Without defaults, so that a key added by a later release changes no fingerprint."""
    return section.model_dump(mode="json", exclude_defaults=True, exclude=exclude)


def _stop(method: Method, experiment: Experiment) -> dict[str, Any]:
    exact = not (experiment.data or experiment.noise.level)
    stagnation = method.stagnation if exact or "stagnation" in method.model_fields_set else Stagnation()
    return method.model_dump(include=STOPPING_KEYS) | {
        "stagnation": stagnation and [stagnation.window, stagnation.tolerance]
    }


def _batch(study: Study, on_cluster: bool) -> dict[str, float]:
    """A gradient job goes on until it has reached both figures."""
    batch = (
        _AUTOMATIC_BATCH
        if study.iterations_per_job == "auto"
        else {"iterations": study.iterations_per_job, "seconds": 0.0}
    )
    return batch | {"seconds": 60 * study.cluster.min_job_minutes} if on_cluster else batch


def run_behind(study: Study, path: str) -> tuple[str, str] | None:
    """The experiment and the method of this study whose result the path names."""
    layout, target = Layout(Path(study.results)), Path(path).resolve()
    runs = ((name, label) for name, experiment in study.experiments.items() for label in experiment.methods)
    return next((run for run in runs if (layout.run(*run) / "result.h5").resolve() == target), None)


class Plan:
    def __init__(self, study: Study, on_cluster: bool, resources: dict[str, Any]) -> None:
        self.layout = layout = Layout(Path(study.results))
        self._fingerprints = Fingerprints(layout.private / "hashes.json")
        self._inputs: set[Path] = set()
        self._study = study
        physics = _dump(study.physics, {"solver": _RESULT_NEUTRAL})
        physics = {key: value for key, value in physics.items() if value != {}}
        custom = [energy.file for energy in study.material.dictionary().values()]
        fingerprint = self._fingerprint(
            physics, [*custom, study.structure.mesh and study.structure.mesh.file], layout.mesh
        )
        if study.structure.mesh:
            fingerprint = _unless_misread(fingerprint, study, layout.mesh)
        shared = {"units": study.units.model_dump(), "physics": physics, "mesh_fingerprint": fingerprint}
        self.settings: dict[str, dict[str, Any]] = {"mesh": shared | {"fingerprint": fingerprint}}
        self.content: dict[str, Any] = {
            "shots": study.shots,
            "batch": _batch(study, on_cluster),
            "solver": study.solver.model_dump(include=_RESULT_NEUTRAL),
            "resources": resources,
            "formats": list(dict.fromkeys(study.figures.formats)),
            "prefitted": study.unknown.fits_more,
            "experiments": {},
            "runs": {},
        }
        for name, experiment in study.experiments.items():
            if experiment.methods:
                self._add_experiment(name, experiment, shared)
        listing = {
            name: list(experiment.methods) for name, experiment in study.experiments.items() if experiment.methods
        }
        for name, labels in listing.items():
            for label in labels:
                self._add_run(name, label)
        self.settings["verdict"] = {"verdict": _dump(study.verdict), "threshold": study.figures.threshold}
        self.settings["figures"] = {"title": study.title, "runs": listing} | study.figures.model_dump(mode="json")
        self._refuse_overwriting_inputs()

    def _fingerprint(self, settings: Any, paths: list[Any], output: Path) -> str:
        """Of settings and the files that they name. `output` is the file that is made from them."""
        files = {str(path): self._fingerprints.of_file(Path(path)) for path in paths if path}
        nested = [file for path in files for file in pulled_in(Path(path))]
        inputs = [*map(Path, files), *nested]
        self._inputs |= {path.resolve() for path in inputs}
        plain = self._fingerprints.of([settings, sorted(files.values())], files)
        # A path that the settings spell otherwise is not replaced by its hash, so two of them could change places.
        unplaced = [files[path] for path in files if path not in texts_in(settings)]
        if len(unplaced) < 2 and not nested:
            return plain
        # Format version 1 knew only the plain one. It still holds if no input has changed since it was used.
        if _is_current(output, plain) and all(_changed(path) < output.stat().st_mtime_ns for path in inputs):
            return plain
        return digest([plain, unplaced, [self._fingerprints.of_file(file) for file in nested]])

    def _add_experiment(self, name: str, experiment: Experiment, shared: dict[str, Any]) -> None:
        origins = {role: origin for role in ("data", "baseline") if (origin := getattr(experiment, role))}
        paths = [
            path for origin in origins.values() for path in (files_of(origin.scan) if origin.scan else [origin.file])
        ]
        if experiment.synthetic and experiment.synthetic.mesh:
            paths.append(experiment.synthetic.mesh.file)
        described = _dump(experiment, {"methods"})
        fingerprint = self._fingerprint([shared["mesh_fingerprint"], described], paths, self.layout.data(name))
        shared = shared | {"experiment": described, "data_fingerprint": fingerprint}
        self.settings[key_of(name)] = shared | {"names": [name], "fingerprint": fingerprint}
        self.content["experiments"][key_of(name)] = {
            "name": name,
            "measured": bool(experiment.data),
            "baseline": bool(experiment.baseline),
            "calibrated": experiment.calibrate and experiment.calibrate.to,
            "imported": [role for role, origin in origins.items() if origin.scan],
        }

    def _add_run(self, name: str, label: str, waiting: tuple[str, ...] = ()) -> dict[str, Any]:
        """`waiting` has the keys of the runs that start from this one."""
        key, experiment = key_of(name, label), self._study.experiments[name]
        if key in waiting:
            raise UserError(
                f"methods.{label}.start: it leads back to this run's own result; give the new run another name"
            )
        if key in self.content["runs"]:
            return self.content["runs"][key]
        method, shared = experiment.methods[label], self.settings[key_of(name)]
        settings = _dump(method, STOPPING_KEYS)

        def fingerprint_with(start: str) -> str:
            return self._fingerprints.of(
                [shared["fingerprint"], settings], {method.start: start} if method.start else {}
            )

        earlier = run_behind(self._study, method.start) if method.start else None
        if method.start and earlier:
            entry = self._add_run(*earlier, (*waiting, key))
            own = fingerprint_with(digest([entry["fingerprint"], entry["stop"]]))
            # Format version 1 named such a run by the α that it started from.
            if _is_result_of(Path(method.start), entry) and not self.layout.iterates(name, label, own).exists():
                former = fingerprint_with(_alpha_digest(Path(method.start)))
                own = former if self.layout.iterates(name, label, former).exists() else own
        else:
            own = fingerprint_with(_alpha_digest(Path(method.start)) if method.start else "")
        described = {"names": [name, label], "method": settings, "options": method.options, "fingerprint": own}
        self.settings[key] = shared | described
        self.content["runs"][key] = {
            "experiment": name,
            "method": label,
            "fingerprint": own,
            "stop": _stop(method, experiment),
            "tries_points": ALGORITHMS[method.algorithm](**method.options).tries_points,
            "needs_probes": method.needs_probes,
            "starts_from": earlier and key_of(*earlier),
        }
        return self.content["runs"][key]

    def _refuse_overwriting_inputs(self) -> None:
        outputs = [
            self.layout.mesh,
            *(self.layout.data(entry["name"]) for entry in self.content["experiments"].values()),
        ]
        for path in outputs:
            if path.resolve() in self._inputs:
                raise UserError(
                    f"{path}: the study reads this file and would also write it; choose other results or another name"
                )

    def store(self) -> list[str]:
        """Bring the results folder in line with the plan, under its lock. Returns what the user should be told."""
        layout = self.layout
        shutil.rmtree(layout.jobs, ignore_errors=True)
        for leftover in layout.root.rglob(f".*{PARTIAL}"):
            leftover.unlink(missing_ok=True)
        self._fingerprints.save()
        write_json(layout.root / "study.json", _dump(self._study), keep_if_same=True)
        self._write_settings(layout)
        write_json(layout.plan, self.content, keep_if_same=True)
        notices = []
        for entry in self.content["runs"].values():
            folder = layout.iterates(entry["experiment"], entry["method"], entry["fingerprint"])
            if not folder.exists() and any(folder.parent.glob("*/")):
                notices.append(
                    f"{entry['experiment']}/{entry['method']}: the physics, data or method changed, so it starts anew. "
                    f"The old iterates stay in {folder.parent}; the old settings bring their result back."
                )
        return notices

    def rehearse(self, folder: Path) -> Layout:
        """A layout that shows Snakemake what `store` would do, with all changes made in the given folder."""
        layout = Layout(self.layout.root, stand_in=folder)
        if (stored := self.layout.settings("mesh").parent).is_dir():
            shutil.copytree(stored, layout.settings("mesh").parent, ignore=shutil.ignore_patterns(f"*{PARTIAL}"))
        self._write_settings(layout)
        return layout

    def _write_settings(self, layout: Layout) -> None:
        def renew_unless_current(path: Path, key: str) -> None:
            """File times alone miss a damaged file, or one from a copied folder."""
            if path.exists() and not _is_current(path, self.settings[key]["fingerprint"]):
                layout.settings(key).touch()

        for key, settings in self.settings.items():
            write_json(layout.settings(key), settings, keep_if_same=True)
        renew_unless_current(layout.mesh, "mesh")
        for key, entry in self.content["experiments"].items():
            renew_unless_current(layout.data(entry["name"]), key)
        for key, entry in self.content["runs"].items():
            renew_unless_current(layout.stage(key, "problem.h5"), key)
            stop = layout.settings(f"{key}.stop")
            write_json(stop, entry["stop"], keep_if_same=True)
            result = layout.run(entry["experiment"], entry["method"]) / "result.h5"
            if not (History(layout, entry).catch_up().verdict and _is_current(result, entry["fingerprint"])):
                stop.touch()


def _unless_misread(fingerprint: str, study: Study, stored: Path) -> str:
    """Format version 1 misread some mesh files. What was computed on such a mesh must not stand."""
    corrected = digest([fingerprint, "read anew"])
    if not _is_current(stored, fingerprint):
        return corrected if _is_current(stored, corrected) else fingerprint
    with hdf5.open_file(stored) as file:
        if file.attrs["format_version"] > 1:
            return fingerprint
    return fingerprint if build_mesh(study.physics).holds(read_discretisation(stored).mesh) else corrected


def _changed(path: Path) -> int:
    """When a file, or any in a folder, was last written or renamed."""
    statuses = map(os.stat, [path, *(path.iterdir() if path.is_dir() else ())])
    return max(max(status.st_mtime_ns, status.st_ctime_ns) for status in statuses)


def _alpha_digest(result: Path) -> str:
    """By α alone: the file also holds the settings that made it."""
    arrays = hdf5.load(result, "points", "alpha")
    return digest([arrays["points"].tolist(), arrays["alpha"].tolist()])


def _is_result_of(path: Path, entry: dict[str, Any]) -> bool:
    if not _is_current(path, entry["fingerprint"]):
        return False
    with hdf5.open_file(path) as file:
        return hdf5.stored_settings(file).get("stop") == entry["stop"]


def _is_current(path: Path, fingerprint: str) -> bool:
    with (
        contextlib.suppress(UserError, OSError, RuntimeError, KeyError, ValueError),
        hdf5.open_file(path, fingerprint=fingerprint),
    ):
        return True
    return False
