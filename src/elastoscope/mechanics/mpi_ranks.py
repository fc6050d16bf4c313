"""Several ranks, through mpi4py."""

from typing import Any, NoReturn

import numpy as np

from elastoscope.errors import UserError
from elastoscope.mechanics.ranks import Buffers, Value
from elastoscope.mechanics.runtime import configure_mpi

configure_mpi()
try:
    from mpi4py import MPI
# mpi4py's wheel raises RuntimeError where it finds no MPI library.
except (ImportError, RuntimeError) as error:
    raise UserError(f"mpi4py does not load ({str(error).splitlines()[0]}); `elastoscope doctor` says more") from None


class _PersistentRequests:
    def __init__(self, requests: list[Any]) -> None:
        self._requests = requests

    def start(self) -> None:
        MPI.Prequest.Startall(self._requests)

    def wait(self) -> None:
        MPI.Request.Waitall(self._requests)


class MpiRanks:
    def __init__(self) -> None:
        self._comm = MPI.COMM_WORLD
        self.rank: int = self._comm.rank
        self.size: int = self._comm.size

    def allgather(self, value: Value) -> list[Value]:
        return self._comm.allgather(value)

    def bcast(self, value: Value) -> Value:
        return self._comm.bcast(value)

    def sum_in_place(self, values: np.ndarray) -> None:
        self._comm.Allreduce(MPI.IN_PLACE, values)

    def barrier(self) -> None:
        self._comm.barrier()

    def messages(self, sent: Buffers, received: Buffers) -> _PersistentRequests:
        receiving = [self._comm.Recv_init(buffer, rank) for rank, buffer in received.items()]
        sending = [self._comm.Send_init(buffer, rank) for rank, buffer in sent.items()]
        return _PersistentRequests(receiving + sending)

    def abort(self) -> NoReturn:
        self._comm.Abort(1)
        raise SystemExit(1)
