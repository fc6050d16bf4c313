"""Give a program its input, whether it reads it or not."""

import subprocess
import tempfile
from collections.abc import Mapping, Sequence


def run_with_input(
    command: Sequence[str], text: str, environment: Mapping[str, str] | None = None, seconds: float | None = None
) -> subprocess.CompletedProcess[str]:
    """Hand the text over through a file.

    PETSc and Gmsh make SIGPIPE fatal, and a program that fails early would close a pipe.
    """
    with tempfile.TemporaryFile("w+") as file:
        file.write(text)
        file.seek(0)
        return subprocess.run(
            command, stdin=file, capture_output=True, text=True, env=environment, timeout=seconds, check=False
        )
