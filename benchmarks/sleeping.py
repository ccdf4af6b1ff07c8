"""How busy the engine keeps 256 worker threads. The cells only sleep, so two cores will do."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path

from loiternet.study.engine.clusters import connect
from loiternet.study.engine.fill import SweepPoint, Work, fill
from loiternet.study.engine.pool import Pool
from loiternet.study.engine.store import StoreLayout, Variable, publish, workspace

from loiternet.config.cluster import RemoteCluster
from measure import row, seconds
from scaling import servers

_WORKERS, _THREADS = 4, 64
# As in the `joint` stage: 7 fleet sizes by 3 schemes, of which the smallest fleets take longest.
_INNER = {"size": list(range(7)), "scheme": list(range(3))}
_CELL_S = (0.2, 0.15, 0.12, 0.1, 0.06, 0.04, 0.03)


def _busy(realizations: int, swept: dict[str, list[int]], slower: float) -> tuple[float, float]:
    """Return the time from the first task to the published store, and the time asleep."""
    cell_s = [slower * one for one in _CELL_S]

    def sleep(settings: None, at: dict[str, int], reads: object) -> dict[str, float]:
        time.sleep(cell_s[at["size"]])
        return {"status": 1, "value": 1.0}

    layout = StoreLayout(
        realizations, 25, swept, _INNER, {"value": Variable((), "f8", "1", "nothing")}
    )
    work = Work("sleep", layout, sleep, lambda at: SweepPoint(None, repr(at)))
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        servers(_WORKERS, _THREADS) as (address, _),
    ):
        remote = RemoteCluster(
            kind="remote", address=address, connect_timeout_s=30, worker_timeout_s=60
        )
        with connect(remote, long=True) as client, workspace(Path(), "sleep") as scratch:
            client.wait_for_workers(_WORKERS)
            pool, began = Pool(remote, scratch), time.perf_counter()
            filled = fill(work, pool, lambda: client, Path("cells"), scratch / "store", {})
            publish(scratch / "store", Path("sleep.zarr"), filled.checksums)
            return time.perf_counter() - began, filled.computed * sum(cell_s) / len(cell_s)


def busy() -> Iterator[str]:
    grid = {"a": list(range(16)), "b": list(range(16))}
    for name, *shape in (("1,000 realizations", 1000, {}), ("4 on a 256-point grid", 4, grid)):
        for slower in (1, 5):
            total_s, asleep_s = _busy(*shape, slower)
            yield row(
                f"256 threads on cells that only sleep, {0.1 * slower:g} s each: {name}",
                f"{seconds(total_s)}, where {seconds(asleep_s / 256)} would be perfect",
                asleep_s / 256 / total_s,
                least=0.8,
            )
