"""How a table is laid out, and the columns that hold positions."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from loiternet.formats.sensors import coordinates
from loiternet.formats.sensors.cells import holds_position
from loiternet.formats.sensors.points import is_missing, quoted
from loiternet.formats.sensors.tables import SPACES, Table

SAMPLE_ROWS = 40
FORMS = ("lat lon", "x y", "latlon", "lonlat", "xy", "wkt")
USAGE = (
    "Name them with --columns lat=A,lon=B or --columns x=A,y=B, by name or by number from 1. "
    "For both in one column, use latlon=A, lonlat=A, xy=A or wkt=A."
)

Cells = dict[int, list[str]]  # whole columns, by their index


class Source(NamedTuple):
    """One place where a table gives positions."""

    # "wkt" stands for every notation that says for itself how to read it.
    form: str  # one of FORMS, or "pair" for one column in an unknown order
    columns: tuple[int, ...]  # in the order of the form

    @property
    def geographic(self) -> bool:
        return "lat" in self.form or self.form == "pair"

    def cells(self, row: Sequence[str]) -> list[str]:
        return [row[i] if i < len(row) else "" for i in self.columns]

    def reads(self, row: Sequence[str]) -> bool:
        cells = self.cells(row)
        if len(cells) == 1:
            return holds_position(cells[0])
        return all(map(coordinates.is_number, cells))

    def option(self, names: Sequence[str]) -> str:
        """Return the option that chooses this source, safe to paste into a shell."""

        def label(i: int) -> str:
            name = names[i].strip()
            unique = [other.strip().casefold() for other in names].count(name.casefold()) == 1
            return name if unique and re.fullmatch(r"[^\W\d][\w.-]*", name) else str(i + 1)

        keys = self.form.replace("pair", "latlon").split()
        return "--columns " + ",".join(
            f"{k}={label(i)}" for k, i in zip(keys, self.columns, strict=True)
        )


class TableLayout(NamedTuple):
    table: Table
    start: int  # how many rows come before the data
    names: list[str]
    has_header: bool
    sources: list[Source]
    sample: list[list[str]]  # the first rows of data
    titles: list[str]  # the text above the header

    def values(self, i: int) -> list[str]:
        """Return the first cells of a column that are not blank."""
        return [row[i].strip() for row in self.sample if i < len(row) and not is_missing(row[i])]

    def describe(self, columns: Sequence[int]) -> str:
        names = (
            quoted(self.names[i].strip()) if self.names[i].strip() else f"column {i + 1}"
            for i in columns
        )
        return " and ".join(names)

    def fits(self, row: Sequence[str]) -> bool:
        """Whether the row's cells can be trusted to stand under their own names."""
        width = len(self.names)
        if self.table.delimiter == SPACES:
            return len(row) == width
        return len(row) <= width or not self.table.delimiter or not "".join(row[width:]).strip()

    @property
    def merit(self) -> tuple[int, ...]:
        good = sum(
            self.fits(row) and any(s.reads(row) for s in self.sources) for row in self.sample
        )
        readable = [s for s in self.sources if any(map(s.reads, self.sample))]
        split = max((len(source.columns) for source in readable), default=0)
        return good > 0, self.has_header, round(100 * good / max(len(self.sample), 1)), split
