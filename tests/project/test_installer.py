"""The installer's scripts, without the long build."""

import shutil
import subprocess
import sys

import pytest

from studies import ROOT
from workflows import ENVIRONMENT

pytestmark = pytest.mark.slow

STAGES = f"""set -euo pipefail
. "{ROOT}/envs/stages.sh"
open_workshop shop
first() {{ echo working; sleep 0.5; echo first >>record; }}
second() {{ test -e allowed; echo second >>record; }}
stage one 'the first' first
stage two 'the second' second
"""


def bash(folder, script, **variables):
    return subprocess.Popen(
        ["bash", "-c", script],
        cwd=folder,
        env=ENVIRONMENT | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def said(process, status=0):
    output = process.communicate(timeout=600)[0]
    assert process.returncode == status, output
    return output


def test_a_failed_build_continues_from_its_stage(tmp_path):
    assert "'the second' failed" in said(bash(tmp_path, STAGES), 1)
    (tmp_path / "allowed").touch()
    output = said(bash(tmp_path, STAGES))
    assert "[0:0" in output and "the second" in output and "the first" not in output
    assert (tmp_path / "record").read_text().split() == ["first", "second"]
    assert "working" in (tmp_path / "shop/install.log").read_text()


def test_two_builds_at_once_do_each_stage_once(tmp_path):
    (tmp_path / "allowed").touch()
    for process in [bash(tmp_path, STAGES) for _ in range(2)]:
        said(process)
    assert (tmp_path / "record").read_text().split() == ["first", "second"]


@pytest.mark.parametrize("sudo_works", [False, True])
def test_without_root_it_uses_sudo_or_prints_the_command(sudo_works, tmp_path):
    stand_ins = {
        "id": "echo 1000",
        "dpkg-query": '[ "$4" != present ] || echo installed',
        "sudo": 'echo "$@" >>asked' if sudo_works else "exit 1",
    }
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    process = bash(tmp_path, f'"{ROOT}/envs/system-packages" log present a b', PATH=f"{tmp_path}:{ENVIRONMENT['PATH']}")
    if sudo_works:
        said(process)
        assert (tmp_path / "asked").read_text().endswith("install -y --no-install-recommends a b\n")
    else:
        assert "sudo apt-get install --no-install-recommends a b\n" in said(process, 1)


def test_a_clone_uses_the_firedrake_that_is_there_and_its_own_source(tmp_path):
    clone = tmp_path / "a clone"
    for part in ("envs", "src"):
        shutil.copytree(ROOT / part, clone / part)
    script = (
        ". envs/activate && python -c 'import elastoscope, ufl; print(elastoscope.__file__)' && elastoscope --version"
    )
    variables = {
        "ELASTOSCOPE_CACHE": str(tmp_path / "cache"),
        "ELASTOSCOPE_PYTHON": sys.executable,
        "PIP_NO_INDEX": "1",
    }
    assert "making the Python environment" in said(bash(clone, script, **variables))
    assert said(bash(clone, script, **variables)).splitlines()[0] == f"{clone}/src/elastoscope/__init__.py"
    assert not list(tmp_path.glob("cache/firedrake-*"))
    assert "cannot import firedrake" in said(bash(clone, script, **variables | {"ELASTOSCOPE_PYTHON": "false"}), 1)
