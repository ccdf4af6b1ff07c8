"""Start or reach the Dask cluster that the settings name, and lend it to other processes."""

import importlib.util
import json
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from loiternet.config import cluster as schema
from loiternet.errors import ClusterError
from loiternet.interrupts import deaf_children
from loiternet.runner.cluster import quiet
from loiternet.runner.cluster.slurm import slurm_cluster

# Names a file that says how to reach the cluster of the `loiternet run` above this process.
_LENT = "LOITERNET_CLUSTER"
SETTINGS = {
    # A task may carry its inputs, so that workers need no shared file system.
    "distributed.admin.large-graph-warning-threshold": "1GB",
    # Dask's debugging log would keep the last 1,000 tasks of each worker, inputs and all.
    "distributed.admin.low-level-log-length": 0,
    # With it, each temporary array is mapped afresh, and a tenth of a task goes to page faults.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # A job that reaches its walltime counts against each task that it held.
    "distributed.scheduler.allowed-failures": 10,
    # Results leave a worker at once, so it has nothing to spill, and a pause would never end.
    "distributed.worker.memory.pause": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.target": False,
    # Left on, Dask's watch over itself costs the scheduler more than all the tasks do.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.tick.limit": "60s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.client.scheduler-info-interval": "30s",
}


@contextmanager
def connect(settings: schema.Cluster, long: bool) -> Iterator[Client]:
    """Yield a client. `long` says whether the work repays the seconds that processes cost."""
    quiet.silence_dask()
    with dask.config.set(SETTINGS), ExitStack() as stack:
        if _LENT in os.environ:
            lent = json.loads(Path(os.environ[_LENT]).read_bytes())
            security = Security(**lent["security"]) if lent["security"] else None
            yield stack.enter_context(Client(lent["address"], security=security))
        elif settings.kind == "remote":
            yield stack.enter_context(_remote(settings))
        else:
            yield stack.enter_context(Client(stack.enter_context(_start(settings, long))))


@contextmanager
def lend(settings: schema.Cluster) -> Iterator[dict[str, str]]:
    """Start one cluster. Yield the environment in which `connect` reaches it and starts none."""
    if settings.kind == "remote":
        yield {}
        return
    quiet.silence_dask()
    with (
        dask.config.set(SETTINGS),
        _start(settings, long=True) as cluster,
        tempfile.TemporaryDirectory(prefix="loiternet-") as private,
    ):
        names = ("require_encryption", "tls_ca_file", "tls_client_cert", "tls_client_key")
        secure = cluster.scheduler_address.startswith("tls")
        security = {name: getattr(cluster.security, name) for name in names if secure}
        file = Path(private, "cluster.json")
        file.write_text(json.dumps({"address": cluster.scheduler_address, "security": security}))
        yield {_LENT: str(file)}


@contextmanager
def _start(settings: schema.LocalCluster | schema.SlurmCluster, long: bool) -> Iterator[Any]:
    shown = settings.dashboard_port is not None
    if shown and not importlib.util.find_spec("bokeh"):
        raise ClusterError("cluster.dashboard_port needs bokeh: install the `dashboard` extra.")
    dashboard = {
        "dashboard": shown,
        "dashboard_address": f"{schema.LOOPBACK}:{settings.dashboard_port or 0}",
    }
    with ExitStack() as stack:
        try:
            if settings.kind == "slurm":
                cluster = stack.enter_context(slurm_cluster(settings, dashboard, SETTINGS))
            else:
                with deaf_children():
                    cluster = stack.enter_context(_local(settings, long, dashboard))
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            if isinstance(error, ClusterError):
                raise
            raise ClusterError(
                f"cannot start the cluster: {error}\nCheck cluster.port, and on Slurm "
                "cluster.host and cluster.options."
            ) from None
        if shown:
            print(f"Dashboard: {cluster.dashboard_link}", flush=True)
        yield cluster


def _local(settings: schema.LocalCluster, long: bool, dashboard: dict[str, Any]) -> Any:
    cores = settings.workers or CPU_COUNT
    processes = long if settings.processes is None else settings.processes
    return LocalCluster(
        n_workers=cores if processes else 1,
        threads_per_worker=1 if processes else cores,
        processes=processes,
        protocol="tcp://",
        host=schema.LOOPBACK,
        scheduler_port=settings.port or 0,
        dashboard_address=None,
        scheduler_kwargs=dashboard,
        worker_dashboard_address=None,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        preload=[*dask.config.get("distributed.worker.preload"), quiet.__name__],
    )


def _remote(settings: schema.RemoteCluster) -> Client:
    try:
        return Client(settings.address, timeout=settings.connect_timeout_s)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"cannot reach a Dask scheduler at {settings.address}: {error}\n"
            "Check cluster.address, that the scheduler runs, and Dask's TLS settings."
        ) from None
