"""The spectral kernel with another compiler, and on another kind of processor."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from arm import arm_python
from studies import ROOT, relative
from workflows import ENVIRONMENT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("portability")]


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"it needs {', '.join(programs)}")


def computed(python, folder, **variables):
    """In a new cache, so each kernel is compared with NumPy's sums. A mismatch would be a warning."""
    environment = ENVIRONMENT | {"ELASTOSCOPE_KERNEL_CACHE": str(folder)} | variables
    command = [python, ROOT / "tests/ring_driven.py", folder / "results.npz"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=1800)
    assert (done.returncode, done.stderr) == (0, "")
    return dict(np.load(folder / "results.npz"))


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    return computed(sys.executable, tmp_path_factory.mktemp("native"))


@pytest.fixture(scope="module")
def emulated(tmp_path_factory):
    return arm_python(tmp_path_factory.mktemp("arm"), ["scipy", "h5py", "pydantic", "pint", "PyYAML", "pyadjoint-ad"])


def assert_alike(found, expected):
    for name, tolerance in {"plate": 1e-4, "pipe": 1e-10}.items():
        for part in ("traces", "gradient"):
            assert relative(found[f"{name} {part}"], expected[f"{name} {part}"]) < tolerance
        # The kernel flushes them, and leaves the processor as it was.
        assert found[f"{name} denormals"].tolist() == [False, True]


@needs("clang")
def test_clang_gives_the_same_waves(native, tmp_path):
    assert_alike(computed(sys.executable, tmp_path, CC="clang"), native)


@needs("apt-get", "qemu-aarch64", "aarch64-linux-gnu-gcc", "clang")
@pytest.mark.parametrize("compiler", ["aarch64-linux-gnu-gcc", "clang --target=aarch64-linux-gnu"])
def test_arm_gives_the_same_waves(compiler, native, emulated, tmp_path):
    found = computed(emulated, tmp_path, CC=compiler)
    assert found["machine"] == "aarch64"
    assert_alike(found, native)
