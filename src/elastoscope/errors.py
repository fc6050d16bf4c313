"""The errors, warnings and notes that reach a user, without a traceback."""

import sys


class UserError(Exception):
    """Something the user can mend. The message names the key or file and the cause."""


class SolverError(UserError):
    """The wave simulation broke down."""


_said: set[str] = set()


def say(text: str) -> None:
    print(text, flush=True)


def warn(text: str) -> None:
    """Once for each text. The workflow shows a job's warnings when it ends."""
    if text not in _said:
        _said.add(text)
        print(f"warning: {text}", file=sys.stderr)
