"""The structure with given coefficients, as the kernel takes it.

With the substep k, the node's mass m, the damping rate γ and the viscosity's time β, a substep solves
m ((u⁺ − 2u + u⁻) + γk (u⁺ − u⁻)/2) = k² (f/J − K (u + β (u − u⁻)/k)), where J is the unit of the quadrature's weights.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.layup import depth_from
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.mechanics.communicator import WORLD, total
from elastoscope.mechanics.spectral.exchange import Exchange
from elastoscope.mechanics.spectral.kernel import (
    Addresses,
    Batches,
    CStruct,
    Kernel,
    NodeUpdate,
    Reals,
    aligned_zeros,
)
from elastoscope.mechanics.spectral.lattice import Lattice
from elastoscope.mechanics.spectral.metric import Metric
from elastoscope.mechanics.spectral.scheme import HEADROOM, Scheme, held_components, stable_substeps
from elastoscope.mechanics.spectral.stability import highest_eigenvalue
from elastoscope.mechanics.spectral.taper import Taper
from elastoscope.mechanics.spectral.time_tiling import TimeTiling

# Beyond γk/2 = 1 the momentum would change its sign at each substep.
_MOST_LOSS = 0.9

BatchWork = Callable[[range, Sequence[Addresses]], None]
"""Adds the forces in these batches of cells to some waves, and moves the nodes that they finish."""


@dataclass(frozen=True)
class Change:
    """The loads that act as a change of the coefficients does."""

    stiffness: list[CStruct]
    """Models whose forces add up to the derivative of the medium's."""
    inertia: Reals | None
    """The factors on the net force."""


