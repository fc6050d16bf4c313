"""Add up the forces on the nodes that several ranks share."""

import numpy as np

from elastoscope.mechanics.communicator import WORLD
from elastoscope.mechanics.spectral.kernel import Kernel, Reals
from elastoscope.mechanics.spectral.lattice import Lattice


class Exchange:
    """Every rank gets the same sum to the last bit, so each moves its own copy and one message a substep is enough."""

    def __init__(self, lattice: Lattice, kernel: Kernel) -> None:
        self.first = int(lattice.finished[-1])
        self.last = len(lattice.columns)
        self._rank = WORLD.rank
        self._rows = {rank: lattice.nodes_of(columns) - self.first for rank, columns in lattice.shared.items()}
        self._sent, self._received = (
            {rank: np.empty((len(rows), kernel.stride), kernel.dtype) for rank, rows in self._rows.items()}
            for _ in range(2)
        )
        self._messages = WORLD.messages(self._sent, self._received)
        self._ranks = sorted([self._rank, *self._rows])

    def start(self, q: Reals) -> None:
        """Once this rank's forces on the shared nodes are complete."""
        for rank, rows in self._rows.items():
            np.take(q[self.first : self.last], rows, axis=0, out=self._sent[rank], mode="clip")
        self._messages.start()

    def finish(self, q: Reals) -> None:
        shared = q[self.first : self.last]
        self._messages.wait()
        if len(self._received) == 1:
            # The order of two terms does not matter, and one neighbour has all the shared nodes, in their order.
            shared += next(iter(self._received.values()))
            return
        local = shared.copy()
        shared[:] = 0
        for rank in self._ranks:
            if rank == self._rank:
                shared += local
            else:
                shared[self._rows[rank]] += self._received[rank]
