"""Check the wave kernels that Firedrake has compiled, once, since a compiler can be wrong without a word.

One kernel is checked against a closed form in NumPy. All others are generated and compiled apart from it, and must
agree with it on random fields.
"""

import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.layup import densities
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.firedrake_engine.backend import pyop2
from elastoscope.mechanics.firedrake_engine.elements.algebra import Matrix, dot
from elastoscope.mechanics.firedrake_engine.elements.body import Body
from elastoscope.mechanics.material.moduli import cell_tensors
from elastoscope.storage.atomic import write_bytes

_SAFE_FLAGS = "-O1 -fno-tree-vectorize -fno-fast-math"
# The closed form takes cells as parallelepipeds, which distorted ones are only nearly.
_CLOSED_FORM_TOLERANCE = 0.03
_TOLERANCE = 1e-3
_TINY_STRAIN = 1e-7

Pair = tuple[Floats | float, Floats | float, float]
"""What was found, what is expected, and the relative tolerance."""


def verify_kernels(body: Body) -> None:
    """Returns with flags under which the kernels are right, and leaves the body intact."""
    comm = body.domain.comm
    configuration = pyop2.configuration
    name = hashlib.sha256(f"{body.signature} {configuration['cflags']}".encode()).hexdigest()[:24]
    record = Path(configuration["cache_dir"], "proven", name)
    # Ranks on other nodes may have caches of their own.
    known = set(comm.allgather(record.read_text() if record.exists() else None))
    if known == {"right"}:
        return
    if known != {"safe"} and _kernels_agree(body):
        write_bytes(record, b"right")
        return
    _use_safe_flags(body)
    if known != {"safe"} and not _kernels_agree(body):
        raise UserError("the compiler gets Firedrake's wave kernels wrong even with safe flags; use another compiler")
    write_bytes(record, b"safe")
    if comm.rank == 0:
        print(
            f"warning: the compiler got a wave kernel wrong, so it runs with {_SAFE_FLAGS}, and slower", file=sys.stderr
        )


def _use_safe_flags(body: Body) -> None:
    pyop2.configuration["cflags"] += f" {_SAFE_FLAGS}"
    with pyop2.mpi.temp_internal_comm(body.domain.comm) as comm:
        for each in (comm, pyop2.mpi.compilation_comm(comm, body)):
            pyop2.caching.clear_memory_cache(each)
    body.forget_masses()


def _kernels_agree(body: Body) -> bool:
    def agrees(found: Floats | float, expected: Floats | float, tolerance: float) -> bool:
        if np.ndim(expected) == 0:
            return bool(np.isclose(found, expected, rtol=tolerance, atol=0))
        difference = np.subtract(found, expected)
        return dot(difference, difference) <= tolerance**2 * dot(np.asarray(expected), np.asarray(expected))

    verdicts = [agrees(*pair) for pair in _pairs(body)]
    body.set_coefficients(Coefficients())
    return all(body.domain.comm.allgather(all(verdicts)))


def _pairs(body: Body) -> Iterator[Pair]:
    mesh = body.domain.geometry
    physics = body.physics
    sought = physics.sought
    centre = mesh.vertices.mean(axis=0)
    size = np.ptp(mesh.vertices, axis=0)
    ramp = 1 + (mesh.vertices - centre) / size @ [0.3, -0.2, 0.1]
    factors: Floats | None = np.outer(ramp, 1.0 + np.arange(len(sought))) if sought else None
    strained = np.array([[1.0, 0.3, -0.2], [0.3, -0.6, 0.5], [-0.2, 0.5, 0.4]])
    stretched = (body.nodes - centre) @ strained
    u, v = body.free * np.random.default_rng(body.domain.comm.rank).standard_normal((2, *body.free.shape))
    u *= mesh.edge_lengths.min()

    def matrix_times(stiffness: Floats | None, inertia: float = 0.0) -> Floats:
        body.set_coefficients(Coefficients(stiffness))
        return body.free * (Matrix(body.system(inertia, 0.0, "baij").assemble().petscmat) @ u)

    def force(displacement: Floats) -> Floats:
        body.linearise(_TINY_STRAIN * displacement)
        return (body.force_change(body.own_part(factors)) if factors is not None else body.force()) / _TINY_STRAIN

    kinds, tensors = cell_tensors(mesh, physics.material)
    strain = np.array([*np.diag(strained), *2 * strained[[1, 0, 0], [2, 2, 1]]])
    energies = (tensors @ strain @ strain)[kinds] * mesh.volumes[:, None]
    names = list(physics.material.dictionary())
    if factors is not None:
        energies = energies[:, [names.index(name) for name in sought]] * factors[mesh.cells].mean(axis=1)
    body.set_coefficients(Coefficients(factors))
    yield dot(stretched, force(stretched)), float(energies.sum()), _CLOSED_FORM_TOLERANCE

    elastic = matrix_times(factors)
    if not body.linear:
        body.linearise(_TINY_STRAIN * u)
        yield body.free * body.force() / _TINY_STRAIN, elastic, _TOLERANCE
        yield body.free * body.tangent_times(u), elastic, _TOLERANCE
    computed = body.free * force(u)
    if factors is None:
        yield computed, elastic, _TOLERANCE
    else:
        multiplier = u + v * mesh.edge_lengths.min()
        yield (
            dot(body.own_part(factors), body.sensitivity(multiplier)) / _TINY_STRAIN,
            dot(multiplier, computed),
            _TOLERANCE,
        )
        yield computed, matrix_times(2 * factors) - elastic, _TOLERANCE

    ones = np.ones((len(u), 1))
    inertial = body.free * (body.mass @ u)
    yield dot(ones, body.mass @ ones), float(mesh.volumes @ densities(mesh, physics.material)), _CLOSED_FORM_TOLERANCE
    if weight := dot(inertial, inertial):
        inertia = np.sqrt(dot(elastic, elastic) / weight)
        yield matrix_times(factors, inertia) - elastic, inertia * inertial, _TOLERANCE
