"""Time a newcomer's way from a clone to the README's first report, and on to the inversion's. It needs the index."""

import argparse
import os
import re
import shlex
import sys
from pathlib import Path

from harness import ROOT, measure, print_row, scratch_folder


def readme_command() -> list[str]:
    text = (ROOT / "README.md").read_text(encoding="utf-8").replace("\\\n", "")
    return shlex.split(re.search(r"(?m)^elastoscope (map .*)$", text)[1])


def megabytes(folder: str) -> int:
    return round(1e-6 * sum(file.lstat().st_size for file in Path(folder).rglob("*")))


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    for name in ("PYTHONPATH", "SNAKEMAKE_PROFILE"):
        os.environ.pop(name, None)
    python = os.path.realpath(sys.executable)
    installers = {
        "pip": [[python, "-m", "venv", "env"], ["env/bin/pip", "install", "--no-cache-dir", "."]],
        "uv tool": [
            [sys.executable, "-m", "uv", "tool", "install", "--no-cache", "--compile-bytecode", "-p", python, "."]
        ],
    }
    quick = ["env/bin/elastoscope", *readme_command()]
    default = [word for word in quick if word != "--quick"]
    with scratch_folder():
        print_row(["Installer", "Clone and install (s)", "`--quick` (s)", "The default (s)", "Size (MB)"], heading=True)
        for name, commands in installers.items():
            clone = Path(name).resolve()
            cloning = measure("git", "clone", ROOT, clone).seconds
            os.chdir(clone)
            places = {"UV_TOOL_DIR": "env", "UV_TOOL_BIN_DIR": "env/bin", "ELASTOSCOPE_CACHE": "cache"}
            os.environ.update({variable: str(clone / place) for variable, place in places.items()})
            installing = cloning + sum(measure(*command).seconds for command in commands)
            seconds = [installing, measure(*quick).seconds, measure(*default).seconds]
            print_row([name, *(f"{own:.0f}" for own in seconds), megabytes("env")])
            os.chdir(clone.parent)


if __name__ == "__main__":
    main()
