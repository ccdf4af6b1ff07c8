"""Find the header of a table, and the columns that hold positions."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from loiternet.errors import InputError
from loiternet.formats import coordinates
from loiternet.formats.points import find_name, quoted, some
from loiternet.formats.tables import SPACES, Row, Table

_HEAD_ROWS, _TITLE_ROWS, _SAMPLE = 260, 200, 40
_ROLES = {
    "lat": {"lat", "latitude", "latitud", "latitudine", "latdd"},
    "lon": {"lon", "long", "lng", "longitude", "longitud", "longitudine", "londd", "longdd"},
    "x": {"x", "east", "easting", "eastings", "rechtswert", "xcoord", "utmx", "utme"},
    "y": {"y", "north", "northing", "northings", "hochwert", "ycoord", "utmy", "utmn"},
}  # fmt: skip
_FILLER = {
    "m", "metres", "meters", "ft", "feet", "km", "coord", "coordinate", "point", "pos", "position",
    "utm", "sensor", "local",
}  # fmt: skip
_NOT_POSITIONS = {"err", "error", "sd", "std", "sigma", "accuracy", "uncertainty", "precision"}
_POSITION_NAME = re.compile(r"gps|coord|locat|posit|geo|point|lat|wkt|xy|x y")
_FORMS = ("lat lon", "x y", "latlon", "lonlat", "xy", "wkt")
USAGE = (
    "Name them with --columns lat=A,lon=B or --columns x=A,y=B, by name or by number from 1. "
    "For both in one column, use latlon=A, lonlat=A, xy=A or wkt=A."
)


class Source(NamedTuple):
    """One place where a table gives positions."""

    form: str  # one of _FORMS, or "pair" for one column in an unknown order
    columns: tuple[int, ...]  # in the order of the form

    @property
    def geographic(self) -> bool:
        return "lat" in self.form or self.form == "pair"

    def cells(self, row: Sequence[str]) -> list[str]:
        return [row[i] if i < len(row) else "" for i in self.columns]

    def reads(self, row: Sequence[str]) -> bool:
        cells = self.cells(row)
        if len(cells) == 1:
            return coordinates.position(cells[0]) is not None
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

    def describe(self, names: Sequence[str]) -> str:
        return " and ".join(quoted(names[i].strip()) for i in self.columns)


class Layout(NamedTuple):
    table: Table
    start: int  # how many rows come before the data
    names: list[str]
    has_header: bool
    sources: list[Source]
    sample: list[list[str]]  # the first rows of data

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


def words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    parts = re.findall(r"[a-z]+", plain.casefold())
    if any(part in known for part in parts for known in _ROLES.values()):
        return parts
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


def find_layout(tables: Sequence[Table], columns: str | None) -> Layout:
    """Return the reading that explains the most rows, of all delimiters and header rows."""
    wanted = _parse_option(columns) if columns else None
    heads, problems = [], []
    layouts: list[Layout] = []
    for table in tables:
        try:
            head = list(islice(table.rows(), _HEAD_ROWS))
        except InputError as problem:
            problems.append(problem)
            continue
        heads += [(table, head)] if head else []
        layouts += _with_header(table, head, wanted)
    best = max(layouts, key=lambda layout: layout.merit, default=None)
    if best is not None and (best.merit[0] or not problems):
        return best
    if problems:
        raise problems[0]
    if not heads:
        raise InputError("it is empty. It needs one row for each sensor.")
    # Spaces before commas, or "47,1 8,5" would split in the wrong places.
    heads.sort(key=lambda pair: pair[0].delimiter == ",")
    return _by_content(*max(heads, key=lambda pair: _numeric_share(pair[1])), wanted)


def _parse_option(text: str) -> tuple[str, list[str]]:
    pairs = [part.partition("=") for part in text.split(",")]
    given = {key.strip().lower(): name for key, equals, name in pairs if equals}
    for form in _FORMS:
        if len(pairs) == len(given) and set(form.split()) == set(given):
            return form, [given[key] for key in form.split()]
    raise InputError(f"--columns {quoted(text)} does not say which column is which. {USAGE}")


def _with_header(
    table: Table, head: list[Row], wanted: tuple[str, list[str]] | None
) -> Iterator[Layout]:
    rows = [cells for _, cells in head]
    for i, names in enumerate(rows[:_TITLE_ROWS]):
        if table.delimiter == SPACES and names[0] in ("#", "%"):
            names = names[1:]
        sample = rows[i + 1 : i + 1 + _SAMPLE]
        if wanted is None:
            sources = _named_pairs(names)
            if i < _SAMPLE and not any(map(coordinates.position, names)):
                sources += _single_columns(names, sample)
        else:
            form, labels = wanted
            if all(label.strip().isdigit() for label in labels):
                continue
            try:
                sources = [Source(form, tuple(find_name(names, label, "") for label in labels))]
            except InputError:
                continue
        if sources:
            layout = Layout(table, i + 1, names, True, sources, sample)
            # A header below rows that it could read would drop them silently.
            if any(s.reads(row) and layout.fits(row) for s in sources for row in rows[:i]):
                return
            yield layout


def _named_pairs(names: Sequence[str]) -> list[Source]:
    found: dict[str, list[tuple[int, set[str]]]] = {role: [] for role in _ROLES}
    for i, name in enumerate(names):
        parts = set(words(name[:80]))
        roles = [role for role, known in _ROLES.items() if parts & known]
        roles = [role for role in roles if role in ("lat", "lon")] or roles
        if len(roles) == 1 and not parts & _NOT_POSITIONS:
            found[roles[0]].append((i, parts - _ROLES[roles[0]] - _FILLER))
    sources = []
    for first, second in (("lat", "lon"), ("x", "y")):
        a, b = found[first], found[second]
        if first == "x" and all(any(not rest for _, rest in side) for side in (a, b)):
            a, b = ([one for one in side if not one[1]] for side in (a, b))  # not accel_x
        sources += [
            Source(f"{first} {second}", (i, j)) for (i, _), (j, _) in zip(a, b, strict=False)
        ]
    return sources


def _single_columns(names: Sequence[str], sample: list[list[str]]) -> list[Source]:
    sources = []
    for i, name in enumerate(names):
        cells = [row[i].strip() for row in sample if i < len(row) and row[i].strip()]
        # Most columns are ruled out by their first cells.
        if coordinates.is_number(name) or not any(map(coordinates.position, cells[:3])):
            continue
        found = [one for one in map(coordinates.position, cells) if one]
        if 2 * len(found) < len(cells):
            continue
        label = " ".join(words(name))
        lat, lon = label.find("lat"), max(label.find("lon"), label.find("lng"))
        precise = re.search(r"\.\d{3}.*\.\d{3}", cells[0]) and (
            len(names) > 1 or cells[0][0] == "("
        )
        if found[0].order:
            form = found[0].order
        elif lat >= 0 and lon >= 0:
            form = "latlon" if lat < lon else "lonlat"
        elif label in ("xy", "x y"):
            form = "xy"
        elif _POSITION_NAME.search(label) or precise:
            form = "pair"
        else:
            continue
        sources.append(Source(form, (i,)))
    return sources


def _is_data(cells: Sequence[str]) -> bool:
    told = (one.order for one in map(coordinates.position, cells) if one)
    return sum(map(coordinates.is_number, cells)) >= 2 or any(told)


def _numeric_share(head: list[Row]) -> float:
    rows = [cells for _, cells in head]
    filled = sum(bool(cell.strip()) for cells in rows for cell in cells)
    data = [cells for cells in rows if _is_data(cells)]
    readable = sum(
        coordinates.is_number(c) or bool(coordinates.position(c)) for r in data for c in r
    )
    return readable / max(filled, 1)


def _by_content(table: Table, head: list[Row], wanted: tuple[str, list[str]] | None) -> Layout:
    """Lay out a table in which no header names the coordinates."""
    rows = [cells for _, cells in head]
    start = next((i for i, cells in enumerate(rows) if _is_data(cells)), 0)
    width = len(rows[start])
    # Rows above that are as wide and hold a number are flawed data, not a title.
    while (
        start and len(rows[start - 1]) == width and any(map(coordinates.is_number, rows[start - 1]))
    ):
        start -= 1
    has_header = start > 0 and len(rows[start - 1]) >= width and rows[start - 1][0][:1] != "#"
    names = rows[start - 1] if has_header else [f"column {i + 1}" for i in range(width)]
    sample = rows[start : start + _SAMPLE]
    if wanted is not None:
        form, labels = wanted
        source = Source(form, tuple(find_name(names, label, "--columns") for label in labels))
    elif (certain := None if has_header else _certain_source(sample, width)) is not None:
        source = certain
    else:
        cells = some([quoted(cell.strip()) for cell in (names if has_header else rows[start])], 20)
        if has_header or not _is_data(rows[start]):
            raise InputError(f"none of its columns ({cells}) is named as a coordinate. {USAGE}")
        raise InputError(
            f"it has no header, and row {head[start][0]} ({cells}) leaves the order of the "
            f"coordinates open. {USAGE}"
        )
    return Layout(table, start, names, has_header, [source], sample)


def _certain_source(sample: list[list[str]], width: int) -> Source | None:
    columns = [[row[i] for row in sample if i < len(row) and row[i].strip()] for i in range(width)]
    for i, cells in enumerate(columns):
        if cells and (one := coordinates.position(cells[0])) and one.order:
            return Source(one.order, (i,))
    letters = [coordinates.hemisphere(cells[0]) if cells else "" for cells in columns]
    if letters.count("lat") == letters.count("lon") == 1:
        return Source("lat lon", (letters.index("lat"), letters.index("lon")))

    values = {
        i: [v for v in map(coordinates.angle, cells) if not math.isnan(v)]
        for i, cells in enumerate(columns)
    }
    numeric = [i for i in values if 2 * len(values[i]) > len(columns[i])]
    if len(numeric) == 3 and numeric[0] == 0 and _counts_up(values[0]):
        numeric.remove(0)  # it counts the rows
    if len(numeric) != 2:
        return None
    a, b = numeric
    largest = [max(map(abs, values[i])) for i in numeric]
    if not looks_like_degrees(values[a], values[b]):
        return Source("x y", (a, b))
    if max(largest) > 90:  # only a longitude can be
        return Source("lat lon", (a, b) if largest[1] > 90 else (b, a))
    return None


def _counts_up(values: list[float]) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(values))


def looks_like_degrees(a: Sequence[float], b: Sequence[float]) -> bool:
    """Whether these could be degrees, in either order, and would make a tiny field in metres."""
    pairs = [(u, v) for u, v in zip(a, b, strict=False) if u or v]
    if not pairs or not any(u % 1 or v % 1 for u, v in pairs):
        return False
    sides = [sorted(map(abs, side)) for side in zip(*pairs, strict=True)]
    middle = sorted(side[len(side) // 2] for side in sides)
    spread = max(side[-1 - len(side) // 5] - side[len(side) // 5] for side in sides)
    return middle[0] <= 90 and middle[1] <= 180 and spread < 5
