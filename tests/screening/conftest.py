import numpy as np
import pytest

from elastoscope import open_result
from elastoscope.cli import main
from screening.test_screen import options


@pytest.fixture
def quick(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("elastoscope.commands.mapping.lock.acquire", lambda path: path.parent.mkdir(exist_ok=True))

    def run(*shots, more="", **given):
        files = [f"shot{number}.npy" for number in range(len(shots))]
        for file, values in zip(files, shots, strict=True):
            np.save(file, values)
        assert main(["map", *files, *f"{options(**given)} --quick -o out {more}".split()]) == 0
        return open_result("out")

    return run
