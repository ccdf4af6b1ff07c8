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

import dask
from distributed import SchedulerPlugin

from loiternet.config.cluster import LOOPBACK, SlurmCluster
from loiternet.errors import ClusterError
from loiternet.interrupts import handlers_kept, undisturbed

_LOGS = Path("logs")
# Slurm is asked what has become of the jobs this often, and sooner while there is no worker.
_ASK_EVERY_S = 15.0
# The longest wait for Slurm to say why a job has ended. Its default wait for a kill is 30 s.
_CLEAN_UP_S = 40.0
_MOST_FALSE_STARTS = 3  # for each job that is wanted
_IN_QUEUE = ("PENDING", "CONFIGURING", "RUNNING", "SUSPENDED", "REQUEUED")
# How a job ended, by its state in Slurm or the reason that Slurm gives.
_ENDINGS = {
    "TIMEOUT": "reached its walltime",
    "TimeLimit": "reached its walltime",
    "OUT_OF_MEMORY": "run out of memory: raise cluster.options.memory",
    "CANCELLED": "been cancelled",
    "PREEMPTED": "been preempted",
    "NODE_FAIL": "lost its node",
    "FAILED": f"failed: see {_LOGS}/",
    "NonZeroExitCode": f"failed: see {_LOGS}/",
}


@contextmanager
def slurm_cluster(
    settings: SlurmCluster, dashboard: dict[str, Any], dask_settings: dict[str, Any]
) -> Iterator[Any]:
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
    first_task = _FirstTask()
    options["scheduler_options"] = {
        "plugins": [first_task],
        "host": settings.host,
        "port": settings.port or 0,
        **dashboard,
        **(options.get("scheduler_options") or {}),
    }
    # dask-jobqueue does not pass Dask's settings on to the workers (dask/dask-jobqueue#679).
    inherit = f"export DASK_INTERNAL_INHERIT_CONFIG={dask.config.serialize(dask_settings)}"
    configured = dask.config.get("jobqueue.slurm.job-script-prologue", None)
    prologue = options.get("job_script_prologue") or options.get("env_extra") or configured or []
    options["job_script_prologue"] = [inherit, *prologue]
    options = {"cores": settings.cores, "processes": settings.cores, **options}
    with SLURMCluster(**options, silence_logs="critical") as cluster:
        jobs = _Jobs(cluster, settings.max_jobs, first_task)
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


class _FirstTask(SchedulerPlugin):
    has_come = False

    def update_graph(self, *arguments: Any, **keywords: Any) -> None:
        self.has_come = True


class _Jobs(threading.Thread):
    def __init__(self, cluster: Any, wanted: int, first_task: _FirstTask) -> None:
        super().__init__(daemon=True)
        self.cluster, self.wanted, self._first_task = cluster, wanted, first_task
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
        asked, workers = 0.0, 0
        while not self._ending.wait(0.5):
            if not self._first_task.has_come:
                continue
            present = list(self.cluster.scheduler_info["workers"].values())
            alive = {str(worker["name"]).partition("-")[0] for worker in present}
            self._worked |= alive
            # A job whose workers have all gone is of no use, whatever Slurm makes of it.
            deserted = self._worked - alive if len(present) == workers else set()
            is_time_to_ask = time.monotonic() > asked + (_ASK_EVERY_S if workers else 2)
            if is_time_to_ask or deserted.intersection(self._names.values()):
                asked = time.monotonic()
                states = self._final_states()
                if self._ending.is_set():
                    return
                for job, words in states.items():
                    if self._names[job] in deserted or not set(words) & set(_IN_QUEUE):
                        self._ended(job, words)
            workers = len(present)
            while len(self._names) < self.wanted and not self._ending.is_set():
                self._submit()

    def _final_states(self) -> dict[str, list[str]]:
        """Slurm says why a job has ended only once it has cleaned up after it."""
        give_up_at = time.monotonic() + _CLEAN_UP_S
        states = self._states()
        while any("COMPLETING" in words for words in states.values()):
            if self._ending.wait(0.5) or time.monotonic() > give_up_at:
                break
            states |= self._states()
        return states

    def _ended(self, job: str, words: list[str]) -> None:
        self._cancel(job)
        worked = self._names.pop(job) in self._worked
        self._false_starts = 0 if worked else self._false_starts + 1
        if self._false_starts >= _MOST_FALSE_STARTS * self.wanted:
            raise ClusterError(
                f"Slurm jobs keep ending before a worker connects. See {_LOGS}/ for job {job}, "
                "and check cluster.host and cluster.options.walltime."
            )
        otherwise = "lost its workers" if worked else "ended before a worker connected"
        endings = [_ENDINGS[word] for word in words if word in _ENDINGS]
        ending = endings[0] if endings else f"{otherwise}: see {_LOGS}/"
        print(f"Slurm job {job} has {ending}. Another takes its place.", flush=True)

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

    def _states(self) -> dict[str, list[str]]:
        """Return each job's state and its reason. If Slurm does not answer, return none."""
        with suppress(OSError, subprocess.SubprocessError):
            if self._names:
                asking = ["-h", "-t", "all", "-o", "%A %T %r", "-j", ",".join(self._names)]
                done = _call("squeue", *asking, timeout_s=5)
                if done.returncode == 0 or "Invalid job id" in done.stderr:
                    lines = filter(None, map(str.split, done.stdout.splitlines()))
                    listed = {job: words for job, *words in lines}
                    return {job: listed.get(job, []) for job in self._names}
        return {}


def _call(*command: str, timeout_s: float = 120) -> subprocess.CompletedProcess[str]:
    # In a session of its own, or Ctrl-C could kill `sbatch` after it has queued a job.
    return subprocess.run(
        command, capture_output=True, text=True, start_new_session=True, timeout=timeout_s
    )
