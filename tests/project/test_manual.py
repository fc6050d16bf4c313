"""Run what the README and the manual show.

A page's blocks run in order, in one folder that looks like a clone. A block with a title is written to the file of
that name. Other YAML blocks replace their keys in the quickstart study, which must stay valid. A list of damages must
be the one that the block before it printed.
"""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from pydantic import BaseModel

from elastoscope import inversion
from elastoscope.study.schema import Study
from elastoscope.study.yaml_file import read_yaml
from elastoscope.workflow.overview import checked_study
from studies import ROOT
from workflows import ENVIRONMENT

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
# Their `map` commands invert for minutes.
LONG = {"composites.md", "harmonics.md"}
# Whole studies and benchmarks are only planned here. Other tests, and the benchmarks, do them in full.
SHORTENED = {
    r"\./run-tests\b": "--version",
    r"(\./run|snakemake|elastoscope run (?!my_plate))(?!-)": "--dry-run",
    r"python benchmarks/(?!example_scans)": "--help",
}
# test_package.py and benchmarks/first_report.py do these.
INSTALLING = ("python3 -m venv", "pip install")
# A row of `map`'s list, as far as its kind.
DAMAGE = r"(?m)^  \d\. at \(([\d.]+), ([\d.]+)\) ± .*? mm: ([a-z ]+),"


def blocks(page):
    """Each with its language and its file's name."""
    return re.findall(r'(?ms)^```(\w+)(?: title="(\S+)")?\n(.*?)^```$', page.read_text(encoding="utf-8"))


def shortened(line):
    if line.startswith(INSTALLING):
        return ""
    command = re.sub(r"\s+# .*", "", line)
    return " ".join([command, *(option for start, option in SHORTENED.items() if re.match(start, line))])


def run_block(language, block):
    script = "\n".join(map(shortened, block.replace("\\\n", "").splitlines()))
    command = {"sh": ["bash", "-ec", script], "python": [sys.executable, "-c", block]}[language]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=3600)
    assert done.returncode == 0, f"{block}\n{done.stdout}{done.stderr}"
    for promised in re.findall(r"(?m)^print\(.*  # (.*)$", block):
        assert promised in done.stdout.splitlines()
    return done.stdout


def check_the_damages(shown, printed):
    promised, found = re.findall(DAMAGE, shown), re.findall(DAMAGE, printed)
    assert [kind for *_, kind in found] == [kind for *_, kind in promised], printed
    assert np.array(found)[:, :2].astype(float) == pytest.approx(np.array(promised)[:, :2].astype(float), abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.long] * (page.name in LONG)) for page in PAGES if blocks(page)],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_commands_and_snippets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("config", "docs"):
        shutil.copytree(ROOT / name, name)
    for name in ("run", "run-tests", "envs", "src", "workflow", "benchmarks", "Snakefile"):
        (tmp_path / name).symlink_to(ROOT / name)
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    printed = None
    for language, name, block in blocks(page):
        if name:
            (tmp_path / name).write_text(block, encoding="utf-8")
        elif language == "yaml":
            (tmp_path / "part.yaml").write_text(block, encoding="utf-8")
            study = read_yaml(ROOT / "config/quickstart.yaml") | read_yaml(tmp_path / "part.yaml")
            (tmp_path / "part.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
            checked_study(tmp_path / "part.yaml")
        elif language != "text":
            printed = run_block(language, block)
        elif printed and re.search(DAMAGE, block):
            check_the_damages(block, printed)


def test_only_the_map_commands_on_others_data_are_not_run():
    shown = {
        page.name
        for page in PAGES
        for language, _, text in blocks(page)
        if language == "text" and "elastoscope map" in text
    }
    assert shown == {"public-data.md"}


@pytest.mark.parametrize("page", PAGES[:2], ids=["README", "config"])
def test_the_links_that_mkdocs_does_not_see(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    assert links
    for target, anchor in links:
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)$", (page.parent / target).read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_study_key_and_public_name_is_described():
    def keys(model):
        return set(model.model_fields).union(*map(keys, model.__subclasses__()))

    (section,) = [base for base in Study.__mro__ if BaseModel in base.__bases__]
    manual = " ".join(re.findall(r"`([^`\n]+)`", "\n".join(page.read_text(encoding="utf-8") for page in PAGES)))
    internal = {"scan"}
    assert keys(section) | set(inversion.__all__) <= set(re.findall(r"\w+", manual)) | internal
