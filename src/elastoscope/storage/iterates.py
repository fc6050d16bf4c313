"""A run's iterates: one HDF5 file each, which Snakemake neither knows nor deletes.

A file's user block holds a checksum and the history's row as two lines of text. So damage is found before the HDF5
library sees it, and the history is read without that library.

A state's `record` grows by one row in each iteration. An iterate stores only that row, so the disk grows linearly.
"""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from elastoscope.encoding import Document
from elastoscope.errors import UserError
from elastoscope.storage.atomic import write_bytes
from elastoscope.storage.latency import wait_until_visible

if TYPE_CHECKING:
    from elastoscope.storage.hdf5 import Group

_USER_BLOCK = 1024
_CHECKSUM = 64


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


class IterateStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, n: int) -> Path:
        return self.folder / f"{n:06d}.h5"

    def write(
        self,
        row: Document,
        fields: Mapping[str, object],
        next_state: Mapping[str, object],
        settings: Mapping[str, object],
    ) -> None:
        import h5py

        from elastoscope.storage.hdf5 import stamp, write_arrays

        state: Group = dict(next_state)
        if "record" in state:
            state |= {"record": state["record"][-1:], "record_length": len(state["record"])}
        buffer = io.BytesIO()
        with h5py.File(buffer, "w", userblock_size=_USER_BLOCK) as file:
            stamp(file, settings)
            write_arrays(file, {**fields, "next_state": state})
        header = f"\n{json.dumps(row)}\n".encode().ljust(_USER_BLOCK - _CHECKSUM, b"\0")
        content = header + buffer.getvalue()[_USER_BLOCK:]
        write_bytes(self.path(row["iteration"]), _checksum(content) + content)

    def row(self, n: int, verify: bool = True) -> Document | None:
        """None if the iterate is missing or damaged. Without `verify`, only the user block is read."""
        try:
            with self.path(n).open("rb") as file:
                content = file.read(-1 if verify else _USER_BLOCK)
            if verify and _checksum(content[_CHECKSUM:]) != content[:_CHECKSUM]:
                return None
            row = json.loads(content[:_USER_BLOCK].split(b"\n")[1])
            return row if row["iteration"] == n else None
        except (OSError, ValueError, IndexError, KeyError, TypeError):
            return None

    def read(self, n: int, name: str) -> Any:
        """An array, or a group of them, of a verified iterate."""
        from elastoscope.storage.hdf5 import open_file, read_arrays

        if not wait_until_visible(lambda: self.row(n) is not None, self.folder):
            raise UserError(f"{self.path(n)}: it is missing or damaged; the same command again recomputes it")
        with open_file(self.path(n)) as file:
            return read_arrays(file[name]) if hasattr(file[name], "items") else file[name][()]

    def format_version(self, n: int) -> int:
        from elastoscope.storage.hdf5 import open_file

        with open_file(self.path(n)) as file:
            return int(file.attrs["format_version"])

    def next_state(self, n: int) -> "Group":
        """The state that iterate n left, with its whole record. Format version 1 stored that in each iterate."""
        import numpy as np

        state = self.read(n, "next_state")
        length = state.pop("record_length", 0)
        earlier = n
        parts = [state["record"]] if length else []
        while sum(map(len, parts)) < length:
            earlier -= 1
            parts.append(self.read(earlier, "next_state/record"))
        return state | {"record": np.vstack(parts[::-1])} if parts else state
