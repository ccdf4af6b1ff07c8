import errno
import shutil
import signal
import subprocess

import pytest
import xarray as xr
from zarr.storage import LocalStore

from loiternet.planning.numerics import barrier
from loiternet.planning.outcome import Status
from loiternet.study.stage import open_stage
from loiternet.study.steps.radius import adjust
from loiternet.study.variables import PLAN
from studies import STAGES, TINY, configure, contents, edit, environment, new_study, run, stage

# Replaces the clustering script with one that kills all of DVC in the third batch, if told to.
DOOMED = """
import os, signal, time
from pathlib import Path
from loiternet.study.stage import open_stage
from loiternet.study.steps.clustering import VARIABLES, associate

def doomed(cell):
    with open("computed", "a") as log:
        print(cell.at["realization"], file=log)
    if cell.at["realization"] == 25 and "DIE" in os.environ:
        while not list(Path("data").rglob("done-10")):
            time.sleep(0.01)
        os.killpg(0, signal.SIGKILL)
    return associate(cell)

with open_stage("clustering") as stage:
    stage.map(doomed, VARIABLES, {"n_uavs": stage.config.study.n_uavs})
"""
SETTINGS = f"{TINY} study.realizations=30 cluster.processes=false cluster.workers=1"
pytestmark = pytest.mark.xdist_group("faults")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = new_study(tmp_path_factory.mktemp("whole") / "study", SETTINGS)
    for name in STAGES[:4]:
        stage(folder, name)
    return folder


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    folder = new_study(tmp_path_factory.mktemp("killed") / "study")
    (folder / "stages/clustering.py").write_text(DOOMED)
    env = environment(folder, LOITERNET_OVERRIDES=SETTINGS, DIE="1")
    done = subprocess.run(
        ["dvc", "repro", "clustering"],
        cwd=folder,
        env=env,
        start_new_session=True,
        capture_output=True,
        timeout=200,
    )
    assert done.returncode == -signal.SIGKILL
    (folder / "computed").unlink()
    return folder


def recomputed(folder):
    return sorted(map(int, (folder / "computed").read_text().split()))


def test_a_killed_run_leaves_no_store_and_resumes_from_its_batches(killed, whole, tmp_path):
    study = shutil.copytree(killed, tmp_path / "study")
    assert not (study / "data/clustering.zarr").exists()
    run(study, "dvc", "repro", "clustering", LOITERNET_OVERRIDES=SETTINGS)
    assert recomputed(study) == list(range(20, 30))
    assert contents(study / "data/clustering.zarr") == contents(whole / "data/clustering.zarr")
    assert not list((study / "data/.partial").iterdir())


@pytest.mark.parametrize("changed", ["setting", "code", "input"])
def test_batches_made_under_other_conditions_are_not_reused(killed, tmp_path, changed):
    study = shutil.copytree(killed, tmp_path / "study")
    if changed == "code":
        edit(study / "stages/clustering.py", "import os", "import sys, os")
    elif changed == "setting":
        configure(study, f"{SETTINGS} seed=1")
    else:
        configure(study, f"{SETTINGS} field.side_m=800")
        stage(study, "sensors")
    stage(study, "clustering")
    assert recomputed(study) == list(range(30))


@pytest.fixture
def radius_stage(whole, tmp_path, monkeypatch):
    """Run the radius stage in this process, on threads, so that faults can be put in."""
    monkeypatch.chdir(shutil.copytree(whole, tmp_path / "study"))

    def compute(function=adjust):
        with open_stage("radius") as opened:
            opened.map(function, PLAN, {"routing": None, "scheme": ["pe_tpmin"]})
        return xr.open_zarr("data/radius.zarr", chunks=None).load().sel(sweep="fleet").squeeze()

    return compute


def test_a_full_disk_gives_a_message_and_no_store(radius_stage, tmp_path, monkeypatch, capsys):
    real = LocalStore.set

    async def filling(self, key, value):
        if key.startswith("hop_to/1."):
            raise OSError(errno.ENOSPC, "No space left on device")
        await real(self, key, value)

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="No space left"):
        patch.setattr(LocalStore, "set", filling)
        radius_stage()
    assert not (tmp_path / "study/data/radius.zarr").exists()
    resumed = radius_stage()
    assert "resuming after 1 finished" in capsys.readouterr().out
    assert resumed.identical(radius_stage())


def test_a_solver_failure_is_a_counted_status_and_spares_the_rest(
    radius_stage, monkeypatch, capsys
):
    clean, real, calls = radius_stage(), barrier._minimize, iter(range(1000))
    monkeypatch.setattr(barrier, "_minimize", lambda *a: next(calls) != 4 and real(*a))
    result = radius_stage()
    failed = result.status == Status.SOLVER_FAILED
    assert failed.sum() == 1
    assert "1 solver_failed" in capsys.readouterr().out
    assert result.power_w.equals(clean.power_w.where(~failed))


def test_a_bug_is_raised_and_not_recorded(radius_stage, tmp_path, monkeypatch):
    monkeypatch.setattr(barrier, "_minimize", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        radius_stage()
    assert not (tmp_path / "study/data/radius.zarr").exists()
