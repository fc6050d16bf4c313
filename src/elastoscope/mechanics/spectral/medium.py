"""The plate with given coefficients, as the kernel takes it.

With the substep k, the node's weight w and the damping rate γ, a substep solves
w ρ ((u⁺ − 2u + u⁻) + γk (u⁺ − u⁻)/2) = k² (f/J − K u), where J is a quarter of a cell's area.
"""

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.layup import absorbing_depth
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.mechanics.backend import MPI
from elastoscope.mechanics.spectral.exchange import Exchange
from elastoscope.mechanics.spectral.kernel import Kernel, NodeUpdate, Reals, Structure
from elastoscope.mechanics.spectral.lattice import Lattice
from elastoscope.mechanics.spectral.scheme import Scheme, held_components
from elastoscope.study.physics import Physics

# Beyond γk/2 = 1 the momentum would change its sign at each substep.
_MOST_LOSS = 0.9
# For each side, its axis and its end.
_SIDES = {"x_min": (0, 0), "x_max": (0, -1), "y_min": (1, 0), "y_max": (1, -1)}


class Medium:
    def __init__(self, physics: Physics, mesh: Mesh, scheme: Scheme, lattice: Lattice, kernel: Kernel) -> None:
        self._physics, self._scheme, self._lattice, self._kernel = physics, scheme, lattice, kernel
        self._exchange = Exchange(lattice, kernel) if lattice.shared else None
        self._point_weights = scheme.weights[:, None] * (lattice.cell_nodes < len(lattice.columns))
        self._node_weights = lattice.summed(self._on_nodes(self._point_weights))[lattice.columns]
        self._rates = self._damping_rates(mesh)
        self._support, self._moving = self._supports()
        layers = scheme.plate.cells[2]
        self._mean = np.convolve(np.ones(layers), [0.5, 0.5]) / layers

    def _on_nodes(self, at_points: Floats) -> Floats:
        """Sum values (batch, point, lane) on their nodes."""
        count = len(self._lattice.columns)
        return np.bincount(self._lattice.cell_nodes.ravel(), at_points.ravel(), count + 1)[:count].astype(float)

    def _at_points(self, on_nodes: Floats) -> Floats:
        return np.append(on_nodes, 1.0)[self._lattice.cell_nodes]

    def _on_sides(self, name: str) -> np.ndarray:
        positions, lines = self._lattice.positions, self._lattice.lines
        sides = [place for side, place in _SIDES.items() if name in (side, "edges")]
        return np.any([np.zeros(len(positions)), *(positions[:, a] == lines[a][end] for a, end in sides)], axis=0)

    def _supports(self) -> tuple[np.ndarray, Floats]:
        """Each node's held components as bits, and for each such number the shapes that move."""
        support = np.zeros(len(self._lattice.columns), dtype=int)
        for name, component in held_components(self._physics.structure):
            support[self._on_sides(name)] |= 1 << component
        return support, 1.0 - (np.arange(8)[:, None] >> self._scheme.section.components & 1)

    def _damping_rates(self, mesh: Mesh) -> Floats:
        rates = np.full(len(self._lattice.columns), self._physics.material.damping.mass)
        if layer := self._physics.with_absorbing_rate().structure.absorbing:
            assert layer.rate
            points = np.column_stack([self._lattice.positions, np.full(len(rates), mesh.vertices[0, 2])])
            rates += layer.rate * np.maximum(absorbing_depth(mesh, layer, points), 0) ** 3
        return rates

    def _by_level(self, field: Floats) -> Floats:
        """From (vertex, row) of the whole plate to this rank's (node, level, row)."""
        return field.reshape(self._lattice.size, len(self._mean), -1)[self._lattice.columns]

    def _factors(self, stiffness: Floats | None, default: float) -> Floats:
        """(batch, point, term, lane). `default` stands where no α is given."""
        by_level = None if stiffness is None else self._by_level(stiffness)
        factors = [
            np.full(len(self._rates), default)
            if by_level is None or term.energy is None
            else by_level[:, :, term.energy] @ term.levels
            for term in self._scheme.terms
        ]
        return np.stack([self._at_points(values) for values in factors], axis=2)

    def _model(self, factors: Floats) -> Structure:
        weighted = factors * self._point_weights[:, :, None]
        return self._kernel.model(
            self._lattice.cell_nodes, self._lattice.finished, weighted, self.substep, self._update
        )

    def set_coefficients(self, coefficients: Coefficients) -> None:
        factors, density = self._factors(coefficients.stiffness, 1.0), coefficients.density
        self._density = np.ones(len(self._rates)) if density is None else self._by_level(density)[:, :, 0] @ self._mean
        stiffening = (factors.max(axis=(1, 2)) / self._at_points(self._density).min(axis=1)).max(initial=0)
        self.substeps = self._scheme.substeps(self._lattice.comm.allreduce(float(stiffening), op=MPI.MAX))
        self.substep = self._physics.time.step / self.substeps
        self.load_factor = self.substep**2 / (self._scheme.cell_size.prod() / 4)
        """From a force to what it adds to q."""

        loss = np.minimum(self._rates * self.substep / 2, _MOST_LOSS)
        keep, owned = (1 - loss) / (1 + loss), self._lattice.owned
        # A shared node's momentum stays with its owner alone, or the ranks' sum would count it twice.
        gain = 1 / (self._node_weights * self._density * (1 + loss))
        self._update = NodeUpdate(gain, keep * owned, self._support, self._moving)
        self._undo_keep = self._reals(owned / keep)
        self.model, self.factor_shape = self._model(factors), factors.shape

    def _reals(self, on_nodes: Floats) -> Reals:
        return np.append(on_nodes, 0.0).astype(self._kernel.dtype)

    def advance(self, u: Reals, q: Reals) -> None:
        """One substep in place. `q` already holds the loads."""
        self._kernel.substep(self.model, u, q)
        if self._exchange:
            self._exchange.add_up(q)
            self._kernel.move_nodes(self.model, self._exchange.first, self._exchange.last, u, q)

    def to_net_force(self, before: Reals, after: Reals) -> None:
        """Turn a copy of q from before a substep's loads into that substep's net force."""
        self._kernel.blend(-1.0, before, self._undo_keep, after)

    def stiffness_change(self, change: Floats) -> Structure:
        """The model whose forces are the derivative of this one's."""
        return self._model(self._factors(change, 0.0))

    def density_change(self, change: Floats) -> Reals:
        """The factors that turn the net force into the load that acts as this change does."""
        return self._reals(-(self._by_level(change)[:, :, 0] @ self._mean) / self._density)

    def by_stiffness(self, correlations: Floats) -> Floats:
        """From the kernel's sums to the derivative by (vertex, energy), over all ranks."""
        derivative = np.zeros((len(self._rates), len(self._mean), len(self._physics.sought)))
        for index, term in enumerate(self._scheme.terms):
            if term.energy is not None:
                on_nodes = self._on_nodes(correlations[:, :, index] * self._point_weights)
                derivative[:, :, term.energy] -= np.outer(on_nodes, term.levels)
        return self._lattice.summed(derivative).reshape(-1, derivative.shape[2])

    def by_density(self, work: Floats) -> Floats:
        """From the work of the net force on each node to the derivative by (vertex, 1), over all ranks."""
        return self._lattice.summed(np.outer(-work[:-1] / self._density, self._mean)).reshape(-1, 1)
