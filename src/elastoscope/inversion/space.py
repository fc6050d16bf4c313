"""The inner product on the unknowns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Array = np.ndarray[Any, np.dtype[np.float64]]


class Space:
    """⟨a, b⟩ = Σ wᵢ aᵢ bᵢ + Σₑ sₑ (aᵢ − aⱼ)(bᵢ − bⱼ), over the pairs of neighbours e = (i, j).

    Weights of 1 give the Euclidean product, nodal volumes give L², and `smoothing` (the sₑ) gives H¹.
    Total variation is Σₑ vₑ |aᵢ − aⱼ|, with `variation` as the vₑ, by default the mean of the two weights.
    """

    def __init__(
        self,
        weights: ArrayLike,
        *,
        neighbours: ArrayLike = (),
        smoothing: ArrayLike = 0.0,
        variation: ArrayLike | None = None,
    ) -> None:
        self.weights: Array = np.asarray(weights, dtype=float)
        self._pairs = np.asarray(neighbours, dtype=np.int64).reshape(-1, 2)
        per_pair = np.ones(len(self._pairs))
        self._smoothing: Array = per_pair * np.asarray(smoothing)
        self.variation: Array = (
            self.weights[self._pairs].mean(axis=1) if variation is None else per_pair * np.asarray(variation)
        )
        if self.weights.ndim != 1 or not np.all(self.weights > 0) or np.any(self._smoothing < 0):
            raise ValueError("weights must be a vector of positive numbers, and smoothing must not be negative")
        self.diagonal = not self._smoothing.any()

    def inner(self, a: Array, b: Array) -> float:
        return float(a @ self.gram(b))

    def norm(self, a: Array) -> float:
        return float(np.sqrt(self.inner(a, a)))

    def gram(self, a: Array) -> Array:
        return self.weights * a if self.diagonal else self._matrix @ a

    def riesz(self, derivative: Array) -> Array:
        """The vector whose inner product with h equals the plain dot product of `derivative` with h."""
        return derivative / self.weights if self.diagonal else self._factor.solve(derivative.T).T

    def restricted(self, free: np.ndarray) -> Space:
        """The space of the vectors that vanish where `free` is false."""
        index = np.where(free, np.cumsum(free) - 1, -1)[self._pairs]
        kept = (index >= 0).any(axis=1)
        return Space(
            self.weights[free], neighbours=index[kept], smoothing=self._smoothing[kept], variation=self.variation[kept]
        )

    @cached_property
    def differences(self) -> Any:
        """The sparse matrix of aᵢ − aⱼ. An index of −1 stands for a neighbour that is held at 0."""
        from scipy import sparse

        rows, sides = np.nonzero(self._pairs >= 0)
        shape = (len(self._pairs), len(self.weights))
        return sparse.csr_array((1.0 - 2 * sides, (rows, self._pairs[rows, sides])), shape=shape)

    @cached_property
    def root(self) -> Any:
        """A sparse B with ‖a‖ = |B a|."""
        from scipy import sparse

        steps = sparse.diags_array(np.sqrt(self._smoothing)) @ self.differences
        return sparse.vstack([sparse.diags_array(np.sqrt(self.weights)), steps], format="csr")

    @cached_property
    def _matrix(self) -> Any:
        return (self.root.T @ self.root).tocsc()

    @cached_property
    def _factor(self) -> Any:
        from scipy.sparse.linalg import splu

        return splu(self._matrix, permc_spec="MMD_AT_PLUS_A")
