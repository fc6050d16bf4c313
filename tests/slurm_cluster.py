"""A one-node SLURM cluster on the loopback address."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from workflows import ENVIRONMENT

SEARCH_PATH = f"{ENVIRONMENT['PATH']}:/usr/sbin"
MISSING = [name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name, path=SEARCH_PATH)]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def configuration(folder):
    host, user = socket.gethostname().split(".")[0], getpass.getuser()
    settings = {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
        "SlurmUser": user,
        "SlurmdUser": user,
        "AuthInfo": f"socket={folder}/munge.sock",
        "StateSaveLocation": folder / "state",
        "SlurmdSpoolDir": folder / "spool",
        "SlurmctldPidFile": folder / "slurmctld.pid",
        "SlurmdPidFile": folder / "slurmd.pid",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core",
        "SlurmdParameters": "config_overrides",
        "MinJobAge": 600,
        "SchedulerParameters": "batch_sched_delay=0",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
    }
    partitions = ["PartitionName=main Nodes=ALL Default=YES State=UP", "PartitionName=waves Nodes=ALL State=UP"]
    return "\n".join([*(f"{key}={value}" for key, value in settings.items()), *partitions, ""])


@contextlib.contextmanager
def cluster():
    """Yields the environment variables that lead to it."""
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        folder.chmod(0o755)
        for part in ("state", "spool", "bin"):
            (folder / part).mkdir()
        (folder / "slurm.conf").write_text(configuration(folder))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        # The plugin strips SLURM_CONF from jobs, and the machine's own configuration is not ours to touch.
        (folder / "bin/srun").write_text(
            f'#!/bin/sh\nSLURM_CONF={folder}/slurm.conf exec {shutil.which("srun")} "$@"\n'
        )
        (folder / "bin/srun").chmod(0o755)
        variables = {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{folder}/bin:{SEARCH_PATH}"}

        def start(*command):
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            daemon = subprocess.Popen(command, env=ENVIRONMENT | variables, stdout=log, stderr=log)
            stack.callback(daemon.wait, 60)
            stack.callback(daemon.terminate)

        def wait_until(ready):
            for _ in range(300):
                if ready():
                    return
                time.sleep(0.2)
            raise TimeoutError("\n".join(log.read_text() for log in folder.glob("*.log")))

        files = {"socket": "sock", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        start(
            "munged", "--foreground", "--force", *(f"--{option}={folder}/munge.{end}" for option, end in files.items())
        )
        wait_until((folder / "munge.sock").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: "idle" in ask(variables, "sinfo", "-h", "-o", "%T").split())
        stack.callback(ask, variables, "scancel", "--user", getpass.getuser())
        yield variables


def ask(variables, *command):
    return subprocess.run(command, env=ENVIRONMENT | variables, capture_output=True, text=True, timeout=60).stdout
