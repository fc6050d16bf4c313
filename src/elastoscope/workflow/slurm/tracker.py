"""See jobs from sbatch to their end, with few requests to SLURM."""

import contextlib
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from elastoscope.errors import UserError, say
from elastoscope.storage.layout import Layout
from elastoscope.workflow.slurm.pacing import Backoff
from elastoscope.workflow.slurm.programs import PassingError
from elastoscope.workflow.slurm.queue import Queue, job_text
from elastoscope.workflow.slurm.states import INTERRUPTED, Listed
from elastoscope.workflow.slurm.submissions import Submission

_MOST_INTERRUPTIONS = 20
# These times are in seconds.
_LONGEST_SILENCE = 3600
_LONG_WAIT = 30
_SHORTEST_RETRY, _LONGEST_RETRY = 2, 120
_BETWEEN_TRIALS = 600
# How scontrol says that a job does not fit a partition.
_UNFIT = re.compile(r"time limit|node count|configuration|not permitted|invalid (account|qos)|memory", re.IGNORECASE)


@dataclass(frozen=True)
class Timeouts:
    """All times are in seconds."""

    latency: float
    """How long a file from another node may stay out of sight."""
    blocked: float
    """How long a reason that will not pass by itself is borne."""
    longest_pause: float = 30.0


@dataclass
class Tracked:
    submission: Submission
    not_before: float = 0.0
    """When it may be submitted."""
    ended: bool = False
    failure: str | None = None
    has_started: bool = True
    """False if it failed in sbatch or in the queue."""
    unlisted_since: float | None = None
    waiting_since: float | None = None
    told_wait: float = 0.0
    give_up_at: float | None = None
    untried: list[str] = field(default_factory=list)
    """These of its partitions have not been tried yet."""

    def end(self, failure: str | None = None) -> None:
        self.ended = True
        self.failure = failure

    def __str__(self) -> str:
        return f"SLURM's job {job_text(self.submission.job or '')}"


