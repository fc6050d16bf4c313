"""Read a study with all its checks, and say what it amounts to."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from elastoscope.errors import UserError
from elastoscope.measurements.network.layout import with_network
from elastoscope.measurements.signal_table import read_signal_table
from elastoscope.mechanics.estimates.engine import with_scheme
from elastoscope.scales import quantity_text
from elastoscope.study.load import load_study
from elastoscope.study.schema import Study
from elastoscope.workflow.checks import Survey, machine_megabytes, survey

_ENGINES = {"implicit": "Firedrake's, implicit", "explicit": "Firedrake's, explicit", "spectral": "spectral"}


def checked_study(
    path: Path, overrides: Mapping[str, Any] | None = None, megabytes: int | None = None, on_cluster: bool = False
) -> tuple[Study, Survey]:
    """The study with its signals read and its engine chosen."""
    study = load_study(path, overrides)
    limits = [limit for limit in (megabytes, study.memory_mb) if limit]
    try:
        study = with_network(study)
        sources = [
            source.model_copy(update={"signal": read_signal_table(source.signal, study.units)})
            if source.signal.file
            else source
            for source in study.sources
        ]
        study = study.model_copy(update={"sources": sources})
        found = survey(study, min(limits) if limits else None if on_cluster else machine_megabytes())
        return study.model_copy(update={"time": with_scheme(study, found.engine.scheme).time}), found
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def describe(study: Study, found: Survey) -> str:
    cost = found.inversion
    resolution = found.resolution
    units = study.units
    frequency = quantity_text(resolution.frequency / units.time, "Hz")
    wavelength = quantity_text(resolution.wavelength * units.length, "m")
    lines = [
        f"Size: {found.cells:,} cells, {cost.size.unknowns:,} displacement unknowns, {study.time.steps} steps, "
        f"{study.shots} source(s), {found.coefficients:,} coefficients",
        f"Engine: {_ENGINES[study.time.scheme]} ({found.engine.reason})",
        f"Resolution at {frequency} (wavelength {wavelength}): "
        f"{resolution.points_per_wavelength:.1f} points per wavelength, "
        f"{resolution.steps_per_period:.1f} steps per period",
        *(f"warning: {warning}" for warning in resolution.warnings),
    ]
    gradient = cost.seconds * study.shots
    iterations = sum(
        method.max_iterations + 1 for experiment in study.experiments.values() for method in experiment.methods.values()
    )
    engine = (
        f"{cost.size.substeps} substeps a step" if study.time.scheme == "spectral" else f"linear solver: {cost.solver}"
    )
    lines.append(
        f"Expected cost: about {gradient:.2g} s a gradient and {cost.megabytes:,} MB a job "
        f"({engine}); "
        f"{gradient * iterations / 60:,.1f} minutes of gradients if every run reaches max_iterations"
    )
    return "\n".join(lines)
