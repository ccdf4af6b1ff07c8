"""Watch a cluster's workers, so that a run neither hangs nor takes results from other code."""

import os
import time
from collections.abc import Sequence
from typing import Any

from distributed import Client

from loiternet.config.cluster import Cluster
from loiternet.errors import ClusterError
from loiternet.runner.cluster.worker import LIBRARY, SAME_CODE

_CHECK_EVERY_S = 5.0
_WHILE_WORKERS_ARRIVE_S = 0.5
# The run stops when the whole cluster has been replaced this often, and no task has ended.
_MOST_REPLACEMENTS = 3
_PARENT = os.getppid()


def lost_scheduler() -> ClusterError:
    return ClusterError("lost the Dask scheduler. Run again: the finished cells are cached.")


class Watch:
    """Each check raises ClusterError if the run cannot go on."""

    def __init__(self, client: Client, settings: Cluster) -> None:
        self.client, self._settings = client, settings
        self.threads = 1
        self.memory_limits: dict[str, int] = {}
        self._workers: set[str] = set()
        self._approved: set[str] = set()  # those that have our code
        self._most_workers = self._left_since_answer = 0
        self._last_worker_seen = self._last_answer = self._next_check = time.monotonic()

    @property
    def until_next_check_s(self) -> float:
        return max(self._next_check - time.monotonic(), 0)

    def note_answer(self) -> None:
        self._last_answer, self._left_since_answer = time.monotonic(), 0

    def check_if_due(self, unfinished: Sequence[str]) -> None:
        """`unfinished` describes the tasks that are running."""
        if not self.until_next_check_s:
            self.check_workers()
            self._check_progress(unfinished)

    def check_workers(self) -> None:
        """Count the workers, and refuse a new one that has other code."""
        if "DVC_STAGE" in os.environ and os.getppid() != _PARENT:
            raise KeyboardInterrupt  # DVC was killed, and nobody waits for this stage
        try:
            if self.client.status != "running":
                raise lost_scheduler()
            threads = self.client.nthreads()
            if new := threads.keys() - self._approved:
                self._approve(list(new))
        except OSError:
            raise lost_scheduler() from None

        self.threads = max(sum(threads.values()), 1)
        self._left_since_answer += len(self._workers - threads.keys())
        self._workers = set(threads)
        self._most_workers = max(self._most_workers, len(threads))
        wait_s = _WHILE_WORKERS_ARRIVE_S if new or not threads else _CHECK_EVERY_S
        self._next_check = time.monotonic() + wait_s

    def _approve(self, workers: list[str]) -> None:
        def library() -> dict[str, str] | None:  # nested, so that it travels by value
            try:
                from loiternet.runner.cluster.worker import LIBRARY
            except Exception:
                return None
            return LIBRARY

        for worker, theirs in self.client.run(library, workers=workers, on_error="ignore").items():
            if theirs is None:
                raise ClusterError(f"worker {worker} cannot import this loiternet. {SAME_CODE}")
            if differing := sorted({key for key, _ in theirs.items() ^ LIBRARY.items()}):
                raise ClusterError(
                    f"worker {worker} has other code ({', '.join(differing[:4])}), and its "
                    f"results would be cached as yours. {SAME_CODE}"
                )
            self._approved.add(worker)
        limits = {address: worker["memory_limit"] for address, worker in self._described().items()}
        self.memory_limits = {address: limit for address, limit in limits.items() if limit}

    def _described(self) -> dict[str, Any]:
        info: Any = self.client.scheduler_info(n_workers=-1)
        return dict(info["workers"]) if info else {}

    def _check_progress(self, unfinished: Sequence[str]) -> None:
        now, timeout_s = time.monotonic(), self._settings.worker_timeout_s
        if self._left_since_answer >= _MOST_REPLACEMENTS * max(self._most_workers, 1):
            raise self.stalled(f"{self._left_since_answer} workers have come and gone", unfinished)
        if self._workers:
            self._last_worker_seen = now
        if now > self._last_worker_seen + timeout_s:
            is_slurm = self._settings.kind == "slurm"
            remedy = "Check the queue, logs/ and cluster.host" if is_slurm else "Start some"
            raise ClusterError(
                f"the cluster has had no worker for {timeout_s:g} s. {remedy}, or raise "
                "cluster.worker_timeout_s."
            )
        if now > self._last_answer + timeout_s:
            self._last_answer = now
            if {worker.get("status") for worker in self._described().values()} == {"paused"}:
                raise ClusterError(
                    "Dask has paused every worker, for lack of memory. Give them more: "
                    "--memory-limit, or on Slurm cluster.options.memory."
                )

    def stalled(self, cause: str, unfinished: Sequence[str]) -> ClusterError:
        listed = "".join([f"\n  {about}" for about in unfinished if about][:4])
        return ClusterError(
            f"{cause}, and no task ends. Unfinished cells:{listed or ' none'}\n"
            "A cell may outlast its worker, or take all of its memory. For your own code, lower "
            "study.cell_time_limit_s. Or give workers longer and more: on Slurm, "
            "cluster.options.walltime, cluster.options.memory and any --lifetime in "
            "cluster.options.worker_extra_args. Finished cells are cached."
        )
