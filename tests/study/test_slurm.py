"""The smoke study on a real Slurm: Debian's slurm-wlm, on loopback, as slurm.sh starts it."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from studies import (
    STAGES,
    TINY,
    add_planner,
    add_waiting_planner,
    computed,
    contents,
    here,
    new_study,
    run,
    start,
    store,
    until,
)

TOOLS = f"{os.environ['PATH']}:/usr/sbin:/sbin"
ON_SLURM = ["cluster=slurm", "cluster.cores=2", "cluster.worker_timeout_s=120"]
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("smoke")]


class Slurm:
    def __init__(self, folder, daemons):
        self.folder = folder
        self.prefix = ["nsenter", "-t", daemons.pid, "-n", "-u", "env"]
        self.prefix += [f"SLURM_CONF={folder}/slurm.conf"]

    def ask(self, *command):
        words = list(map(str, [*self.prefix, *command]))
        return subprocess.run(words, capture_output=True, text=True).stdout.split()

    def jobs(self, states="PENDING,RUNNING"):
        return self.ask("squeue", "-h", "-o", "%A", "-t", states)


@pytest.fixture(scope="module")
def slurm():
    if not all(shutil.which(name, path=TOOLS) for name in ("slurmd", "munged", "ip", "nsenter")):
        pytest.skip("Slurm is not installed")
    if subprocess.run(["unshare", "-n", "-u", "true"], capture_output=True).returncode:
        pytest.skip("a Slurm of its own needs root")
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        command = ["unshare", "-n", "-u", "sh", Path(__file__).with_name("slurm.sh"), folder]
        daemons = psutil.Popen(command, env={"PATH": TOOLS}, stdout=log, stderr=log)
        try:
            until(Path(folder, "slurmd.pid").exists, 30)
            slurm = Slurm(folder, daemons)
            until(lambda: slurm.ask("sinfo", "-h", "-o", "%T") == ["idle"], 60)
            yield slurm
        finally:
            for process in [*daemons.children(recursive=True), daemons]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            daemons.wait()


def test_one_job_serves_all_stages_and_one_that_ends_is_replaced(slurm, study, tmp_path):
    waiting, go = add_waiting_planner(study, plans=True)
    fresh = new_study(tmp_path / "fresh")
    shutil.copytree(study / "planners", fresh / "planners")
    command = [
        "loiternet",
        "run",
        "study=smoke",
        *ON_SLURM,
        "cluster.max_jobs=1",
        "cluster.port=8786",
    ]
    before = set(slurm.jobs("all"))
    with start(fresh, *slurm.prefix, *command) as process:
        try:
            until(lambda: process.poll() or waiting.exists(), 300)
            (job,) = set(slurm.jobs("all")) - before
            assert "127.0.0.1:8786" in slurm.ask("ss", "-Htln")
            slurm.ask("scancel", job)  # to the job, that is what its walltime does
            until(lambda: job not in slurm.jobs("PENDING,RUNNING,COMPLETING"))
        finally:
            go.touch()
        output = process.communicate(timeout=300)[0]
    assert (process.returncode, computed(output)) == (0, set(STAGES)), output
    assert f"Slurm job {job} has been cancelled. Another takes its place" in output
    assert (len(set(slurm.jobs("all")) - before), slurm.jobs()) == (2, [])
    here(study, "", ["planners", "stress", "measures", "metrics"])
    for path in set(study.glob("data/**/*.zarr")) - set(study.glob("data/times/**/*.zarr")):
        assert contents(path) == contents(fresh / path.relative_to(study))
    assert list(fresh.glob("logs/*.err"))
    assert "logs" not in run(fresh, "git", "status", "--short")


ENDLESS = """
    import dask.config, loiternet
    def plan(scenario, objective, rng):
        while objective == "power":
            pass
        raise loiternet.NoPlanError([dask.config.get("distributed.admin.low-level-log-length")])
"""


def test_an_endless_cell_times_out_on_workers_that_have_our_settings(slurm, tmp_path):
    study = new_study(tmp_path / "study")
    add_planner(study, "endless", ENDLESS)
    overrides = f"{TINY} {' '.join(ON_SLURM)} study.realizations=1 study.cell_time_limit_s=3"
    run(study, *slurm.prefix, "dvc", "repro", "planners", LOITERNET_OVERRIDES=overrides)
    failures = json.loads(store(study, "planners/endless").failures)
    assert failures["timed_out"]["at"]["scheme"] == "endless_power"
    assert failures["not_found"]["reason"] == "[0]"
    assert slurm.jobs() == []


def test_workers_that_never_outlive_a_cell_stop_the_run(slurm, tmp_path):
    study = new_study(tmp_path / "study")
    add_planner(study, "endless", ENDLESS)
    short = "+cluster.options.worker_extra_args=\"['--lifetime','10s']\""
    overrides = f"{TINY} cluster=slurm cluster.cores=1 cluster.max_jobs=1 study.realizations=1"
    run(study, "dvc", "repro", "sensors", LOITERNET_OVERRIDES=f"{TINY} study.realizations=1")
    command = [*slurm.prefix, "dvc", "repro", "planners"]
    output = run(study, *command, ok=False, LOITERNET_OVERRIDES=f"{overrides} {short}")
    assert "scheme=endless_power" in output
    assert "--lifetime" in output
    assert slurm.jobs() == []


def test_plain_dvc_repro_runs_on_slurm_too_and_over_tls(slurm, tiny, tmp_path):
    fresh = new_study(tmp_path / "fresh")
    overrides = f"{TINY} {' '.join(ON_SLURM)} +cluster.options.security=true"
    run(fresh, *slurm.prefix, "dvc", "repro", "clustering", LOITERNET_OVERRIDES=overrides)
    assert contents(fresh / "data/clustering.zarr") == contents(tiny / "data/clustering.zarr")
    assert slurm.jobs() == []


@pytest.mark.parametrize("command", [["loiternet", "run"], ["dvc", "repro"]], ids=" ".join)
def test_a_wrong_queue_stops_the_run_in_slurms_own_words(slurm, tmp_path, command):
    overrides = f"study=smoke {' '.join(ON_SLURM)} cluster.options.queue=nope"
    study = new_study(tmp_path / "study")
    output = run(study, *slurm.prefix, *command, ok=False, LOITERNET_OVERRIDES=overrides)
    assert "invalid partition specified: nope" in output
    assert "Traceback" not in output
    assert len(output.splitlines()) < 25


@pytest.mark.parametrize(
    ("command", "number", "send"),
    [
        (["loiternet", "run"], signal.SIGINT, os.killpg),
        (["loiternet", "run"], signal.SIGTERM, os.kill),
        (["loiternet", "run"], signal.SIGHUP, os.killpg),
        (["dvc", "repro", "planners"], signal.SIGINT, os.killpg),
        (["dvc", "repro", "planners"], signal.SIGTERM, os.kill),
        (["dvc", "repro", "planners"], signal.SIGHUP, os.killpg),
    ],
)
def test_an_interrupt_leaves_no_job_behind(slurm, tmp_path, command, number, send):
    study = new_study(tmp_path / "study")
    add_waiting_planner(study, plans=True)
    overrides = f"{TINY} {' '.join(ON_SLURM)} cluster.max_jobs=3"
    with start(study, *slurm.prefix, *command, LOITERNET_OVERRIDES=overrides) as process:
        until(lambda: len(slurm.jobs()) == 3 and slurm.jobs("RUNNING"))
        send(process.pid, number)
        output = process.communicate(timeout=60)[0]
    assert process.returncode
    assert slurm.jobs() == []
    assert "Traceback" not in output
    assert "does not exist" not in output
