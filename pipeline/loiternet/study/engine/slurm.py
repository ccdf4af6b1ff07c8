"""Keep a number of Slurm jobs of workers alive, and leave none behind.

dask-jobqueue gives the scheduler and writes the job script. Its own upkeep is not used: it never
replaces a job with several workers (dask/dask-jobqueue#611), and only logs a refused `sbatch`.
"""

import itertools
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from loiternet.config.cluster import LOOPBACK, SlurmCluster
from loiternet.errors import ClusterError
from loiternet.interrupts import handlers_kept, undisturbed

_LOGS = Path("logs")
# Slurm is asked what has become of the jobs this often, and sooner while there is no worker.
_ASK_EVERY_S = 15.0
_MOST_FALSE_STARTS = 3  # for each job that is wanted


@contextmanager
def slurm_cluster(settings: SlurmCluster, dashboard: dict[str, Any]) -> Iterator[Any]:
    """Yield a cluster whose jobs are submitted once there is a task. A failure interrupts."""
    try:
        with handlers_kept():  # its import takes over Ctrl-C
            from dask_jobqueue import SLURMCluster
    except ImportError:
        raise ClusterError("cluster=slurm needs dask-jobqueue: install the `slurm` extra") from None
    if shutil.which("sbatch") is None:
        raise ClusterError("cluster=slurm needs sbatch on the PATH. Run on a Slurm login node.")
    if settings.host == LOOPBACK:
        print(
            f"cluster.host is {LOOPBACK}, which only jobs on this machine can reach.",
            file=sys.stderr,
        )
    _LOGS.mkdir(exist_ok=True)
    (_LOGS / ".gitignore").write_text("*\n")
    logs = str(_LOGS.absolute())
    options = {"log_directory": logs, "shared_temp_directory": logs, **settings.options}
    quiet = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    options["worker_extra_args"] = [*quiet, *(options.get("worker_extra_args") or [])]
    options["scheduler_options"] = {
        "host": settings.host,
        "port": settings.port or 0,
        **dashboard,
        **(options.get("scheduler_options") or {}),
    }
    options = {"cores": settings.cores, "processes": settings.cores, **options}
    with SLURMCluster(**options, silence_logs="critical") as cluster:
        jobs = _Jobs(cluster, settings.max_jobs)
        jobs.start()
        try:
            yield cluster
        except KeyboardInterrupt:
            if jobs.failure:
                raise jobs.failure from None
            raise
        finally:
            with undisturbed():
                jobs.cancel()


class _Jobs(threading.Thread):
    def __init__(self, cluster: Any, wanted: int) -> None:
        super().__init__(daemon=True)
        self.cluster, self.wanted = cluster, wanted
        self.failure: ClusterError | None = None
        self._names: dict[str, str] = {}  # the name of each job's workers, by its id
        self._worked: set[str] = set()
        self._serial, self._false_starts = itertools.count(), 0
        self._ending = threading.Event()

    def run(self) -> None:
        try:
            self._keep_up()
        except (ClusterError, OSError, subprocess.SubprocessError) as error:
            self.failure = ClusterError(str(error))
            if not self._ending.is_set():
                os.kill(os.getpid(), signal.SIGTERM)

    def cancel(self) -> None:
        self._ending.set()
        self.join()
        for job in self._names:
            self._cancel(job)

    def _keep_up(self) -> None:
        scheduler, asked, workers = self.cluster.scheduler, 0.0, 0
        while not self._ending.wait(0.5):
            present = [str(worker.name) for worker in list(scheduler.workers.values())]
            alive = {name.partition("-")[0] for name in present}
            self._worked |= alive
            # A job whose workers have all gone is of no use, whatever Slurm makes of it.
            for job, name in list(self._names.items()):
                if name in self._worked - alive and len(present) == workers:
                    self._cancel(job)
                    self._ended(job)
            if time.monotonic() > asked + (_ASK_EVERY_S if workers else 2):
                asked = time.monotonic()
                for job in self._names.keys() - self._in_queue():
                    self._ended(job)
            workers = len(present)
            while scheduler.tasks and len(self._names) < self.wanted and not self._ending.is_set():
                self._submit()

    def _ended(self, job: str) -> None:
        worked = self._names.pop(job) in self._worked
        self._false_starts = 0 if worked else self._false_starts + 1
        if self._false_starts >= _MOST_FALSE_STARTS * self.wanted:
            raise ClusterError(
                f"Slurm jobs keep ending before a worker connects. See {_LOGS}/ for job {job}, "
                "and check cluster.host and cluster.options.walltime."
            )
        print(
            f"Slurm job {job} has ended, as at its walltime. Another takes its place.", flush=True
        )

    def _submit(self) -> None:
        spec, name = self.cluster.new_spec, f"job{next(self._serial)}"
        job = spec["cls"](self.cluster.scheduler_address, name=name, **spec["options"])
        with tempfile.NamedTemporaryFile("w", suffix=".sh") as script:
            print(job.job_script(), file=script, flush=True)
            done = _call(*shlex.split(job.submit_command), script.name)
        if done.returncode or not (found := re.search(job.job_id_regexp, done.stdout)):
            words = (done.stderr or done.stdout).strip()
            raise ClusterError(f"Slurm refused a job:\n{words}\nCheck cluster.options.")
        self._names[found["job_id"]] = name

    def _cancel(self, job: str) -> None:
        with suppress(OSError, subprocess.SubprocessError):
            _call("scancel", job)

    def _in_queue(self) -> set[str]:
        """Return the jobs that wait or run. If Slurm does not answer, all are taken to."""
        with suppress(OSError, subprocess.SubprocessError):
            if self._names:
                done = _call("squeue", "-h", "-o", "%A", "-j", ",".join(self._names), timeout_s=5)
                if done.returncode == 0 or "Invalid job id" in done.stderr:
                    return set(done.stdout.split())
        return set(self._names)


def _call(*command: str, timeout_s: float = 120) -> subprocess.CompletedProcess[str]:
    # In a session of its own, or Ctrl-C could kill `sbatch` after it has queued a job.
    return subprocess.run(
        command, capture_output=True, text=True, start_new_session=True, timeout=timeout_s
    )
