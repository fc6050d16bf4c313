"""A Python for 64-bit Arm that runs under QEMU. It is made of the system's packages and of wheels, without root."""

import shlex
import subprocess
import sys

from studies import PINNED

# glibc 2.28 is the newest that the wheels ask for.
PLATFORMS = [f"manylinux_2_{minor}_aarch64" for minor in range(17, 29)] + ["manylinux2014_aarch64"]


def call(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr


def unpack_system(folder):
    """apt keeps its lists and downloads in the folder, and takes it that nothing is installed."""
    for part in ("state/lists/partial", "cache/archives/partial"):
        (folder / part).mkdir(parents=True)
    (folder / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State": folder / "state",
        "Dir::State::status": folder / "status",
        "Dir::Cache": folder / "cache",
        "Debug::NoLocking": 1,
    }
    apt = ["apt-get", *(f"-o{name}={value}" for name, value in settings.items())]
    call(*apt, "update")
    call(*apt, "install", "--yes", "--download-only", "--no-install-recommends", "python3", "libstdc++6")
    root = folder / "root"
    for package in folder.glob("cache/archives/*.deb"):
        call("dpkg-deb", "--extract", package, root)
    if not (root / "lib").exists():
        (root / "lib").symlink_to("usr/lib")
    return root


def arm_python(folder, requirements):
    """A program that stands for the interpreter. It is its own `sys.executable`, so its jobs are emulated too."""
    root = unpack_system(folder)
    python = (root / "usr/bin/python3").resolve()
    call(
        *(sys.executable, "-m", "pip", "install", "--no-compile", "--only-binary=:all:"),
        *("--target", root / "usr/lib/python3/dist-packages"),
        *("--python-version", python.name.removeprefix("python")),
        *(f"--platform={platform}" for platform in PLATFORMS),
        *PINNED,
        *requirements,
    )
    program = python.with_name("emulated")
    words = ["qemu-aarch64", "-cpu", "neoverse-n1", "-L", root, "-0", program, python]
    program.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
    program.chmod(0o755)
    return program
