"""Compiled kernels on a site's file systems."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from elastoscope.errors import UserError
from elastoscope.mechanics import runtime
from elastoscope.mechanics.spectral import compiler

SOURCE = "int answer(void) { return 42; }"


def is_right(library):
    return library.answer() == 42


@pytest.fixture(autouse=True)
def own_environment(tmp_path, monkeypatch):
    plain = {name: value for name, value in os.environ.items() if "CACHE" not in name and "SLURM" not in name}
    monkeypatch.setattr(os, "environ", plain | {"ELASTOSCOPE_CACHE": str(tmp_path / "home")})


@pytest.fixture
def noexec(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    flags = {True: os.ST_NOEXEC, False: 0}
    monkeypatch.setattr(os, "statvfs", lambda path: SimpleNamespace(f_flag=flags[Path(path).is_relative_to(folder)]))
    return folder


def test_a_folder_without_programs_is_passed_over_or_named(noexec, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(noexec))
    os.environ["SLURM_JOB_ID"] = "1"
    assert not runtime.kernel_cache().is_relative_to(noexec)
    os.environ["PYOP2_CACHE_DIR"] = str(noexec / "pyop2")
    with pytest.raises(UserError, match=r"noexec.* PYOP2_CACHE_DIR"):
        runtime.configure_firedrake_caches()
    os.environ["ELASTOSCOPE_KERNEL_CACHE"] = str(noexec / "kernels")
    with pytest.raises(UserError, match=r"noexec.* ELASTOSCOPE_KERNEL_CACHE"):
        compiler.load(SOURCE, is_right)


def test_a_sites_caches_get_a_folder_for_each_kind_of_processor(tmp_path, monkeypatch):
    for kind in ("zen", "skylake"):
        monkeypatch.setattr(runtime, "_processor", lambda kind=kind: kind)
        os.environ |= dict.fromkeys(["PYOP2_CACHE_DIR", "FIREDRAKE_CACHE_DIR"], str(tmp_path))
        # A job's own children do it again.
        for _ in range(2):
            runtime.configure_firedrake_caches()
        assert os.environ["PYOP2_CACHE_DIR"] == os.environ["FIREDRAKE_CACHE_DIR"] == str(tmp_path / kind)


def test_a_compiler_that_fails_on_fast_flags_gets_safe_ones(tmp_path, monkeypatch, capsys):
    script = (
        f'case " $* " in *" -O2 "*) echo internal compiler error >&2; exit 4;; esac; exec {shutil.which("cc")} "$@"'
    )
    (tmp_path / "cc").write_text(script)
    monkeypatch.setattr(compiler, "_installed_compiler", lambda: ["sh", str(tmp_path / "cc")])
    assert is_right(compiler.load(SOURCE, is_right)) and "failed on the wave kernel" in capsys.readouterr().err


def test_a_compiler_that_fails_before_it_reads_does_not_kill_a_process_that_petsc_has_set_up():
    code = """
import signal
from elastoscope.mechanics.spectral import compiler
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
try:
    compiler.load(" " * 10**6, bool)
except compiler.UserError as error:
    print(error)
"""
    failing = "sh -c 'case $* in *-E*) exit 0;; esac; exit 4' cc"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | {"CC": failing}, capture_output=True)
    assert done.returncode == 0 and b"cannot compile" in done.stdout


def test_the_library_that_another_node_stored_first_stays(tmp_path):
    first = []

    def is_right_after_another_node(library):
        compiler.load(SOURCE, is_right)
        first.extend(path.stat().st_ino for path in tmp_path.rglob("*.so"))
        return is_right(library)

    assert is_right(compiler.load(SOURCE, is_right_after_another_node))
    (path,) = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert [path.stat().st_ino] == first and is_right(ctypes.CDLL(str(path)))
