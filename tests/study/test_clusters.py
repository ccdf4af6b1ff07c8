"""Real schedulers and workers, all on loopback."""

import asyncio
import gc
import json
import shutil
import subprocess
import urllib.request
from contextlib import suppress
from datetime import timedelta

import psutil
import pytest
import tornado.locks
from distributed import Client, Security

from loiternet import fingerprints
from loiternet.config.cluster import LocalCluster, RemoteCluster
from loiternet.errors import ClusterError
from loiternet.runner.cluster.pool import Pool, Task
from loiternet.runner.cluster.quiet import silence_dask
from loiternet.runner.cluster.start import connect
from loiternet.runner.cluster.worker import run_task
from studies import (
    TINY,
    add_waiting_planner,
    cells,
    contents,
    environment,
    forget,
    free_port,
    here,
    run,
    stage,
    start,
    until,
)

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Servers:
    """`dask scheduler` and `dask worker` processes, in a folder apart from the study."""

    def __init__(self, folder):
        self.folder, self.processes, self.env = folder, [], {}
        folder.mkdir()

    def start(self, *command, prefix=(), **extra):
        env = environment(self.folder, **self.env, **extra)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.processes.append(
            subprocess.Popen(
                [*prefix, "dask", *command, *LOOPBACK], cwd=self.folder, env=env, **quiet
            )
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
            connect_timeout_s=5.0,
            worker_timeout_s=worker_timeout_s,
        )


@pytest.fixture
def servers(tmp_path):
    servers = Servers(tmp_path / "servers")
    yield servers
    for process in servers.processes:
        process.kill()
        process.wait()


def run_a_task(settings, folder, meanwhile=lambda: None):
    with connect(settings, long=False) as client:
        meanwhile()
        Pool(settings, lambda: client, folder).map([Task(print)])  # it never gets to run


def without_results(study):
    shutil.rmtree(study / ".dvc/tmp/cells")
    shutil.rmtree(study / "data")


@pytest.mark.slow
def test_remote_workers_with_no_shared_files_give_the_same_bytes_though_one_is_killed(
    tiny, servers
):
    waiting, go = add_waiting_planner(tiny, plans=True)
    go.touch()
    here(tiny, TINY, ["planners", "stress", "measures", "metrics"])
    before = contents(tiny / "data")
    without_results(tiny)
    for file in (waiting, go):
        file.unlink()

    # Each worker sees an empty folder where the study is.
    blind = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', tiny]
    hidden = shutil.which("unshare") and subprocess.run([*blind, "true"]).returncode == 0
    keys = servers.require_tls()
    servers.scheduler("tls")
    workers = [servers.worker(prefix=blind if hidden else ()) for _ in range(2)]
    remote = f"cluster=remote cluster.address={servers.address} cluster.share_files={bool(hidden)}"
    with Client(servers.address, security=keys) as client:
        client.wait_for_workers(2, timeout=90)
        env = servers.env | {"LOITERNET_OVERRIDES": f"{TINY} {remote}"}
        with start(tiny, "dvc", "repro", "metrics", "instances", **env) as dvc:
            try:
                until(
                    lambda: dvc.poll() or (waiting.exists() and all(client.processing().values())),
                    timeout_s=400,  # for the ten stages before it
                )
                workers[0].kill()
            finally:
                go.touch()
            output = dvc.communicate(timeout=300)[0]
    assert dvc.returncode == 0, output
    assert contents(tiny / "data") == before


@pytest.mark.parametrize(
    "cluster",
    ["cluster.workers=1 cluster.share_files=false", "cluster.workers=2 cluster.processes=true"],
)
def test_one_worker_and_two_give_the_same_bytes(tiny, cluster):
    before = contents(tiny / "data")
    forget(tiny, "phase_iteration")
    here(tiny, f"{TINY} {cluster}", [])
    assert cells(stage(tiny, "phase_iteration")) == {"phase_iteration": (0, 28)}
    assert contents(tiny / "data") == before


