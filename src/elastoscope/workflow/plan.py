"""Cut a study into the settings that each rule sees.

A settings file is rewritten only when its content changes, so Snakemake redoes just what depends on it. Iterates lie in
a folder named after the fingerprint of all that shapes them, so they are never reused wrongly and never overwritten.
"""

import functools
import os
import shutil
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from elastoscope.errors import UserError
from elastoscope.meshing import build_mesh
from elastoscope.plots.catalogue import figure_names
from elastoscope.readers.importing.recordings import files_of
from elastoscope.readers.references import pulled_in
from elastoscope.screening.windows import Window
from elastoscope.steps.history import History
from elastoscope.steps.runs import ALGORITHMS
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import PARTIAL, write_json
from elastoscope.storage.layout import Layout, key_of
from elastoscope.storage.mesh_file import read_discretisation
from elastoscope.storage.plan_file import (
    Batch,
    Block,
    Budget,
    JoinedRun,
    PlannedExperiment,
    PlannedRun,
    Schedule,
    Settings,
    StopRules,
    WindowPlace,
)
from elastoscope.study.experiments import Experiment
from elastoscope.study.methods import STOPPING_KEYS, MethodSettings, Stage, Stagnation
from elastoscope.study.physics import Physics
from elastoscope.study.schema import Study
from elastoscope.workflow.files import Files
from elastoscope.workflow.fingerprints import Fingerprints, digest, texts_in
from elastoscope.workflow.screened import Screened, screened

_RESULT_NEUTRAL = {"linear", "tape_memory_mb", "checkpoints"}
_AUTOMATIC_SECONDS = 120.0
# A stage only has to come near: it ends once so many iterations gain less than this share.
_STAGE_STAGNATION = (5, 0.01)


def _dump(section: BaseModel, exclude: Any = None) -> Block:
    return section.model_dump(mode="json", exclude_defaults=True, exclude=exclude)


def _dump_physics(physics: Physics) -> Block:
    return {key: value for key, value in _dump(physics, {"solver": _RESULT_NEUTRAL}).items() if value != {}}


def _stop(method: MethodSettings, experiment: Experiment) -> StopRules:
    exact = not (experiment.data or experiment.noise.level)
    stagnation = method.stagnation if exact or "stagnation" in method.model_fields_set else Stagnation()
    return StopRules(
        tau=method.tau,
        max_iterations=method.max_iterations,
        stagnation=(stagnation.window, stagnation.tolerance) if stagnation else None,
        heuristic=method.heuristic,
    )


def _batch(study: Study, on_cluster: bool) -> Batch:
    automatic = study.iterations_per_job == "auto"
    iterations = 1 if study.iterations_per_job == "auto" else study.iterations_per_job
    if on_cluster:
        return Batch(iterations=iterations, seconds=60 * study.cluster.min_job_minutes)
    return Batch(iterations=iterations, seconds=_AUTOMATIC_SECONDS if automatic else 0.0)


def run_behind(study: Study, path: str) -> tuple[str, str] | None:
    """The experiment and the method of this study whose result the path names."""
    if not study.inverts_whole:
        return None
    layout = Layout(Path(study.results))
    target = Path(path).resolve()
    runs = ((name, label) for name, experiment in study.experiments.items() for label in experiment.methods)
    return next((run for run in runs if (layout.run(*run) / "result.h5").resolve() == target), None)


