"""Which axis of an array is which, by the file's own form, its names and vectors, and the option."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.readers.lab.recording import Joined, Recording

_LAYOUTS = {2: ("tp",), 3: ("txy", "tpc"), 4: ("txyc",)}


def _named(recording: Recording) -> list[str | None]:
    """The letters that the file gives its axes."""
    values = recording.values
    return [dimension.letter for dimension in values.dimensions] or [None] * len(values.shape)


def _agrees(named: str | None, letter: str) -> bool:
    """Points may lie along x or y, and three channels may be components."""
    return named in (None, letter) or (named, letter) in (("x", "p"), ("y", "p"), ("p", "c")) or letter == "1"


def _lengths(recording: Recording) -> dict[str, int]:
    lengths = {
        letter: len(coordinate.values)
        for letter, coordinate in recording.coordinates.items()
        if coordinate.values is not None
    }
    return lengths | ({} if recording.times is None else {"t": len(recording.times)})


def _implied(recording: Recording) -> str | None:
    """The one order that fits the names of the axes and the lengths of the vectors, without the axes of length 1."""
    long = [(size, name) for size, name in zip(recording.values.shape, _named(recording), strict=True) if size > 1]
    lengths = _lengths(recording)
    known = set(lengths) | {name for _, name in long if name}
    fitting = []
    for layout in _LAYOUTS.get(len(long), ()):
        if len(set(layout) & known) < len(layout) - 1:
            continue
        for order in itertools.permutations(layout):
            pairs = zip(order, long, strict=True)
            if all(_agrees(name, length) and lengths.get(length, size) == size for length, (size, name) in pairs):
                fitting.append("".join(order))
    return fitting[0] if len(fitting) == 1 else None


def _likely(path: Path, recording: Recording) -> str:
    shape = recording.values.shape
    long = [index for index, size in enumerate(shape) if size > 1]
    samples = _lengths(recording).get("t")
    time = 1 if path.is_dir() else max(long, key=lambda index: (shape[index] == samples, shape[index]), default=0)
    others = iter("p" if len(long) < 3 else "yx" if path.is_dir() else "xyc")
    return "ytx" if path.is_dir() else "".join("t" if index == time else next(others, "?") for index in long)


def _for_every_axis(path: Path, recording: Recording, axes: str) -> str:
    """Add a 1 for each axis of length 1 that the letters leave out."""
    shape = recording.values.shape
    if sorted(axes) == ["p", "t"] and sum(size > 1 for size in shape) == 1 and not recording.values.axes:
        # A single sensor's trace.
        if len(shape) == 1:
            stored = Joined([recording.values.whole], shape)
            recording.values = replace(recording.values, stored=stored, reversed_axes=False, dimensions=())
            return "pt"
        if len(shape) == 2:
            return "".join("t" if size > 1 else "p" for size in shape)
    if len(axes) == len(shape) and "?" not in axes:
        return axes
    if len(axes) != sum(size > 1 for size in shape) or "?" in axes:
        raise UserError(f"{path}: the axes {axes!r} do not fit an array of the shape {shape}")
    letters = iter(axes)
    return "".join(next(letters) if size > 1 else "1" for size in shape)


def _check_against_the_file(path: Path, recording: Recording, axes: str) -> None:
    named = _named(recording)
    if not all(_agrees(name, letter) for name, letter in zip(named, axes, strict=True)):
        said = "".join(name or "?" for name in named)
        raise UserError(f"{path}: the option axes ({axes}) contradicts the file ({said}); leave it out")
    sizes = dict(zip(axes, recording.values.shape, strict=True))
    given, stated = ([lengths.get(letter) for letter in "xy"] for lengths in (sizes, _lengths(recording)))
    if None not in given and given != stated and given == stated[::-1]:
        raise UserError(
            f"{path}: the option axes ({axes}) contradicts the file, whose x has {stated[0]} entries and y {stated[1]}"
        )


def find_axes(path: Path, recording: Recording, given: str | None, missing: Callable[[str], str]) -> str:
    """A letter for each axis. `missing` gets a likely order if neither the file nor the option says."""
    shape = recording.values.shape
    is_one_trace = sum(size > 1 for size in shape) < 2 <= max(shape, default=0) and not path.is_dir()
    axes = recording.values.axes or given or ("tp" if is_one_trace else None if path.is_dir() else _implied(recording))
    axes = _for_every_axis(path, recording, axes or missing(_likely(path, recording)))
    _check_against_the_file(path, recording, axes)
    return axes
