import shutil
from types import SimpleNamespace

import pytest

from studies import commit, edit, new_study, run


@pytest.fixture(scope="session")
def smoke(tmp_path_factory):
    """The smoke study, run once by real DVC, with a log of every module that was imported."""
    folder = new_study(tmp_path_factory.mktemp("smoke") / "study")
    edit(folder / "conf/config.yaml", "study: paper", "study: smoke")
    output = run(folder, "dvc", "repro", PYTHONPROFILEIMPORTTIME="1", PYTHONUNBUFFERED="1")
    commit(folder)
    return SimpleNamespace(folder=folder, output=output)


@pytest.fixture
def study(smoke, tmp_path):
    """A copy of the finished smoke study, to change."""
    return shutil.copytree(smoke.folder, tmp_path / "study")
