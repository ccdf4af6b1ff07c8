"""Send tasks to a Dask cluster, a few for each thread at a time, and take in their answers."""

import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client, KilledWorker

from loiternet.config.cluster import Cluster
from loiternet.runner.cluster.watch import Watch, lost_scheduler
from loiternet.runner.cluster.worker import LIBRARY_DIGEST, run_task
from loiternet.runner.stores import CODEC

# One runs and one waits, so that a thread is never idle while its next task travels.
_TASKS_PER_THREAD = 2
_FAREWELL_S = 3.0


def _unchanged(answer: Any) -> Any:
    return answer


class Task(NamedTuple):
    """A task is `then(on_folder())`. Only its first part may touch the study's folder.

    Once a worker has failed to use that folder, the driver does the first part itself.
    """

    on_folder: Callable[[], Any]
    then: Callable[[Any], Any] = _unchanged
    about: str = ""  # the cells that it computes, for messages

    def run(self) -> Any:
        return self.then(self.on_folder())


class Pool:
    """`connect` returns a Dask client, at the first task. `folder` is this run's own."""

    def __init__(self, settings: Cluster, connect: Callable[[], Client], folder: Path) -> None:
        self.settings, self._connect = settings, connect
        self.sentinel = (folder / "sentinel").absolute()  # a worker that sees it shares our files
        self.sentinel.touch()
        self._shares_files = settings.share_files

    @cached_property
    def _watch(self) -> Watch:
        return Watch(self._connect(), self.settings)

    @property
    def threads(self) -> int:
        return self._watch.threads

    @property
    def memory_limits(self) -> dict[str, int]:
        """In bytes, by the address of each worker that has one."""
        return self._watch.memory_limits

    def map(self, tasks: Sequence[Task]) -> list[Any]:
        """Return the answer of each task."""
        numbered = enumerate(tasks)
        answers = dict(self.run(partial(next, numbered, None)))
        return [answers[number] for number in range(len(tasks))]

    def run(self, next_task: Callable[[], tuple[Any, Task] | None]) -> Iterator[tuple[Any, Any]]:
        """Yield each task's tag with its answer, as they come.

        `next_task` returns a tag and a task, or None if it has none now. It is asked whenever the
        cluster has room, until no task is left running.
        """
        watch = self._watch
        watch.check_workers()
        executor = watch.client.get_executor(pure=False)
        running: dict[futures.Future[Any], tuple[Any, Task]] = {}
        try:
            while True:
                while len(running) < _TASKS_PER_THREAD * watch.threads and (tagged := next_task()):
                    running[self._submit(executor, tagged[1])] = tagged
                if not running:
                    return
                done, _ = futures.wait(running, watch.until_next_check_s, futures.FIRST_COMPLETED)
                unfinished = [task.about for _, task in running.values()]
                for future in [future for future in running if future in done]:
                    tag, task = running.pop(future)
                    if (answer := self._answer(future, unfinished)) is not None:
                        yield tag, pickle.loads(answer)
                    else:
                        self._shares_files = False
                        running[self._submit(executor, task)] = tag, task
                watch.check_if_due(unfinished)
        finally:
            if running:
                with suppress(Exception):  # the scheduler may be what has failed
                    executor.shutdown(wait=False)

    def _submit(self, executor: futures.Executor, task: Task) -> futures.Future[Any]:
        call: Callable[[], Any] = task.run
        sentinel: str | None = str(self.sentinel)
        if not self._shares_files:
            call, sentinel = partial(task.then, task.on_folder()), None
        if self._watch.client.status != "running":
            raise lost_scheduler()
        # The scheduler passes bytes on as they are. Inputs are mostly padding, and compress well.
        message = bytes(CODEC.encode(pickle.dumps(call)))
        return executor.submit(run_task, LIBRARY_DIGEST, sentinel, message)

    def _answer(self, future: futures.Future[Any], unfinished: list[str]) -> bytes | None:
        try:
            answer: bytes | None = future.result()
        except KilledWorker:
            raise self._watch.stalled("workers keep dying", unfinished) from None
        except futures.CancelledError:
            raise lost_scheduler() from None
        except Exception:
            self._watch.check_workers()  # a newcomer with other code explains more than its error
            raise
        self._watch.note_answer()
        return answer

    def on_every_worker(self, function: Callable[[], None]) -> None:
        """Run a function that tidies up, on the workers that answer soon."""

        def ask() -> None:
            with suppress(Exception):  # the scheduler may be what has failed
                self._watch.client.run(function, on_error="ignore")

        asking = threading.Thread(target=ask, daemon=True)
        asking.start()
        asking.join(_FAREWELL_S)