class Plan:
    def __init__(self, study: Study, budget: Budget | None = None, screening: Screened | None = None) -> None:
        """`screening` spares reading the study's own again."""
        self.layout = layout = Layout(Path(study.results))
        self._fingerprints = Fingerprints(layout.hashes)
        self._inputs: set[Path] = set()
        # All windows have the same start.
        self._alpha_digest = functools.cache(_alpha_digest)
        self._written = study
        self._screened = screening or screened(study)
        if self._screened:
            study = study.model_copy(update={"unknown": self._screened.study.unknown})
        self._study = study
        self._experiments = dict(study.experiments)
        self._settings = {"mesh": self._mesh_settings(study)}
        self.schedule = Schedule(
            shots=study.shots,
            batch=_batch(study, on_cluster=bool(budget and budget.cluster)),
            solver=study.solver.model_dump(include=_RESULT_NEUTRAL),
            resources=budget or Budget(),
            formats=list(dict.fromkeys(study.figures.formats)),
            prefitted=study.unknown.fits_more,
            experiments={},
            runs={},
        )
        self._methods = {
            name: list(experiment.methods) for name, experiment in study.experiments.items() if experiment.methods
        }
        for name in self._methods:
            self._add_experiment(name, self._settings["mesh"])
        if self._screened and not study.inverts_whole:
            self._add_windows(self._screened)
        else:
            for name, labels in self._methods.items():
                for label in labels:
                    self._add_run(name, label)
        self._refuse_overwriting_inputs()

    def _mesh_settings(self, study: Study) -> Settings:
        mesh = study.structure.mesh
        physics = _dump_physics(study.physics)
        custom = [energy.file for energy in study.material.dictionary().values()]
        fingerprint = self._fingerprint(physics, [*custom, mesh and mesh.file], self.layout.mesh)
        if mesh:
            fingerprint = _unless_misread(fingerprint, study, self.layout.mesh)
        units = study.units.model_dump()
        return Settings(units=units, physics=physics, mesh_fingerprint=fingerprint, fingerprint=fingerprint)

    def _fingerprint(self, settings: Any, paths: list[Any], output: Path) -> str:
        """Fingerprint the settings and the files that they name. `output` is the file that is made from them."""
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
        if hdf5.is_current(output, plain) and all(_changed(path) < output.stat().st_mtime_ns for path in inputs):
            return plain
        return digest([plain, unplaced, [self._fingerprints.of_file(file) for file in nested]])

    def _add_windows(self, found: Screened) -> None:
        """Each is an experiment with its own mesh and its own run. The study's run joins them."""
        study = self._study
        ((name, (label,)),) = self._methods.items()
        whole = self._settings[key_of(name)]
        chains = []
        for number, window in enumerate(found.windows, 1):
            first = f"{name}-window{number}"
            later = {f"{first}-{fallback.study.unknown.fields[0]}": fallback for fallback in window.fallbacks}
            chains.append(
                [
                    self._add_window(attempt_name, attempt, label)
                    for attempt_name, attempt in ({first: window} | later).items()
                ]
            )
        method = _dump(study.experiments[name].methods[label], STOPPING_KEYS)
        quick = bool(study.screening and study.screening.invert == "nothing")
        runs = [[run.fingerprint, run.stop.stored] for chain in chains for run in chain]
        fingerprint = digest([whole.fingerprint, method, quick, runs])
        joined = JoinedRun(
            experiment=name,
            method=label,
            fingerprint=fingerprint,
            quick=quick,
            windows=[chain[0].key for chain in chains],
            fallbacks={chain[0].key: [run.key for run in chain[1:]] for chain in chains},
        )
        self._settings[joined.key] = whole.model_copy(
            update={"names": [name, label], "fingerprint": fingerprint, "method": method}
        )
        self.schedule = self.schedule.model_copy(update={"joined": joined})

    def _add_window(self, name: str, window: Window, label: str) -> PlannedRun:
        (self._experiments[name],) = window.study.experiments.values()
        self._add_experiment(name, self._mesh_settings(window.study), window.place)
        return self._add_run(name, label)

    def _add_experiment(self, name: str, mesh: Settings, window: WindowPlace | None = None) -> None:
        experiment = self._experiments[name]
        origins = {role: origin for role in ("data", "baseline") if (origin := getattr(experiment, role))}
        paths = [
            path for origin in origins.values() for path in (files_of(origin.scan) if origin.scan else [origin.file])
        ]
        if experiment.synthetic and experiment.synthetic.mesh:
            paths.append(experiment.synthetic.mesh.file)
        described = _dump(experiment, {"methods"})
        fingerprint = self._fingerprint([mesh.fingerprint, described], paths, self.layout.data(name))
        slice_: dict[str, object] = {"experiment": described, "names": [name]}
        physics = experiment.seen_in(self._study.physics)
        if experiment.fields or experiment.observe:
            slice_["physics"] = _dump_physics(physics)
        if self._screened:
            fingerprint = digest([fingerprint, self._screened.fingerprint, window and window.slowing])
            slice_["screening"] = self._screened.fingerprint
        if window:
            slice_ |= {"window": window, "mesh_fingerprint": fingerprint}
        slice_ |= {"data_fingerprint": fingerprint, "fingerprint": fingerprint}
        self._settings[key_of(name)] = mesh.model_copy(update=slice_)
        target = experiment.calibrate.to if experiment.calibrate else None
        self.schedule.experiments[key_of(name)] = PlannedExperiment(
            name=name,
            measured=bool(experiment.data),
            baseline=bool(experiment.baseline),
            calibrated="transducers" if self._study.network and experiment.data else target,
            imported=[role for role, origin in origins.items() if origin.scan],
            is_window=bool(window),
            holds_fundamental=bool(physics.for_the_fundamental()),
            absolute=experiment.absolute,
        )

    def _add_run(self, name: str, label: str, waiting: tuple[str, ...] = ()) -> PlannedRun:
        """Add a run, with its stages before it. `waiting` has the keys of the runs that start from this one."""
        key = key_of(name, label)
        experiment = self._experiments[name]
        if key in waiting:
            raise UserError(
                f"methods.{label}.start: it leads back to this run's own result; give the new run another name"
            )
        if key in self.schedule.runs:
            return self.schedule.runs[key]
        method = experiment.methods[label]
        behind = run_behind(self._study, method.start) if method.start else None
        earlier = self._add_run(*behind, (*waiting, key)) if behind else None
        start = self._start_digest(name, label, earlier)
        run = PlannedRun(
            experiment=name,
            method=label,
            fingerprint=self._run_fingerprint(name, method, start),
            stop=_stop(method, experiment),
            tries_points=ALGORITHMS[method.algorithm](**method.options).tries_points,
            needs_probes=method.needs_probes,
            starts_from=earlier.key if earlier else None,
        )
        follows = None
        fingerprints = []
        plain = method.model_copy(update={"stages": [], "misfit": "least_squares"})
        stagnation = None if method.hold_incoming else _STAGE_STAGNATION
        for number, stage in enumerate(method.stages, 1):
            stop = StopRules(tau=None, max_iterations=stage.max_iterations, stagnation=stagnation, heuristic=False)
            fingerprints.append(self._fingerprints.of(_dump(stage), {}))
            fingerprint = digest([self._run_fingerprint(name, plain, start), fingerprints])
            changes = {"fingerprint": fingerprint, "stop": stop, "stage": number, "follows": follows}
            follows = self._enter(run.model_copy(update=changes), plain, stage).key
        return self._enter(run.model_copy(update={"follows": follows}), method)

    def _run_fingerprint(self, name: str, method: MethodSettings, start: str) -> str:
        settings = [self._settings[key_of(name)].fingerprint, _dump(method, STOPPING_KEYS)]
        return self._fingerprints.of(settings, {method.start: start} if method.start else {})

    def _start_digest(self, name: str, label: str, earlier: PlannedRun | None) -> str:
        """What stands for a method's start in its fingerprint. `earlier` is this study's run that makes the start."""
        method = self._experiments[name].methods[label]
        if not method.start:
            return ""
        if not earlier:
            return self._alpha_digest(Path(method.start))

        def has_iterates(start: str) -> bool:
            return self.layout.iterates(name, label, self._run_fingerprint(name, method, start)).exists()

        of_earlier = digest([earlier.fingerprint, earlier.stop.stored])
        if has_iterates(of_earlier) or not _is_result_of(Path(method.start), earlier):
            return of_earlier
        # Format version 1 named such a run by the α that it started from.
        former = _alpha_digest(Path(method.start))
        return former if has_iterates(former) else of_earlier

    def _enter(self, run: PlannedRun, method: MethodSettings, stage: Stage | None = None) -> PlannedRun:
        described = {
            "names": [run.experiment, run.method],
            "fingerprint": run.fingerprint,
            "method": _dump(method, STOPPING_KEYS),
            "options": method.options,
        }
        if stage:
            described["stage"] = _dump(stage)
        self._settings[run.key] = self._settings[key_of(run.experiment)].model_copy(update=described)
        self.schedule.runs[run.key] = run
        return run

    def _refuse_overwriting_inputs(self) -> None:
        outputs = [self.layout.mesh, *map(self.layout.data, self._methods)]
        for path in outputs:
            if path.resolve() in self._inputs:
                raise UserError(
                    f"{path}: the study reads this file and would also write it; choose other results or another name"
                )

    @property
    def fingerprint(self) -> str:
        """This covers all that a job's result depends on."""
        return digest([self._settings_files(), [run.stop.stored for run in self.schedule.runs.values()]])

    def store(self, has_jobs: bool = False) -> list[str]:
        """Bring the results folder in line with the plan, under its lock. Returns what the user should be told.

        `has_jobs` says that adopted jobs are at work in it, whose files are no leftovers.
        """
        layout = self.layout
        if not has_jobs:
            shutil.rmtree(layout.jobs, ignore_errors=True)
            for leftover in layout.root.rglob(f".*{PARTIAL}"):
                leftover.unlink(missing_ok=True)
        self._fingerprints.save()
        if self._screened:
            self._screened.store(self._study)
        write_json(layout.root / "study.json", _dump(self._written), keep_if_same=True)
        self._write_settings(layout)
        write_json(layout.plan, self.schedule.model_dump(mode="json"), keep_if_same=True)
        self._clear_former_exports()
        notices = []
        for run in self.schedule.final_runs:
            planned = [*self.schedule.stages_before(run), run]
            folders = [layout.iterates(run.experiment, run.method, planned_run.fingerprint) for planned_run in planned]
            if not folders[-1].exists() and set(folders[-1].parent.glob("*/")) - set(folders):
                notices.append(
                    f"{run.experiment}/{run.method}: the physics, data or method changed, so it starts anew. "
                    f"The old iterates stay in {folders[-1].parent}; the old settings bring their result back."
                )
        return notices

    def _clear_former_exports(self) -> None:
        """A screening alone writes none, so those of an earlier inversion would pass for its own."""
        joined = self.schedule.joined
        if not (joined and joined.quick):
            return
        folder = self.layout.run(joined.experiment, joined.method)
        exports = [folder / name for name in ("history.csv", "alpha.vtu", "moduli.h5", "wave.xdmf", "wave.h5")]
        stems = figure_names([joined.experiment])
        for path in [*exports, *(path for path in self.layout.figures.glob("*") if path.stem in stems)]:
            path.unlink(missing_ok=True)

    def rehearse(self, folder: Path) -> Layout:
        """A layout that shows Snakemake what `store` would do, with all changes made in the given folder."""
        layout = Layout(self.layout.root, stand_in=folder)
        if (stored := self.layout.settings("mesh").parent).is_dir():
            shutil.copytree(stored, layout.settings("mesh").parent, ignore=shutil.ignore_patterns(f"*{PARTIAL}"))
        self._write_settings(layout)
        return layout

    def _settings_files(self) -> dict[str, Block]:
        study = self._study
        files = {key: settings.stored for key, settings in self._settings.items()}
        files["verdict"] = {"verdict": _dump(study.verdict), "threshold": study.figures.threshold}
        files["figures"] = {"title": study.title, "runs": self._methods} | study.figures.model_dump(mode="json")
        return files

    def _write_settings(self, layout: Layout) -> None:
        def renew_unless_current(path: Path, key: str) -> None:
            """File times alone miss a damaged file, or one from a copied folder."""
            if path.exists() and not hdf5.is_current(path, self._settings[key].fingerprint):
                layout.settings(key).touch()

        for key, settings in self._settings_files().items():
            write_json(layout.settings(key), settings, keep_if_same=True)
        renew_unless_current(layout.mesh, "mesh")
        files_of_rules = Files(layout, self.schedule)
        for key in self.schedule.experiments:
            renew_unless_current(Path(files_of_rules.data_of(key)), key)
        if joined := self.schedule.joined:
            renew_unless_current(layout.run(joined.experiment, joined.method) / "result.h5", joined.key)
        for key, run in self.schedule.runs.items():
            renew_unless_current(layout.stage(key, "problem.h5"), key)
            stop = layout.settings(f"{key}.stop")
            write_json(stop, run.stop.stored, keep_if_same=True)
            final = layout.run(run.experiment, run.method) / "result.h5"
            result = layout.stage(key, "handover.h5") if run.stage else final
            if not (History(layout, run).catch_up().termination and hdf5.is_current(result, run.fingerprint)):
                stop.touch()


def _unless_misread(fingerprint: str, study: Study, stored: Path) -> str:
    """Format version 1 misread some mesh files. What was computed on such a mesh must not stand."""
    corrected = digest([fingerprint, "read anew"])
    if not hdf5.is_current(stored, fingerprint):
        return corrected if hdf5.is_current(stored, corrected) else fingerprint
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


def _is_result_of(path: Path, run: PlannedRun) -> bool:
    if not hdf5.is_current(path, run.fingerprint):
        return False
    with hdf5.open_file(path) as file:
        return hdf5.stored_settings(file).get("stop") == run.stop.stored
