"""Ask SLURM less and less often."""

import time
from dataclasses import dataclass

_SLOWING = 1.5


@dataclass
class Backoff:
    """Each pause is longer than the one before. In seconds."""

    shortest: float = 1.0
    longest: float = 30.0
    _pause: float = 0.0
    _until: float = 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._until

    def pause(self) -> None:
        self._pause = min(max(self.shortest, _SLOWING * self._pause), self.longest)
        self._until = time.monotonic() + self._pause

    def sleep(self) -> None:
        self.pause()
        time.sleep(self._pause)

    def reset(self) -> None:
        self._pause = 0.0
        self._until = 0.0
