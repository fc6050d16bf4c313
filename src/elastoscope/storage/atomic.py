"""Write a file whole or not at all."""

import contextlib
import errno
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from elastoscope.errors import UserError

PARTIAL = ".partial"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def replacing(path: Path, keep_first: bool = False) -> Iterator[Path]:
    """Yield a path to write. It takes the place of `path` once it is complete and on the disk.

    With `keep_first`, a file that is there by then stays. On NFS, a process on another node that has it open would
    lose it.
    """
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        _flush(partial)
        if not (keep_first and _is_there_after_linking(partial, path)):
            partial.replace(path)
        _flush(path.parent)
    # HDF5 reports a failed flush as a RuntimeError, with the number only in its text.
    except (OSError, RuntimeError) as error:
        number = getattr(error, "errno", None) or next((n for n in _NO_ROOM if f"errno = {n}," in str(error)), None)
        if number is None:
            raise
        remedy = "; make room and give the same command again" if number in _NO_ROOM else ""
        raise UserError(f"{path}: cannot write it: {os.strerror(number)}{remedy}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _is_there_after_linking(partial: Path, path: Path) -> bool:
    """A link never replaces a file, but not every file system has links."""
    try:
        os.link(partial, path)
    except OSError as error:
        return isinstance(error, FileExistsError) or path.exists()
    return True


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Some network file systems cannot flush a folder.
        if error.errno != errno.EINVAL:
            raise
    finally:
        os.close(descriptor)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def write_json(path: Path, content: Any, keep_if_same: bool = False) -> None:
    """`keep_if_same` spares the file's time, and with it whatever Snakemake made from the file."""
    encoded = (json.dumps(content, indent=1, allow_nan=False) + "\n").encode()
    if not (keep_if_same and path.is_file() and path.read_bytes() == encoded):
        write_bytes(path, encoded)


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())
