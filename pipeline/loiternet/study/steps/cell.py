"""A cell is one point of a stage's grid in one realization."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from loiternet.cells import UNDECLARED, Arrays, Reader
from loiternet.config.schema import Config
from loiternet.planning.draws import Stream, generator
from loiternet.planning.outcome import Status, Unplanned


@dataclass(frozen=True)
class Cell:
    config: Config  # with swept settings at this cell's values
    at: dict[str, Any]  # the cell's label in each dimension
    reader: Reader

    def read(self, store: str, **at: Any) -> Arrays:
        """Return this cell's record in an input store. A failure there becomes this cell's."""
        record = self.reader.record(store, self.at | at)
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
    reader: Reader,
) -> Mapping[str, Any]:
    """Return a cell's record. Only Unplanned becomes a status; a bug is raised.

    `undeclared` are variables to store whose dimensions follow from their values.
    """
    if hasattr(config, "study"):
        config = config.model_copy(update={"study": _Watched(config.study, reader)})
    try:
        record = function(Cell(config, at, reader))
    except Unplanned as failure:
        return {"status": failure.status, "reason": str(failure.detail)}
    more = {name: record[name] for name in undeclared if name in record}
    return {UNDECLARED: more, **record, "status": Status.OK}


class _Watched:
    """The `study` settings say which cells there are. They count only for a cell that looks."""

    def __init__(self, section: Any, reader: Reader) -> None:
        self._section, self._reader = section, reader

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._section, name)
        self._reader.note(name)
        return value
