"""Gather the evidence on a finished run, and judge it."""

import math
from dataclasses import replace

import numpy as np

from elastoscope.geometry.damages import covers, outside_sources
from elastoscope.geometry.layup import absorbing_depth
from elastoscope.geometry.mesh import Floats
from elastoscope.parameters.maps import mask_of
from elastoscope.steps.inputs import Inputs
from elastoscope.storage.assessment_file import ListedDamage, StoredAssessment
from elastoscope.storage.plan_file import VerdictSettings
from elastoscope.study.judging import Judging
from elastoscope.study.material import Material
from elastoscope.study.structure import Shape
from elastoscope.verdict.evidence import Evidence, Fit
from elastoscope.verdict.probes import Probes
from elastoscope.verdict.rule import assess, source_notes
from elastoscope.verdict.significance import Patch
from elastoscope.verdict.wall import least_wall

# Beyond this change of the speeds, a plate that is thinned all over is as likely as another alloy or batch.
_INNOCENT_IN_A_METAL, _INNOCENT_IN_A_LAMINATE = 0.04, 0.12
# In wavelengths from an indication. Nearer, the map still shows the damage's own flanks.
_CALM_BEYOND = 0.4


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


def plate_doubts(speed_change: float, material: Material) -> list[str]:
    if abs(speed_change) <= (_INNOCENT_IN_A_METAL if material.all_isotropic else _INNOCENT_IN_A_LAMINATE):
        return []
    return [
        f"the waves are {abs(speed_change):.1%} {'faster' if speed_change > 0 else 'slower'} than in the given plate, "
        "as they would be if its thickness differed all over; check the thickness, the material and the pitch"
    ]


def _doubts(inputs: Inputs, background: float, format_version: int) -> list[str]:
    attributes = inputs.data.attributes
    calibration = inputs.data.calibration
    # Speeds go about with the root of the stiffness or of the thickness, and against that of the density.
    sign = -1 if inputs.physics.rows[0].field == "density" else 1
    doubts = plate_doubts(calibration.speed_change + sign * background / 2, inputs.physics.material)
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


def judge(
    inputs: Inputs, fit: Fit, alpha: Floats, background: float, format_version: int
) -> tuple[StoredAssessment, float]:
    """With the share of the area in which the stated defect would show. `format_version` is the first iterate's."""
    settings = VerdictSettings.read(inputs.layout.settings("verdict"))
    judging = settings.verdict
    method = inputs.method
    grid = inputs.discretisation.grid
    probes = Probes.load(inputs.experiment_stage("probes.h5"))
    sought = mask_of(method, grid)
    in_area = _stated_area(inputs, judging, sought)
    incoming = inputs.physics.unknown.incoming
    sources = incoming.inside if incoming else []
    outside = outside_sources(sources, grid.points)
    judged = in_area & outside
    # There the map only helps the forces to stand for the source.
    alpha = np.where(outside, alpha, 1)
    evidence = Evidence(grid, alpha, method, fit, probes, judged, sought, _doubts(inputs, background, format_version))
    if inputs.settings.window and inputs.screening:
        calm = inputs.screening.clear_of_indications(grid.points, _CALM_BEYOND * probes.wavelength)
        evidence = replace(evidence, calm=calm)
    found = assess(evidence, judging, settings.threshold, inputs.physics.units.length)

    def wall_left(patch: Patch) -> tuple[float, float]:
        if "thickness" not in inputs.physics.unknown.fields:
            return math.nan, math.nan
        return least_wall(grid, alpha[inputs.physics.row_of("thickness")], patch, probes.wavelength)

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
    notes = [] if inputs.settings.window else source_notes(sources, inputs.physics.units.length)
    reason = " ".join([found.reason, *notes])
    assessment = StoredAssessment(
        found.verdict, reason, damages, found.smallest, judged, found.diameter, judging.defect_contrast
    )
    seen = judged & (found.smallest <= judging.defect_contrast)
    return assessment, float(grid.volumes @ seen / (grid.volumes @ in_area or 1))
