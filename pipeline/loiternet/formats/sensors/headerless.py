"""Lay out a table by its content, when no header names the coordinates."""

import math
from collections.abc import Sequence
from itertools import pairwise

from loiternet.errors import InputError
from loiternet.formats.sensors import coordinates
from loiternet.formats.sensors.columns import SAMPLE_ROWS, USAGE, Layout, Source
from loiternet.formats.sensors.points import find_name, quoted, some
from loiternet.formats.sensors.tables import Row, Table


def by_content(table: Table, head: list[Row], wanted: tuple[str, list[str]] | None) -> Layout:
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
    sample = rows[start : start + SAMPLE_ROWS]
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


def _is_data(cells: Sequence[str]) -> bool:
    told = (one.order for one in map(coordinates.position, cells) if one)
    return sum(map(coordinates.is_number, cells)) >= 2 or any(told)


def numeric_share(head: list[Row]) -> float:
    rows = [cells for _, cells in head]
    filled = sum(bool(cell.strip()) for cells in rows for cell in cells)
    data = [cells for cells in rows if _is_data(cells)]
    readable = sum(
        coordinates.is_number(c) or bool(coordinates.position(c)) for r in data for c in r
    )
    return readable / max(filled, 1)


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
    if not coordinates.looks_like_degrees(values[a], values[b]):
        return Source("x y", (a, b))
    if max(largest) > 90:  # only a longitude can be
        return Source("lat lon", (a, b) if largest[1] > 90 else (b, a))
    return None


def _counts_up(values: list[float]) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(values))
