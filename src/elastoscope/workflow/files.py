"""The files that each rule needs, for a plan. Experiments and runs are named by their keys."""

from collections.abc import Iterable
from pathlib import Path

from elastoscope.plots.catalogue import figure_names
from elastoscope.storage.layout import Layout, key_of
from elastoscope.storage.plan_file import Schedule


class Files:
    def __init__(self, layout: Layout, plan: Schedule) -> None:
        self._layout, self._plan = layout, plan
        self._quick = bool(plan.joined and plan.joined.quick)
        self._runs = {run.key: run for run in (*plan.runs.values(), *plan.reported_runs)}
        self.windows = [key for key, experiment in plan.experiments.items() if experiment.is_window]

    def figures(self) -> dict[str, str]:
        """Return each figure's file, and its kind."""
        names = figure_names(
            [experiment.name for experiment in self._plan.experiments.values() if not experiment.is_window]
        )
        return {
            str(self._layout.figures / f"{name}.{suffix}"): kind
            for name, (kind, _) in names.items()
            for suffix in ([] if self._quick else self._plan.formats)
        }

    def _of_runs(self, *names: str) -> list[str]:
        folders = [self._layout.run(run.experiment, run.method) for run in self._plan.reported_runs]
        return [str(folder / name) for folder in folders for name in names]

    def results(self) -> list[str]:
        return self._of_runs("result.h5", "summary.json", "assessment.h5", *([] if self._quick else ["history.csv"]))

    def exports(self) -> list[str]:
        if self._quick:
            return []
        data = [self.data_of(key) for key in self._plan.experiments if key not in self.windows]
        return self._of_runs("alpha.vtu", "moduli.h5", "wave.xdmf", "wave.h5") + data

    def for_report(self) -> list[str]:
        if self._quick:
            return []
        if self._plan.joined:
            return [str(self._layout.mesh)]
        sensitivities = [str(self._layout.stage(key, "sensitivity.h5")) for key in self._plan.experiments]
        return [str(self._layout.mesh), *self._of_runs("wave.h5"), *sensitivities]

    def for_join(self) -> list[str]:
        joined = self._plan.joined
        assert joined
        needed = [str(self._layout.settings(joined.key))]
        if not joined.quick:
            needed += [str(self._layout.mesh), str(self._layout.data(joined.experiment))]
        return needed + [str(self._layout.stage(key, "settled")) for key in joined.windows]

    def of_attempt(self, key: str) -> list[str]:
        folder = Path(self.result_of(key)).parent
        names = ("result.h5", "history.csv", "summary.json", "assessment.h5")
        return [str(folder / name) for name in names] + self._staged(key, ["wave.h5"])

    def of_join(self) -> list[str]:
        assert self._plan.joined
        return self.results() + self._staged(self._plan.joined.key, [] if self._quick else ["wave.h5"])

    def _experiment_of(self, key: str) -> str:
        """The key of a run's experiment, or an experiment's own."""
        run = self._runs.get(key)
        return key_of(run.experiment) if run else key

    def mesh_of(self, key: str) -> str:
        planned = self._experiment_of(key)
        return str(self._layout.stage(planned, "mesh.h5") if planned in self.windows else self._layout.mesh)

    def data_of(self, key: str) -> str:
        """The data.h5 of an experiment or of a run."""
        planned = self._experiment_of(key)
        if planned in self.windows:
            return str(self._layout.stage(planned, "data.h5"))
        return str(self._layout.data(self._plan.experiments[planned].name))

    def result_of(self, key: str) -> str:
        run = self._runs[key]
        return str(self._layout.run(run.experiment, run.method) / "result.h5")

    def _staged(self, key: str, names: Iterable[str]) -> list[str]:
        return [str(self._layout.stage(key, name)) for name in names]

    def _calibration(self, key: str) -> list[str]:
        if not (target := self._plan.experiments[key].calibrated):
            return []
        return self._staged(key, ["calibration.json" if target == "baseline" else f"{target}.h5"])

    def prefit_of(self, key: str) -> list[str]:
        return self._staged(key, ["prefit.h5"] if self._plan.prefitted else [])

    def for_data(self, name: str) -> list[str]:
        key = key_of(name)
        experiment = self._plan.experiments[key]
        shots = range(self._plan.shots)
        names = [f"{role}.prepared.h5" for role in experiment.measured_roles]
        names += [f"{role}.{shot}.h5" for role in experiment.simulated_roles for shot in shots]
        return self._staged(key, names + ["fundamental.h5"] * experiment.fits_fundamental) + self._calibration(key)

    def for_fundamental(self, key: str) -> list[str]:
        names = [f"{role}.prepared.h5" for role in self._plan.experiments[key].measured_roles]
        return self._staged(key, names) + self._calibration(key)

    def for_simulate(self, key: str) -> list[str]:
        if not self._plan.experiments[key].measured:
            return []
        return self._staged(key, ["data.prepared.h5"]) + self._calibration(key) + self.prefit_of(key)

    def intact_scan(self, key: str) -> list[str]:
        """The prepared baseline or fundamental or, without those, the prepared data."""
        role = self._plan.experiments[key].measured_roles[-1]
        return self._staged(key, [f"{role}.prepared.h5"])

    def for_prefit(self, key: str) -> list[str]:
        if "baseline" in self._plan.experiments[key].measured_roles:
            return self.intact_scan(key) + self._calibration(key)
        return [
            self.data_of(key),
            *self._staged(key, ["fundamental.h5"] * self._plan.experiments[key].fits_fundamental),
        ]

    def for_prepare(self, key: str, role: str) -> list[str]:
        """A baseline is brought onto the data's points, so it needs those too."""
        imported = self._plan.experiments[key].imported
        return self._staged(key, [f"{name}.imported.h5" for name in imported if name in ("data", role)])

    def for_start(self, key: str) -> list[str]:
        run = self._plan.runs[key]
        experiment = key_of(run.experiment)
        needed = self.prefit_of(experiment)
        if run.needs_probes:
            needed += self._staged(experiment, ["sensitivity.h5", "probes.h5"])
        if run.follows:
            needed += self._staged(run.follows, ["handover.h5"])
        elif run.starts_from:
            needed.append(self.result_of(run.starts_from))
        return needed