class Medium:
    def __init__(self, scheme: Scheme, lattice: Lattice, kernel: Kernel) -> None:
        self._physics = scheme.physics
        self._scheme = scheme
        self._lattice = lattice
        self._kernel = kernel
        waves = 2 if kernel.form.cubic else 1
        self._exchanges = [Exchange(lattice, kernel) for _ in range(waves) if lattice.shared]
        # Shared nodes need the other ranks' forces at each substep, so only a rank that is alone can run ahead.
        node_bytes = waves * kernel.state_fields * kernel.stride * kernel.dtype.itemsize
        self.tiling = None if lattice.shared else TimeTiling.of(lattice.cell_nodes, lattice.finished, node_bytes)
        self.metric = Metric(scheme, lattice)
        self._batches = Batches(lattice.cell_nodes, lattice.finished, lattice.batched(scheme.kinds(lattice.cells), 0))
        masses = self.metric.weights * lattice.batched(scheme.densities(lattice.cells), 0.0)[:, None]
        self._intact_masses = lattice.summed(lattice.on_nodes(masses))[lattice.columns]
        self._rates = self._damping_rates()
        self._support, self._moving = self._supports()
        batches, points, lanes = lattice.cell_nodes.shape
        self.nodes = len(lattice.columns)
        self.all_batches = range(batches)
        self.sums_shape = (batches, points, kernel.form.variable_factors, lanes)
        self._intact_eigenvalue = None if scheme.mapped else scheme.highest_eigenvalue()

    def _supports(self) -> tuple[Indices, Floats]:
        """Return each node's held components as bits, and for each such number the shapes that move."""
        lattice = self._lattice
        support = np.zeros(len(lattice.columns), dtype=int)
        for name, component in held_components(self._physics.structure):
            # A wall's shapes already rest on a face that is held.
            if self._scheme.dimension == 3 or name not in ("top", "bottom"):
                support[np.isin(lattice.columns, lattice.nodal.on_boundaries([name]))] |= 1 << component
        return support, 1.0 - (np.arange(8)[:, None] >> self._scheme.components & 1)

    def _damping_rates(self) -> Floats:
        lattice = self._lattice
        rates = np.full(len(lattice.columns), self._physics.material.damping.mass)
        if layer := self._physics.with_absorbing_rate().structure.absorbing:
            assert layer.rate
            rim = lattice.nodal.positions[lattice.nodal.on_boundaries(layer.boundaries)]
            rates += layer.rate * np.maximum(depth_from(rim, layer, lattice.positions), 0) ** 3
        return rates

    def on_nodes(self, field: Floats | None, default: float) -> Floats:
        """A field of one row, or `default` where none is given."""
        if field is None:
            return np.full(len(self._rates), default)
        return np.asarray(self._lattice.own_part(field)[:, :, 0] @ self._scheme.mean)

    def _whole(self, on_nodes: Floats) -> Floats:
        """The transpose of `on_nodes`, over all ranks."""
        return self._lattice.whole_field(np.outer(on_nodes, self._scheme.mean)[:, :, None])

    def alphas(self, coefficients: Coefficients, default: float) -> Floats:
        """(batch, point, term, lane). `default` stands where no α is given."""
        by_field = {
            field: self._lattice.own_part(values)
            for field in {term.field for term in self._scheme.terms}
            if (values := getattr(coefficients, field)) is not None
        }
        alphas = [
            by_field[term.field][:, :, term.energy] @ term.levels
            if term.field in by_field and term.energy is not None
            else np.full(len(self._rates), default)
            for term in self._scheme.terms
        ]
        return np.stack([self._lattice.at_points(values) for values in alphas], axis=2)

    def _model(self, weighted: Floats, taper: Floats | None, substep: float, update: NodeUpdate) -> CStruct:
        factors = weighted if taper is None else np.concatenate([weighted, taper], axis=2)
        return self._kernel.model(self._batches, self.metric.with_jacobians(factors), substep, update)

    def set_coefficients(self, coefficients: Coefficients) -> None:
        lattice = self._lattice
        scheme = self._scheme
        self.alpha = self.alphas(coefficients, 1.0)
        self._density = self.on_nodes(coefficients.density, 1.0)
        self._volumes = self.metric.weights[:, :, None]
        self._taper = None
        masses = (self._intact_masses * self._density)[:, None]
        if scheme.taper is not None:
            shares = self.on_nodes(coefficients.thickness, 1.0)
            self._taper = Taper(self.metric, lattice.at_points(shares), scheme.degree)
            self._volumes = self._volumes * self._taper.stiff_shares[:, :, None]
            inertia, self._inertia_slopes = scheme.inertia(shares)
            masses = masses * inertia
        self.substeps = stable_substeps(self._physics, self._eigenvalue(masses))
        self.substep = self._physics.time.step / self.substeps
        self.load_factor = self.substep**2 / (scheme.cell_size / 2).prod()
        """From a force to what it adds to q."""

        loss = np.minimum(self._rates * self.substep / 2, _MOST_LOSS)
        keep = (1 - loss) / (1 + loss)
        lead = self._physics.material.damping.stiffness / self.substep
        # A shared node's momentum stays with its owner alone, or the ranks' sum would count it twice.
        gain = 1 / (masses * (1 + loss[:, None]))
        self._update = NodeUpdate(gain, keep * lattice.owned, self._support, self._moving, lead)
        self._undo_keep = np.append(lattice.owned / keep, 0.0).astype(self._kernel.dtype)
        self.model = self._model(self.alpha * self._volumes, self._taper_factors, self.substep, self._update)

    @property
    def _taper_factors(self) -> Floats | None:
        return self._taper.factors if self._taper else None

    def _eigenvalue(self, masses: Floats) -> float:
        """The highest ω², or more. No simple bound holds for a taper, so that is measured at each point anew."""
        if self._taper:
            return max(self._measured_eigenvalue(self.alpha * self._volumes, masses), self._scheme.highest_eigenvalue())
        if self._intact_eigenvalue is None:
            intact = np.ones_like(self.alpha) * self._volumes
            self._intact_eigenvalue = self._measured_eigenvalue(intact, self._intact_masses[:, None])
        ratios = self.alpha.max(axis=(1, 2)) / self._lattice.at_points(self._density).min(axis=1)
        stiffening = max(WORLD.allgather(float(ratios.max(initial=0))))
        return float(self._intact_eigenvalue * max(stiffening, HEADROOM))

    def _measured_eigenvalue(self, weighted: Floats, masses: Floats) -> float:
        kernel = self._kernel
        lattice = self._lattice
        unit = self._scheme.highest_eigenvalue()
        at_rest = NodeUpdate(masses, self._rates, self._support, self._moving, 0.0)
        model = self._model(weighted, self._taper_factors, unit**-0.5, at_rest)
        scales = self._field(self._moving[self._support] / np.sqrt(masses))
        counted = self._field(lattice.owned[:, None] * np.ones(kernel.shapes))
        u, q = aligned_zeros((2, *scales.shape), kernel.dtype)

        def apply(vector: Reals) -> Reals:
            np.multiply(scales, vector, out=u)
            q[:] = 0
            kernel.subtract_forces(model, u, q)
            for exchange in self._exchanges[:1]:
                exchange.start(q)
                exchange.finish(q)
            return np.asarray(-scales * q)

        # Rough, and the same however the ranks share the nodes.
        start = self._field(np.sin(np.add.outer(lattice.columns * 0.7, np.arange(kernel.shapes) * 0.31) ** 2 % 1e3))
        return unit * highest_eigenvalue(apply, lambda a, b: total(float(np.vdot(counted * a, b))), start)

    def _field(self, values: Floats) -> Reals:
        """Lay (node, shape) out for the kernel, with the node of the empty lanes."""
        return self._kernel.padded(np.pad(values, [(0, 1), (0, 0)]))

    def work(self, batches: range, states: Sequence[Addresses]) -> None:
        """The `BatchWork` of waves that do not act on each other."""
        for state in states:
            self._kernel.advance(self.model, batches.start, batches.stop, state)

    def advance(self, work: BatchWork, states: Sequence[Addresses], loads: Sequence[Reals]) -> None:
        """One substep in place, for waves with these q. The shared nodes' forces travel while the rest is done."""
        if not self._exchanges:
            work(self.all_batches, states)
            return
        rim = self._lattice.rim_batches
        work(self.all_batches[:rim], states)
        for exchange, q in zip(self._exchanges, loads, strict=False):
            exchange.start(q)
        work(self.all_batches[rim:], states)
        for exchange, q, state in zip(self._exchanges, loads, states, strict=False):
            exchange.finish(q)
            self._kernel.move_nodes(self.model, exchange.first, exchange.last, state)

    def to_net_force(self, before: Reals, after: Reals) -> None:
        """Turn a copy of q from before a substep's loads into that substep's net force."""
        self._kernel.subtract_from(before, self._undo_keep, after)

    def change(self, change: Coefficients, scale: float) -> Change:
        """Return the medium's change for the scale times this change."""
        models: list[tuple[Floats, Floats | None]] = []
        weighted = self.alphas(change, 0.0) * self._volumes
        inertia = (self.on_nodes(change.density, 0.0) / self._density)[:, None] * np.ones(self._kernel.shapes)
        if self._taper and change.thickness is not None:
            on_nodes = self.on_nodes(change.thickness, 0.0)
            shares = self._lattice.at_points(on_nodes, 0.0)
            inertia += self._inertia_slopes * on_nodes[:, None]
            weighted += self.alpha * (self.metric.weights * self._taper.stiff_change(shares))[:, :, None]
            # The forces are quadratic in the taper's factors, so a central difference of any length is exact.
            direction = self._taper.change(shares)
            length = float(np.abs(direction).max(initial=0)) or 1.0
            for sign in (1, -1):
                factors = sign * scale * length / 2 * self.alpha * self._volumes
                models.append((factors, self._taper.factors + sign * direction / length))
        if change.changes_stresses:
            models.append((scale * weighted, self._taper_factors))
        stiffness = [self._model(*factors, self.substep, self._update) for factors in models]
        return Change(stiffness, self._field(-scale * inertia) if change.changes_masses else None)

    def derivative(self, correlations: Reals, work: Reals, sought: Coefficients) -> Coefficients:
        """Turn the kernel's sums, and the net force's work on each amplitude, into this rank's nodal derivative."""
        lattice = self._lattice
        terms = self._scheme.terms
        by_terms = -correlations[:, :, : len(terms)].astype(float)
        work = -work[:-1, : self._kernel.shapes]
        density = thickness = None
        by_field = {
            field: np.zeros((len(self._rates), len(self._scheme.mean), values.shape[1]))
            for field in {term.field for term in terms}
            if (values := getattr(sought, field)) is not None
        }
        for term, sums in zip(terms, np.moveaxis(by_terms * self._volumes, 2, 0), strict=True):
            if term.field in by_field and term.energy is not None:
                by_field[term.field][:, :, term.energy] += np.outer(lattice.on_nodes(sums), term.levels)
        if sought.density is not None:
            density = work.sum(axis=1, dtype=float) / self._density
        if self._taper and sought.thickness is not None:
            by_stiff_shares = (by_terms * self.alpha).sum(axis=2) * self.metric.weights
            at_points = self._taper.transposed(-correlations[:, :, len(terms) :].astype(float), by_stiff_shares)
            thickness = lattice.on_nodes(at_points) + (work * self._inertia_slopes).sum(axis=1)
        return Coefficients(by_field.get("stiffness"), density, thickness, by_field.get("delamination"))

    def whole(self, part: Coefficients, scale: float) -> Coefficients:
        """From `derivative`'s parts to the scale times the derivative on the carrier's vertices, over all ranks."""
        return Coefficients(
            None if part.stiffness is None else self._lattice.whole_field(scale * part.stiffness),
            None if part.density is None else self._whole(scale * part.density),
            None if part.thickness is None else self._whole(scale * part.thickness),
            None if part.delamination is None else self._lattice.whole_field(scale * part.delamination),
            None if part.nonlinearity is None else self._whole(scale * part.nonlinearity),
        )
