"""What passes between the steps of reading a table."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from loiternet.formats.frames import is_geographic, is_on_earth
from loiternet.formats.sensors.points import is_missing, quoted
from loiternet.formats.sensors.table.rows import SPACES, Table
from loiternet.formats.sensors.text.notations import holds_position
from loiternet.formats.sensors.text.numbers import is_number
from loiternet.model.arrays import FloatArray

# The keys of --columns. "wkt" stands for every notation that says for itself how to read it.
FORMS = (
    "lat lon",
    "x y",
    "latlon",
    "lonlat",
    "xy",
    "wkt",
    "lat lon ns ew",
    "lat lon ns",
    "lat lon ew",
)


class Source(NamedTuple):
    """One place where a table gives positions: two columns, or one that holds both coordinates."""

    form: str  # one of FORMS, or "pair" for one column in an unknown order
    columns: tuple[int, ...]  # in the order of the form
    hemispheres: tuple[int | None, int | None] = (None, None)  # the columns given as ns= and ew=

    @property
    def geographic(self) -> bool:
        return "lat" in self.form or self.form == "pair"

    @property
    def latitude_first(self) -> bool:
        return self.form in ("lat lon", "latlon", "pair")

    @property
    def swapped(self) -> "Source":
        if len(self.columns) == 2:
            return Source(self.form, self.columns[::-1])
        return Source("latlon" if self.form in ("lonlat", "wkt") else "lonlat", self.columns)

    def cells(self, row: Sequence[str]) -> list[str]:
        return [row[i] if i < len(row) else "" for i in self.columns]

    def reads(self, row: Sequence[str]) -> bool:
        return all(map(holds_position if len(self.columns) == 1 else is_number, self.cells(row)))

    def option(self, names: Sequence[str]) -> str:
        """Return the option that chooses this source, safe to paste into a shell."""

        def label(i: int) -> str:
            name = names[i].strip()
            unique = [other.strip() for other in names].count(name) == 1
            return name if unique and re.fullmatch(r"[^\W\d][\w.-]*", name) else str(i + 1)

        keys = self.form.replace("pair", "latlon").split()
        pairs = zip(keys, self.columns, strict=True)
        return "--columns " + ",".join(f"{key}={label(i)}" for key, i in pairs)


class Layout(NamedTuple):
    """The top of a table."""

    table: Table
    start: int  # how many rows come before the data
    names: list[str]
    has_header: bool
    titles: list[list[str]]  # the rows above the header
    sample: list[list[str]]  # the first rows of data
    sources: Sequence[Source] = ()

    def values(self, i: int) -> list[str]:
        """Return the first cells of a column that are not blank."""
        cells = (row[i].strip() for row in self.sample if i < len(row))
        return [cell for cell in cells if not is_missing(cell)]

    def describe(self, columns: Sequence[int]) -> str:
        names = [(i, self.names[i].strip()) for i in columns]
        return " and ".join(quoted(name) if name else f"column {i + 1}" for i, name in names)

    def fits(self, row: Sequence[str]) -> bool:
        """Whether the row's cells can be trusted to stand under their own names."""
        width = len(self.names)
        if self.table.delimiter == SPACES:
            return len(row) == width
        return len(row) <= width or not self.table.delimiter or not "".join(row[width:]).strip()

    def reads(self, row: Sequence[str]) -> bool:
        return self.fits(row) and any(source.reads(row) for source in self.sources)

    @property
    def readable_share(self) -> float:
        return sum(map(self.reads, self.sample)) / max(len(self.sample), 1)


class Body(NamedTuple):
    """All the rows of data."""

    rows: list[int]  # the number of each in the file
    cells: dict[int, list[str]]  # whole columns, by their index
    misfits: dict[int, str]  # what is wrong with a row as a whole, by its place in `rows`


class Reading(NamedTuple):
    """The positions that one source gives."""

    source: Source
    xy: FloatArray  # x and y, or longitude and latitude; NaN where a row is not readable
    crs: Any  # a CRS; LOCAL or None for bare metres
    unit: str | None  # one that was stated, and from which `xy` has been converted
    notes: list[str]

    @property
    def on_earth(self) -> bool:
        return is_on_earth(self.crs)

    @property
    def in_degrees(self) -> bool:
        return is_geographic(self.crs)

    @property
    def readable(self) -> Any:
        return np.isfinite(self.xy).all(axis=1)
