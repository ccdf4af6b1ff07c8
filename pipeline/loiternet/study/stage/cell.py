"""A cell is one point of a stage's grid in one realization."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from loiternet.config.schema import Config
from loiternet.planning.draws import Stream, generator
from loiternet.planning.outcome import Status, Unplanned
from loiternet.study.engine.chunks import Arrays
from loiternet.study.engine.records import MORE, Reads

__all__ = ["MORE", "Cell", "CellFunction", "run_cell"]


@dataclass(frozen=True)
class Cell:
    config: Config  # with swept settings at this cell's values
    at: dict[str, Any]  # the cell's label in each dimension
    reads: Reads

    def read(self, store: str, **at: Any) -> Arrays:
        """Return this cell's record in an input store. A failure there becomes this cell's."""
        record = self.reads.record(store, self.at | at)
        if (status := Status(int(record["status"]))) != Status.OK:
            raise Unplanned(status)
        return record

    def rng(self, stream: Stream) -> np.random.Generator:
        """Draws depend on no swept setting, so the points of a sweep are paired."""
        return generator(self.config.seed, stream, self.at["realization"], self.at.get("n_uavs", 0))


CellFunction = Callable[[Cell], Mapping[str, Any]]


def run_cell(
    function: CellFunction,
    undeclared: Sequence[str],
    config: Config,
    at: dict[str, Any],
    reads: Reads,
) -> Mapping[str, Any]:
    """Return a cell's record. Only Unplanned becomes a status; a bug is raised.

    `undeclared` are variables to store whose dimensions follow from their values.
    """
    if hasattr(config, "study"):
        config = config.model_copy(update={"study": _Watched(config.study, reads)})
    try:
        record = function(Cell(config, at, reads))
    except Unplanned as failure:
        return {"status": failure.status, "reason": str(failure.detail)}
    more = {name: record[name] for name in undeclared if name in record}
    return {MORE: more, **record, "status": Status.OK}


class _Watched:
    """The `study` settings say which cells there are. They count only for a cell that looks."""

    def __init__(self, section: Any, reads: Reads) -> None:
        self._section, self._reads = section, reads

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._section, name)
        self._reads.note(name)
        return value
