"""Compile C for the processor at hand, once, into the kernel cache."""

import contextlib
import ctypes
import functools
import hashlib
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.mechanics.runtime import KERNEL_CACHE_VARIABLE, kernel_cache
from elastoscope.storage.atomic import replacing
from elastoscope.subprocesses import run_with_input

_FAST = ["-O2", "-ffp-contract=fast"]
# GCC leaves this off on x86. It saves a tenth of the kernel's time.
_SCHEDULING = ["-fschedule-insns", "-fsched-pressure"]
_SAFE = ["-O1", "-fno-tree-vectorize", "-ffp-contract=off"]
_VECTOR_BYTES = {"__AVX512F__": 64, "__AVX__": 32}
_NARROWEST_VECTOR = 16
_SHARED = ["-w", "-fPIC", "-shared"]
HOW_TO_GET_A_COMPILER = (
    "Install GCC or Clang: `apt-get install gcc libc6-dev` on Debian or Ubuntu, `xcode-select --install` on macOS, or "
    "without root `conda install -c conda-forge c-compiler`. CC may name it."
)


class _CompilerError(UserError):
    """It gave no library that loads."""


class _WrongKernelError(Exception):
    pass


@functools.cache
def _installed_compiler() -> list[str] | None:
    commands = (shlex.split(command) for command in (os.environ.get("CC", ""), "cc", "gcc", "clang", "mpicc"))
    return next((words for words in commands if words and shutil.which(words[0])), None)


def has_compiler() -> bool:
    return _installed_compiler() is not None


def _compiler() -> list[str]:
    if not (words := _installed_compiler()):
        raise UserError(f"the spectral engine needs a C compiler. {HOW_TO_GET_A_COMPILER}")
    return words


def _target_flags() -> list[str]:
    return shlex.split(os.environ["ELASTOSCOPE_CFLAGS"]) if "ELASTOSCOPE_CFLAGS" in os.environ else _native_flags()


@functools.cache
def _native_flags() -> list[str]:
    """Compilers differ in how they name this processor, and some cannot."""
    for flag in ("-propagator=native", "-mcpu=native"):
        with contextlib.suppress(UserError):
            _macros(flag)
            return [flag]
    return []


def _call(arguments: list[str], source: str) -> str:
    command = [*_compiler(), *arguments, "-x", "c", "-"]
    done = run_with_input(command, source)
    if done.returncode:
        raise _CompilerError(
            f"{shlex.join(command)} cannot compile the wave kernel; check CC and ELASTOSCOPE_CFLAGS. "
            f"{HOW_TO_GET_A_COMPILER}\n{done.stderr[:600]}".rstrip()
        )
    return done.stdout


@functools.cache
def _macros(*flags: str) -> str:
    """They name the compiler's version and the instructions that it may use."""
    return _call([*flags, "-dM", "-E"], "")


def require_compiler() -> None:
    """Being there is not enough: macOS has a `cc` that only offers its tools, and GCC may lack the C library."""
    with tempfile.TemporaryDirectory() as folder:
        _call([*_target_flags(), *_SHARED, "-o", str(Path(folder, "trial.so"))], "#include <stdlib.h>\nint trial;")


def vector_bytes() -> int:
    macros = _macros(*_target_flags()).split()
    return next((size for name, size in _VECTOR_BYTES.items() if name in macros), _NARROWEST_VECTOR)


def load(source: str, is_right: Callable[[ctypes.CDLL], bool]) -> ctypes.CDLL:
    """Only a library that `is_right` accepts enters the cache, since a compiler can be wrong without a word."""
    flags = _target_flags()
    name = hashlib.sha256(repr([source, _compiler(), flags, _macros(*flags)]).encode()).hexdigest()[:24]
    path = kernel_cache() / "spectral" / f"{name}.so"
    if path.exists():
        try:
            return ctypes.CDLL(str(path))
        except OSError:
            path.unlink(missing_ok=True)  # A damaged file is compiled again.
    try:
        scheduling = [] if "__clang__" in _macros(*flags) else _SCHEDULING
        return _compile(source, [*_FAST, *scheduling, *flags], path, is_right)
    except (_WrongKernelError, _CompilerError) as error:
        fault = error
    try:
        library = _compile(source, _SAFE, path, is_right)
    except _WrongKernelError:
        raise UserError(f"{_compiler()[0]} compiles the wave kernel wrongly even with safe flags; set CC") from None
    what = "failed on the wave kernel" if isinstance(fault, _CompilerError) else "compiled the wave kernel wrongly"
    print(f"warning: {_compiler()[0]} {what}, so it now runs with safe flags, and slower", file=sys.stderr)
    return library


def _compile(source: str, flags: list[str], path: Path, is_right: Callable[[ctypes.CDLL], bool]) -> ctypes.CDLL:
    with replacing(path, keep_first=True) as partial:
        _call([*flags, *_SHARED, "-o", str(partial)], source)
        try:
            library = ctypes.CDLL(str(partial))
        except OSError as error:
            raise _CompilerError(
                f"cannot load the compiled wave kernel ({error}). If its folder may hold no programs, set "
                f"{KERNEL_CACHE_VARIABLE} to one that may; otherwise check CC"
            ) from None
        if not is_right(library):
            raise _WrongKernelError
    return library
