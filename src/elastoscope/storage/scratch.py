"""Arrays that are too large for memory."""

import math
import tempfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np


def disk_array(shape: tuple[int, ...], folder: Path) -> Any:
    """Zeros in a file that has no name, so it goes with its last reference, even after a crash."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=folder, suffix=".partial") as file:
        return h5py.File(file.name, "w", locking=False).create_dataset("values", shape, float, fillvalue=0)


def scratch_array(shape: tuple[int, ...], folder: Path, megabytes: float = 200) -> Any:
    """Zeros: in memory up to the given size, and on disk beyond it."""
    return np.zeros(shape) if 8e-6 * math.prod(shape) < megabytes else disk_array(shape, folder)
