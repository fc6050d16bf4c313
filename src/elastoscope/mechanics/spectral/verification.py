"""Check a newly compiled kernel against the same sums in NumPy, on random cells."""

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.spectral.cubic_kernel import CubicKernel
from elastoscope.mechanics.spectral.form import Form
from elastoscope.mechanics.spectral.kernel import Batches, Kernel, NodeUpdate, aligned_zeros

_BATCHES, _NODES, _LEAD = 2, 37, 0.3

Pair = tuple[Floats, Floats]
"""What one of the kernel's functions gives, and what it should."""


def agrees_with_numpy(kernel: Kernel) -> bool:
    tolerance = 300 * np.finfo(kernel.dtype).eps + 1e-12
    pairs = [*_pairs_of_cells(kernel), *_pairs_of_nodes(kernel), *_pairs_of_the_cubic(kernel)]
    return all(np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected) for found, expected in pairs)


def _to_gradient(form: Form, factors: Floats) -> Floats:
    """(…, 3 · shape, 3 · shape): from the slopes along a cell's axes to g, for factors (…, factor)."""
    dimension = form.dimension
    identity = np.eye(form.shapes)
    mixing = np.zeros((*factors.shape[:-1], 3, 3)) + np.eye(3)
    if form.mapped:
        mixing[..., :dimension, :dimension] = factors[..., -(dimension**2) :].reshape(*mixing.shape[:-2], dimension, -1)
    matrix = np.einsum("...de,mn->...dmen", mixing, identity)
    if form.taper is not None:
        stretch, turn = form.taper
        x, y, inverse = (factors[..., form.terms + index, None, None] for index in range(3))
        matrix[..., 2, :] = np.stack([x * stretch, y * stretch + turn, inverse * identity], axis=-3)
    return matrix.reshape(*factors.shape[:-1], 3 * form.shapes, -1)


def _pairs_of_cells(kernel: Kernel) -> list[Pair]:
    random = np.random.default_rng(0)
    form = kernel.form
    shapes = kernel.shapes
    nodes = random.integers(_NODES, size=(_BATCHES, form.points, kernel.lanes))
    kinds = random.integers(len(form.matrices), size=(_BATCHES, kernel.lanes))
    factors = random.random((*nodes.shape, form.factors))
    u, v = random.standard_normal((2, _NODES, shapes))
    gain = random.random((_NODES, 1 if form.taper is None else shapes))
    keep = random.random(_NODES)
    moving = np.array([np.ones(shapes), np.arange(shapes) % 2], dtype=float)
    update = NodeUpdate(gain, keep, random.integers(2, size=_NODES), moving, _LEAD)
    substep = float(np.abs(form.matrices).max()) ** -0.5
    halfway = _NODES // 2
    batches = Batches(nodes, np.array([0] * _BATCHES + [halfway]), kinds)
    model = kernel.model(batches, factors.swapaxes(2, 3), substep, update)

    gradients = form.gradients()
    matrices = substep**2 * form.matrices[kinds].reshape(*kinds.shape, form.terms, 3 * shapes, -1)
    of_u, of_v = (np.einsum("dpa,balm->bpldm", gradients, f[nodes]).reshape(*nodes.shape, -1) for f in (u, v))

    def fluxes(factors: Floats) -> Floats:
        """The forces of u on the slopes along the cells' axes."""
        matrix = _to_gradient(form, factors)
        g = np.einsum("bplij,bplj->bpli", matrix, of_u)
        stresses = np.einsum("bplt,bltij,bplj->bpli", factors[..., : form.terms], matrices, g, optimize=True)
        return np.asarray(np.einsum("bplji,bplj->bpli", matrix, stresses))

    # The energy is at most quadratic in each factor, so central differences are exact.
    changes = np.eye(form.factors)[: form.variable_factors]
    derivatives = [((fluxes(factors + e) - fluxes(factors - e)) * of_v).sum(axis=-1) / 2 for e in changes]
    momentum = v.copy()
    np.subtract.at(
        momentum, nodes, np.einsum("dpa,bpldm->balm", gradients, fluxes(factors).reshape(*nodes.shape, 3, -1))
    )
    moved = momentum * moving[update.support]
    expected = [u + gain * moved, keep[:, None] * moved, u + (1 + _LEAD) * gain * moved][: kernel.state_fields]

    forces = kernel.padded(v)
    state = kernel.padded(np.array([u, v, u][: kernel.state_fields]))
    sums = aligned_zeros((_BATCHES, form.points, form.variable_factors, kernel.lanes), kernel.dtype)
    kernel.subtract_forces(model, kernel.padded(u), forces)
    kernel.advance(model, 0, _BATCHES, kernel.addresses(state))
    kernel.move_nodes(model, halfway, _NODES, kernel.addresses(state))
    kernel.correlate(model, kernel.padded(u), kernel.padded(v), sums)
    return [
        (forces[:, :shapes], momentum),
        *zip(state[:, :, :shapes], expected, strict=True),
        *zip(np.moveaxis(sums, 2, 0), derivatives, strict=True),
    ]


