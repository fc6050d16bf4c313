"""`elastoscope run`: start Snakemake on the workflow that came with this package."""

import argparse
import os
import shutil
import sys
from pathlib import Path
from typing import NoReturn

from elastoscope.errors import UserError
from elastoscope.workflow.session import STUDY_VARIABLE


def share() -> Path:
    """The folder with Snakefile, workflow/ and config/: in the wheel, or else the checkout."""
    package = Path(__file__).parents[1]
    return package / "share" if (package / "share").is_dir() else package.parents[1]


def launch(study: Path, arguments: list[str]) -> NoReturn:
    # Its stock plugin for SLURM calls this as it is imported, and some minimal systems lack it.
    if not shutil.which("which"):
        raise UserError("Snakemake needs the program `which` on the PATH; install the system's package of that name")
    parser = argparse.ArgumentParser(prog="elastoscope run", add_help=False, allow_abbrev=False)
    # Snakemake would parse the study itself, and stumble over files that we can read or explain.
    parser.add_argument("--configfile", "--configfiles", action="append", type=Path)
    parser.add_argument("--profile")
    known, rest = parser.parse_known_args(arguments)
    if len(known.configfile or ()) > 1:
        raise UserError("give one --configfile: a study is one file")
    profile = known.profile or "default"
    ours = share() / "workflow/profiles" / profile.removeprefix("workflow/profiles/")
    if not Path(profile, "config.yaml").exists() and ours.is_dir():
        profile = str(ours)
    study = known.configfile[0] if known.configfile else study
    moves = any(word == "-d" or word.startswith("--directory") for word in rest)
    os.environ[STUDY_VARIABLE] = str(study.absolute() if moves else study)
    os.environ["SNAKEMAKE_PROFILE"] = profile
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", "--snakefile", str(share() / "Snakefile"), *rest])
