"""The finite-element forms of an elastic body. Fields are arrays (node, 3) of the nodes that this rank owns."""

from functools import cached_property
from typing import Any

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.layup import absorbing_depth, densities, ply_angles
from elastoscope.geometry.mesh import Floats, Indices, Mesh
from elastoscope.mechanics.firedrake_engine.backend import fd, get_assembler
from elastoscope.mechanics.firedrake_engine.elements.algebra import Assembler, Matrix, assembled
from elastoscope.mechanics.firedrake_engine.elements.domain import Domain
from elastoscope.mechanics.firedrake_engine.energies import Law
from elastoscope.study.physics import Physics
from elastoscope.study.structure import Degree


class Body:
    def __init__(self, physics: Physics, geometry: Mesh) -> None:
        self.physics = physics
        structure = physics.structure
        material = physics.material
        self.domain = domain = Domain(geometry, structure.degree)
        self.space = domain.space(structure.degree, 3)
        self.scalar_space = domain.space(structure.degree)
        self._intact_density = self.density = domain.cellwise(densities(geometry, material))
        self._vertex_space = domain.space(Degree())
        self._density_factor, self._density_change = fd.Function(self._vertex_space), fd.Function(self._vertex_space)
        self._density_factor.dat.data_wo[:] = 1
        if "density" in physics.unknown.fields:
            self.density = self._intact_density * self._density_factor
        self.conditions = [fd.DirichletBC(self.space, 0, domain.boundary(name)) for name in structure.clamped]
        self.free = np.ones((self.space.dof_dset.size, 3))
        for condition in self.conditions:
            self._hold(condition, slice(None))
        for name, axis in structure.sliding.items():
            self.conditions.append(fd.DirichletBC(self.space.sub("xyz".index(axis)), 0, domain.boundary(name)))
            self._hold(self.conditions[-1], "xyz".index(axis))

        self._laws = {
            name: (
                domain.cellwise(np.where(geometry.in_regions(energy.regions), energy.weight, 0.0)),
                Law(energy, material.single_density, domain.cellwise(ply_angles(geometry, energy)), fd.Constant),
            )
            for name, energy in material.dictionary().items()
        }
        coefficient_space = domain.space(Degree(), max(1, len(physics.sought)))
        self.coefficients = fd.Function(coefficient_space)
        self._change = fd.Function(coefficient_space)
        self.coefficients.dat.data_wo[:] = 1
        self._displacement, self._other = fd.Function(self.space), fd.Function(self.space)
        self._acceleration, self._velocity = fd.Function(self.space), fd.Function(self.space)
        self._test, self._trial = fd.TestFunction(self.space), fd.TrialFunction(self.space)
        self.linear = physics.solver.small_strain

    def _hold(self, condition: Any, components: int | slice) -> None:
        self.free[condition.nodes[condition.nodes < len(self.free)], components] = 0

    def _stress(self, u: Any, factors: Any, others: float = 1, linear: bool = False) -> Any:
        """The sought energies times `factors`, and the rest times `others`."""
        sought = self.physics.sought
        return sum(
            (factors[sought.index(name)] if name in sought else others)
            * weight
            * (law.linear_stress if linear or self.linear else law.stress)(fd.grad(u))
            for name, (weight, law) in self._laws.items()
        )

    def _work(self, stress: Any, against: Any) -> Any:
        return fd.inner(stress, fd.grad(against)) * self.domain.dx

    @cached_property
    def vertex_numbers(self) -> Indices:
        return self.domain.vertex_numbers()

    @cached_property
    def nodes(self) -> Floats:
        return self.domain.nodes(self.physics.structure.degree)

    def _scalar_mass(self, weight: Any) -> Matrix:
        return assembled(
            weight * fd.TrialFunction(self.scalar_space) * fd.TestFunction(self.scalar_space) * self.domain.dx
        )

    @cached_property
    def mass(self) -> Matrix:
        return self._scalar_mass(self.density)

    @cached_property
    def gram(self) -> Matrix:
        """The matrix of the data norm's integral, over the body or over the observed surface."""
        if surface := self.physics.observe.surface:
            return assembled(
                fd.TrialFunction(self.scalar_space) * fd.TestFunction(self.scalar_space) * self.domain.ds(surface)
            )
        return self._scalar_mass(fd.Constant(1))

    @cached_property
    def _damping_rate(self) -> Any:
        """Return the rate of the mass-proportional damping, or None if there is none."""
        rate = self.physics.material.damping.mass
        layer = self.physics.with_absorbing_rate().structure.absorbing
        if not layer:
            return fd.Constant(rate) if rate else None
        geometry = self.domain.geometry
        depth = fd.Function(self._vertex_space)
        depth.dat.data_wo[:] = absorbing_depth(geometry, layer, geometry.vertices[self.vertex_numbers])
        return fd.Constant(rate) + fd.Constant(layer.rate) * fd.max_value(depth, 0) ** 3

    @cached_property
    def _friction(self) -> Any:
        return None if self._damping_rate is None else self.density * self._damping_rate

    @cached_property
    def _viscous_form(self) -> Any:
        if not (time := self.physics.material.damping.stiffness):
            return None
        intact = self._stress(self._trial, [1] * len(self.physics.sought), linear=True)
        return self._work(fd.Constant(time) * intact, self._test)

    @cached_property
    def damping(self) -> list[Matrix]:
        """Matrices whose sum is the damping."""
        parts = [] if self._friction is None else [self._scalar_mass(self._friction)]
        return parts if self._viscous_form is None else [*parts, assembled(self._viscous_form, "baij")]

    def system(self, inertia: float, drag: float, mat_type: str, at_rest: bool = True) -> Any:
        """An assembler of inertia · mass + drag · damping + the tangent, at rest or at the point of `linearise`."""
        weight = fd.Constant(inertia) * self.density
        if self._friction is not None:
            weight += fd.Constant(drag) * self._friction
        form = weight * fd.inner(self._trial, self._test) * self.domain.dx
        if self._viscous_form is not None:
            form += fd.Constant(drag) * self._viscous_form
        if at_rest:
            form += self._work(self._stress(self._trial, self.coefficients, linear=True), self._test)
        else:
            form += fd.derivative(self._force_form, self._displacement, self._trial)
        return get_assembler(form, bcs=self.conditions, mat_type=mat_type)

    def set_coefficients(self, whole: Coefficients) -> None:
        """Take this rank's part of the fields on the whole geometry."""
        for function, field in ((self.coefficients, whole.stiffness), (self._density_factor, whole.density)):
            if field is None:
                function.dat.data_wo[:] = 1
            else:
                _fill(function, self.own_part(field))
        if "density" in self.physics.unknown.fields:
            self.forget_masses()

    def forget_masses(self) -> None:
        """The mass and the damping will be assembled anew."""
        for stale in ("mass", "damping"):
            vars(self).pop(stale, None)

    def own_part(self, field: Floats) -> Floats:
        return field[self.vertex_numbers]

    def whole_field(self, part: Floats) -> Floats:
        field = np.empty((len(self.domain.geometry.vertices), part.shape[1]))
        for numbers, values in self.domain.comm.allgather((self.vertex_numbers, part)):
            field[numbers] = values
        return field

    def linearise(self, displacement: Floats) -> None:
        """Set the displacement at which the methods below work."""
        _fill(self._displacement, displacement)

    @cached_property
    def _force_form(self) -> Any:
        return self._work(self._stress(self._displacement, self.coefficients), self._test)

    @property
    def signature(self) -> str:
        """The same for bodies whose wave kernels are the same."""
        return f"{self._force_form.signature()} {self._damping_rate is None} {'density' in self.physics.unknown.fields}"

    @cached_property
    def force(self) -> Assembler:
        """The internal force."""
        return Assembler(self._force_form)

    @cached_property
    def _tangent(self) -> Assembler:
        return Assembler(fd.derivative(self._force_form, self._displacement, self._other))

    def tangent_times(self, direction: Floats) -> Floats:
        _fill(self._other, direction)
        return self._tangent()

    @cached_property
    def _force_change(self) -> Assembler:
        return Assembler(self._work(self._stress(self._displacement, self._change, others=0), self._test))

    def force_change(self, change: Floats) -> Floats:
        """The internal force's derivative along a change of this rank's coefficients."""
        _fill(self._change, change)
        return self._force_change()

    @cached_property
    def _sensitivity(self) -> Assembler:
        test = fd.TestFunction(self.coefficients.function_space())
        return Assembler(self._work(self._stress(self._displacement, test, others=0), self._other))

    def sensitivity(self, multiplier: Floats) -> Floats:
        """The transpose of `force_change`."""
        _fill(self._other, multiplier)
        return self._sensitivity()

    @cached_property
    def vertices_to_nodes(self) -> Matrix:
        """Interpolates a scalar field."""
        return assembled(fd.interpolate(fd.TrialFunction(self._vertex_space), self.scalar_space))

    def _inertia_form(self, factor: Any, against: Any) -> Any:
        motion = self._acceleration
        if self._damping_rate is not None:
            motion = motion + self._damping_rate * self._velocity
        return factor * self._intact_density * fd.inner(motion, against) * self.domain.dx

    @cached_property
    def _inertia_change(self) -> Assembler:
        return Assembler(self._inertia_form(self._density_change, self._test))

    def inertia_change(self, change: Floats, acceleration: Floats, velocity: Floats) -> Floats:
        """The derivative of the inertia and its damping along a change of this rank's factors on the density."""
        _fill(self._density_change, change)
        _fill(self._acceleration, acceleration)
        _fill(self._velocity, velocity)
        return self._inertia_change()

    @cached_property
    def _inertia_sensitivity(self) -> Assembler:
        return Assembler(self._inertia_form(fd.TestFunction(self._vertex_space), self._other))

    def inertia_sensitivity(self, multiplier: Floats, acceleration: Floats, velocity: Floats) -> Floats:
        """The transpose of `inertia_change`."""
        _fill(self._other, multiplier)
        _fill(self._acceleration, acceleration)
        _fill(self._velocity, velocity)
        return self._inertia_sensitivity()

    @cached_property
    def _inverted_form(self) -> Any:
        return fd.conditional(fd.det(fd.Identity(3) + fd.grad(self._displacement)) > 0, 0.0, 1.0) * self.domain.dx

    def inverted(self) -> bool:
        return bool(fd.assemble(self._inverted_form) > 0)


def _fill(function: Any, values: Floats) -> None:
    data = function.dat.data_wo
    data[:] = values.reshape(data.shape)
