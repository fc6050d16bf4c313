"""What a file of named arrays holds."""

from collections.abc import Callable
from dataclasses import dataclass, field

from elastoscope.readers.lab.recording import Joined, StoredArray

MOST_DEPTH, MOST_ENTRIES = 64, 500_000
HINT_OF_COMPLEX = "; for a complex image, give `map` the option frequency"


@dataclass(frozen=True)
class Entry:
    shape: tuple[int, ...]
    open: Callable[[], StoredArray]
    alias: bool = False
    """Whether it is a link to, or a part of, another entry."""

    @property
    def rank(self) -> int:
        return sum(size > 1 for size in self.shape)


@dataclass
class Catalogue:
    arrays: dict[str, Entry] = field(default_factory=dict)
    """Those of real numbers. None is read yet."""
    texts: dict[str, list[str]] = field(default_factory=dict)
    others: dict[str, str] = field(default_factory=dict)
    """For each name that cannot be read as numbers, what it is."""
    names_axes: bool = False
    """Whether the format can, in which case an array opens without being read."""

    def add_list(self, name: str, parts: list[Entry | None]) -> None:
        """A cell, or one field of an array of structs. Traces of one length are joined, one for each point."""
        entries = [part for part in parts if part]
        if len(entries) < len(parts) or len({part.shape for part in entries}) != 1 or entries[0].rank > 1:
            self.others[name] = "a cell whose parts are not vectors of one length; name one, as NAME/1"
            return
        length = max(entries[0].shape, default=1)
        joined = Joined([lambda part=part: part.open().whole() for part in entries], (length,))
        self.arrays[name] = Entry(joined.shape, lambda: StoredArray(joined, axes="pt" if length > 3 else None))
        for number, part in enumerate(entries, 1):
            self.arrays[f"{name}/{number}"] = Entry(part.shape, part.open, alias=True)
