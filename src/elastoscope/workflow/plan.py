"""Cut a study into the settings that each rule sees.

A settings file is rewritten only when its content changes, so Snakemake redoes just what depends on it. Iterates lie in
a folder named after the fingerprint of all that shapes them, so they are never reused wrongly and never overwritten.
"""

import contextlib
import shutil
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from elastoscope.errors import UserError
from elastoscope.measurements.recordings import files_of
from elastoscope.steps.history import History
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import PARTIAL, write_json
from elastoscope.storage.layout import Layout, key_of
from elastoscope.study.experiments import Experiment
from elastoscope.study.methods import STOPPING_KEYS, Method, Stagnation
from elastoscope.study.schema import Study
from elastoscope.workflow.fingerprints import Fingerprints, digest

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


class Plan:
    def __init__(self, study: Study, on_cluster: bool, resources: dict[str, Any]) -> None:
        self.layout = layout = Layout(Path(study.results))
        self._fingerprints = Fingerprints(layout.private / "hashes.json")
        self._inputs: set[Path] = set()
        physics = _dump(study.physics, {"solver": _RESULT_NEUTRAL})
        physics = {key: value for key, value in physics.items() if value != {}}
        custom = [energy.file for energy in study.material.dictionary().values()]
        fingerprint = self._fingerprint(physics, [*custom, study.structure.mesh and study.structure.mesh.file])
        shared = {"units": study.units.model_dump(), "physics": physics, "mesh_fingerprint": fingerprint}
        self.settings: dict[str, dict[str, Any]] = {"mesh": shared | {"fingerprint": fingerprint}}
        self.content: dict[str, Any] = {
            "shots": len(study.sources),
            "batch": _batch(study, on_cluster),
            "solver": study.solver.model_dump(include=_RESULT_NEUTRAL),
            "resources": resources,
            "formats": list(dict.fromkeys(study.figures.formats)),
            "experiments": {},
            "runs": {},
        }
        for name, experiment in study.experiments.items():
            if experiment.methods:
                self._add_experiment(name, experiment, shared)
        listing = {
            name: list(experiment.methods) for name, experiment in study.experiments.items() if experiment.methods
        }
        self.settings["figures"] = {"title": study.title, "runs": listing} | study.figures.model_dump(mode="json")
        self._study = study.model_dump(mode="json", exclude_defaults=True)
        self._refuse_overwriting_inputs()

    def _fingerprint(self, settings: Any, paths: list[Any]) -> str:
        files = {str(path): self._fingerprints.of_file(Path(path)) for path in paths if path}
        self._inputs |= {Path(path).resolve() for path in files}
        return self._fingerprints.of([settings, sorted(files.values())], files)

    def _add_experiment(self, name: str, experiment: Experiment, shared: dict[str, Any]) -> None:
        origins = {role: origin for role in ("data", "baseline") if (origin := getattr(experiment, role))}
        paths = [
            path for origin in origins.values() for path in (files_of(origin.scan) if origin.scan else [origin.file])
        ]
        if experiment.synthetic and experiment.synthetic.mesh:
            paths.append(experiment.synthetic.mesh.file)
        described = _dump(experiment, {"methods"})
        fingerprint = self._fingerprint([shared["mesh_fingerprint"], described], paths)
        shared = shared | {"experiment": described, "data_fingerprint": fingerprint}
        self.settings[key_of(name)] = shared | {"names": [name], "fingerprint": fingerprint}
        self.content["experiments"][key_of(name)] = {
            "name": name,
            "measured": bool(experiment.data),
            "baseline": bool(experiment.baseline),
            "calibrated": bool(experiment.calibrate),
            "imported": [role for role, origin in origins.items() if origin.scan],
        }
        for label, method in experiment.methods.items():
            settings = _dump(method, STOPPING_KEYS)
            files = {}
            if method.start:
                # By α alone: the file also holds the settings that made it.
                arrays = hdf5.load(Path(method.start), "points", "alpha")
                files[method.start] = digest([arrays["points"].tolist(), arrays["alpha"].tolist()])
                if Path(method.start).resolve() == (self.layout.run(name, label) / "result.h5").resolve():
                    raise UserError(
                        f"methods.{label}.start: that is this run's own result; give the new run another name"
                    )
            own = self._fingerprints.of([fingerprint, settings], files)
            key = key_of(name, label)
            self.settings[key] = shared | {
                "names": [name, label],
                "method": settings,
                "options": method.options,
                "fingerprint": own,
            }
            self.content["runs"][key] = {
                "experiment": name,
                "method": label,
                "fingerprint": own,
                "stop": _stop(method, experiment),
            }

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
        layout, notices = self.layout, []
        shutil.rmtree(layout.jobs, ignore_errors=True)
        for leftover in layout.root.rglob(f".*{PARTIAL}"):
            leftover.unlink(missing_ok=True)
        self._fingerprints.save()
        write_json(layout.root / "study.json", self._study, keep_if_same=True)
        for key, settings in self.settings.items():
            write_json(layout.settings(key), settings, keep_if_same=True)
        self._renew_unless_current(layout.mesh, "mesh")
        for key, entry in self.content["experiments"].items():
            self._renew_unless_current(layout.data(entry["name"]), key)
        for key, entry in self.content["runs"].items():
            self._renew_unless_current(layout.stage(key, "problem.h5"), key)
            stop = layout.settings(f"{key}.stop")
            write_json(stop, entry["stop"], keep_if_same=True)
            history, folder = History(layout, entry).catch_up(), layout.run(entry["experiment"], entry["method"])
            if not history.verdict or not _is_current(folder / "result.h5", entry["fingerprint"]):
                stop.touch()
            if not history.store.folder.exists() and (older := sorted(history.store.folder.parent.glob("*/"))):
                notices.append(
                    f"{history.experiment}/{history.method}: the physics, data or method changed, so it starts anew. "
                    f"The old iterates stay in {older[0].parent}; the old settings bring their result back."
                )
        write_json(layout.plan, self.content, keep_if_same=True)
        return notices

    def _renew_unless_current(self, path: Path, key: str) -> None:
        """File times alone miss a damaged file, or one from a copied folder."""
        if path.exists() and not _is_current(path, self.settings[key]["fingerprint"]):
            self.layout.settings(key).touch()


def _is_current(path: Path, fingerprint: str) -> bool:
    with (
        contextlib.suppress(UserError, OSError, RuntimeError, KeyError, ValueError),
        hdf5.open_file(path, fingerprint=fingerprint),
    ):
        return True
    return False
