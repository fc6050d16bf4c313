"""init, check, status and the help."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from elastoscope.cli import main
from workflows import ENVIRONMENT


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_init_writes_a_commented_study_that_check_describes(capsys):
    assert main(["init", "new folder/Prüfung: 1.yaml", "--example", "paper"]) == 0
    assert Path("new folder/Prüfung: 1.yaml").read_text(encoding="utf-8").count("# ") > 5
    assert "structure" in json.loads(Path("new folder/elastoscope.schema.json").read_bytes())["properties"]
    assert main(["check", "new folder/Prüfung: 1.yaml"]) == 0
    said = capsys.readouterr().out
    assert all(part in said for part in ("3,600 cells", "14,415", "points per wavelength are too few", "s a gradient"))
    assert not Path("results").exists()


def test_init_replaces_nothing():
    Path("study.yaml").write_text("mine")
    assert main(["init"]) == 2 and Path("study.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["init", "--example", "vibrometre"], "did you mean 'vibrometer'"),
        (["check", "none.yaml"], "none.yaml"),
        (["status"], "no run has started"),
        (["plot", "."], "no run has started"),
        (["inspect", "none.mat"], "none.mat"),
    ],
)
def test_an_error_is_a_message_and_a_status(words, message, capsys):
    assert main(words) == 2 and message in capsys.readouterr().err


@pytest.mark.parametrize(
    "command", ["map", "init", "check", "run", "status", "plot", "inspect", "import", "doctor", "schema"]
)
def test_each_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: elastoscope {command}" in capsys.readouterr().out


@pytest.mark.parametrize("words", [["--version"], ["--help"], ["map", "--help"]])
def test_the_help_loads_no_library(words):
    """That is what keeps it fast."""
    command = [sys.executable, "-X", "importtime", "-m", "elastoscope", *words]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "elastoscope" in done.stdout and "argparse" in loaded
    assert not loaded & {"numpy", "pydantic", "rich", "snakemake"}


def test_the_commands_that_init_prints_keep_a_path_in_one_word(capsys):
    assert main(["init", "it's $mine.yaml"]) == 0
    assert shlex.split(capsys.readouterr().out.rpartition("; ")[2]) == ["elastoscope", "run", "it's $mine.yaml"]
