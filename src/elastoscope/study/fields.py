"""Field types and checks that several blocks of a study share."""

import math
import os
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field

from elastoscope.study.units import Coordinate, Number, Section

_RESERVED = {"figures", "logs", "mesh.h5", "data.h5", "report.html", "damages.csv", "study.json"}


def _folder_name(name: str) -> str:
    if (
        not name.isprintable()
        or not 0 < len(name.encode()) <= 80
        or name[0] in ".- "
        or name[-1] in ". "
        or set(name) & set('/\\{}<>:"|?*')
    ):
        raise ValueError(
            f"the name {name!r} is unfit for a path: use up to 80 characters, none of "
            '/ \\ { } < > : " | ? *, no leading dash, and no dot or space at either end'
        )
    if name.casefold() in _RESERVED:
        raise ValueError(f"the name {name!r} is taken by a file or folder of the results")
    return name


def _path(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("expected a path")
    return os.path.expanduser(text)


def _normalised(vector: tuple[float, float, float]) -> tuple[float, float, float]:
    length = math.hypot(*vector)
    if length == 0:
        raise ValueError("a direction cannot be zero")
    return (vector[0] / length, vector[1] / length, vector[2] / length)


Name = Annotated[str, AfterValidator(_folder_name)]
FilePath = Annotated[str, AfterValidator(_path)]
Direction = Annotated[tuple[Number, Number, Number], AfterValidator(_normalised)]
Position = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]


def given(section: Section, keys: Iterable[str]) -> list[str]:
    return [key for key in keys if getattr(section, key) is not None]


def exactly_one(section: Section, *keys: str) -> None:
    if len(given(section, keys)) != 1:
        raise ValueError(f"give exactly one of {', '.join(keys)}")


def at_most_one(section: Section, *keys: str) -> None:
    if len(both := given(section, keys)) > 1:
        raise ValueError(f"give only one of {', '.join(both)}")


def keys_of_kind(section: Section, kind: str, table: dict[str, tuple[str, ...]]) -> None:
    """Require the keys that the table lists for this kind, and refuse those that belong to other kinds."""
    present = given(section, {key for keys in table.values() for key in keys})
    if missing := [key for key in table[kind] if key not in present]:
        raise ValueError(f"{kind} needs {', '.join(missing)}")
    if foreign := sorted(set(present) - set(table[kind])):
        raise ValueError(f"{kind} takes no {', '.join(foreign)}")
