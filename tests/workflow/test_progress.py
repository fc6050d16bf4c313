"""What a terminal shows while a study runs."""

import contextlib
import os
import pty
import re
import subprocess

import pytest

from studies import tiny
from workflows import ELASTOSCOPE, ENVIRONMENT, write_study

pytestmark = pytest.mark.slow
HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


def on_a_terminal(folder, *words):
    ours, theirs = pty.openpty()
    environment = ENVIRONMENT | {"TERM": "xterm", "COLUMNS": "100"}
    process = subprocess.Popen([*ELASTOSCOPE, *words], cwd=folder, env=environment, stdout=theirs, stderr=theirs)
    os.close(theirs)
    shown = b""
    # Linux ends a terminal with an error.
    with contextlib.suppress(OSError):
        while part := os.read(ours, 4096):
            shown += part
    os.close(ours)
    assert process.wait() == 0, shown.decode()
    return shown.decode()


def test_a_run_has_a_bar_and_leaves_its_last_line(tmp_path):
    method = {"algorithm": "landweber", "tau": None, "max_iterations": 2}
    write_study(tmp_path, tiny(methods={"[bold]m": method}, iterations_per_job=1, figures={"formats": ["png"]}))
    shown = on_a_terminal(tmp_path, "run", "study.yaml")
    text = re.sub(r"\x1b\[[\d;?]*\w", "", shown)
    assert re.search(r"e/\[bold\]m +[━╸╺ ]+ [\d:]+ 1/2  at most", text) and "simulating waves ━" in text
    assert re.findall(r"e/\[bold\]m  iteration +(\d)", text) == ["2"]
    assert shown.index(SHOW_CURSOR, shown.rindex(HIDE_CURSOR)) < shown.index("simulating waves")
