"""Check a newly compiled kernel against the same sums in NumPy, on random cells."""

from typing import TYPE_CHECKING

import numpy as np

from elastoscope.geometry.mesh import Floats

if TYPE_CHECKING:
    from elastoscope.mechanics.spectral.kernel import Kernel

_BATCHES, _NODES = 2, 37


def agrees_with_numpy(kernel: "Kernel") -> bool:
    tolerance = 300 * np.finfo(kernel.dtype).eps + 1e-12
    return all(
        np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected) for found, expected in _pairs(kernel)
    )


def _pairs(kernel: "Kernel") -> list[tuple[Floats, Floats]]:
    """What each of the kernel's functions gives, and what it should."""
    from elastoscope.mechanics.spectral.kernel import NodeUpdate, aligned_zeros

    random, shapes = np.random.default_rng(0), kernel.shapes
    identity, points = np.eye(len(kernel.slopes)), len(kernel.slopes) ** 2
    nodes = random.integers(_NODES, size=(_BATCHES, points, kernel.lanes))
    factors = random.random((_BATCHES, points, len(kernel.matrices), kernel.lanes))
    u, v = random.standard_normal((2, _NODES, shapes))
    gain, keep, amplitudes = random.random((3, _NODES)).astype(kernel.dtype)
    update = NodeUpdate(gain, keep, random.integers(2, size=_NODES), np.array([np.ones(shapes), np.arange(shapes) % 2]))
    substep = float(np.abs(kernel.matrices).max()) ** -0.5
    halfway = _NODES // 2
    model = kernel.model(nodes, np.array([0] * _BATCHES + [halfway]), factors, substep, update)

    gradients = np.array([np.kron(kernel.slopes, identity), np.kron(identity, kernel.slopes), np.eye(points)])
    of_u, of_v = (np.einsum("dpa,balm->bpldm", gradients, field[nodes]) for field in (u, v))
    fluxes = substep**2 * np.einsum("tdmen,bplen->bptldm", kernel.matrices, of_u, optimize=True)
    momentum = v.copy()
    np.subtract.at(momentum, nodes, np.einsum("dpa,bptl,bptldm->balm", gradients, factors, fluxes, optimize=True))
    moving = momentum * update.moving[update.support]

    fields = {name: kernel.padded(v) for name in ("forces", "q", "products", "blend", "injected")}
    moved, first, second = kernel.padded(u), kernel.padded(u), kernel.padded(v)
    sums, samples = aligned_zeros(factors.shape, kernel.dtype), np.zeros(_NODES, kernel.dtype)
    port = kernel.port(np.arange(_NODES), np.arange(_NODES)[::-1], v)
    kernel.subtract_forces(model, first, fields["forces"])
    kernel.substep(model, moved, fields["q"])
    kernel.move_nodes(model, halfway, _NODES, moved, fields["q"])
    kernel.correlate(model, first, second, sums)
    kernel.add_products(first, second, fields["products"])
    kernel.blend(-2.0, fields["blend"], amplitudes, first)
    kernel.inject(port, amplitudes, fields["injected"])
    kernel.sample(port, first, samples)
    expected = {
        "forces": momentum,
        "q": keep[:, None] * moving,
        "products": v + u * v,
        "blend": amplitudes[:, None] * u - 2 * v,
        "injected": v + amplitudes[:, None] * v[::-1],
    }
    return [
        *((fields[name][:, :shapes], values) for name, values in expected.items()),
        (moved[:, :shapes], u + gain[:, None] * moving),
        (sums, np.einsum("bptldm,bpldm->bptl", fluxes, of_v)),
        (samples, (u * v[::-1]).sum(axis=1)),
    ]
