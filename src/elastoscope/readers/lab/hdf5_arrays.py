"""The arrays in an HDF5 file, which MATLAB's version 7.3 is too."""

import contextlib
import functools
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from elastoscope.errors import UserError
from elastoscope.readers.lab import limits
from elastoscope.readers.lab.catalogue import MOST_DEPTH, MOST_ENTRIES, Catalogue, Entry
from elastoscope.readers.lab.hdf5_dimensions import dimensions_of, is_bare_dimension, scope_scaling, text_of, unit_label
from elastoscope.readers.lab.labels import stated_unit
from elastoscope.readers.lab.recording import StoredArray
from elastoscope.storage import hdf5

_FILTERS = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32026: "Blosc2",
}


class _Unpacked:
    """A dataset with the attributes that netCDF's conventions give for packed and missing values, or a scope's."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        def numbers(*names: str) -> np.ndarray:
            return np.concatenate(
                [[], *(np.ravel(dataset.attrs[n]).astype(float) for n in names if n in dataset.attrs)]
            )

        self._dataset = dataset
        self.shape = dataset.shape
        scale, offset = scope_scaling(dataset) or (1, 0)
        self._scale = np.append(numbers("scale_factor"), scale)[0]
        self._offset = np.append(numbers("add_offset"), offset)[0]
        if len(numbers("scale_factor")) > 1 or len(numbers("add_offset")) > 1:
            raise ValueError(f"{dataset.name} has more than one scale_factor or add_offset")
        with np.errstate(all="ignore"):
            self._fills = numbers("_FillValue", "missing_value").astype(dataset.dtype)
        self._lowest = np.append(numbers("valid_min", "valid_range"), -np.inf)[0]
        self._highest = np.append(np.inf, numbers("valid_range", "valid_max"))[-1]

    def __getitem__(self, index: Any) -> np.ndarray:
        raw = np.asarray(self._dataset[index])
        missing = np.isin(raw, self._fills) | (raw < self._lowest) | (raw > self._highest)
        return np.where(missing, np.nan, raw.astype(float) * self._scale + self._offset)


def _check_readable(path: Path, dataset: h5py.Dataset) -> None:
    """HDF5 would fail without the cause for a missing filter, and give fill values for a missing source."""
    settings = dataset.id.get_create_plist()
    for number in (settings.get_filter(index)[0] for index in range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            with contextlib.suppress(ImportError):
                import hdf5plugin  # noqa: F401
        if not h5py.h5z.filter_avail(number):
            raise UserError(
                f"{path}: {dataset.name!r} needs the compression filter {number} ({_FILTERS.get(number, 'unknown')}), "
                "which is missing; pip install hdf5plugin, or save it with gzip"
            )
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        if source.file_name != "." and not any(
            (folder / source.file_name).exists() for folder in (path.parent, Path())
        ):
            raise UserError(f"{path}: {dataset.name!r} takes its values from {source.file_name}, which is missing")


def _opened(path: Path, dataset: h5py.Dataset, matlab: bool) -> StoredArray:
    _check_readable(path, dataset)
    limits.check_shape(path, dataset.shape)
    label = unit_label(dataset) or text_of(dataset.parent.attrs.get("YUnits", ""))
    packed = {"scale_factor", "add_offset", "_FillValue", "missing_value", "valid_min", "valid_max", "valid_range"}
    stored = _Unpacked(dataset) if packed & set(dataset.attrs) or scope_scaling(dataset) else dataset
    return StoredArray(stored, matlab, stated_unit(label, path), dimensions=() if matlab else dimensions_of(dataset))


class _Walk:
    def __init__(self, path: Path, matlab: bool) -> None:
        self._path = path
        self._matlab = matlab
        self.found = Catalogue(names_axes=not matlab)
        self._seen: set[Any] = set()
        self._visits = 0

    def group(self, group: h5py.Group, prefix: str, above: tuple[Any, ...]) -> None:
        # A link to a dataset is only an alias if the dataset's own name comes first.
        names = sorted(group, key=lambda name: not isinstance(group.get(name, getlink=True), h5py.HardLink))
        for name in (name for name in names if not name.startswith("#")):
            self._visits += 1
            if self._visits > MOST_ENTRIES or len(above) > MOST_DEPTH:
                raise UserError(f"{self._path}: it has over {MOST_ENTRIES:,} entries, or groups over {MOST_DEPTH} deep")
            if (item := group.get(name)) is None:
                self.found.others[prefix + name] = "a link whose target is missing"
            elif isinstance(item, h5py.Group) and item.id not in above:
                self.group(item, f"{prefix}{name}/", (*above, item.id))
            elif isinstance(item, h5py.Dataset):
                self._dataset(item, prefix + name)

    def _entry(self, item: Any) -> Entry | None:
        if not isinstance(item, h5py.Dataset) or item.shape is None or item.dtype.kind not in "fiu":
            return None
        if text_of(item.attrs.get("MATLAB_class", "")) in ("char", "string") or "MATLAB_empty" in item.attrs:
            return None
        if "MATLAB_object_decode" in item.attrs or is_bare_dimension(item):
            return None
        shape = item.shape[::-1] if self._matlab else item.shape
        return Entry(shape, functools.partial(_opened, self._path, item, self._matlab), alias=item.id in self._seen)

    def _strings(self, item: Any) -> list[str]:
        if not isinstance(item, h5py.Dataset) or not item.size or item.size > MOST_ENTRIES:
            return []
        if text_of(item.attrs.get("MATLAB_class", "")) == "char" and "MATLAB_empty" not in item.attrs:
            return ["".join(map(chr, row)).strip() for row in np.atleast_2d(item[()].T)]
        return [text_of(value) for value in np.ravel(item[()])] if h5py.check_string_dtype(item.dtype) else []

    def _dataset(self, item: h5py.Dataset, name: str) -> None:
        if entry := self._entry(item):
            self.found.arrays[name] = entry
            self._seen.add(item.id)
        elif strings := self._strings(item):
            self.found.texts[name] = strings
        elif h5py.check_ref_dtype(item.dtype) and item.size and item.size <= MOST_ENTRIES:
            parts = [item.file[reference] for reference in np.ravel(item[()])]
            if all(texts := [self._strings(part) for part in parts]):
                self.found.texts[name] = [text[0] for text in texts]
            else:
                self.found.add_list(name, [self._entry(part) for part in parts])
        else:
            self.found.others[name] = "empty" if not item.size else "not an array of real numbers"


def list_hdf5(path: Path) -> Catalogue:
    walk = _Walk(path, path.suffix.lower() == ".mat")
    file = hdf5.open_file(path)
    walk.group(file, "", (file["/"].id,))
    return walk.found
