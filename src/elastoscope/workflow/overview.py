"""Read a study with all its checks, and say what it amounts to."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.measurements.network.layout import with_network
from elastoscope.mechanics.estimates.engine import with_scheme
from elastoscope.readers.importing.signal_table import read_signal_table
from elastoscope.scales import place_text, quantity_text
from elastoscope.storage.screening_file import Screening
from elastoscope.study.load import load_study
from elastoscope.study.schema import Study
from elastoscope.study.units import Units
from elastoscope.workflow.checks import Estimates, estimate, machine_megabytes
from elastoscope.workflow.screened import screened

# The whole scan's wave is never simulated.
_UNLIMITED = 10**9
_MOST_SHOWN = 10
_ENGINES = {"implicit": "Firedrake's, implicit", "explicit": "Firedrake's, explicit", "spectral": "spectral"}


def checked_study(
    path: Path, overrides: Mapping[str, object] | None = None, megabytes: int | None = None, on_cluster: bool = False
) -> tuple[Study, Estimates]:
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
        found = _estimates(study, min(limits) if limits else None if on_cluster else machine_megabytes())
        return study.model_copy(update={"time": with_scheme(study, found.engine.scheme).time}), found
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def _estimates(study: Study, megabytes: int | None) -> Estimates:
    screening = screened(study)
    if not screening or study.inverts_whole:
        return replace(estimate(study, megabytes), screened=screening)
    if screening.largest:
        return replace(estimate(screening.largest.study, megabytes), screened=screening)
    whole = estimate(study, _UNLIMITED)
    return replace(whole, inversion=replace(whole.inversion, megabytes=0, seconds=0), screened=screening)


def screening_text(screening: Screening, units: Units) -> str:
    def size(lengths: Iterable[float]) -> str:
        return " × ".join(quantity_text(value * units.length, "m") for value in lengths)

    count = len(screening.indications)
    found = f"{count or 'no'} indication{'s' * (count != 1)}"
    lines = [
        f"Screened {screening.frequencies_text(units.time)}, at a wavelength of {size([screening.wavelength])}: {found}"
    ]
    lines += [f"  the source, at {place_text(disc.centre, units.length)}" for disc in screening.source_discs]
    for kind in ("edge", "hole"):
        if number := sum(feature.kind == kind for feature in screening.features):
            lines.append(f"  {number} {'named ' * (kind == 'hole')}{kind}{'s' * (number > 1)}")
    if screening.has_lost_wall:
        wall = size([screening.mean_wall * screening.thickness])
        lines.append(f"  a {'rough' if screening.is_rough else 'thinner'} wall all over, of {wall}")
    for indication in screening.indications[:_MOST_SHOWN]:
        what = "dark" if indication.dark else f"significance {indication.significance:.0f}"
        what += f", a {indication.feature.kind}" if indication.feature else ""
        lines.append(f"  at {place_text(indication.position, units.length)}, {size(indication.extent)}: {what}")
    return "\n".join(lines + [f"  and {count - _MOST_SHOWN} more"] * (count > _MOST_SHOWN))


def describe(study: Study, found: Estimates) -> str:
    screened = found.screened
    lines = [screening_text(screened.screening, study.units)] if screened and screened.is_new else []
    if not screened or study.inverts_whole:
        return "\n".join([*lines, _model_text(study, found)])
    if not screened.largest:
        return "\n".join([*lines, "Nothing is inverted."])
    return "\n".join(
        [
            *lines,
            f"{len(screened.windows)} window(s) to invert. The largest:",
            _model_text(screened.largest.study, found),
        ]
    )


def _model_text(study: Study, found: Estimates) -> str:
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
