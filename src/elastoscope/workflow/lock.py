"""One run at a time in a results folder. The kernel drops the lock with its holder, so none is ever stale."""

import errno
import fcntl
import os
import socket
import sys
import time
from pathlib import Path

from elastoscope.errors import UserError


def acquire(path: Path) -> None:
    """Hold the lock until this process ends."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise UserError(f"results: cannot write to {path.parent}: {error.strerror}") from None
    # `is_held` takes the lock for an instant, and a killed run takes a moment to die.
    for _ in range(15):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            time.sleep(0.1)
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise
            print(f"warning: {path.parent} has no file locks; do not start two runs in it at once", file=sys.stderr)
            return
    else:
        holder = os.read(descriptor, 200).decode(errors="replace").strip()
        os.close(descriptor)
        raise UserError(f"another run ({holder}) is already working in {path.parent}; wait for it, or end it first")
    try:
        os.pwrite(descriptor, f"process {os.getpid()} on {socket.gethostname()}".ljust(200).encode(), 0)
    except OSError as error:
        raise UserError(f"results: cannot write to {path.parent}: {error.strerror}") from None


def is_held(path: Path) -> bool:
    try:
        with path.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
