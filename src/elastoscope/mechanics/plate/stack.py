"""A wall of several materials, such as plies bonded to a metal."""

from collections.abc import Sequence

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.material.moduli import tensor_at_rest, turned
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.study.material import Energy, Layer, Material

_DEGREE = 8


class StackSection(CrossSection):
    """The layers are scaled to the thickness, from the bottom up."""

    def __init__(self, layers: Sequence[Layer], thickness: float) -> None:
        plies = [(layer, angle) for layer in layers for angle in np.radians(layer.plies).tolist()]
        tops = np.cumsum([layer.thickness / len(layer.plies) for layer, _ in plies])
        self._tops = tops / tops[-1] - 0.5
        self._ply_densities = np.array([layer.density for layer, _ in plies])
        self._ply_tensors = np.array(
            [turned(layer.weight * tensor_at_rest(layer, layer.density), angle) for layer, angle in plies]
        )
        # The methods below take the place of this material's constants.
        first = layers[0].model_dump(exclude={"thickness"}, exclude_defaults=True)
        super().__init__(Material.model_validate(first), thickness, 1, _DEGREE)

    def _ply_at(self, heights: Floats) -> np.ndarray:
        return np.searchsorted(self._tops[:-1], heights / self.thickness)

    def _interfaces(self) -> Floats:
        return np.append(-0.5, self._tops)

    def _densities(self) -> Floats:
        return np.asarray(self._ply_densities[self._ply_at(self._heights)])

    def _tensors(self, energy: Energy) -> Floats:
        return np.asarray(self._ply_tensors[self._ply_at(self._heights)])
