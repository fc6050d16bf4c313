"""All fields as one flat vector: α row after row, and then the fields that are no maps."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.geometry.ring import build_ring
from elastoscope.parameters.background import Background
from elastoscope.parameters.field import Field
from elastoscope.parameters.incoming import IncomingWave
from elastoscope.parameters.maps import Map
from elastoscope.study.methods import MethodSettings
from elastoscope.study.physics import Physics


class Parameters:
    def __init__(self, fields: Sequence[Field], held: Coefficients | None = None) -> None:
        """`held` has the coefficients that no field changes."""
        self.fields = fields
        self.held = held or Coefficients()
        self.intact: Floats = np.concatenate([np.full(field.size, field.intact) for field in fields])
        ends = np.cumsum([field.size for field in fields]).tolist()
        self.places = {field.name: slice(end - field.size, end) for field, end in zip(fields, ends, strict=True)}
        self.others = [field for field in fields if not isinstance(field, Map)]
        self.alpha = slice(0, len(self.intact) - sum(field.size for field in self.others))

    @classmethod
    def of(cls, physics: Physics, mesh: Mesh, grid: Grid, held: Coefficients | None = None) -> "Parameters":
        rows = Counter(row.field for row in physics.rows)
        fields: list[Field] = [Map(kind, count, grid) for kind, count in rows.items()]
        if physics.unknown.background:
            fields.append(Background(physics, grid.prolongation.shape[0]))
        if ring := build_ring(physics, mesh):
            fields.append(IncomingWave(ring))
        return cls(fields, held)

    def vector(self, arrays: Mapping[str, Floats]) -> Floats:
        """Build the vector from `alpha` and the other fields by their names. What is missing is intact."""
        x = self.intact.copy()
        for name, place in (self.places | {"alpha": self.alpha}).items():
            if name in arrays:
                x[place] = np.ravel(arrays[name])
        return x

    def coefficients(self, x: Floats) -> Coefficients:
        return sum((field.coefficients(x[self.places[field.name]]) for field in self.fields), start=self.held)

    def change(self, h: Floats) -> Coefficients:
        return sum((field.change(h[self.places[field.name]]) for field in self.fields), start=Coefficients())

    def transposed(self, derivative: Coefficients) -> Floats:
        """The transpose of `change`."""
        return np.concatenate([field.transposed(derivative) for field in self.fields])

    def limit(self, method: MethodSettings, name: str) -> np.ndarray:
        """One entry of the fields' `Limits`, for each unknown."""
        parts = [np.broadcast_to(getattr(field.limits(method), name), field.size) for field in self.fields]
        return np.concatenate(parts)
