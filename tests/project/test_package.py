"""The package, installed outside the checkout. Without Firedrake, its requirements come from the package index."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest

from elastoscope import __version__, open_result
from mapping.test_map import LOADED, words
from scans import scan
from studies import PINNED, ROOT, relative
from workflows import ENVIRONMENT, alpha, small_study, write_study

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("finished")]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]
OURS = ("PYTHONPATH", "SNAKEMAKE_PROFILE", "OMP_NUM_THREADS")
CLEAN = {name: value for name, value in ENVIRONMENT.items() if name not in OURS}
FIND_MASS = {"--find": ["density"]}


def call(folder, *command, status=0, **variables):
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=CLEAN | variables, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository with the checkout as it is now."""
    source = tmp_path_factory.mktemp("repository") / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".git", ".*_cache", "results", ".snakemake", ".venv"))
    call(source, "git", "init")
    call(source, "git", "add", ".")
    call(source, "git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "All")
    return source


@pytest.fixture(scope="module")
def wheels(source, tmp_path_factory):
    """pip builds one from the folder, and one from its git URL."""
    folder = tmp_path_factory.mktemp("wheels")
    for route, origin in {"wheel": source, "git": f"git+{source.as_uri()}"}.items():
        call(folder, *PIP, "wheel", *OFFLINE, "--no-cache-dir", "-w", route, origin)
    return {route: next((folder / route).glob("*.whl")) for route in ("wheel", "git")}


def installed(wheel, folder, options):
    """A new environment's folders of programs and of packages."""
    venv.create(folder, symlinks=True)
    call(folder, *PIP, "--python", folder / "bin/python", "install", *options, wheel)
    return folder / "bin", Path(sysconfig.get_path("purelib", "venv", {"base": folder}))


@pytest.fixture(scope="module")
def with_firedrake(wheels, tmp_path_factory):
    programs, packages = installed(wheels["git"], tmp_path_factory.mktemp("with"), OFFLINE)
    (packages / "ours.pth").write_text("\n".join(path for path in sys.path if path.endswith("-packages")))
    assert str(packages) in call(programs, programs / "python", "-c", "import elastoscope as e; print(e.__file__)")
    assert (packages / "elastoscope/share/workflow/profiles/slurm/config.yaml").exists()
    return programs


@pytest.fixture(scope="module")
def plain(wheels, tmp_path_factory):
    """What a user gets from pip, less what macOS and Linux on Arm lack."""
    programs, packages = installed(wheels["wheel"], tmp_path_factory.mktemp("plain"), PINNED)
    assert not [name for name in ("firedrake", "petsc4py", "mpi4py", "ufl") if (packages / name).exists()]
    (packages / "macos.pth").write_text("import os; vars(os).pop('sched_getaffinity', None)")
    (packages / "gmsh.py").unlink(missing_ok=True)
    return programs


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    file = tmp_path_factory.mktemp("scanned") / "scan.npy"
    np.save(file, scan(LOADED, 1))
    return file


@pytest.fixture(scope="module")
def mapped_with_firedrake(with_firedrake, scanned):
    assert "Engine: spectral" in call(scanned.parent, with_firedrake / "elastoscope", *words(scanned, FIND_MASS))
    result = open_result(scanned.parent / "out")
    assert [damage.found_by for damage in result.damages] == ["inversion"]
    return result


def with_two_ranks(study):
    text = study.read_text(encoding="utf-8")
    assert "mpi_ranks: 1" in text
    study.write_text(text.replace("mpi_ranks: 1", "mpi_ranks: 2"), encoding="utf-8")


def test_a_wheel_and_a_git_url_install_the_same_bytes(wheels):
    def contents(wheel):
        with zipfile.ZipFile(wheel) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    assert contents(wheels["wheel"]) == contents(wheels["git"])


@pytest.mark.long
def test_beside_firedrake_it_runs_a_study_in_any_folder(with_firedrake, finished, tmp_path):
    study = small_study() | {"iterations_per_job": 9, "figures": {"formats": ["png"], "dpi": 30}}
    write_study(tmp_path, study | {"methods": {"m": study["methods"]["m"]}})
    call(tmp_path, with_firedrake / "elastoscope", "run", "study.yaml")
    assert relative(alpha(tmp_path), alpha(finished[0])) < 1e-12 and (tmp_path / "out/report.html").exists()


def test_pip_alone_maps_a_scan_once_there_is_a_compiler(plain, scanned, mapped_with_firedrake, tmp_path):
    command = [plain / "elastoscope", *words(scanned, FIND_MASS | {"--cores": None})]
    bare = {"PATH": str(plain), "CC": ""}
    assert "scan/map: damage" in call(tmp_path, *command, "--quick", "-o", "quick", **bare)

    assert "apt-get install gcc" in call(tmp_path, *command, status=2, **bare)
    assert open_result(tmp_path / "out").damages == open_result(tmp_path / "quick").damages
    assert (tmp_path / "out/report.html").exists()

    with_two_ranks(tmp_path / "out/study.yaml")
    assert "2 ranks need MPI, so each job runs on one" in call(tmp_path, *command)
    assert open_result(tmp_path / "out").damages == mapped_with_firedrake.damages

    # A finished inversion is not given up for the screening.
    assert "Nothing to be done" in call(tmp_path, *command, CC="false")
    assert open_result(tmp_path / "out").damages == mapped_with_firedrake.damages


@pytest.mark.long
def test_a_tool_with_the_mpi_extra_maps_on_two_ranks(source, scanned, mapped_with_firedrake, tmp_path):
    """Its mpiexec is not on the PATH, and that of another MPI is."""
    places = {"UV_TOOL_DIR": "tools", "UV_TOOL_BIN_DIR": "bin", "UV_CACHE_DIR": "cache"}
    options = [*PINNED, "--python", os.path.realpath(sys.executable), "--compile-bytecode"]
    install = [sys.executable, "-m", "uv", "tool", "install", *options, f"elastoscope[mpi] @ git+{source.as_uri()}"]
    call(tmp_path, *install, **{name: str(tmp_path / place) for name, place in places.items()})
    program = tmp_path / "bin/elastoscope"
    assert "can     share a wave among several ranks" in call(tmp_path, program, "doctor")

    assert "cannot compile" in call(tmp_path, program, *words(scanned, FIND_MASS), status=2, CC="false")
    with_two_ranks(tmp_path / "out/study.yaml")
    said = call(tmp_path, program, "run", "out/study.yaml", "--printshellcmds", "--cores=2")
    assert f"{tmp_path}/tools/elastoscope/bin/mpiexec -n 2" in said
    # Two ranks add up in another order, and the fit's path follows the rounding.
    (ours,), (theirs,) = open_result(tmp_path / "out").damages, mapped_with_firedrake.damages
    assert ours.found_by == "inversion" and ours.position == pytest.approx(theirs.position, abs=1e-4)
    assert ours.peak_alpha == pytest.approx(theirs.peak_alpha, rel=0.02)


def test_pip_alone_gives_the_python_api(plain, scanned, tmp_path):
    program = f"""
import numpy as np
from elastoscope import *
grid = dict(axes="tyx", spacing=("1.1 mm", "1.1 mm"), sample_rate="3.2 MHz", material="aluminium", thickness="2.5 mm")
result = map_scan(np.load({str(scanned)!r}), output="out", quick=True, **grid)
print(result.verdict, open_result("out").verdict, "A0" in dispersion_curves("steel", "2 mm", "1 MHz"))
"""
    assert "damage damage True" in call(tmp_path, plain / "python", "-c", program)


def test_a_study_that_needs_firedrake_says_so_in_one_sentence(plain, tmp_path):
    write_study(tmp_path, small_study())
    said = call(tmp_path, plain / "elastoscope", "run", "study.yaml", status=2)
    (sentence,) = [line for line in said.splitlines() if line.startswith("error: ")]
    assert "needs Firedrake for its implicit time steps" in sentence and "envs/activate" in sentence
    assert not (tmp_path / "out").exists()
    assert sentence.replace("error", "warning") in call(tmp_path, plain / "elastoscope", "check", "study.yaml")
    program = (
        "import elastoscope\ntry: elastoscope.Simulator.from_study('study.yaml')\nexcept ValueError as e: print(e)"
    )
    assert "needs Firedrake" in call(tmp_path, plain / "python", "-c", program)

    said = call(tmp_path, plain / "elastoscope", "doctor")
    assert "can     invert a scan" in said and "cannot  run the paper" in said and "cannot  share a wave" in said
    assert "cannot  invert a scan" in call(tmp_path, plain / "elastoscope", "doctor", PATH=str(plain), CC="")


def test_the_other_commands_need_no_firedrake(plain, finished, tmp_path):
    command = plain / "elastoscope"
    assert call(tmp_path, command, "--version") == f"elastoscope {__version__}\n"
    call(tmp_path, command, "init", "--example", "vibrometer")
    assert "is valid" in call(tmp_path, command, "check", "study.yaml")
    call(tmp_path, command, "dispersion", "--material=steel", "--thickness=2mm", "--up-to=1MHz")
    assert (tmp_path / "dispersion.png").exists()

    call(tmp_path, command, "inspect", "vibrometer_files/simulated_damaged.mat")
    assert (tmp_path / "simulated_damaged.inspect.png").exists()
    np.save(tmp_path / "a.npy", np.ones((9, 2, 3)))
    options = "--axes txy --sample-rate 1 --quantity velocity --unit m/s --direction 0 0 1 --spacing 1 1 --origin 0 0"
    assert "6 points" in call(tmp_path, command, "import", "a.npy", "-o", "a.h5", "--z=0", *options.split())

    program = "from elastoscope.inversion import *; print(solve(lambda x: 2 * x, lambda x, r: 2 * r, [6], [0]).x)"
    assert call(tmp_path, plain / "python", "-c", program) == "[3.]\n"

    shutil.copytree(finished[0] / "out", tmp_path / "out", ignore=shutil.ignore_patterns("figures", "report.html"))
    call(tmp_path, command, "plot", "out")
    assert (tmp_path / "out/figures/e_reconstruction.pdf").exists() and (tmp_path / "out/report.html").exists()