def _pairs_of_nodes(kernel: Kernel) -> list[Pair]:
    random = np.random.default_rng(1)
    shapes = kernel.shapes
    u, v = random.standard_normal((2, _NODES, shapes))
    amplitudes, samples = random.random((2, _NODES)).astype(kernel.dtype)
    products, differences, injected = kernel.padded(np.array([v, v, v]))
    aperture = kernel.aperture(np.arange(_NODES), np.arange(_NODES)[::-1], v)
    kernel.add_products(kernel.padded(u), kernel.padded(v), products)
    kernel.subtract_from(differences, amplitudes, kernel.padded(u))
    kernel.inject(aperture, amplitudes, injected)
    kernel.sample(aperture, kernel.padded(u), samples)
    return [
        (products[:, :shapes], v + u * v),
        (differences[:, :shapes], amplitudes[:, None] * u - v),
        (injected[:, :shapes], v + amplitudes[:, None] * v[::-1]),
        (samples, (u * v[::-1]).sum(axis=1)),
    ]


def _quadratic_stresses(h: Floats, moduli: Floats) -> Floats:
    """(…, height, term, 2, 3, 3): the geometric and the material part, for H as (…, height, 3, 3)."""
    lam, mu, a, b, c = np.moveaxis(moduli[..., None, None], 2, 0)
    h = h[..., None, :, :]
    strain = (h + h.mT) / 2

    def trace(tensor: Floats) -> Floats:
        return np.asarray(np.linalg.trace(tensor)[..., None, None] * np.eye(3))

    def hooke(tensor: Floats) -> Floats:
        return np.asarray(lam * trace(tensor) + 2 * mu * tensor)

    geometric = h @ hooke(strain) + hooke(h.mT @ h / 2)
    material = a * strain @ strain + b * (trace(strain @ strain) + 2 * trace(strain) @ strain) + c * trace(strain) ** 2
    return np.stack([geometric, material], axis=-3)


def _pairs_of_the_cubic(kernel: Kernel) -> list[Pair]:
    form = kernel.form
    if not (cubic := form.cubic):
        return []
    random = np.random.default_rng(2)
    nodes = random.integers(_NODES, size=(_BATCHES, form.points, kernel.lanes))
    factors = random.random((*nodes.shape, 2 * form.terms + 4 * form.mapped))
    u, v = random.standard_normal((2, _NODES, kernel.shapes))
    substep = float(np.abs(cubic.moduli).max()) ** -0.5
    mixing = _to_gradient(form, factors).reshape(*nodes.shape, 3, kernel.shapes, 3, -1)
    to_heights = np.einsum("zijdm,bpldmen->bplzijen", cubic.gradients, mixing, optimize=True)

    def gradients(field: Floats) -> Floats:
        slopes = np.einsum("epa,baln->bplen", form.gradients(), field[nodes])
        return np.asarray(np.einsum("bplzijen,bplen->bplzij", to_heights, slopes))

    def stresses(field: Floats) -> Floats:
        return _quadratic_stresses(gradients(field), substep**2 * cubic.moduli)

    def forces(field: Floats) -> Floats:
        of_terms = factors[..., : 2 * form.terms].reshape(*nodes.shape, -1, 2)
        fluxes = np.einsum(
            "bplzijen,bplzij->bplen", to_heights, np.einsum("bplztkij,bpltk->bplzij", stresses(field), of_terms)
        )
        summed = np.zeros_like(field)
        np.add.at(summed, nodes, np.einsum("epa,bplen->baln", form.gradients(), fluxes))
        return summed

    functions = CubicKernel(kernel)
    model = functions.model(nodes, factors.swapaxes(2, 3), substep)
    quadratic, bilinear = kernel.padded(np.array([v, v]))
    sums = aligned_zeros((_BATCHES, form.points, form.terms, 2, kernel.lanes), kernel.dtype)
    functions.subtract_quadratic(model, _LEAD, kernel.padded(u), quadratic)
    functions.subtract_bilinear(model, _LEAD, kernel.padded(u), kernel.padded(v), bilinear)
    functions.correlate(model, kernel.padded(u), kernel.padded(v), sums)
    # In a medium without stiffness, whose nodes all move in the last batch.
    moving = NodeUpdate(np.ones((_NODES, 1)), np.ones(_NODES), np.zeros(_NODES, int), np.ones((1, kernel.shapes)), 0.0)
    batches = Batches(nodes, np.array([0] * _BATCHES + [_NODES]), np.zeros((_BATCHES, kernel.lanes), int))
    slack = kernel.model(batches, np.zeros((_BATCHES, form.points, form.factors, kernel.lanes)), substep, moving)
    waves = kernel.padded(np.array([[u, v, u][: kernel.state_fields]] * 2))
    functions.advance_both(slack, model, _LEAD, range(_BATCHES), [kernel.addresses(wave) for wave in waves])
    return [
        (waves[:, 0, :, : kernel.shapes], np.array([u + v, u + v - _LEAD * forces(u)])),
        (quadratic[:, : kernel.shapes], v - _LEAD * forces(u)),
        (bilinear[:, : kernel.shapes], v - _LEAD * (forces(u + v) - forces(u - v)) / 2),
        (sums, np.einsum("bplztkij,bplzij->bptkl", stresses(u), gradients(v))),
    ]
