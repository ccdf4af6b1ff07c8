import errno
import os
import shutil
import signal

import psutil
import pytest
from zarr.storage import LocalStore

from loiternet.planning.numerics import barrier
from loiternet.planning.outcome import Status
from studies import (
    STAGES,
    TINY,
    add_planner,
    add_waiting_planner,
    cells,
    contents,
    forget,
    has_ended,
    here,
    new_study,
    start,
    store,
    until,
)

# It plans two cells, and waits in the third until it is told to go on.
STALLS = """
    import os, time, loiternet
    def plan(scenario, objective, rng):
        with open("calls", "a") as log:
            log.write(".")
        while os.path.getsize("calls") > 2 and not os.access("go", os.F_OK):
            time.sleep(0.05)
        return loiternet.planners.joint(scenario, objective, rng, effort=0.1)
"""


def test_a_killed_run_leaves_no_store_and_resumes_from_its_cells(tiny, tmp_path):
    add_planner(tiny, "stalls", STALLS)
    here(tiny, f"{TINY} cluster.workers=1", [])
    with start(tiny, "python", "stages/planners.py") as process:
        until(lambda: (tiny / "calls").exists() and (tiny / "calls").read_text() == "...")
        until(lambda: list(tiny.glob(".dvc/tmp/cells/planners/**/*.batch")))  # of the first two
        os.killpg(process.pid, signal.SIGKILL)
    assert not list(tiny.glob("data/planners/*.zarr"))
    (tiny / "go").touch()
    fresh = shutil.copytree(tiny, tmp_path / "fresh", ignore=shutil.ignore_patterns("cells"))
    assert cells(here(tiny, TINY, ["planners"])) == {"planners/stalls": (2, 6)}
    assert cells(here(fresh, TINY, ["planners"])) == {"planners/stalls": (0, 8)}
    assert contents(tiny / "data") == contents(fresh / "data")
    assert not list((tiny / "data/.partial").iterdir())


def test_ctrl_c_ends_a_local_run_and_its_workers_with_no_traceback(tmp_path):
    study = new_study(tmp_path / "study")
    waiting, _ = add_waiting_planner(study)
    overrides = {"LOITERNET_OVERRIDES": f"{TINY} cluster.processes=true"}
    with start(study, "dvc", "repro", "planners", **overrides) as process:
        until(waiting.exists)
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=60)[0]
    assert "Interrupted" in output
    assert "Traceback" not in output
    until(lambda: all(map(has_ended, family)), 20)


@pytest.fixture
def radius_stage(tiny):
    def compute():
        forget(tiny, "radius")
        return here(tiny, TINY, ["radius"])

    return compute


def test_a_full_disk_gives_a_message_and_no_store(radius_stage, tiny, monkeypatch):
    real = LocalStore.set

    async def filling(store, key, value):
        if key.startswith("hop_to/0"):
            raise OSError(errno.ENOSPC, "No space left on device")
        await real(store, key, value)

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="No space left"):
        patch.setattr(LocalStore, "set", filling)
        radius_stage()
    assert not (tiny / "data/radius.zarr").exists()
    assert cells(here(tiny, TINY, ["radius"])) == {"radius": (28, 0)}


def test_a_solver_failure_is_a_counted_status_and_spares_the_rest(radius_stage, tiny, monkeypatch):
    radius_stage()
    clean, real, calls = store(tiny, "radius").load(), barrier._minimize, iter(range(1000))
    monkeypatch.setattr(barrier, "_minimize", lambda *a: next(calls) != 4 and real(*a))
    assert "1 solver_failed" in radius_stage()
    result = store(tiny, "radius")
    failed = result.status == Status.SOLVER_FAILED
    assert failed.sum() == 1
    assert result.power_w.equals(clean.power_w.where(~failed))


def test_a_bug_is_raised_and_not_recorded(radius_stage, tiny, monkeypatch):
    monkeypatch.setattr(barrier, "_minimize", lambda *arguments: 1 / 0)
    with pytest.raises(SystemExit, match="ZeroDivisionError"):
        radius_stage()
    assert not (tiny / "data/radius.zarr").exists()


def test_a_study_that_plans_nothing_says_why_and_what_to_change(tmp_path):
    study = new_study(tmp_path / "study")
    output = here(study, f"{TINY} aircraft=small field.side_m=1500 study.realizations=1", STAGES)
    for text in (output, (study / "reports/README.md").read_text()):
        assert "The paper's method has no plan in any cell" in text
        assert "The joint planner has no plan in any cell" in text
        assert "study.n_uavs" in text
    assert not (study / "reports/figures/joint.png").exists()


def test_a_deadline_that_vanishes_from_the_figures_is_remarked_on(tiny):
    output = here(tiny, f"{TINY} study.deadline_sweep.deadlines_s=[1,40]", STAGES)
    assert "start_within_s" in output
    assert "No field has a plan at a deadline of 1 s" in (tiny / "reports/README.md").read_text()
