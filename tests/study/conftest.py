import shutil
from types import SimpleNamespace

import pytest

from studies import TINY, commit, edit, here, new_study, run


@pytest.fixture(scope="session")
def smoke(tmp_path_factory):
    """The smoke study, run once by real DVC, with a log of every module that was imported."""
    folder = new_study(tmp_path_factory.mktemp("smoke") / "study")
    edit(folder / "conf/config.yaml", "study: paper", "study: smoke")
    edit(folder / "conf/config.yaml", "dpi: 110", "dpi: 50")
    output = run(folder, "dvc", "repro", PYTHONPROFILEIMPORTTIME="1", PYTHONUNBUFFERED="1")
    commit(folder)
    return SimpleNamespace(folder=folder, output=output)


@pytest.fixture
def study(smoke, tmp_path):
    """A copy of the finished smoke study, to change."""
    return shutil.copytree(smoke.folder, tmp_path / "study")


@pytest.fixture(scope="session")
def _tiny(tmp_path_factory):
    folder = new_study(tmp_path_factory.mktemp("tiny") / "study")
    here(folder, TINY)
    return folder


@pytest.fixture
def tiny(_tiny, tmp_path):
    """A copy of a study of four small fields, run as far as its metrics, and not by DVC."""
    return shutil.copytree(_tiny, tmp_path / "study", copy_function=shutil.copyfile)
