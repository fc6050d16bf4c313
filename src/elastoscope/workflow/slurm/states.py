"""What the states and reasons that squeue shows mean for a job."""

import re
from dataclasses import dataclass

# SLURM will run these again, on other nodes, if they are submitted anew.
INTERRUPTED = {"BOOT_FAIL", "NODE_FAIL", "PREEMPTED"}
_ENDED = {"CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "REVOKED", "TIMEOUT", *INTERRUPTED}
_HELD = {"REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"}
# These say that the job asks for what is not allowed. Other limits count the user's running jobs, and pass.
_BLOCKING = re.compile(
    r"BadConstraints|DependencyNeverSatisfied|Invalid\w+|\w+NotAllowed|Partition(Config|NodeLimit|TimeLimit)"
    r"|QOSMin\w+|(QOS|Assoc)Max\w+Per(Job|Node)\w*|MaxMemPerLimit|JobHoldMaxRequeue|Reservation(Deleted|Invalid)"
)
# A job that was stopped by a signal is listed as STOPPED even after its end. The reason may tell which end it was.
_ENDS_OF_A_STOPPED_JOB = {"NodeDown": "NODE_FAIL", "TimeLimit": "TIMEOUT"}


@dataclass(frozen=True)
class Listed:
    state: str
    reason: str
    partitions: tuple[str, ...] = ()

    @classmethod
    def of(cls, state: str, reason: str, partitions: str = "") -> "Listed":
        beneath = _ENDS_OF_A_STOPPED_JOB.get(reason, state) if state == "STOPPED" else state
        return cls(beneath, reason, tuple(filter(None, partitions.split(","))))

    def __str__(self) -> str:
        return self.state if self.reason in ("", "None") else f"{self.state} ({self.reason})"

    @property
    def ended(self) -> bool:
        return self.state in _ENDED

    @property
    def waits(self) -> bool:
        return self.state in ("PENDING", "SUSPENDED", *_HELD)

    @property
    def is_held(self) -> bool:
        return self.state in _HELD

    @property
    def blocked(self) -> bool:
        """If this lasts, the job does not start until someone acts."""
        return self.is_held or (self.state == "PENDING" and _BLOCKING.fullmatch(self.reason) is not None)

    @property
    def may_be_mistaken(self) -> bool:
        """Some versions of SLURM show these for valid jobs, while the accounting is away or absent."""
        return self.reason in ("InvalidAccount", "InvalidQOS")

    @property
    def stranded(self) -> bool:
        """A node failed to start it, and SLURM holds it until someone acts."""
        return self.state == "PENDING" and "requeued" in self.reason and "held" in self.reason