def test_a_worker_with_other_code_is_refused_by_name(servers, tmp_path):
    other = shutil.copytree(fingerprints.PACKAGE, tmp_path / "other/loiternet")
    with (other / "model/power.py").open("a") as file:
        file.write("GRAVITY_M_S2 = 1.6\n")
    servers.scheduler()
    servers.worker(PYTHONPATH=str(other.parent))
    with pytest.raises(
        ClusterError, match=r"worker tcp://127.0.0.1:\d+ has other code.*model/power.py"
    ):
        run_a_task(servers.settings(), tmp_path)
    with Client(servers.address) as client, pytest.raises(ClusterError, match="other code"):
        client.submit(run_task, "another digest", None, b"").result()


def test_no_worker_and_no_scheduler_give_clear_errors(servers, tiny, tmp_path):
    scheduler = servers.scheduler()
    with pytest.raises(ClusterError, match="no worker for 1 s"):
        run_a_task(servers.settings(worker_timeout_s=1.0), tmp_path)

    with pytest.raises(ClusterError, match="lost"):
        run_a_task(servers.settings(), tmp_path, scheduler.kill)

    remote = f"cluster=remote cluster.address={servers.address} cluster.connect_timeout_s=1"
    here(tiny, f"{TINY} {remote}", [])
    forget(tiny, "routing")
    output = run(tiny, "python", "stages/routing.py", ok=False)
    assert f"cannot reach a Dask scheduler at {servers.address}" in output
    assert "Traceback" not in output


def test_a_timer_that_fires_as_a_cluster_closes_prints_nothing_and_other_errors_still_do(caplog):
    async def abandon_futures():
        timer = tornado.locks.Event().wait(timedelta(0))  # as Dask waits, to batch its messages
        while not timer.done():
            await asyncio.sleep(0)
        asyncio.Future().set_exception(TimeoutError("another"))

    silence_dask()
    gc.collect()  # what other tests have left
    caplog.clear()
    asyncio.run(abandon_futures())
    gc.collect()
    assert [str(record.exc_info[1]) for record in caplog.records] == ["another"]


# Dask sends a last batch of messages to a peer that has gone, after its cluster has closed.
LAST_BATCH = """
import asyncio, atexit
from distributed.batched import BatchedSend
from distributed.comm import connect, listen
from loiternet.config.cluster import LocalCluster
from loiternet.runner.cluster import start

async def send_too_late():
    async with listen("tcp://127.0.0.1:0", lambda comm: comm.close()) as listener:
        comm = await connect(listener.contact_address)
        batches = BatchedSend("1ms")
        batches.send("too late")
        await comm.close()
        batches.start(comm)
        await batches.stopped.wait()
    print("lost", flush=True)

def send_at_exit():
    atexit.register(lambda: asyncio.run(send_too_late()))

settings = LocalCluster(kind="local", workers=1, processes=True, worker_timeout_s=60)
with start.connect(settings, long=False) as client:
    client.run(send_at_exit)
asyncio.run(send_too_late())
"""


def test_a_message_that_is_lost_as_a_cluster_closes_prints_nothing(tmp_path):
    assert run(tmp_path, "python", "-c", LAST_BATCH).split() == ["lost", "lost"]  # both processes


def test_the_scheduler_and_its_dashboard_listen_on_their_ports_on_loopback_only():
    ports = {"port": free_port(), "dashboard_port": free_port()}
    settings = LocalCluster(kind="local", workers=2, processes=False, worker_timeout_s=60, **ports)
    with connect(settings, long=False):
        listening = [s.laddr for s in psutil.Process().net_connections() if s.status == "LISTEN"]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        page = direct.open(f"http://127.0.0.1:{ports['dashboard_port']}/status").read()
    assert {one.ip for one in listening} == {"127.0.0.1"}
    assert set(ports.values()) <= {one.port for one in listening}
    assert b"Bokeh" in page
