"""A block of a store: which cells it has, and where its files are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from loiternet.study.engine.records import CellId, Reads
from loiternet.study.engine.store import StoreLayout

# Takes the settings of a point, a cell's labels and its inputs. Returns a record with a `status`.
Function = Callable[[Any, dict[str, Any], Reads], Mapping[str, Any]]


@dataclass(frozen=True)
class Block:
    """All that a worker is told about a block. Files and folders are named by their paths."""

    layout: StoreLayout  # of the whole store
    corner: tuple[int, ...]  # its place along the realizations and the sweep
    point: dict[str, Any]  # its label in each swept dimension
    settings: bytes  # at that point, pickled
    watched: dict[str, str]  # see `fill.Work`
    time_limit_s: float | None  # for a cell of a user's code
    program: str  # the file that holds the cells' function
    cache: str  # the folder of packs for this code and these settings
    scratch: str  # a folder for what one task hands on to another
    draft: str  # the folder in which the store grows

    @property
    def rows(self) -> range:
        """Its realizations."""
        first = self.corner[0]
        return range(first, min(first + self.layout.block, self.layout.realizations))

    @property
    def shape(self) -> tuple[int, ...]:
        """Its part of the store's grid."""
        return (len(self.rows), *(1 for _ in self.point), *map(len, self.layout.inner.values()))

    def at(self, cell: CellId) -> dict[str, Any]:
        """Return a cell's label in each dimension."""
        row, labels = cell
        inner = dict(zip(self.layout.inner, labels, strict=True))
        return {"realization": row, **self.point, **inner}

    def place(self, cell: CellId) -> tuple[int, ...]:
        """Return a cell's index in the block."""
        row, labels = cell
        inner = map(list.index, self.layout.inner.values(), labels)
        return (row - self.corner[0], *(0 for _ in self.point), *inner)

    def in_draft(self, chunks: Mapping[str, bytes]) -> dict[str, bytes]:
        """Return chunks by their paths in the growing store."""
        return {f"{self.draft}/{name}": data for name, data in chunks.items()}

    def inputs_file(self, row: int) -> str:
        """One realization's inputs have a file of their own, so that a task carries no others."""
        return f"{self.scratch}/{row}.inputs"
