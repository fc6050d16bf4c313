"""What an HDF5 file says of an array's axes: as netCDF, NeXus, Keysight's scopes or a .nde file put it."""

import json
import re
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from elastoscope.encoding import Document, decoded
from elastoscope.readers.lab.labels import SECOND, Unit, axis_of, known_unit, stated_unit
from elastoscope.readers.lab.recording import Dimension

_METRE = Unit("displacement", 1.0)
_NDE_SETUPS = ("Public/Setup", "Domain/Setup")
_NDE_AXES = {"UCoordinate": ("x", _METRE), "VCoordinate": ("y", _METRE), "Ultrasound": ("t", SECOND)}
_NDE_DEPTH = 12
# netCDF marks a dimension without coordinates with this name.
_BARE = "This is a netCDF dimension but not"


def text_of(value: Any) -> str:
    value = np.ravel(value)[0] if np.size(value) else ""
    return decoded(value) if isinstance(value, bytes) else decoded(str(value).encode(errors="surrogateescape"))


def unit_label(item: Any) -> str:
    return next((text_of(value) for name, value in item.attrs.items() if name.casefold() in ("unit", "units")), "")


def is_bare_dimension(item: h5py.Dataset) -> bool:
    return text_of(item.attrs.get("NAME", "")).startswith(_BARE)


def _number(value: Any) -> float:
    return float(np.ravel(value)[0])


def scope_scaling(dataset: h5py.Dataset) -> tuple[float, float] | None:
    """Keysight's scopes keep a channel's volts for one count, and for none, in its group. Floats are volts already."""
    settings = dataset.parent.attrs
    if "YInc" not in settings or dataset.dtype.kind == "f":
        return None
    return _number(settings["YInc"]), _number(settings.get("YOrg", 0))


def _of_scope(dataset: h5py.Dataset) -> list[Dimension] | None:
    settings = dataset.parent.attrs
    if "XInc" not in settings or dataset.ndim != 1:
        return None
    unit = known_unit(text_of(settings.get("XUnits", "s")))
    values = _number(settings.get("XOrg", 0)) + _number(settings["XInc"]) * np.arange(len(dataset))
    return [Dimension("f" if unit and unit.kind == "frequency" else "t", values, unit)]


def _descriptions(node: Any, depth: int = 0) -> Iterator[Document]:
    if isinstance(node, dict) and {"path", "dimensions"} <= set(node):
        yield node
    elif isinstance(node, dict | list) and depth < _NDE_DEPTH:
        for part in node.values() if isinstance(node, dict) else node:
            yield from _descriptions(part, depth + 1)


def _of_nde(dataset: h5py.Dataset) -> list[Dimension] | None:
    """The file's JSON describes each array by its path, in SI."""
    setups = [
        setup for name in _NDE_SETUPS if isinstance(setup := dataset.file.get(name), h5py.Dataset) and setup.size == 1
    ]
    described = _descriptions(json.loads(text_of(setups[0][()]))) if setups else iter(())
    if not (
        description := next(
            (description for description in described if f"/{description['path']}".endswith(dataset.name)), None
        )
    ):
        return None
    dimensions = []
    for axis, size in zip(description["dimensions"], dataset.shape, strict=True):
        if not isinstance(axis, dict) or axis.get("quantity", size) != size:
            raise ValueError(f"its setup gives {dataset.name} another shape than {dataset.shape}")
        letter, unit = _NDE_AXES.get(axis.get("axis", ""), (None, None))
        is_even = letter and "resolution" in axis
        values = float(axis.get("offset", 0)) + float(axis["resolution"]) * np.arange(size) if is_even else None
        dimensions.append(Dimension(letter, values, unit))
    return dimensions


def _named(dataset: h5py.Dataset, index: int, listed: list[str]) -> Dimension:
    """`listed` holds the names that an attribute gives all axes."""
    axis = dataset.dims[index]
    name = axis.label or (listed[index] if listed else "")
    scale = axis[0] if len(axis) else dataset.parent.get(name) if name and name != "." else None
    if not isinstance(scale, h5py.Dataset):
        return Dimension(axis_of(name))
    letter = axis_of(name or scale.name.rpartition("/")[2])
    if is_bare_dimension(scale) or scale.shape != (dataset.shape[index],) or scale.dtype.kind not in "fiu":
        return Dimension(letter)
    unit = (
        stated_unit(unit_label(scale), f"{dataset.file.filename}:{scale.name}") if letter in ("x", "y", "t") else None
    )
    unit = unit or known_unit(unit_label(scale))
    letter = letter or {"time": "t", "frequency": "f"}.get(unit.kind if unit else "")
    step, start = (_number(scale.attrs.get(key, default)) for key, default in (("scale_factor", 1), ("add_offset", 0)))
    return Dimension(letter, start + step * scale[()].astype(float), unit)


def dimensions_of(dataset: h5py.Dataset) -> tuple[Dimension, ...]:
    """One for each axis, as they are stored."""
    if special := _of_scope(dataset) or _of_nde(dataset):
        return tuple(special)
    stated: Any = next(
        (attributes["axes"] for attributes in (dataset.attrs, dataset.parent.attrs) if "axes" in attributes), []
    )
    listed = [name for value in np.ravel(stated) for name in re.split(r"[:,]\s*", text_of(value))]
    return tuple(_named(dataset, n, listed if len(listed) == dataset.ndim else []) for n in range(dataset.ndim))
