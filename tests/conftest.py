import os
import time

import pytest
from hypothesis import settings

from workflows import run_study, small_study

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
STARTED = time.monotonic()


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="also run the slow tests")
    parser.addoption("--slow-minutes", type=float, help="skip the slow tests that have not started by then")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("long"):
            item.add_marker("slow")
    if not config.getoption("--full"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_runtest_setup(item):
    minutes = item.config.getoption("--slow-minutes")
    if minutes is not None and item.get_closest_marker("slow") and time.monotonic() - STARTED > 60 * minutes:
        pytest.skip(f"not run, since the {minutes:g} minutes for slow tests are over")


def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests of SLURM and of crashes mostly wait."""
    return (os.cpu_count() or 1) + 1


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A folder with an awkward name in which the whole workflow has run, and what it printed."""
    folder = tmp_path_factory.mktemp("finished") / "Prüfstand $HOME 1"
    folder.mkdir()
    return folder, run_study(folder, small_study()).stdout
