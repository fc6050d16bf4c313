"""The package, installed outside the checkout: from a wheel and from a git URL, with and without Firedrake."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

from mapping.test_map import LOADED, words
from scans import scan
from studies import ROOT, relative
from workflows import ENVIRONMENT, alpha, small_study, write_study

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("finished")]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]
CLEAN = {name: value for name, value in ENVIRONMENT.items() if name not in ("PYTHONPATH", "SNAKEMAKE_PROFILE")}


def call(folder, *command, status=0):
    done = subprocess.run(list(map(str, command)), cwd=folder, env=CLEAN, capture_output=True, text=True, timeout=900)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    """pip builds one from a copy of the checkout, and one from that copy's git URL."""
    folder = tmp_path_factory.mktemp("wheels")
    source = folder / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".git", ".*_cache", "results", ".snakemake"))
    call(source, "git", "init")
    call(source, "git", "add", ".")
    call(source, "git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "All")
    for route, origin in {"wheel": source, "git": f"git+{source.as_uri()}"}.items():
        call(folder, *PIP, "wheel", *OFFLINE, "--no-cache-dir", "-w", route, origin)
    shutil.rmtree(source)
    return {route: next((folder / route).glob("*.whl")) for route in ("wheel", "git")}


def installed(wheel, folder):
    """A new environment's folders of programs and of packages."""
    venv.create(folder, symlinks=True)
    call(folder, *PIP, "--python", folder / "bin/python", "install", *OFFLINE, wheel)
    return folder / "bin", Path(sysconfig.get_path("purelib", "venv", {"base": folder}))


def link_requirements(distribution, packages, linked):
    """What pip would install for the distribution, and nothing else, taken from this environment."""
    for requirement in map(Requirement, distribution.requires or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            needed = metadata.distribution(requirement.name)
            assert requirement.specifier.contains(needed.version, prereleases=True)
            if needed.name not in linked:
                linked.add(needed.name)
                for top in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
                    if not os.path.lexists(packages / top):
                        (packages / top).symlink_to(needed.locate_file(top))
                link_requirements(needed, packages, linked)


def test_a_wheel_and_a_git_url_install_the_same_bytes(wheels):
    def contents(wheel):
        with zipfile.ZipFile(wheel) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    assert contents(wheels["wheel"]) == contents(wheels["git"])


def test_the_installed_command_does_the_main_job_in_any_folder(wheels, finished, tmp_path):
    programs, packages = installed(wheels["git"], tmp_path / "environment")
    (packages / "ours.pth").write_text("\n".join(path for path in sys.path if path.endswith("-packages")))
    assert str(packages) in call(tmp_path, programs / "python", "-c", "import elastoscope as e; print(e.__file__)")
    study = small_study() | {"iterations_per_job": 9, "figures": {"formats": ["png"], "dpi": 30}}
    write_study(tmp_path, study | {"methods": {"m": study["methods"]["m"]}})
    call(tmp_path, programs / "elastoscope", "run", "study.yaml")
    assert relative(alpha(tmp_path), alpha(finished[0])) < 1e-12 and (tmp_path / "out/report.html").exists()
    np.save(tmp_path / "scan.npy", scan(LOADED, 1))
    said = call(tmp_path, programs / "elastoscope", *words("scan.npy", {"-o": ["mapped"], "--find": ["density"]}))
    assert "Engine: spectral" in said and "scan/map: damage. One damage" in said
    assert (packages / "elastoscope/share/workflow/profiles/slurm/config.yaml").exists()


def test_without_firedrake_all_but_run_works(wheels, finished, tmp_path):
    programs, packages = installed(wheels["wheel"], tmp_path / "environment")
    link_requirements(next(iter(metadata.distributions(path=[str(packages)]))), packages, set())
    command = programs / "elastoscope"
    call(tmp_path, command, "init", "--example", "vibrometer")
    assert "is valid" in call(tmp_path, command, "check", "study.yaml")
    assert "firedrakeproject.org" in call(tmp_path, command, "run", "study.yaml", status=2)
    assert "FAILED  Firedrake" in call(tmp_path, command, "doctor", status=2)

    call(tmp_path, command, "inspect", "vibrometer_files/simulated_damaged.mat")
    assert (tmp_path / "simulated_damaged.inspect.png").exists()
    np.save(tmp_path / "a.npy", np.ones((9, 2, 3)))
    options = "--axes txy --sample-rate 1 --quantity velocity --unit m/s --direction 0 0 1 --spacing 1 1 --origin 0 0"
    assert "6 points" in call(tmp_path, command, "import", "a.npy", "-o", "a.h5", "--z=0", *options.split())

    np.save(tmp_path / "scan.npy", scan(LOADED, 1))
    assert "scan/map: damage" in call(tmp_path, command, *words("scan.npy", {"-o": ["screened"]}), "--quick")

    program = "from elastoscope.inversion import *; print(solve(lambda x: 2 * x, lambda x, r: 2 * r, [6], [0]).x)"
    assert call(tmp_path, programs / "python", "-c", program) == "[3.]\n"

    shutil.copytree(finished[0] / "out", tmp_path / "out", ignore=shutil.ignore_patterns("figures", "report.html"))
    call(tmp_path, command, "plot", "out")
    assert (tmp_path / "out/figures/e_reconstruction.pdf").exists() and (tmp_path / "out/report.html").exists()
