"""Set up a variant of the paper's first experiment or of the benchmark plate, and measure commands on it."""

import contextlib
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from elastoscope.mechanics.runtime import mpi_environment
from elastoscope.storage.layout import Layout, key_of
from elastoscope.study.yaml_file import read_yaml

ROOT = Path(__file__).parents[1]
ELASTOSCOPE = [sys.executable, "-m", "elastoscope"]
RUN = key_of("e", "m")
LAYOUT = Layout(Path("out"))
# The paper's damage starts at a node, which a finer mesh need not have.
DISC = {"e": {"damages": [{"disc": {"centre": [-1.5, -1.5], "radius": 1}, "value": 3}]}}


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float
    """The peak resident memory of the largest process."""
    output: str


@contextlib.contextmanager
def scratch_folder() -> Iterator[None]:
    """Work on the disk of the current folder, as a run would, and say what the machine is."""
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores\n", flush=True)
    with tempfile.TemporaryDirectory(dir=".", prefix=".benchmark-") as folder, contextlib.chdir(folder):
        yield


def measure(*command: object) -> Usage:
    with tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, env=os.environ | mpi_environment())
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        log.seek(0)
        if process.returncode:
            sys.exit(f"{command} failed:\n{log.read()}")
        return Usage(seconds, usage.ru_maxrss * 1024e-6, log.read())


def paper(**blocks: Any) -> dict[str, Any]:
    """Experiment 1 as `e`, with a RESESOP `m` that never stops, and these blocks in place of the paper's."""
    study = read_yaml(ROOT / "config/config.yaml")
    method = study["methods"]["resesop"] | {"tau": None, "stagnation": None, "max_iterations": 10**6}
    experiment = study["experiments"]["experiment1"] | {"methods": {}}
    return study | {"results": "out", "methods": {"m": method}, "experiments": {"e": experiment}} | blocks


def ultrasound(**blocks: Any) -> dict[str, Any]:
    """config/ultrasound.yaml with its experiment as `e` and its method as `m`, and these blocks in place of its own."""
    study = read_yaml(ROOT / "config/ultrasound.yaml")
    return study | {"results": "out", "methods": {"m": study["methods"]["lbfgs"]}, "experiments": {"e": {}}} | blocks


def plate(cells: int, size: float | None = None) -> dict[str, Any]:
    """The block `structure` with so many cells along x and y. By default they keep the paper's width."""
    side = size or cells
    return {"plate": {"size": [side, side, 0.2], "cells": [cells, cells, 4]}, "clamped": ["edges"]}


def prepare(study: dict[str, Any], target: Path | None = None) -> Usage:
    """Run the workflow up to the target, by default up to the first gradient job."""
    Path("study.yaml").write_text(json.dumps(study))
    return measure(*ELASTOSCOPE, "run", "study.yaml", target or LAYOUT.stage(RUN, "problem.h5"))


def _reported(script: str, options: Sequence[object], ranks: int) -> dict[str, Any]:
    launcher = ["mpiexec", "-n", ranks] if ranks > 1 else []
    usage = measure(*launcher, sys.executable, ROOT / "benchmarks" / script, *options)
    return json.loads(usage.output.splitlines()[-1]) | {"megabytes": usage.megabytes}


def time_gradient(*options: object, ranks: int = 1) -> dict[str, Any]:
    """What time_gradient.py reports for the prepared study, and the peak memory."""
    return _reported("time_gradient.py", options, ranks)


def time_forward(*options: object, ranks: int = 1) -> dict[str, Any]:
    """The same for time_forward.py."""
    return _reported("time_forward.py", options, ranks)


def print_row(cells: Sequence[object], heading: bool = False) -> None:
    """A row of a Markdown table, printed at once since the next may take minutes."""
    print(f"| {' | '.join(map(str, cells))} |" + (f"\n{'|---' * len(cells)}|" if heading else ""), flush=True)
