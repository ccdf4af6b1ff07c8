"""What passes between the steps of reading a table."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from loiternet.formats.frames import METRES_PER_DEGREE, WGS84, is_geographic, is_on_earth, transform
from loiternet.formats.sensors.points import is_missing, quoted
from loiternet.formats.sensors.table.rows import SPACES, Table
from loiternet.formats.sensors.text.notations import holds_position
from loiternet.formats.sensors.text.numbers import angle, is_number, middle_of
from loiternet.model.arrays import FloatArray, as_complex

# The keys of --columns. "wkt" stands for every notation that says for itself how to read it.
FORMS = ("lat lon", "x y", "latlon", "lonlat", "xy", "wkt")
PROJECTED_M = 1e4  # larger coordinates than this are a projection's, and not those of a plot
# What positions are rounded to, where that is enough to matter. The coarsest come first.
_STEPS_DEG = (0.1, 1 / 60, 0.01, 1 / 600, 0.001, 1 / 3600, 1 / 6000, 0.0001, 1 / 36000)
_STEPS_M = (1000.0, 500.0, 100.0, 50.0, 10.0, 5.0)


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

    def is_counter(self, i: int) -> bool:
        values = [angle(cell) for cell in self.values(i)]
        steps = {b - a for a, b in pairwise(values)}
        return steps == {1} and not values[0] % 1

    def mostly(self, i: int, pattern: str) -> bool:
        """Whether most of a column's first cells hold this pattern."""
        found = [bool(re.search(pattern, cell)) for cell in self.values(i)]
        return 2 * sum(found) > len(found)

    def measurements(self) -> list[int]:
        """Return the columns of numbers, but for counters."""
        numeric = (i for i in range(len(self.names)) if self.mostly(i, r"^[-+−]?\d[\d.,' ]*$"))
        return [i for i in numeric if not self.is_counter(i)]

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
    remarks: list[str]  # titles, comments, and any text that a column repeats in every row


class Reading(NamedTuple):
    """The positions that one source gives."""

    source: Source
    layout: Layout
    xy: FloatArray  # x and y, or longitude and latitude; NaN where a row is not readable
    crs: Any  # a CRS; LOCAL or None for bare metres
    unit: str | None  # one that was stated, and from which `xy` has been converted
    notes: list[str]

    @property
    def what(self) -> str:
        return self.layout.describe(self.source.columns)

    @property
    def option(self) -> str:
        return self.source.option(self.layout.names)

    @property
    def on_earth(self) -> bool:
        return is_on_earth(self.crs)

    @property
    def in_degrees(self) -> bool:
        return is_geographic(self.crs)

    @property
    def readable(self) -> Any:
        return np.isfinite(self.xy).all(axis=1)

    @property
    def middle(self) -> FloatArray:
        return middle_of(self.xy)

    @property
    def lonlat(self) -> FloatArray:
        """Longitude and latitude, or x and y if it is not on the Earth."""
        return transform(self.xy, self.crs, WGS84) if self.on_earth else self.xy

    @property
    def sample(self) -> FloatArray:
        return self.xy[self.readable][:10_000]

    @property
    def spots(self) -> int:
        return len(np.unique(as_complex(self.sample)))

    @property
    def repeats(self) -> bool:
        return self.spots < len(self.sample)

    @property
    def rounding_m(self) -> float:
        """The most by which rounding may have moved a position, or 0 if that is slight."""
        steps, unit_m = (_STEPS_DEG, METRES_PER_DEGREE) if self.in_degrees else (_STEPS_M, 1.0)
        for step in steps:
            counts = self.sample / step
            if np.allclose(counts, counts.round(), rtol=0, atol=1e-6):
                return np.sqrt(2) * unit_m * step
        return 0.0
