import pytest
from hypothesis import settings

from workflows import run_study, small_study

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A folder with an awkward name in which the whole workflow has run, and what it printed."""
    folder = tmp_path_factory.mktemp("finished") / "Prüfstand $HOME 1"
    folder.mkdir()
    return folder, run_study(folder, small_study()).stdout
