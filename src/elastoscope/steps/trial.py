"""Check the nodes of a job: its ranks, the file system, the compiler and the kernels."""

from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.mechanics.check_up import check_kernels
from elastoscope.steps.ranks import LEADER, WORLD, node_names, on_all_ranks
from elastoscope.storage.atomic import write_bytes
from elastoscope.storage.latency import wait_until_visible
from elastoscope.storage.layout import Layout


@on_all_ranks
def trial_step(results: Path) -> None:
    folder = Layout(results).trial
    nodes = node_names()
    if not wait_until_visible((folder / "question").exists, folder):
        raise UserError(f"{nodes[WORLD.rank]} does not see {folder}; put the results on a shared file system")
    write_bytes(folder / f"rank{WORLD.rank}", b"")
    WORLD.barrier()
    if LEADER and not wait_until_visible(lambda: len(list(folder.glob("rank*"))) == WORLD.size, folder):
        raise UserError(f"the nodes do not see each other's files in {folder}")
    check_kernels()
    if LEADER:
        where = ", ".join(sorted(set(nodes)))
        found = f"{WORLD.size} rank(s) on {where} share the results folder, and the wave kernels are right there"
        write_bytes(folder / "answer", found.encode())
