"""`elastoscope init`, `check` and `schema`."""

import json
import re
import shlex
import shutil
from pathlib import Path

from elastoscope.encoding import Document
from elastoscope.errors import UserError, warn
from elastoscope.storage.atomic import write_bytes, write_json
from elastoscope.study.load import suggestion
from elastoscope.study.schema import Study
from elastoscope.workflow.launch import share
from elastoscope.workflow.needs import as_it_runs_here
from elastoscope.workflow.overview import checked_study, describe
from elastoscope.workflow.plan import Plan

SCHEMA_FILE = "elastoscope.schema.json"


def examples() -> dict[str, Path]:
    return {
        "paper" if path.stem == "config" else path.stem: path for path in sorted((share() / "config").glob("*.yaml"))
    }


def json_schema() -> Document:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | Study.model_json_schema()


def schema_command() -> None:
    print(json.dumps(json_schema(), indent=1))


def init_command(study: Path, example: str, list_examples: bool) -> None:
    known = examples()
    if list_examples:
        for name, path in known.items():
            print(f"{name:<17}{path.read_text(encoding='utf-8').splitlines()[0].removeprefix('# ')}")
        return
    if example not in known:
        raise UserError(f"there is no example {example!r}{suggestion(example, list(known))}")
    source = known[example]
    files = source.with_suffix("")
    target = study.parent / f"{example}_files"
    for path in (study, target) if files.is_dir() else (study,):
        if path.exists():
            raise UserError(f"{path}: it exists; choose another name")
    text = source.read_text(encoding="utf-8")
    text = re.sub(
        r"(?m)^results: .*$", lambda _: f"results: {json.dumps(f'results/{study.stem}', ensure_ascii=False)}", text
    )
    text = re.sub(
        rf'"config/{example}/([^"]+)"', lambda match: json.dumps(str(target / match[1]), ensure_ascii=False), text
    )
    write_bytes(study, f"# yaml-language-server: $schema={SCHEMA_FILE}\n{text}".encode())
    write_json(study.parent / SCHEMA_FILE, json_schema())
    if files.is_dir():
        shutil.copytree(files, target, ignore=shutil.ignore_patterns("__pycache__"))
    word = shlex.quote(f"./{study}" if str(study).startswith("-") else str(study))
    print(f"Wrote {study}. Edit it, then: elastoscope check {word}; elastoscope run {word}")


def check_command(study: Path) -> None:
    checked, found = checked_study(study)
    Plan(checked, screening=found.screened)
    print(f"{study} is valid.\n{describe(checked, found)}")
    try:
        as_it_runs_here(checked, on_cluster=False)
    except UserError as error:
        warn(str(error))
