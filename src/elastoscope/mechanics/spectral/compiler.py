"""Compile C for the processor at hand, once, into the kernel cache."""

import ctypes
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.mechanics.runtime import kernel_cache
from elastoscope.storage.atomic import replacing

_FAST = ["-O2", "-ffp-contract=fast"]
# GCC leaves this off on x86. It saves a tenth of the kernel's time.
_SCHEDULING = ["-fschedule-insns", "-fsched-pressure"]
_SAFE = ["-O1", "-fno-tree-vectorize", "-ffp-contract=off"]
_VECTOR_BYTES = {"__AVX512F__": 64, "__AVX__": 32}
_NARROWEST_VECTOR = 16


@functools.cache
def _compiler() -> list[str]:
    for command in (os.environ.get("CC"), "cc", "gcc", "clang", "mpicc"):
        if (words := shlex.split(command or "")) and shutil.which(words[0]):
            return words
    raise UserError("the spectral engine needs a C compiler: install GCC or Clang, or name one in CC")


def _target_flags() -> list[str]:
    native = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
    return shlex.split(os.environ.get("ELASTOSCOPE_CFLAGS", native))


def _call(arguments: list[str], source: str) -> str:
    command = [*_compiler(), *arguments, "-x", "c", "-"]
    done = subprocess.run(command, input=source, capture_output=True, text=True, check=False)
    if done.returncode:
        raise UserError(
            f"{shlex.join(command)} cannot compile the wave kernel; check CC and ELASTOSCOPE_CFLAGS.\n"
            f"{done.stderr[:600]}"
        )
    return done.stdout


@functools.cache
def _macros(*flags: str) -> str:
    """They name the compiler's version and the instructions that it may use."""
    return _call([*flags, "-dM", "-E"], "")


def vector_bytes() -> int:
    macros = _macros(*_target_flags()).split()
    return next((size for name, size in _VECTOR_BYTES.items() if name in macros), _NARROWEST_VECTOR)


def load(source: str, is_right: Callable[[ctypes.CDLL], bool]) -> ctypes.CDLL:
    """Only a library that `is_right` accepts enters the cache, since a compiler can be wrong without a word."""
    flags = _target_flags()
    name = hashlib.sha256(repr([source, _compiler(), flags, _macros(*flags)]).encode()).hexdigest()[:24]
    path = Path(os.environ.get("FIREDRAKE_CACHE_DIR") or kernel_cache(), "spectral", f"{name}.so")
    if path.exists():
        try:
            return ctypes.CDLL(str(path))
        except OSError:
            pass  # A damaged file is compiled again.
    try:
        scheduling = [] if "__clang__" in _macros(*flags) else _SCHEDULING
        return _compile(source, [*_FAST, *scheduling, *flags], path, is_right)
    except _WrongKernelError:
        print(
            f"warning: {_compiler()[0]} compiled the wave kernel wrongly, so it now runs with safe flags, and slower",
            file=sys.stderr,
        )
    try:
        return _compile(source, _SAFE, path, is_right)
    except _WrongKernelError:
        raise UserError(f"{_compiler()[0]} compiles the wave kernel wrongly even with safe flags; set CC") from None


class _WrongKernelError(Exception):
    pass


def _compile(source: str, flags: list[str], path: Path, is_right: Callable[[ctypes.CDLL], bool]) -> ctypes.CDLL:
    with replacing(path) as partial:
        _call([*flags, "-w", "-fPIC", "-shared", "-o", str(partial)], source)
        library = ctypes.CDLL(str(partial))
        if not is_right(library):
            raise _WrongKernelError
    return library
