"""Wait for a file that another node has written. A shared file system may hide it for a while."""

import contextlib
import os
import time
from collections.abc import Callable
from pathlib import Path

_LATENCY_VARIABLE = "ELASTOSCOPE_LATENCY"
_LONGEST_PAUSE = 2.0


def expect_latency(seconds: float) -> None:
    """Set the wait for this process and the jobs that it starts. Without it, nothing is waited for."""
    os.environ[_LATENCY_VARIABLE] = str(seconds)


def wait_until_visible(in_sight: Callable[[], bool], folder: Path) -> bool:
    deadline = time.monotonic() + float(os.environ.get(_LATENCY_VARIABLE, 0))
    pause = 0.1
    while not in_sight():
        if time.monotonic() >= deadline:
            return False
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
        # NFS remembers that a name was missing until its folder is read again.
        with contextlib.suppress(OSError):
            os.listdir(folder)
    return True
