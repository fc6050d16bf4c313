"""Gather the evidence on a finished run, and judge it."""

import math

import numpy as np

from elastoscope.geometry.damages import covers
from elastoscope.geometry.layup import absorbing_depth
from elastoscope.geometry.mesh import Floats
from elastoscope.parameters.maps import mask_of
from elastoscope.steps.inputs import Inputs
from elastoscope.storage.assessment_file import ListedDamage, StoredAssessment
from elastoscope.storage.plan_file import VerdictSettings
from elastoscope.study.judging import Judging
from elastoscope.study.structure import Shape
from elastoscope.verdict.evidence import Evidence, Fit
from elastoscope.verdict.probes import Probes
from elastoscope.verdict.rule import assess
from elastoscope.verdict.significance import Patch
from elastoscope.verdict.wall import least_wall

# Beyond this change of the speeds, a plate that is thinned all over is as likely as another alloy or batch.
_INNOCENT_IN_A_METAL, _INNOCENT_IN_A_LAMINATE = 0.04, 0.12


def _judged_points(inputs: Inputs, judging: Judging, sought: np.ndarray) -> np.ndarray:
    points = inputs.discretisation.grid.points
    physics = inputs.physics
    if judging.area:
        return covers(Shape(box=judging.area), points)
    judged = sought.copy()
    if layer := physics.structure.absorbing:
        judged &= absorbing_depth(inputs.discretisation.mesh, layer, points) <= 0
    if incoming := physics.unknown.incoming:
        judged &= covers(Shape(box=incoming.ring), points)
    return judged


def _doubts(inputs: Inputs, background: float, format_version: int) -> list[str]:
    attributes = inputs.data.attributes
    calibration = inputs.data.calibration
    doubts = []
    # Speeds go about with the root of the stiffness or of the thickness, and against that of the density.
    sign = -1 if inputs.physics.rows[0].field == "density" else 1
    change = calibration.speed_change + sign * background / 2
    if abs(change) > (_INNOCENT_IN_A_METAL if inputs.physics.material.all_isotropic else _INNOCENT_IN_A_LAMINATE):
        doubts.append(
            f"the waves are {abs(change):.1%} {'faster' if change > 0 else 'slower'} than in the given plate, as they "
            "would be if its thickness differed all over; check the thickness, the material and the pitch"
        )
    if calibration.at_limit:
        doubts.append(f"the calibration of {calibration.at_limit[0]} reached its limit; check its starting value")
    for number, transducer in enumerate(calibration.transducers, 1):
        if transducer.since_baseline and not transducer.usable:
            doubts.append(
                f"transducer {number} seems {transducer.state} since the baseline, as it would with a damage right "
                "under it; inspect it"
            )
    unscaled = np.all(attributes.get("gains", np.nan) == 1)
    if format_version == 1 and inputs.experiment.data and inputs.experiment.baseline and not unscaled:
        doubts.append(
            "its iterates are older than the check of the model's amplitude against the baseline; give the experiment "
            "a new name to compute it again"
        )
    return doubts


def judge(inputs: Inputs, fit: Fit, alpha: Floats, background: float, format_version: int) -> StoredAssessment:
    """`format_version` is that of the run's first iterate."""
    settings = VerdictSettings.read(inputs.layout.settings("verdict"))
    judging = settings.verdict
    method = inputs.method
    grid = inputs.discretisation.grid
    probes = Probes.load(inputs.experiment_stage("probes.h5"))
    sought = mask_of(method, grid)
    judged = _judged_points(inputs, judging, sought)
    evidence = Evidence(grid, alpha, method, fit, probes, judged, sought, _doubts(inputs, background, format_version))
    found = assess(evidence, judging, settings.threshold, inputs.physics.units.length)

    def wall_left(patch: Patch) -> tuple[float, float]:
        if "thickness" not in inputs.physics.unknown.fields:
            return math.nan, math.nan
        return least_wall(grid, alpha[-1], patch, probes.wavelength)

    damages = [
        ListedDamage(
            patch.finding.row,
            patch.finding.position,
            patch.finding.extent,
            patch.finding.peak,
            patch.significance,
            patch.position_uncertainty,
            patch.value_uncertainty,
            *wall_left(patch),
        )
        for patch in found.damages
    ]
    return StoredAssessment(
        found.verdict, found.reason, damages, found.smallest, judged, found.diameter, judging.defect_contrast
    )
