"""Gather the evidence on a finished run, and judge it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from elastoscope.criteria.features import NEAR_FIELD
from elastoscope.criteria.verdict import DETECTION, LISTING
from elastoscope.geometry.damages import covers, outside_sources
from elastoscope.geometry.layup import absorbing_depth
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.nearest import tree_of
from elastoscope.parameters.maps import mask_of
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.walls import on_the_scan
from elastoscope.storage.assessment_file import ListedDamage, StoredAssessment
from elastoscope.storage.plan_file import VerdictSettings
from elastoscope.storage.screening_file import Screening
from elastoscope.study.judging import Judging
from elastoscope.study.structure import Shape
from elastoscope.verdict.detectability import smallest_seen
from elastoscope.verdict.evidence import Evidence, Fit
from elastoscope.verdict.facts import Facts, StatedDefect
from elastoscope.verdict.rows import bounded, kind_of, on_the_true_wall
from elastoscope.verdict.rule import conclude
from elastoscope.verdict.screening import (
    Inverted,
    Seen,
    area_notes,
    judge_screened,
    lies_at,
    speed_change,
)
from elastoscope.verdict.sensitivities import Sensitivities
from elastoscope.verdict.significance import Patch, sort_patches
from elastoscope.verdict.wall import least_wall


@dataclass(frozen=True)
class Judged:
    assessment: StoredAssessment
    share: float
    """Of the area, in which the stated defect would show."""


def _stated_area(inputs: Inputs, judging: Judging, sought: np.ndarray) -> np.ndarray:
    points = inputs.discretisation.grid.points
    physics = inputs.physics
    if area := (inputs.settings.window.box if inputs.settings.window else judging.area):
        return covers(Shape(box=area), points)
    judged = sought.copy()
    if layer := physics.structure.absorbing:
        judged &= absorbing_depth(inputs.discretisation.mesh, layer, points) <= 0
    if incoming := physics.unknown.incoming:
        judged &= covers(Shape(box=incoming.ring), points)
    return judged


def _with_calibration(facts: Facts, inputs: Inputs, background: float, format_version: int) -> Facts:
    calibration = inputs.data.calibration
    change = speed_change(inputs.screening) if inputs.screening else calibration.speed_change
    # Speeds go about with the root of the stiffness or of the thickness, and against that of the density.
    field = inputs.physics.rows[0].field
    sign = {"density": -1, "nonlinearity": 0}.get(field, 1)
    scaled = not np.all(inputs.data.attributes.get("gains", np.nan) == 1)
    measured_baseline = bool(inputs.experiment.data and inputs.experiment.baseline)
    return replace(
        facts,
        calibration=calibration,
        speed_change=change + sign * background / 2,
        nonlinearity=1 + background * (field == "nonlinearity"),
        absolute=inputs.experiment.absolute,
        is_metal=inputs.physics.material.all_isotropic,
        has_unchecked_baseline=format_version == 1 and measured_baseline and scaled,
    )


def _listed(patch: Patch, inputs: Inputs, evidence: Evidence) -> ListedDamage:
    physics = inputs.physics
    found = patch.finding
    field = physics.rows[found.row].field
    seeks_thickness = "thickness" in physics.unknown.fields
    damage = ListedDamage(
        found.row,
        found.position,
        found.extent,
        found.peak,
        patch.significance,
        patch.position_uncertainty,
        patch.value_uncertainty,
        # Unless the thickness is sought too, a pit can pass for a mass or for a soft place.
        kind=kind_of(field, found.peak) if seeks_thickness or field in ("delamination", "nonlinearity") else "unknown",
    )
    if seeks_thickness:
        shares = evidence.alpha[physics.row_of("thickness")]
        left, uncertainty = least_wall(evidence.grid, shares, patch, evidence.sensitivities.wavelength)
        damage = replace(damage, remaining=left, remaining_uncertainty=uncertainty)
    damage = bounded(damage, inputs.method.bounds_of(field))
    if field == "nonlinearity" and not inputs.experiment.absolute:
        damage = replace(damage, peak=math.nan, value_uncertainty=math.nan, at_bound="")
    return on_the_true_wall(damage, inputs.screening, physics) if inputs.screening else damage


def _is_indicated(patch: Patch, screening: Screening) -> bool:
    seen = [indication for indication in screening.indications if not (indication.dark or indication.feature)]
    return any(lies_at(indication, patch.finding.position, np.zeros(2), screening.wavelength) for indication in seen)


def _is_shaded(patch: Patch, screening: Screening | None) -> bool:
    """Whether it lies at a dark area that cannot be seen through, and the screening has nothing there."""
    if not (screening and np.any(screening.maps.hidden)):
        return False
    distance = tree_of(screening.points[np.ravel(screening.maps.hidden)]).query(patch.finding.position[:2])[0]
    return bool(distance < LISTING.shade * screening.wavelength and not _is_indicated(patch, screening))


def _imitates_a_feature(patch: Patch, screening: Screening | None) -> bool:
    """The screening models a feature's near field and the inversion does not, so there the screening decides."""
    if not screening:
        return False
    distances = (feature.distances(patch.finding.position) for feature in screening.all_features)
    return any(distance < NEAR_FIELD.imitated * screening.wavelength for distance in distances) and not _is_indicated(
        patch, screening
    )


