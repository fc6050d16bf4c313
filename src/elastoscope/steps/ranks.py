"""Run a step on all MPI ranks."""

import functools
import sys
import traceback
from collections.abc import Callable
from typing import ParamSpec

from elastoscope.errors import UserError
from elastoscope.mechanics.backend import MPI

WORLD = MPI.COMM_WORLD
LEADER = WORLD.rank == 0
_Arguments = ParamSpec("_Arguments")


def on_all_ranks(step: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """A rank that fails alone would leave the others waiting for it, so it ends them all."""

    @functools.wraps(step)
    def guarded(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> None:
        try:
            step(*arguments, **options)
        except BaseException as error:
            if WORLD.size == 1:
                raise
            print(
                f"error: {error}" if isinstance(error, UserError) else traceback.format_exc(),
                file=sys.stderr,
                flush=True,
            )
            WORLD.Abort(1)

    return guarded
