"""Start or reach the Dask cluster that the settings name."""

import logging
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from loiternet.config import schema
from loiternet.errors import ClusterError

_LOOPBACK = "127.0.0.1"
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
_SETTINGS = {
    # Tasks carry their inputs, so that workers need no shared file system.
    "distributed.admin.large-graph-warning-threshold": "1GB",
    # Dask's debugging log would keep the last 1,000 tasks of each worker, inputs and all.
    "distributed.admin.low-level-log-length": 0,
    # With it, each temporary array is mapped afresh, and a tenth of a task goes to page faults.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextmanager
def connect(settings: schema.Cluster, long: bool) -> Iterator[Client]:
    """Yield a client. `long` says whether the work repays the seconds that processes cost."""
    with dask.config.set(_SETTINGS), ExitStack() as stack:
        if settings.kind == "remote":
            yield stack.enter_context(_remote(settings))
        else:
            cluster = _slurm(settings) if settings.kind == "slurm" else _local(settings, long)
            yield stack.enter_context(Client(stack.enter_context(cluster)))


def _local(settings: schema.LocalCluster, long: bool) -> Any:
    cores = settings.workers or CPU_COUNT
    processes = long if settings.processes is None else settings.processes
    return LocalCluster(
        n_workers=cores if processes else 1,
        threads_per_worker=1 if processes else cores,
        processes=processes,
        protocol="tcp://",
        host=_LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs=_NO_DASHBOARD,
        worker_dashboard_address=None,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _remote(settings: schema.RemoteCluster) -> Client:
    try:
        return Client(settings.address, timeout=settings.connect_timeout_s)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"cannot reach a Dask scheduler at {settings.address}: {error}\n"
            "Check cluster.address, that the scheduler runs, and Dask's TLS settings."
        ) from None


def _slurm(settings: schema.SlurmCluster) -> Any:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise ClusterError("cluster=slurm needs dask-jobqueue: install the `slurm` extra") from None
    if shutil.which("sbatch") is None:
        raise ClusterError("cluster=slurm needs sbatch on the PATH. Run on a Slurm login node.")
    if settings.host == _LOOPBACK:
        print(
            f"cluster.host is {_LOOPBACK}, which only jobs on this machine can reach.",
            file=sys.stderr,
        )
    options = dict(settings.options)
    quiet = ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"]
    options["worker_extra_args"] = [*quiet, *options.get("worker_extra_args", [])]
    try:
        cluster = SLURMCluster(
            cores=settings.cores,
            processes=settings.cores,
            scheduler_options={"host": settings.host, **_NO_DASHBOARD},
            **options,
        )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"cannot start: {error}\nCheck cluster.host and cluster.options."
        ) from None
    cluster.adapt(minimum_jobs=1, maximum_jobs=settings.max_jobs)
    return cluster
