"""A planner that crashes, hangs or hoards costs only its own cells."""

import json
import shlex
import shutil
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import psutil
import pytest

from loiternet.config.cluster import LocalCluster
from loiternet.config.compose import compose, validate
from loiternet.config.convert import cell_time_limit_s
from loiternet.errors import ClusterError
from loiternet.planning.outcome import Status
from loiternet.runner.cluster.watch import Watch
from loiternet.runner.isolation.process import CrashedError, Subprocess, TimedOutError
from studies import (
    ROOT,
    TINY,
    add_planner,
    cells,
    edit,
    has_ended,
    here,
    run,
    shift_sensors,
    store,
    until,
)

# It does `act` for the least power on the first field, and finds no plan otherwise.
MISBEHAVES = """
    import ctypes, itertools, os, time, loiternet
    def plan(scenario, objective, rng):
        if objective == "power" and scenario.sensors_m[0, 0] == {first}:
            {act}
        raise loiternet.NoPlanError("none")
"""


def add_misbehaving(study, act):
    first = store(study, "sensors").sensors_m.values[0, 0, 0]
    add_planner(study, "bad", MISBEHAVES.format(first=first, act=act))


def statuses(study):
    return store(study, "planners/bad").status.values.ravel().tolist()


def test_a_crash_is_a_counted_status_with_a_command_that_repeats_it(tiny):
    add_misbehaving(tiny, "ctypes.string_at(0)")
    output = here(tiny, TINY, ["planners", "metrics"])
    assert statuses(tiny) == [Status.CRASHED, *[Status.NOT_FOUND] * 7]
    assert json.loads((tiny / "reports/metrics.json").read_text())["cells"]["crashed"] == 1
    assert "realization=0 n_uavs=8 scheme=bad_power: its process was ended by SIGSEGV" in output
    (command,) = (line for line in output.splitlines() if "-m loiternet debug" in line)
    assert 'bad.py", line 5 in plan' in run(tiny, *shlex.split(command), ok=False)


def test_a_cell_that_crashed_is_tried_again_on_other_inputs_and_not_on_the_same(tiny):
    add_misbehaving(tiny, "os._exit(1)")
    here(tiny, TINY, ["planners"])
    assert cells(here(tiny, TINY, ["planners"])) == {"planners/bad": (8, 0)}
    shift_sensors(tiny, "== 0")  # no setting says so
    assert cells(here(tiny, TINY, ["sensors", "planners"]))["planners/bad"] == (6, 2)
    assert Status.CRASHED not in statuses(tiny)


def test_a_cell_that_holds_the_lock_times_out_and_a_higher_limit_computes_only_it(tiny):
    add_misbehaving(tiny, "ctypes.PyDLL(None).sleep(2)")
    here(tiny, f"{TINY} study.cell_time_limit_s=1", ["planners"])
    assert statuses(tiny) == [Status.TIMED_OUT, *[Status.NOT_FOUND] * 7]
    locked = (tiny / "data/fingerprints/planners.json").read_text()
    for limit_s, is_rerun in ((1, False), (60, True)):
        here(tiny, f"{TINY} study.cell_time_limit_s={limit_s}", [])
        assert ((tiny / "data/fingerprints/planners.json").read_text() != locked) == is_rerun
    output = here(tiny, f"{TINY} study.cell_time_limit_s=60", ["planners"])
    assert (cells(output)["planners/bad"], set(statuses(tiny))) == ((7, 1), {Status.NOT_FOUND})


def test_a_process_that_takes_too_much_memory_is_ended_with_all_that_it_started(tmp_path):
    hoard = "import os; os.system('sleep 99 & echo $! >pid'); a = b'x'*2**29; os.system('sleep 9')"
    process = Subprocess(tmp_path)
    try:
        with pytest.raises(CrashedError, match="out of memory"):
            process.call(partial(exec, hoard), 60, memory_bytes=2**28)
        child = psutil.Process(int((tmp_path / "pid").read_text()))
    finally:
        process.close()
    until(lambda: has_ended(child), 10)


def test_compiling_does_not_count_toward_the_limit(tmp_path):
    # numba holds this lock whenever it compiles.
    compile_ = "with numba.core.compiler_lock.global_compiler_lock: time.sleep(2)"
    with closing(Subprocess(tmp_path)) as process:
        process.call(partial(exec, "import numba"), 60)
        process.call(partial(exec, f"import numba, time\n{compile_}"), 1)
        with pytest.raises(TimedOutError):
            process.call(partial(exec, "import time; time.sleep(9)"), 0.3)


def test_a_run_whose_workers_keep_leaving_stops_and_names_the_cell(monkeypatch):
    monkeypatch.setattr(Watch, "until_next_check_s", 0)
    jobs = ({f"worker of job {job}": 1} for job in range(4))
    client = SimpleNamespace(
        status="running",
        nthreads=jobs.__next__,
        run=lambda *arguments, **keywords: {},
        scheduler_info=lambda n_workers: {},
    )
    watch = Watch(
        client, LocalCluster(kind="local", workers=1, processes=False, worker_timeout_s=60)
    )
    with pytest.raises(ClusterError, match=r"(?s)realization=3.*--lifetime"):
        for _ in range(4):
            watch.check_if_due(["realization=3"])


@pytest.mark.parametrize(
    ("walltime", "limit_s"),
    [("12:00:00", 1800), ("20:00", 900), ("20", 900), ('"0-00:20"', 900), ("null", 1800)],
)
def test_a_walltime_is_read_as_slurm_reads_it_and_bounds_the_time_limit(
    tmp_path, walltime, limit_s
):
    conf = shutil.copytree(ROOT / "conf", tmp_path / "conf")
    edit(conf / "cluster/slurm.yaml", '"01:00:00"', walltime)
    config = validate(compose(conf, ["cluster=slurm"]))
    assert str(config.cluster.options["walltime"]) == walltime.strip('"').replace("null", "None")
    assert cell_time_limit_s(config) == limit_s
