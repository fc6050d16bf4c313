"""Run the command line as a user does, and read what it wrote."""

import csv
import json
import os
import signal
import subprocess
import sys

import h5py
import yaml

from studies import tiny

# On the tests' small meshes most time goes into compiling Firedrake's kernels, and -O1 takes a fifth of it.
# test_reference.py keeps the flags that users get.
os.environ["PYOP2_CFLAGS"] = "-O1"
# As it is before any test starts MPI in this process, which would mislead the children.
ENVIRONMENT = dict(os.environ)
# Other tests share the cores, and a rank that spins while it waits would starve the one that it waits for.
ENVIRONMENT["OMPI_MCA_mpi_yield_when_idle"] = "1"
ELASTOSCOPE = [sys.executable, "-m", "elastoscope"]
RESULT = "out/e/m/result.h5"


def elastoscope(folder, *arguments, status=0, environment=None):
    """`status` is 2 for input that is refused, and 1 for a job that fails."""
    done = subprocess.run(
        [*ELASTOSCOPE, *map(str, arguments)],
        cwd=folder,
        env=ENVIRONMENT | (environment or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
    )
    assert done.returncode == status, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done


def write_study(folder, study):
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return folder / "study.yaml"


def run_study(folder, study, *arguments, **options):
    write_study(folder, study)
    return elastoscope(folder, "run", "study.yaml", *arguments, **options)


def start_study(folder, study, *arguments, environment=None):
    """In a process group of its own, with its output in run.log."""
    write_study(folder, study)
    with (folder / "run.log").open("w") as log:
        return subprocess.Popen(
            [*ELASTOSCOPE, "run", "study.yaml", *arguments],
            cwd=folder,
            env=ENVIRONMENT | (environment or {}),
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            # As on a terminal. Tests that were started in the background would hand down an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )


def with_method(study, **settings):
    return study | {"methods": study["methods"] | {"m": study["methods"]["m"] | settings}}


def small_study():
    study = tiny(iterations_per_job=1, title="<script>document.title='run'</script> & co")
    study["methods"]["R&D $(x) 'é'"] = {"algorithm": "landweber", "tau": 1.6, "max_iterations": 2}
    return study


def alpha(folder, run="e/m"):
    with h5py.File(folder / "out" / run / "result.h5") as file:
        return file["alpha"][()]


def summary(folder, run="e/m"):
    return json.loads((folder / "out" / run / "summary.json").read_text())


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def iterates(folder):
    """Each iterate's file with the time at which it was written."""
    return {path: path.stat().st_mtime_ns for path in sorted(folder.glob("out/*/*/iterates/*/[0-9]*.h5"))}
