"""Real schedulers and workers, all on loopback."""

import gc
import json
import os
import shutil
import subprocess
import time
from contextlib import suppress
from fractions import Fraction
from functools import partial

import psutil
import pytest
from distributed import Client, Security
from loiternet.study.engine.execution import Runner, _if_same_code

from loiternet import sources
from loiternet.config.schema import LocalCluster, RemoteCluster
from loiternet.errors import ClusterError
from loiternet.study.engine.clusters import connect
from studies import STAGES, computed, configure, contents, environment, run, stage

pytestmark = pytest.mark.xdist_group("smoke")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def until(condition, timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


class Servers:
    """`dask scheduler` and `dask worker` processes, in a folder apart from the study."""

    def __init__(self, folder):
        self.folder, self.processes, self.env = folder, [], {}
        folder.mkdir()

    def start(self, *command, **extra):
        env = environment(self.folder, **self.env, **extra)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.processes.append(
            subprocess.Popen(["dask", *command, *LOOPBACK], cwd=self.folder, env=env, **quiet)
        )
        return self.processes[-1]

    def scheduler(self, protocol="tcp"):
        file = self.folder / "scheduler.json"
        process = self.start(
            "scheduler", "--port", "0", "--protocol", protocol, "--scheduler-file", file
        )

        def address():
            with suppress(OSError, ValueError):
                return json.loads(file.read_text())["address"]

        self.address = until(address)
        return process

    def worker(self, **extra):
        return self.start("worker", self.address, "--nthreads", "1", "--no-nanny", **extra)

    def require_tls(self):
        keys = Security.temporary()
        (self.folder / "tls.crt").write_text(keys.tls_ca_file)
        (self.folder / "tls.key").write_text(keys.tls_client_key)
        prefix = "DASK_DISTRIBUTED__COMM__"
        self.env = {
            f"{prefix}REQUIRE_ENCRYPTION": "True",
            f"{prefix}TLS__CA_FILE": str(self.folder / "tls.crt"),
        }
        for role in ("CLIENT", "SCHEDULER", "WORKER"):
            self.env[f"{prefix}TLS__{role}__CERT"] = str(self.folder / "tls.crt")
            self.env[f"{prefix}TLS__{role}__KEY"] = str(self.folder / "tls.key")
        return keys

    def settings(self, worker_timeout_s=60.0):
        return RemoteCluster(
            kind="remote",
            address=self.address,
            connect_timeout_s=2.0,
            worker_timeout_s=worker_timeout_s,
        )


@pytest.fixture
def servers(tmp_path):
    servers = Servers(tmp_path / "servers")
    yield servers
    for process in servers.processes:
        process.kill()
        process.wait()


def run_tasks(settings, task=int):
    with connect(settings, long=False) as client:
        return list(Runner(client, settings).stream("test", [range(2)], lambda rows: [task] * 2))


def test_a_remote_cluster_over_tls_gives_the_same_bytes_though_a_worker_is_killed(
    smoke, study, servers
):
    keys = servers.require_tls()
    servers.scheduler("tls")
    workers = [servers.worker(), servers.worker()]
    overrides = f"cluster=remote cluster.address='\"{servers.address}\"'"
    with Client(servers.address, security=keys) as client:
        client.wait_for_workers(2, timeout=90)
        env = environment(study, **servers.env, LOITERNET_OVERRIDES=overrides)
        command = ["dvc", "repro", "--force", "metrics"]
        with subprocess.Popen(
            command, cwd=study, env=env, stdout=subprocess.PIPE, text=True
        ) as dvc:

            def all_busy_with_joint():
                assert dvc.poll() is None
                return all(
                    any("joint" in key for key in keys) for keys in client.processing().values()
                )

            until(all_busy_with_joint, 300)
            workers[0].kill()
            assert computed(dvc.communicate(timeout=300)[0]) == set(STAGES[:-1])
    assert dvc.returncode == 0
    assert contents(study / "data") == contents(smoke.folder / "data")


@pytest.mark.parametrize(
    "cluster", ["cluster.workers=1", "cluster.workers=2 cluster.processes=true"]
)
def test_one_worker_and_two_give_the_same_bytes(smoke, study, cluster):
    configure(study, cluster)
    for name in ("clustering", "phase_iteration"):
        shutil.rmtree(study / f"data/{name}.zarr")
        stage(study, name)
    assert contents(study / "data") == contents(smoke.folder / "data")


@pytest.mark.parametrize("tls", ["", "+cluster.options.security=true"], ids=["tcp", "tls"])
def test_slurm_jobs_give_the_same_bytes_and_are_cancelled(smoke, study, tmp_path, tls):
    jobs = tmp_path / "jobs"
    for name, script in {
        "sbatch": 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 &\n'
        f'echo $! >>{jobs}\necho "Submitted batch job $!"',
        "scancel": f'kill -KILL -- "-$1"\necho "$1" >>{jobs}.cancelled',
    }.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{script}\n")
        (tmp_path / name).chmod(0o755)
    limits = "cluster.cores=1 cluster.max_jobs=2 cluster.worker_timeout_s=90"
    configure(study, f"cluster=slurm {limits} {tls}")
    shutil.rmtree(study / "data/phase_iteration.zarr")
    stage(study, "phase_iteration", PATH=f"{tmp_path}{os.pathsep}{environment(study)['PATH']}")
    assert contents(study / "data") == contents(smoke.folder / "data")
    assert set(jobs.read_text().split()) == set((tmp_path / "jobs.cancelled").read_text().split())


def test_a_worker_with_other_code_is_refused_by_name(servers, tmp_path):
    other = shutil.copytree(sources.PACKAGE, tmp_path / "other/loiternet")
    with (other / "model/power.py").open("a") as file:
        file.write("GRAVITY_M_S2 = 1.6\n")
    servers.scheduler()
    servers.worker(PYTHONPATH=str(other.parent))
    with pytest.raises(
        ClusterError, match=r"worker tcp://127.0.0.1:\d+ has other code.*model/power.py"
    ):
        run_tasks(servers.settings())
    with Client(servers.address) as client, pytest.raises(ClusterError, match="other code"):
        client.submit(_if_same_code, "another digest", int).result()


def test_no_worker_and_no_scheduler_give_clear_errors(servers, study):
    scheduler = servers.scheduler()
    with pytest.raises(ClusterError, match="no worker for 1 s"):
        run_tasks(servers.settings(worker_timeout_s=1.0))

    settings = servers.settings()
    with connect(settings, long=False) as client, pytest.raises(ClusterError, match="lost"):
        runner = Runner(client, settings)
        list(runner.stream("test", [range(1)], lambda rows: [scheduler.kill() or int]))

    configure(
        study, f"cluster=remote cluster.address='\"{servers.address}\"' cluster.connect_timeout_s=1"
    )
    output = run(study, "python", "stages/routing.py", ok=False)
    assert f"cannot reach a Dask scheduler at {servers.address}" in output
    assert "Traceback" not in output


def test_the_local_cluster_listens_on_loopback_and_holds_few_tasks():
    settings = LocalCluster(kind="local", workers=2, processes=False, worker_timeout_s=60.0)
    batches = [range(i, i + 10) for i in range(0, 500, 10)]
    with connect(settings, long=False) as client:
        stream = Runner(client, settings).stream("test", batches, lambda rows: [int] * 10)
        held = [len(client.cluster.scheduler.tasks) for _ in stream]
        sockets = psutil.Process().net_connections()
    assert len(held) == 50
    assert max(held) <= 60
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}


def test_the_inputs_of_finished_tasks_are_let_go():
    settings = LocalCluster(kind="local", workers=2, processes=False, worker_timeout_s=60.0)
    batches, mark = [range(i, i + 10) for i in range(0, 500, 10)], Fraction(355, 113)

    def tasks(rows):
        return [partial(float, Fraction(mark)) for _ in rows]

    with connect(settings, long=False) as client:
        assert len(list(Runner(client, settings).stream("test", batches, tasks))) == 50
        gc.collect()
        held = sum(type(one) is Fraction and one == mark for one in gc.get_objects())
    assert held <= 60