class Tracker:
    """A job that succeeds says so in a file. SLURM is only asked about the others, and ever more rarely."""

    def __init__(self, layout: Layout, queue: Queue, limits: Timeouts) -> None:
        self._layout = layout
        self._queue = queue
        self._limits = limits
        self._looks = Backoff(longest=limits.longest_pause)
        self._retries = Backoff(_SHORTEST_RETRY, _LONGEST_RETRY)
        self._last_answer = time.monotonic()
        self._refused_since: float | None = None
        self.known: set[str] = set()
        """The ids of all jobs that have been ours."""

    def advance(self, jobs: Sequence[Tracked]) -> None:
        """Do what is due. It may be called as often as one likes."""
        queued = [job for job in jobs if job.submission.job]
        if not queued:
            self._last_answer = time.monotonic()
        elif self._refused_since is not None:
            # They may be what fills the site's limit on a user's jobs.
            self._refused_since = time.monotonic()
        for tracked in queued:
            if tracked.submission.outcome(self._layout) == 0:
                tracked.end()
        self._look_at([tracked for tracked in queued if not tracked.ended])
        for tracked in jobs:
            if tracked.ended:
                tracked.submission.forget(self._layout)
            elif not tracked.submission.job and self._retries.is_due and time.monotonic() >= tracked.not_before:
                self._submit(tracked)

    def _submit(self, tracked: Tracked) -> None:
        submission = tracked.submission
        submission.forget(self._layout)
        try:
            if self._refused_since is not None:
                # An sbatch that gave no answer may have queued its job all the same.
                self._queue.end([job for job in self._queue.alive() if job not in self.known])
                submission.forget(self._layout)
            submission.job = self._queue.submit(submission.options, submission.script)
        except UserError as error:
            self._refused(tracked, error)
            return
        self.known.add(submission.job)
        self._refused_since = None
        self._retries.reset()
        submission.save(self._layout)
        say(f"{submission.rule}: submitted with SLURM jobid {job_text(submission.job)}")

    def _refused(self, tracked: Tracked, error: UserError) -> None:
        if isinstance(error, PassingError):
            self._retries.pause()
            if self._refused_since is None:
                self._refused_since = time.monotonic()
                say(f"{tracked.submission.rule}: {error}. It is tried again, after longer and longer pauses")
            if time.monotonic() - self._refused_since < _LONGEST_SILENCE:
                return
        tracked.has_started = False
        tracked.end(f"{error}. Check mpi_ranks and the study's `cluster` block")

    def _look_at(self, jobs: Sequence[Tracked]) -> None:
        if not (jobs and self._looks.is_due):
            return
        try:
            listed = self._queue.listed()
        except UserError:
            # The jobs outlive SLURM's controller.
            if time.monotonic() - self._last_answer > _LONGEST_SILENCE:
                raise
            return
        finally:
            self._looks.pause()
        self._last_answer = time.monotonic()
        for tracked in jobs:
            if found := listed.get(tracked.submission.job or ""):
                tracked.unlisted_since = None
                self._judge(tracked, found)
            else:
                self._judge_unlisted(tracked)

    def _judge_unlisted(self, tracked: Tracked) -> None:
        """SLURM has forgotten it. Its own word may take a while to come into sight."""
        if tracked.unlisted_since is None:
            tracked.unlisted_since = time.monotonic()
        if (status := tracked.submission.outcome(self._layout)) is not None:
            tracked.end(f"{tracked} ended as FAILED" if status else None)
        elif time.monotonic() - tracked.unlisted_since >= self._limits.latency:
            tracked.end(f"{tracked} ended as FAILED (it has left the queue without a word)")

    def _judge(self, tracked: Tracked, listed: Listed) -> None:
        submission = tracked.submission
        assert submission.job
        self._tell_of_long_wait(tracked, listed)
        hopeless = listed.stranded or self._stays_blocked(tracked, listed)
        if hopeless:
            with contextlib.suppress(UserError):
                self._queue.cancel([submission.job])
        if (listed.state in INTERRUPTED or listed.stranded) and submission.interruptions < _MOST_INTERRUPTIONS:
            submission.interruptions += 1
            submission.job = None
            tracked.untried = []
        elif hopeless:
            tracked.has_started = False
            cause = listed if listed.is_held else listed.reason
            tracked.end(f"{tracked} could never start ({cause}). Check the study's `cluster` block")
        elif listed.ended:
            tracked.end(None if listed.state == "COMPLETED" else f"{tracked} ended as {listed}")

    def _tell_of_long_wait(self, tracked: Tracked, listed: Listed) -> None:
        """Again each time that the wait has doubled."""
        if not listed.waits:
            tracked.waiting_since = None
            tracked.told_wait = 0.0
        elif tracked.waiting_since is None:
            tracked.waiting_since = time.monotonic()
        elif (waited := time.monotonic() - tracked.waiting_since) >= max(_LONG_WAIT, 2 * tracked.told_wait):
            tracked.told_wait = waited
            say(f"{tracked.submission.rule}: {tracked} has been {listed} for {waited / 60:.1f} min")

    def _stays_blocked(self, tracked: Tracked, listed: Listed) -> bool:
        if not listed.blocked:
            tracked.give_up_at = None
            return False
        if tracked.give_up_at is None:
            tracked.give_up_at = time.monotonic() + self._limits.blocked
            return False
        if time.monotonic() < tracked.give_up_at:
            return False
        if listed.is_held:
            return True
        if listed.may_be_mistaken and self._queue.would_accept(tracked.submission.options):
            tracked.give_up_at = time.monotonic() + _BETWEEN_TRIALS
            return False
        if len(listed.partitions) > 1:
            tracked.untried = list(listed.partitions)
        return not self._tries_another_partition(tracked)

    def _tries_another_partition(self, tracked: Tracked) -> bool:
        """squeue shows the reason of one partition among several. So the job is put into each alone, in turn."""
        while tracked.untried:
            try:
                self._queue.move(tracked.submission.job or "", tracked.untried[0])
            except UserError as error:
                if not _UNFIT.search(str(error)):
                    # It is not known what the others would say.
                    tracked.give_up_at = time.monotonic() + _BETWEEN_TRIALS
                    return True
                tracked.untried.pop(0)
            else:
                tracked.untried.pop(0)
                tracked.give_up_at = None
                return True
        return False
