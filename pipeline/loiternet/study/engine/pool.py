"""Send tasks to a Dask cluster, and call back with each answer as it comes, in any order."""

from __future__ import annotations

import asyncio
import os
import pickle
import queue
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from uuid import uuid4

from loiternet.config.cluster import Cluster
from loiternet.errors import ClusterError
from loiternet.study.engine.chunks import Files
from loiternet.study.engine.library import LIBRARY, LIBRARY_DIGEST
from loiternet.study.engine.worker import SAME_CODE, run_task, write_files

if TYPE_CHECKING:  # a process that only runs cells never imports Dask
    from distributed import Client, Future

_CHECK_EVERY_S = 5.0
# The run stops when the whole cluster has been replaced this often, and no task has ended.
_MOST_REPLACEMENTS = 3
_FAREWELL_S, _GATHER_S = 3.0, 300.0


class _Task(NamedTuple):
    name: str
    work: Callable[[Files], tuple[Any, Files]]
    reads: Sequence[str]
    then: Callable[[Any], None]
    urgent: bool
    about: str  # the cells that it computes, for messages


class Pool:
    """The tasks in flight. `folder` is this run's own, and workers may or may not see it."""

    client: Client

    def __init__(self, settings: Cluster, folder: Path) -> None:
        self.settings, self.threads = settings, 1
        self.witness = (folder / "witness").absolute()  # a worker that sees it shares our files
        self.witness.touch()
        self._shared = settings.share_files
        self._unsent: list[tuple[_Task, bool]] = []
        self._flying: dict[Future, _Task] = {}
        self._done: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._checked: set[str] = set()
        self._parent = os.getppid()
        self._workers: set[str] = set()
        self._most_workers = self._left_since_answer = 0

    def attach(self, client: Client) -> None:
        """Begin to use a cluster, and check its workers. This comes before the first task."""
        self.client = client
        self._last_worker_seen = self._last_answer = self._next_check = time.monotonic()
        self._check_workers()

    def __len__(self) -> int:
        return len(self._unsent) + len(self._flying)

    @property
    def has_workers(self) -> bool:
        """Until the first has come, nobody knows how large the cluster will be."""
        return bool(self._workers)

    def submit(
        self,
        name: str,
        work: Callable[[Files], tuple[Any, Files]],
        reads: Sequence[str],
        then: Callable[[Any], None],
        urgent: bool = False,
        about: str = "",
    ) -> None:
        """Run `work` on the files `reads`, write the files that it returns, and call `then`."""
        self._unsent.append((_Task(name, work, reads, then, urgent, about), self._shared))

    def on_every_worker(self, function: Callable[[], None]) -> None:
        """Run a function that tidies up, on the workers that answer soon."""
        with suppress(Exception):
            self._within(_FAREWELL_S, partial(self.client.run, function, on_error="ignore"))

    def _within(self, timeout_s: float, request: Callable[[], Any]) -> Any:
        """Make a request of the client, which by itself would wait for ever."""

        async def on_the_clients_loop() -> Any:
            return await asyncio.wait_for(request(), timeout_s)

        return self.client.sync(on_the_clients_loop)

    def wait(self) -> None:
        """Send what was submitted, and handle the answers that arrive next."""
        self._send()
        finished: list[Future] = []
        while not finished:
            with suppress(queue.Empty):
                finished.append(self._done.get(timeout=max(self._next_check - time.monotonic(), 0)))
            if time.monotonic() >= self._next_check:
                before = self.threads
                self._check_workers()
                if self.threads > before:
                    break  # there is room for more
        while not self._done.empty():
            finished.append(self._done.get())
        for future, reply in self._gather(finished):
            self._last_answer, self._left_since_answer = time.monotonic(), 0
            self._take_reply(self._flying.pop(future), reply)

    def _take_reply(self, task: _Task, reply: bytes | None) -> None:
        """Finish a task, or send it again with its files if its worker could not read them."""
        if reply is None:
            # A file that is missing may be so here too, and says nothing of the worker.
            self._shared &= not all(Path(path).exists() for path in task.reads)
            self._unsent.append((task, False))
        else:
            answer, files = pickle.loads(reply)
            write_files(files)
            task.then(answer)

    def _send(self) -> None:
        unsent, self._unsent = self._unsent, []
        for urgent in (True, False):
            if batch := [(task, shared) for task, shared in unsent if task.urgent == urgent]:
                futures = self.client.map(
                    run_task,
                    [self._message(*one) for one in batch],
                    key=[f"{task.name}-{uuid4().hex}" for task, _ in batch],
                    priority=int(urgent),
                    pure=False,  # or Dask would hash each message, at 20 ms a megabyte
                )
                for future, (task, _) in zip(futures, batch, strict=True):
                    self._flying[future] = task
                    future.add_done_callback(self._done.put)

    def _message(self, task: _Task, shared: bool) -> bytes:
        content: Any = (task.work, task.reads, str(self.witness))
        if not shared:
            present = filter(Path.is_file, map(Path, task.reads))
            content = (task.work, {path.as_posix(): path.read_bytes() for path in present}, None)
        return LIBRARY_DIGEST.encode() + pickle.dumps(content)

    def _gather(self, futures: list[Future]) -> list[tuple[Future, bytes | None]]:
        from distributed import KilledWorker

        for future in [future for future in futures if future.status in ("pending", "lost")]:
            futures.remove(future)  # its worker died with the answer, and Dask runs it again
            future.add_done_callback(self._done.put)
        if any(future.status == "error" for future in futures):
            self._check_workers()  # a newcomer with other code explains more than its error
        try:
            gather = partial(self.client.gather, futures)
            return list(zip(futures, self._within(_GATHER_S, gather), strict=True))
        except TimeoutError:
            if all(future.status == "finished" for future in futures):
                raise _lost() from None
            for future in futures:  # as above, but the worker died a moment later
                future.add_done_callback(self._done.put)
            return []
        except KilledWorker:
            raise self._stalled("workers keep dying") from None
        except (CancelledError, OSError):
            raise _lost() from None

    def _check_workers(self) -> None:
        def library() -> dict[str, str] | None:  # nested, so it travels by value
            try:
                from loiternet.study.engine.library import LIBRARY
            except Exception:
                return None
            return LIBRARY

        if "DVC_STAGE" in os.environ and os.getppid() != self._parent:
            raise KeyboardInterrupt  # DVC was killed, and nobody waits for this stage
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
                raise ClusterError(f"worker {worker} cannot import loiternet. {SAME_CODE}")
            if differing := sorted({key for key, _ in theirs.items() ^ LIBRARY.items()}):
                raise ClusterError(
                    f"worker {worker} has other code ({', '.join(differing[:4])}), and its "
                    f"results would be cached as yours. {SAME_CODE}"
                )
            self._checked.add(worker)

        now, self.threads = time.monotonic(), max(sum(threads.values()), 1)
        # Workers tend to arrive together, so look again soon after one has.
        self._next_check = now + (0.5 if new or not threads else _CHECK_EVERY_S)
        self._check_progress(set(threads))
        if threads:
            self._last_worker_seen = now
        elif now - self._last_worker_seen > self.settings.worker_timeout_s:
            slurm = self.settings.kind == "slurm"
            raise ClusterError(
                f"the cluster has had no worker for {self.settings.worker_timeout_s:g} s. "
                + ("Check the queue, logs/ and cluster.host" if slurm else "Start some")
                + ", or raise cluster.worker_timeout_s."
            )

    def _check_progress(self, workers: set[str]) -> None:
        """Stop a run whose workers keep leaving before any task ends, or have all been paused."""
        self._left_since_answer += len(self._workers - workers)
        self._workers, self._most_workers = workers, max(self._most_workers, len(workers))
        if self._left_since_answer >= _MOST_REPLACEMENTS * max(self._most_workers, 1):
            raise self._stalled(f"{self._left_since_answer} workers have come and gone")
        if workers and time.monotonic() > self._last_answer + self.settings.worker_timeout_s:
            self._last_answer = time.monotonic()
            states = self.client.run(lambda dask_worker: dask_worker.status.name, on_error="ignore")
            if set(states.values()) == {"paused"}:
                raise ClusterError(
                    "Dask has paused every worker, for lack of memory. Give them more: "
                    "--memory-limit, or on Slurm cluster.options.memory."
                )

    def _stalled(self, cause: str) -> ClusterError:
        waiting = [f"\n  {task.name}: {task.about}" for task in self._flying.values() if task.about]
        return ClusterError(
            f"{cause}, and no task ends. Unfinished cells:{''.join(waiting[:4]) or ' none'}\n"
            "A cell may outlast its worker, or take all of its memory. For your own code, lower "
            "study.cell_time_limit_s. Or give workers longer and more: on Slurm, "
            "cluster.options.walltime, cluster.options.memory and any --lifetime in "
            "cluster.options.worker_extra_args. Finished cells are kept."
        )


def _lost() -> ClusterError:
    return ClusterError("lost the Dask scheduler. Run again: the finished cells are kept.")
