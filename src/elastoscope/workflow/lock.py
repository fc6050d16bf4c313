"""One run at a time in a results folder.

The kernel's lock goes with its holder, so it is never stale. But a shared file system may keep it to one machine, or
have none. So the holder also writes its name and a count into the file every few seconds, for other machines to see.
"""

import atexit
import contextlib
import errno
import fcntl
import itertools
import os
import re
import socket
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from elastoscope.errors import UserError

# The holder gives a sign of life at this interval, in seconds.
_BEAT = 3.0
_SILENCE = 10 * _BEAT
# A file this old is stale however much the machines' clocks differ.
_LONG_AGO = 3600.0
_WIDTH = 200


@dataclass(frozen=True)
class _Holder:
    process: int
    host: str
    beat: int

    @classmethod
    def of(cls, path: Path) -> "_Holder | None":
        """Opened anew, since NFS shows others' writes only then."""
        with contextlib.suppress(OSError):
            if match := re.match(r"process (\d+) on (\S+), beat (\d+)", path.read_text(errors="replace")):
                return cls(int(match[1]), match[2], int(match[3]))
        return None

    @property
    def is_local(self) -> bool:
        return self.host == socket.gethostname()

    @property
    def is_us(self) -> bool:
        return self.is_local and self.process == os.getpid()

    def __str__(self) -> str:
        return f"process {self.process} on {self.host}"


def _refusal(path: Path) -> UserError:
    holder = _Holder.of(path) or "not named"
    return UserError(f"another run ({holder}) is already working in {path.parent}; wait for it, or end it first")


def _take_kernel_lock(descriptor: int, path: Path) -> bool:
    """False on a file system that has none."""
    # `is_held` takes the lock for an instant, and a killed run takes a moment to die.
    for _ in range(15):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except BlockingIOError:
            time.sleep(0.1)
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise
            return False
    os.close(descriptor)
    raise _refusal(path)


def _still_beats(path: Path, holder: _Holder) -> bool:
    if time.time() - path.stat().st_mtime > _LONG_AGO:
        return False
    print(f"waiting up to {_SILENCE:.0f} s to see whether the run of {holder} has ended", flush=True)
    deadline = time.monotonic() + _SILENCE
    while (now := _Holder.of(path)) == holder and time.monotonic() < deadline:
        time.sleep(_BEAT / 10)
    return now not in (holder, None)


def _write(descriptor: int, text: str) -> None:
    os.pwrite(descriptor, text.ljust(_WIDTH).encode(), 0)
    os.fsync(descriptor)


def _beat(descriptor: int, count: int) -> None:
    _write(descriptor, f"process {os.getpid()} on {socket.gethostname()}, beat {count}")


def _keep_beating(descriptor: int, path: Path, ended: threading.Event) -> None:
    for count in itertools.count(1):
        if ended.wait(_BEAT):
            return
        # Two machines began in the same instant, or this one stood still for long. The last to write goes on.
        if (holder := _Holder.of(path)) and not holder.is_us:
            print(f"error: {_refusal(path)}", file=sys.stderr, flush=True)
            os._exit(2)
        with contextlib.suppress(OSError):
            _beat(descriptor, count)


def acquire(path: Path) -> None:
    """Hold the lock until this process ends."""
    path = path.absolute()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        locked = _take_kernel_lock(descriptor, path)
        holder = _Holder.of(path)
        if holder and not (holder.is_us or (locked and holder.is_local)) and _still_beats(path, holder):
            os.close(descriptor)
            raise _refusal(path)
        _beat(descriptor, 0)
    except OSError as error:
        raise UserError(f"results: cannot write to {path.parent}: {error.strerror}") from None
    ended = threading.Event()
    beating = threading.Thread(target=_keep_beating, args=(descriptor, path, ended), daemon=True)
    beating.start()

    @atexit.register
    def release() -> None:
        ended.set()
        beating.join()
        with contextlib.suppress(OSError):
            _write(descriptor, "")


def is_held(path: Path) -> bool:
    try:
        with path.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        locks_work = True
    except BlockingIOError:
        return True
    except OSError:
        locks_work = False
    if not (holder := _Holder.of(path)) or (locks_work and holder.is_local):
        return False
    return time.time() - path.stat().st_mtime < _SILENCE