def judge(inputs: Inputs, fit: Fit, alpha: Floats, background: float, format_version: int) -> Judged:
    """`format_version` is the first iterate's."""
    settings = VerdictSettings.read(inputs.layout.settings("verdict"))
    judging = settings.verdict
    physics, screening, window = inputs.physics, inputs.screening, inputs.settings.window
    grid = inputs.discretisation.grid
    sensitivities = Sensitivities.load(inputs.experiment_stage("probes.h5"))
    sought = mask_of(inputs.method, grid)
    in_area = _stated_area(inputs, judging, sought)
    sources = physics.unknown.incoming.inside if physics.unknown.incoming else []
    outside = outside_sources(sources, grid.points) & judging.spares(grid.points)
    if screening:
        outside &= ~screening.at(screening.maps.spared, grid.points)
        in_area &= ~screening.at(screening.maps.off, grid.points)
    judged = in_area & outside
    # There the map only helps to stand for the source, or for what was excluded.
    alpha_outside = np.where(outside, alpha, 1)
    evidence = Evidence(
        grid, alpha_outside, inputs.method, fit, sensitivities, judged, sought, settings.threshold, spans=physics.spans
    )
    if window and screening:
        evidence = replace(
            evidence,
            undisturbed=screening.clear_of_indications(
                grid.points, LISTING.undisturbed_beyond * sensitivities.wavelength
            ),
        )

    diameter = judging.defect_diameter or max(DETECTION.defect_diameter * sensitivities.wavelength, grid.spacing)
    contrast = float(judging.defect_contrast * physics.spans[0])
    defect = StatedDefect(contrast, diameter, of_nonlinearity=not physics.unknown.changes_speeds)
    imitated = DETECTION.imitated_of_a_harmonic if defect.of_nonlinearity and physics.unknown.incoming else 0.0
    smallest = smallest_seen(evidence, diameter, defect.of_nonlinearity, imitated)
    if screening:
        smallest[screening.at(screening.maps.hidden, grid.points)] = np.inf
    unseen = judged & ~(smallest <= contrast)
    patches, suspects = (
        [patch for patch in listed if not _imitates_a_feature(patch, screening)] for listed in sort_patches(evidence)
    )
    damages, shaded = [], []
    for patch in patches:
        if _is_shaded(patch, screening):
            shaded.append(patch.finding.position)
        else:
            damages.append(_listed(patch, inputs, evidence))
    facts = Facts(
        defect=defect,
        blind=float(grid.volumes @ unseen / (grid.volumes @ judged)) if judged.any() else 1.0,
        fits=[fit],
        data_norm=sensitivities.data_norm,
        suspects=[patch.finding.position for patch in suspects],
        shaded=shaded,
        unevenness=evidence.unevenness,
    )
    facts = _with_calibration(facts, inputs, background, format_version)
    notes = [] if window else area_notes(sources, judging, physics.units.length) + _network_notes(inputs)
    found = conclude(damages, facts, physics.units.length, notes)
    assessment = StoredAssessment(found.verdict, found.reason, damages, smallest, judged, diameter, contrast)
    if screening and not window:
        seen = Seen(
            [Inverted(screening.area, assessment)], grid.points[unseen], on_the_scan(inputs, grid.points, alpha)
        )
        assessment = judge_screened(screening, seen, physics, inputs.method, judging, facts).over(assessment)
    return Judged(assessment, float(grid.volumes @ (judged & ~unseen) / (grid.volumes @ in_area or 1)))


def _network_notes(inputs: Inputs) -> list[str]:
    calibration = inputs.data.calibration
    if calibration.to != "transducers":
        return []
    change = f"{abs(calibration.drift):.2%} {'faster' if calibration.drift > 0 else 'slower'}"
    gain, number = max(
        (abs(transducer.change - 1), n) for n, transducer in enumerate(calibration.transducers, 1) if transducer.usable
    )
    return [
        f"Since the baseline, the waves have become {change} and the gains have changed by up to {gain:.1%}, most at "
        f"transducer {number}. That was taken for the temperature; a pit under a disc changes its gain too."
    ]
