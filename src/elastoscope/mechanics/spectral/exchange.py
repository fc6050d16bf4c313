"""Add up the forces on the nodes that several ranks share."""

import numpy as np

from elastoscope.mechanics.backend import MPI
from elastoscope.mechanics.spectral.kernel import Kernel, Reals
from elastoscope.mechanics.spectral.lattice import Lattice


class Exchange:
    """Every rank gets the same sum to the last bit, so each moves its own copy and one message a substep is enough."""

    def __init__(self, lattice: Lattice, kernel: Kernel) -> None:
        self.first, self.last = int(lattice.finished[-1]), len(lattice.columns)
        self._rank, self._shapes = lattice.comm.rank, kernel.shapes
        self._rows = {rank: lattice.nodes_of(columns) - self.first for rank, columns in lattice.shared.items()}
        self._sent, self._received = (
            {rank: np.empty((len(rows), kernel.shapes), kernel.dtype) for rank, rows in self._rows.items()}
            for _ in range(2)
        )
        self._requests = [lattice.comm.Recv_init(buffer, rank) for rank, buffer in self._received.items()]
        self._requests += [lattice.comm.Send_init(buffer, rank) for rank, buffer in self._sent.items()]
        self._ranks = sorted([self._rank, *self._rows])

    def add_up(self, q: Reals) -> None:
        shared = q[self.first : self.last, : self._shapes]
        for rank, rows in self._rows.items():
            self._sent[rank][:] = shared[rows]
        MPI.Prequest.Startall(self._requests)
        own = shared.copy()
        shared[:] = 0
        MPI.Request.Waitall(self._requests)
        for rank in self._ranks:
            if rank == self._rank:
                shared += own
            else:
                shared[self._rows[rank]] += self._received[rank]
