"""What the report says of an experiment's data and of their calibration."""

import numpy as np

from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.scales import measurement_text, quantity_text
from elastoscope.storage.screening_file import Screening
from elastoscope.study.calibrated import Calibration
from elastoscope.study.experiments import Experiment


def _harmonic_notes(study: StoredStudy, experiment: Experiment, calibration: Calibration) -> list[str]:
    observe = study.physics.observe
    notes = []
    if observe.harmonic:
        notes.append(
            "They are the sum of two opposite shots." if observe.harmonic == "sum" else "They are the second harmonic."
        )
    if observe.band and (observe.harmonic or experiment.observe):
        low, high = (quantity_text(edge / study.physics.units.time, "Hz") for edge in observe.band)
        notes.append(f"Their band is {low} to {high}.")
    if not (fundamental := calibration.fundamental):
        return notes
    if study.physics.for_the_fundamental():
        notes.append(
            f"A sound plate explains the wave that drives it but for {fundamental.unexplained:.1%}, beyond the noise."
        )
    if not experiment.absolute:
        notes.append("Their unit is unknown, so they were scaled to fit the intact model, and α has no true size.")
    elif fundamental.gain < 0:
        notes.append("The harmonic has the opposite sign of the model's, so the beam was taken to count the other way.")
    return notes


def data_notes(study: StoredStudy, name: str) -> list[str]:
    experiment = study.experiment(name)
    data = study.data(name)
    attributes = data.attributes
    calibration = data.calibration
    notes = [
        f"The data {'were read from files' if experiment.data else 'are simulated'}, at {len(data.points):,} points."
    ]
    notes += _harmonic_notes(study, experiment, calibration)
    if experiment.baseline:
        notes.append("The baseline was subtracted, and the model's own intact wave added.")
    if np.any(np.asarray(attributes.get("gains", 1)) != 1):
        gains = ", ".join(f"{gain:.3g}" for gain in attributes["gains"])
        notes.append(f"The baseline is {gains} times the model's wave, so the data were divided by that.")
    if attributes.get("faulty_points"):
        notes.append(f"{attributes['faulty_points']:,} points were dead, wild or excluded, and were left out.")
    if attributes.get("dropouts"):
        notes.append(f"{attributes['dropouts']:,} samples were dropouts.")
    if data.deltas is None:
        notes.append("Their noise level is unknown.")
    if experiment.calibrate and calibration.to == "baseline":
        fitted = [f"{key} = {value:.5g}" for key, value in calibration.material.items()]
        if calibration.signals:
            fitted.append("the waveforms")
        left = f"leaving {calibration.relative_misfit:.1%} of it unexplained"
        notes.append(f"Calibration on the baseline fitted {', '.join(fitted)}, {left}.")
    limit = "reached the limit of its range; check its starting value."
    return notes + [f"Warning: {key} {limit}" for key in calibration.at_limit]


def screening_notes(study: StoredStudy, screening: Screening, run: StoredRun) -> list[str]:
    units = study.physics.units
    assert run.assessment
    wavelength, diameter = (
        quantity_text(length * units.length, "m") for length in (screening.wavelength, run.assessment.defect_diameter)
    )
    share = run.summary.judged_share
    change = screening.plate.speed_factor - 1
    notes = [
        f"It was screened {screening.frequencies_text(units.time)}, where A0 is about {wavelength} long.",
        f"The waves are {abs(change):.1%} {'faster' if change > 0 else 'slower'} than in the given plate."
        if not screening.plate.learned or screening.plate.learned.is_checked
        else "No plate was given.",
        f"The wall is too rough for a small defect to show; it is mapped in {share:.0%} of the area."
        if screening.is_corroded
        else f"The stated defect, {diameter} wide, would have been seen in {share:.0%} of the area.",
    ]
    if mean := run.summary.mean_thickness:
        wall = measurement_text(mean, run.summary.mean_thickness_uncertainty or 0, "m")
        notes.insert(2, f"With the given metal, they imply a wall of {wall}.")
    if study.is_quick and not screening.valid.all():
        notes.append(f"{np.sum(~screening.valid):,} nodes of the grid were dead, wild, missing or not judged.")
    return notes


def _moves(calibration: Calibration) -> str:
    moves = [
        f"{key} by {100 * (value / calibration.given[key] - 1):+.2f} %, to {value:.5g}"
        for key, value in calibration.material.items()
    ]
    return f"The fit moved {'; '.join(moves) or 'nothing'} (in the study's units), and held the thickness."


def dispersion_notes(study: StoredStudy, name: str) -> list[str]:
    calibration = study.data(name).calibration
    left = (
        f"The model's frequencies then miss the measured ones by {100 * calibration.relative_misfit:.2f} %."
        if study.physics.material.all_isotropic
        else f"The intact laminate's waves then explain {1 - calibration.relative_misfit**2:.0%} of the scan's energy."
    )
    field = study.physics.rows[0].field
    backgrounds = [
        f"{run.method} went on to change the whole plate's {field} by {100 * run.result.background:+.2f} %."
        for run in study.runs[name]
        if run.result.background is not None
    ]
    return [_moves(calibration), left, *backgrounds]


def network_notes(calibration: Calibration) -> list[str]:
    wall = calibration.wall_change
    change = f"{100 * abs(calibration.drift):.2f} % {'faster' if calibration.drift > 0 else 'slower'}"
    return [
        _moves(calibration),
        f"With these gains and delays, the model leaves {calibration.relative_misfit:.0%} of the baseline's norm.",
        f"The data's waves are {change} than the baseline's, as by temperature. That was taken out.",
        *[f"By the dispersion, the whole wall has changed by {100 * wall:+.1f} %."] * bool(wall),
    ]
