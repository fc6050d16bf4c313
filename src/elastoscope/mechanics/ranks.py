"""What the processes of a job ask of each other, and the answers where there is only one."""

from collections.abc import Mapping
from typing import NoReturn, Protocol, TypeVar

import numpy as np

Value = TypeVar("Value")
Buffers = Mapping[int, np.ndarray]
"""An array for each of some ranks."""


class Messages(Protocol):
    """An exchange of fixed buffers, which may be repeated."""

    def start(self) -> None: ...

    def wait(self) -> None: ...


class Ranks(Protocol):
    """All ranks must make the same calls in the same order, but for `messages` and `abort`."""

    rank: int
    size: int

    def allgather(self, value: Value) -> list[Value]:
        """Return each rank's value, in their order."""

    def bcast(self, value: Value) -> Value:
        """The first rank's value."""

    def sum_in_place(self, values: np.ndarray) -> None: ...

    def barrier(self) -> None: ...

    def messages(self, sent: Buffers, received: Buffers) -> Messages: ...

    def abort(self) -> NoReturn:
        """End all ranks."""


class OneProcess:
    """A job on one rank, which needs no MPI."""

    rank = 0
    size = 1

    def allgather(self, value: Value) -> list[Value]:
        return [value]

    def bcast(self, value: Value) -> Value:
        return value

    def sum_in_place(self, values: np.ndarray) -> None:
        """They are their own sum."""

    def barrier(self) -> None:
        """There is no one to wait for."""

    def messages(self, sent: Buffers, received: Buffers) -> Messages:
        raise ValueError("one process has no neighbours")

    def abort(self) -> NoReturn:
        raise SystemExit(1)
