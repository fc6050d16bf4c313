"""Estimate from the adjoints of random data where an experiment's data can see, and what their noise does to the
gradient.
"""

import math
from pathlib import Path

import numpy as np

from elastoscope.criteria.verdict import DETECTION, LISTING
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.estimates.resolution import typical_wavelength
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.operators import wave_operator
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.storage import hdf5
from elastoscope.verdict.sensitivities import Sensitivities

_NOISE_REALISATIONS = 2
# The noise's level at a place is smoothed this many times.
_LEVEL_ROUNDS = 8


def _caution(inputs: Inputs, wavelength: float) -> Floats:
    points = inputs.discretisation.grid.points[:, :2]
    incoming = inputs.physics.unknown.incoming
    if not incoming or len(points) == 1:
        return np.ones(len(points))
    inwards = np.minimum(points - incoming.ring.lower, incoming.ring.upper - points)
    # In a corner two sides of the ring can stand in.
    return np.asarray(np.interp(inwards, [0, LISTING.ring_reach * wavelength], [LISTING.ring_caution, 1]).prod(axis=1))


def _coherence(inputs: Inputs, late: Floats, shuffled: Floats, wavelength: float) -> float:
    """How much more the residual acts on a patch than it would if each point's were its own.

    What the ring leaves of a source's harmonic is smooth, and passes for nonlinearity by chance. A damage's harmonic
    has one phase to the plate's, and that remainder has any. So it prevails a quarter of a period later.
    """
    grid = inputs.discretisation.grid
    inner = _caution(inputs, wavelength) == 1
    if not (grid.spacing and inner.any()):
        return 1.0
    coherent = grid.smoothed(late / grid.volumes, 1)
    incoherent = np.array([grid.smoothed(gradient / grid.volumes, 1) for gradient in shuffled]) * math.sqrt(
        len(shuffled)
    )
    level = np.sqrt(grid.smoothed(np.mean(incoherent**2, axis=0), _LEVEL_ROUNDS))
    # A damage shows beside its place even so. Medians of a map that is hardly smoothed take little notice of that.
    with np.errstate(divide="ignore", invalid="ignore"):
        raised, usual = (np.median(np.abs(gradients / level)[..., inner]) for gradients in (coherent, incoherent))
        return float(np.fmax(raised / usual, 1))


@on_all_ranks
def sensitivity_step(results: Path, experiment: str) -> None:
    inputs = Inputs.of(results, experiment)
    grid = inputs.discretisation.grid
    physics = inputs.physics
    parameters = inputs.parameters
    has_own_harmonic = bool(physics.observe.harmonic and physics.unknown.incoming)
    count = max(
        2, (DETECTION.realisations_beside_a_harmonic if has_own_harmonic else DETECTION.realisations) // physics.shots
    )
    operator = wave_operator(inputs)
    x = parameters.vector(inputs.prefitted)
    found = operator.random_gradients(x, count, _NOISE_REALISATIONS)
    late = operator.out_of_phase(x) if has_own_harmonic else None
    if not LEADER:
        return
    shape = (-1, len(physics.rows), len(grid.points))
    white, shuffled = (gradients[:, parameters.alpha].reshape(shape) for gradients in (found.white, found.shuffled))
    wavelength = typical_wavelength(physics, inputs.discretisation.mesh)
    # Each round of smoothing spreads by about one spacing, and they add in squares.
    rounds = min(20, math.ceil((wavelength / 2 / grid.spacing) ** 2)) if grid.spacing else 1
    noise = np.sqrt(grid.smoothed((shuffled**2).sum(axis=0) / grid.volumes**2, rounds)) * grid.volumes
    if late is not None:
        noise *= _coherence(inputs, late[parameters.alpha].reshape(shape[1:]), shuffled, wavelength)
    sensitivities = Sensitivities(
        white, noise, _caution(inputs, wavelength), found.residual, found.data_norm, wavelength
    )
    hdf5.save(inputs.stage("probes.h5"), inputs.settings.stored, vars(sensitivities))
    arrays = {
        "points": grid.points,
        "sensitivity": np.sqrt(grid.smoothed((white**2).sum(axis=0) / grid.volumes**2)),
        "solves": physics.shots * (1 + count),
    }
    hdf5.save(inputs.stage("sensitivity.h5"), inputs.settings.stored, arrays)
