"""Send tasks to a Dask cluster, and call back with each answer as it comes, in any order."""

import os
import pickle
import queue
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from distributed import Client, Future, KilledWorker

from loiternet.config.cluster import Cluster
from loiternet.errors import ClusterError
from loiternet.extensions import code
from loiternet.study.engine.chunks import Files
from loiternet.study.engine.worker import SAME_CODE, run_task, write_files

_CHECK_EVERY_S = 5.0


class _Task(NamedTuple):
    name: str
    work: Callable[[Files], tuple[Any, Files]]
    reads: Sequence[str]
    then: Callable[[Any], None]
    urgent: bool


class Pool:
    """The tasks in flight. `folder` is this run's own, and workers may or may not see it."""

    def __init__(self, client: Client, settings: Cluster, folder: Path) -> None:
        self.client, self.settings, self.threads = client, settings, 1
        self._token = (folder / "token").absolute()
        self._token.touch()
        self._shared = settings.share_files
        self._unsent: list[tuple[_Task, bool]] = []
        self._flying: dict[Future, _Task] = {}
        self._done = queue.SimpleQueue[Future]()
        self._checked: set[str] = set()
        self._parent = os.getppid()
        self._last_worker_seen = self._next_check = time.monotonic()
        self._check_workers()

    def __len__(self) -> int:
        return len(self._unsent) + len(self._flying)

    def submit(
        self,
        name: str,
        work: Callable[[Files], tuple[Any, Files]],
        reads: Sequence[str],
        then: Callable[[Any], None],
        urgent: bool = False,
    ) -> None:
        """Run `work` on the files `reads`, write the files that it returns, and call `then`."""
        self._unsent.append((_Task(name, work, reads, then, urgent), self._shared))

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
            task = self._flying.pop(future)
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
                )
                for future, (task, _) in zip(futures, batch, strict=True):
                    self._flying[future] = task
                    future.add_done_callback(self._done.put)

    def _message(self, task: _Task, shared: bool) -> bytes:
        content: Any = (task.work, task.reads, str(self._token))
        if not shared:
            present = filter(Path.is_file, map(Path, task.reads))
            content = (task.work, {path.as_posix(): path.read_bytes() for path in present}, None)
        return code.LIBRARY_DIGEST.encode() + pickle.dumps(content)

    def _gather(self, futures: list[Future]) -> list[tuple[Future, bytes | None]]:
        for future in [future for future in futures if future.status in ("pending", "lost")]:
            futures.remove(future)  # its worker died with the answer, and Dask runs it again
            future.add_done_callback(self._done.put)
        if any(future.status == "error" for future in futures):
            self._check_workers()  # a newcomer with other code explains more than its error
        try:
            return list(zip(futures, self.client.gather(futures), strict=True))
        except KilledWorker as error:
            raise ClusterError(
                f"workers keep dying on one task: {error}\nThey may lack memory, or on Slurm "
                "cluster.options.walltime may be too short for one cell."
            ) from None
        except (CancelledError, OSError):
            raise _lost() from None

    def _check_workers(self) -> None:
        def library() -> dict[str, str] | None:  # nested, so it travels by value
            try:
                from loiternet.extensions.code import LIBRARY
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
            if differing := sorted({key for key, _ in theirs.items() ^ code.LIBRARY.items()}):
                raise ClusterError(
                    f"worker {worker} has other code ({', '.join(differing[:4])}), and its "
                    f"results would be cached as yours. {SAME_CODE}"
                )
            self._checked.add(worker)

        now, self.threads = time.monotonic(), max(sum(threads.values()), 1)
        # Workers tend to arrive together, so look again soon after one has.
        self._next_check = now + (0.5 if new or not threads else _CHECK_EVERY_S)
        if threads:
            self._last_worker_seen = now
        elif now - self._last_worker_seen > self.settings.worker_timeout_s:
            slurm = self.settings.kind == "slurm"
            raise ClusterError(
                f"the cluster has had no worker for {self.settings.worker_timeout_s:g} s. "
                + ("Check the queue, logs/ and cluster.host" if slurm else "Start some")
                + ", or raise cluster.worker_timeout_s."
            )


def _lost() -> ClusterError:
    return ClusterError("lost the Dask scheduler. Run again: the finished cells are kept.")
