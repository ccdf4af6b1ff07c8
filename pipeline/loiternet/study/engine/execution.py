"""Stream batches of tasks through a Dask cluster, with few in flight at once."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

from distributed import Client, KilledWorker, wait
from tqdm import tqdm

from loiternet import __version__
from loiternet.config import schema
from loiternet.errors import ClusterError
from loiternet.study import fingerprint

T = TypeVar("T")
_TASKS_PER_THREAD = 4
_SAME_CODE = f"Install the same loiternet ({__version__}) and packages there, and restart it."


class Runner:
    def __init__(self, client: Client, settings: schema.Cluster) -> None:
        self.client, self.settings = client, settings
        self._checked: set[str] = set()
        self._last_worker_seen = time.monotonic()
        # An adaptive cluster grows only if it sees work for the size that it may reach.
        self._threads = settings.max_jobs * settings.cores if settings.kind == "slurm" else 1

    def stream(
        self, name: str, batches: Sequence[range], tasks: Callable[[range], list[Callable[[], T]]]
    ) -> Iterator[tuple[range, list[T]]]:
        """Yield the results of each batch of realizations, in order."""
        waiting, flying = deque(batches), deque[tuple[range, list[Any]]]()
        with tqdm(desc=name, total=sum(map(len, batches)), unit=" realizations") as bar:
            while waiting or flying:
                self._check_workers()
                # Enough behind the oldest batch that no worker idles while that is stored.
                while waiting and (
                    sum(len(futures) for _, futures in list(flying)[1:])
                    < _TASKS_PER_THREAD * self._threads
                ):
                    rows = waiting.popleft()
                    flying.append((rows, [self._submit(name, rows, task) for task in tasks(rows)]))
                rows, futures = flying.popleft()
                yield rows, self._gather(futures)
                bar.update(len(rows))

    def _submit(self, name: str, rows: range, task: Callable[[], T]) -> Any:
        checked = partial(_if_same_code, fingerprint.LIBRARY_DIGEST, task)
        return self.client.submit(checked, key=f"{name}-{uuid4().hex}", priority=-rows.start)

    def _gather(self, futures: list[Any]) -> list[Any]:
        try:
            while True:
                try:
                    wait(futures, timeout=1)
                    break
                except TimeoutError:
                    self._check_workers()
            if any(future.status == "error" for future in futures):
                self._check_workers()  # a newcomer with other code explains more than its error
            return self.client.gather(futures)
        except KilledWorker as error:
            raise ClusterError(
                f"workers keep dying on one task, perhaps for lack of memory: {error}"
            ) from None
        except CancelledError:
            raise _lost() from None

    def _check_workers(self) -> None:
        def library() -> dict[str, str] | None:  # nested, so it travels by value
            try:
                from loiternet.study.fingerprint import LIBRARY
            except Exception:
                return None
            return LIBRARY

        try:
            if self.client.status != "running":
                raise _lost()
            threads = self.client.nthreads()
            new = list(threads.keys() - self._checked)
            answers = self.client.run(library, workers=new, on_error="ignore") if new else {}
        except OSError:
            raise _lost() from None
        for worker, theirs in answers.items():
            if theirs is None:
                raise ClusterError(f"worker {worker} cannot import loiternet. {_SAME_CODE}")
            if differing := sorted(
                {key for key, _ in theirs.items() ^ fingerprint.LIBRARY.items()}
            ):
                raise ClusterError(
                    f"worker {worker} has other code ({', '.join(differing[:4])}), and its "
                    f"results would be cached as yours. {_SAME_CODE}"
                )
            self._checked.add(worker)

        self._threads = max(self._threads, sum(threads.values()))
        if threads:
            self._last_worker_seen = time.monotonic()
        elif time.monotonic() - self._last_worker_seen > self.settings.worker_timeout_s:
            slurm = self.settings.kind == "slurm"
            raise ClusterError(
                f"the cluster has had no worker for {self.settings.worker_timeout_s:g} s. "
                + ("Check the queue, cluster.options and cluster.host" if slurm else "Start some")
                + ", or raise cluster.worker_timeout_s."
            )


def _lost() -> ClusterError:
    return ClusterError("lost the Dask scheduler. Run again to resume from the finished batches.")


def _if_same_code(digest: str, task: Callable[[], T]) -> T:
    # A worker may join, work and leave between two checks, so each task checks as well.
    if digest != fingerprint.LIBRARY_DIGEST:
        from distributed import get_worker

        raise ClusterError(f"worker {get_worker().address} has other code. {_SAME_CODE}")
    return task()
