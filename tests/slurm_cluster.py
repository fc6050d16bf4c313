"""A SLURM cluster of two nodes on the loopback address. It counts memory, and each node has a TMPDIR of its own."""

import contextlib
import getpass
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from workflows import ENVIRONMENT

SEARCH_PATH = f"{ENVIRONMENT['PATH']}:/usr/sbin"
MISSING = [name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name, path=SEARCH_PATH)]
NODES, NODE_MEGABYTES = ("n1", "n2"), 2400
MPI_ON_LOOPBACK = {
    "OMPI_MCA_pml": "ob1",
    # Both nodes are one machine, so their segments of shared memory would have the same names.
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


# SLURM's own means, a TaskProlog, fails now and then beside PMIx.
OWN_TMPDIR = """import os
if node := os.environ.get("SLURMD_NODENAME"):
    os.environ["TMPDIR"] = os.path.join(os.path.dirname(os.path.dirname(__file__)), f"tmp-{node}")
    os.makedirs(os.environ["TMPDIR"], exist_ok=True)"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(ready, explain, seconds=600):
    deadline = time.monotonic() + seconds
    while not (found := ready()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.1)
    return found


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self._stack, self._daemons = folder, stack, {}
        self.variables = {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": SEARCH_PATH} | MPI_ON_LOOPBACK
        self.variables["PYTHONPATH"] = os.pathsep.join(
            [str(folder / "site"), *filter(None, [ENVIRONMENT.get("PYTHONPATH")])]
        )
        host, user = socket.gethostname().split(".")[0], getpass.getuser()
        settings = {
            "ClusterName": "test",
            "SlurmctldHost": f"{host}(127.0.0.1)",
            "SlurmctldPort": free_port(),
            "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
            "SlurmUser": user,
            "SlurmdUser": user,
            "AuthInfo": f"socket={folder}/munge.sock",
            "StateSaveLocation": folder / "state",
            "SlurmdSpoolDir": folder / "spool-%n",
            "SlurmctldPidFile": folder / "slurmctld.pid",
            "SlurmdPidFile": folder / "slurmd-%n.pid",
            "TmpFS": folder / "spool-%n",
            "ProctrackType": "proctrack/linuxproc",
            "TaskPlugin": "task/none",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_Core_Memory",
            "SlurmdParameters": "config_overrides",
            "MpiDefault": "pmi2",
            "JobRequeue": 0,
            "KillWait": 2,
            "MinJobAge": 3600,
            "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
            "JobCompType": "jobcomp/filetxt",
            "JobCompLoc": folder / "completed",
        }
        self._lines = [
            *(f"{key}={value}" for key, value in settings.items()),
            *(
                f"NodeName={node} NodeHostname={host} NodeAddr=127.0.0.1 Port={free_port()} CPUs=2 "
                f"RealMemory={NODE_MEGABYTES} Features=fast"
                for node in NODES
            ),
            "PartitionName=main Nodes=ALL Default=YES State=UP",
            "PartitionName=waves Nodes=ALL State=UP",
            "PartitionName=short Nodes=ALL State=UP MaxTime=2",
            "PartitionName=brief Nodes=ALL State=UP MaxTime=3",
        ]
        (folder / "slurm.conf").write_text("\n".join([*self._lines, ""]))
        (folder / "site/sitecustomize.py").write_text(OWN_TMPDIR)

    def start(self, name, *command):
        log = self._stack.enter_context((self.folder / f"{name}.log").open("a"))
        self._daemons[name] = daemon = subprocess.Popen(
            command, env=ENVIRONMENT | self.variables, stdout=log, stderr=log
        )
        self._stack.callback(daemon.wait, 60)
        self._stack.callback(daemon.terminate)

    @contextlib.contextmanager
    def slow(self, node):
        """The node answers only afterwards."""
        self._daemons[node].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._daemons[node].send_signal(signal.SIGCONT)

    def logs(self):
        return "\n".join(log.read_text() for log in self.folder.glob("*.log"))

    def ask(self, *command):
        done = subprocess.run(command, env=ENVIRONMENT | self.variables, capture_output=True, text=True, timeout=300)
        return done.stdout

    def wait_for_nodes(self):
        wait_until(lambda: self.ask("sinfo", "-hN", "-p", "main", "-o", "%T").split() == ["idle"] * 2, self.logs, 60)

    def jobs(self, form, *options):
        """A line for each, the oldest first."""
        return self.ask("squeue", "-h", "--sort=i", "-o", form, *options).splitlines()

    def running(self, rule):
        """The id and the first node of the rule's job."""
        found = [line.split() for line in self.jobs("%k %i %B", "--states=running")]
        return next((rest for comment, *rest in found if comment == rule), None)

    def cancel_all(self):
        self.ask("scancel", "--user", getpass.getuser())
        wait_until(lambda: not self.jobs("%i"), self.logs, 60)


@contextlib.contextmanager
def cluster():
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        folder.chmod(0o755)
        for part in ("state", "site", *(f"spool-{node}" for node in NODES)):
            (folder / part).mkdir()
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        found = Cluster(folder, stack)
        files = {"socket": "sock", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        paths = [f"--{option}={folder}/munge.{end}" for option, end in files.items()]
        found.start("munged", "munged", "--foreground", "--force", *paths)
        wait_until((folder / "munge.sock").exists, found.logs, 60)
        found.start("slurmctld", "slurmctld", "-D")
        for node in NODES:
            found.start(node, "slurmd", "-D", "-N", node)
        found.wait_for_nodes()
        stack.callback(found.cancel_all)
        yield found
