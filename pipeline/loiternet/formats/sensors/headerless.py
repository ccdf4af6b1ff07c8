"""Lay out a table by its content, when no header names the coordinates."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from loiternet.errors import InputError
from loiternet.formats.sensors import coordinates
from loiternet.formats.sensors.cells import holds_position, notation, pair
from loiternet.formats.sensors.columns import SAMPLE_ROWS, USAGE, Source, TableLayout
from loiternet.formats.sensors.points import find_name, quoted, some
from loiternet.formats.sensors.tables import SPACES, Row, Table


def by_content(table: Table, head: list[Row], wanted: tuple[str, list[str]] | None) -> TableLayout:
    rows = [cells for _, cells in head]
    start = next((i for i, cells in enumerate(rows) if _is_data(cells)), 0)
    width = len(rows[start])
    # Rows above that are as wide and hold a number are flawed data, not a title.
    while (
        start and len(rows[start - 1]) == width and any(map(coordinates.is_number, rows[start - 1]))
    ):
        start -= 1
    narrowest = width if table.delimiter == SPACES else min(width, 2)
    has_header = start > 0 and len(rows[start - 1]) >= narrowest and rows[start - 1][0][:1] != "#"
    names = rows[start - 1] if has_header else [f"column {i + 1}" for i in range(width)]
    sample = rows[start : start + SAMPLE_ROWS]
    if wanted is not None:
        names = [*names, *(f"column {i + 1}" for i in range(len(names), width))]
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
    return TableLayout(
        table,
        start,
        names,
        has_header,
        [source],
        sample,
        [" ".join(row) for row in rows[: start - has_header]],
    )


def _form_told_by(cell: str) -> str:
    if notation(cell):
        return "wkt"
    return one.order if (one := pair(cell)) else ""


def _is_data(cells: Sequence[str]) -> bool:
    return (
        sum(map(coordinates.is_number, cells)) >= 2
        or any(map(_form_told_by, cells))
        or (len(cells) > 1 and any(map(pair, cells)))
    )


def plausibility(table: Table, head: list[Row]) -> tuple[float, bool, bool]:
    """Rank a way to split the file: by how much of it is then readable, and then by regularity."""
    rows = [cells for _, cells in head]
    filled = sum(bool(cell.strip()) for cells in rows for cell in cells)
    data = [cells for cells in rows if _is_data(cells)]
    readable = sum(
        coordinates.is_number(cell) or 0.9 * holds_position(cell) for row in data for cell in row
    )
    width, count = Counter(map(len, rows)).most_common(1)[0]
    # Spaces before commas, or "47,1 8,5" would split in the wrong places.
    return readable / max(filled, 1), width > 1 and 2 * count > len(rows), table.delimiter != ","


def _certain_source(sample: list[list[str]], width: int) -> Source | None:
    columns = [[row[i] for row in sample if i < len(row) and row[i].strip()] for i in range(width)]
    for i, cells in enumerate(columns):
        if cells and (form := _form_told_by(cells[0])) and not notation(cells[0]).startswith("OS"):
            return Source(form, (i,))
    letters = [coordinates.hemisphere(cells[0]) if cells else "" for cells in columns]
    if letters.count("lat") == letters.count("lon") == 1:
        return Source("lat lon", (letters.index("lat"), letters.index("lon")))

    values = {
        i: [v for v in map(coordinates.angle, cells) if not math.isnan(v)]
        for i, cells in enumerate(columns)
    }
    numeric = [i for i in values if 2 * len(values[i]) > len(columns[i])]
    counters = [i for i in numeric if _counts_up(values[i])] if len(numeric) == 3 else []
    numeric = [i for i in numeric if i not in counters]
    if len(numeric) != 2:
        return None
    a, b = numeric
    largest = [max(map(abs, values[i])) for i in numeric]
    if not coordinates.looks_like_degrees(values[a], values[b]):
        # A surveyor's numbered points have the northing first as often as not.
        surveyed = (width > 2 and min(largest) > 1e4) or largest[0] > 1e6 > largest[1] > 1e5
        return None if surveyed else Source("x y", (a, b))
    if max(largest) > 90:  # only a longitude can be
        return Source("lat lon", (a, b) if largest[1] > 90 else (b, a))
    return None


def _counts_up(values: list[float]) -> bool:
    return len(values) > 1 and not values[0] % 1 and all(b == a + 1 for a, b in pairwise(values))
