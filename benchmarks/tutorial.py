"""The paper's problem as a Firedrake tutorial would write it: Newton, MUMPS at each step and pyadjoint's stock tape.

It shares no mechanics with elastoscope, so it is both the baseline of the benchmark and the test of the fast path.
"""

import importlib

import numpy as np
from scipy.spatial import KDTree

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.firedrake_engine.backend import fd
from elastoscope.study.physics import Physics

# Imported after the backend, which sets up Firedrake's environment.
pyadjoint = importlib.import_module("firedrake.adjoint")

NEWTON = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


class Tutorial:
    """Fields go in and out as values at `vertices`, in their order."""

    def __init__(self, physics: Physics, vertices: Floats) -> None:
        plate = physics.structure.plate
        assert plate
        base = fd.RectangleMesh(*plate.cells[:2], *plate.size[:2], quadrilateral=True)
        self.mesh = fd.ExtrudedMesh(base, plate.cells[2], plate.size[2] / plate.cells[2])
        self.mesh.coordinates.dat.data[:] -= np.array(plate.size) / 2
        self.order = KDTree(vertices).query(self.mesh.coordinates.dat.data_ro)[1]
        self.space = fd.VectorFunctionSpace(self.mesh, "CG", 1)
        self.dx = fd.dx(degree=3)
        self.physics = physics

    def _coefficients(self, field: Floats) -> fd.Function:
        return fd.Function(fd.FunctionSpace(self.mesh, "CG", 1), val=field[self.order])

    def _displacements(self, coefficients: fd.Function) -> list[fd.Function]:
        material, time, source = self.physics.material, self.physics.time, self.physics.sources[0]
        assert material.bulk_modulus and material.shear_modulus and source.half_width
        c = fd.Constant(material.shear_modulus / 2)
        beta = fd.Constant((3 * material.bulk_modulus - 2 * material.shear_modulus) / (6 * material.shear_modulus))
        theta, k = fd.Constant(time.theta), fd.Constant(time.step)
        u, v, w, test = (
            fd.Function(self.space),
            fd.Function(self.space),
            fd.Function(self.space),
            fd.TestFunction(self.space),
        )
        deformation = fd.variable(fd.Identity(3) + fd.grad(w))
        energy = c * (fd.inner(deformation, deformation) - 3) + c / beta * (fd.det(deformation) ** (-2 * beta) - 1)
        x = fd.SpatialCoordinate(self.mesh)
        hats = [
            fd.max_value(0, 1 - abs(x[i] - fd.Constant(source.position[i])) / fd.Constant(source.half_width))
            for i in (0, 1)
        ]
        force = hats[0] * hats[1] * fd.Constant(source.direction)
        clamped = fd.DirichletBC(self.space, 0, "on_boundary")
        history = []
        for n in range(time.steps):
            signal = fd.Constant(source.amplitude * source.signal.at(np.array((n + time.theta) * time.step)))
            inertia = fd.Constant(material.density) / (theta * k) ** 2 * (w - u - theta * k * v)
            stress = coefficients * fd.diff(energy, deformation)
            residual = (fd.inner(inertia - signal * force, test) + fd.inner(stress, fd.grad(test))) * self.dx
            fd.solve(residual == 0, w, bcs=clamped, solver_parameters=NEWTON)
            v.assign(v + ((w - u) / (time.theta * time.step) - v) / time.theta)
            u.assign(u + (w - u) / time.theta)
            history.append(u.copy(deepcopy=True))
        return history

    def simulate(self, field: Floats) -> Floats:
        """The displacement as (step, vertex, 3), from step 0."""
        result = np.zeros((self.physics.time.steps + 1, len(field), 3))
        result[1:, self.order] = [u.dat.data_ro for u in self._displacements(self._coefficients(field))]
        return result

    def evaluate(self, field: Floats, data: Floats) -> tuple[float, Floats]:
        """‖R‖, and the derivative of ½‖R‖² by the coefficient at each vertex."""
        coefficients = self._coefficients(field)
        measured = [fd.Function(self.space, val=sample[self.order]) for sample in data[1:]]
        pyadjoint.continue_annotation()
        try:
            with pyadjoint.set_working_tape():
                control = pyadjoint.Control(coefficients)
                misfit = sum(
                    self.physics.time.step / 2 * fd.assemble(fd.inner(u - y, u - y) * self.dx)
                    for u, y in zip(self._displacements(coefficients), measured, strict=True)
                )
                derivative = pyadjoint.ReducedFunctional(misfit, control).derivative()
        finally:
            pyadjoint.pause_annotation()
        gradient = np.empty(len(field))
        gradient[self.order] = derivative.dat.data_ro
        return float(np.sqrt(2 * float(misfit))), gradient
