"""Run what the README and the manual show.

A page's blocks run in order, in one folder that looks like a clone. A block with a file's name after its language is
written to that file. Other YAML blocks replace their keys in the quickstart study, which must stay valid.
"""

import re
import shutil
import subprocess
import sys

import pytest
import yaml
from pydantic import BaseModel

from elastoscope import inversion
from elastoscope.study.schema import Study
from elastoscope.study.yaml_file import read_yaml
from elastoscope.workflow.overview import checked_study
from studies import ROOT
from workflows import ENVIRONMENT

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
# What takes minutes or needs a cluster is only planned here. Other tests, and the benchmarks, do it in full.
SHORTENED = {
    r"\./run-tests\b": "--version",
    r"(\./run|snakemake|elastoscope run (?!my_plate))(?!-)": "--dry-run",
    r"python benchmarks/": "--help",
}


# test_package.py and benchmarks/first_report.py do these.
INSTALLING = ("python3 -m venv", "pip install")


def shortened(line):
    if line.startswith(INSTALLING):
        return ""
    command = re.sub(r"\s+# .*", "", line)
    return " ".join([command, *(option for start, option in SHORTENED.items() if re.match(start, line))])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_commands_snippets_and_links(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "config", "config")
    for name in ("run", "run-tests", "envs", "src", "workflow", "benchmarks", "Snakefile"):
        (tmp_path / name).symlink_to(ROOT / name)
    text = page.read_text(encoding="utf-8")
    for language, name, block in re.findall(r"(?ms)^```(\w+) ?(\S*)\n(.*?)^```$", text):
        if name:
            (tmp_path / name).write_text(block, encoding="utf-8")
        elif language == "yaml":
            (tmp_path / "part.yaml").write_text(block, encoding="utf-8")
            study = read_yaml(ROOT / "config/quickstart.yaml") | read_yaml(tmp_path / "part.yaml")
            (tmp_path / "part.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
            checked_study(tmp_path / "part.yaml")
        elif language != "text":
            script = "\n".join(map(shortened, block.replace("\\\n", "").splitlines()))
            command = {"sh": ["bash", "-ec", script], "python": [sys.executable, "-c", block]}[language]
            done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=900)
            assert done.returncode == 0, f"{block}\n{done.stdout}{done.stderr}"
            for promised in re.findall(r"(?m)^print\(.*  # (.*)$", block):
                assert promised in done.stdout.splitlines()
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)$", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_study_key_and_public_name_is_described():
    def keys(model):
        return set(model.model_fields).union(*map(keys, model.__subclasses__()))

    (section,) = [base for base in Study.__mro__ if BaseModel in base.__bases__]
    manual = " ".join(re.findall(r"`([^`\n]+)`", "\n".join(page.read_text(encoding="utf-8") for page in PAGES)))
    internal = {"scan"}
    assert keys(section) | set(inversion.__all__) <= set(re.findall(r"\w+", manual)) | internal
