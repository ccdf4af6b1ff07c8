"""Read points from a table: CSV, TSV, plain columns or a sheet of a workbook."""

import math
from itertools import islice
from pathlib import Path

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.sensors import coordinates
from loiternet.formats.sensors.choice import choose_reading
from loiternet.formats.sensors.columns import Cells, Source, TableLayout
from loiternet.formats.sensors.header import find_layout
from loiternet.formats.sensors.names import Name
from loiternet.formats.sensors.points import (
    Points,
    ReadOptions,
    check_count,
    choose_ids,
    find_name,
    id_candidates,
    quoted,
    some,
)
from loiternet.formats.sensors.readings import Reading, columns_of, read_source
from loiternet.formats.sensors.referencing import qualifiers
from loiternet.formats.sensors.tables import text_tables, workbook_tables

_FLAWS_KEPT = 200


def read_text_table(text: str, options: ReadOptions) -> Points:
    return _read(find_layout(text_tables(text), options.columns), options)


def read_workbook(path: Path, options: ReadOptions) -> Points:
    with workbook_tables(path) as sheets:
        if options.layer is not None:
            sheets = [sheets[find_name([s.name for s in sheets], options.layer, "--layer")]]
        layouts, problems = [], [InputError("it has no visible sheet. Save it again.")]
        for sheet in sheets:
            try:
                layouts.append(find_layout([sheet], options.columns))
            except InputError as problem:
                problems.append(problem)
        if not layouts:
            raise problems[min(1, len(sheets))]
        layouts = [layout for layout in layouts if layout.merit[0]] or layouts[:1]
        if len(layouts) > 1:
            names = some([quoted(layout.table.name) for layout in layouts])
            raise InputError(f"the sheets {names} all hold positions. Choose one with --layer.")
        points = _read(layouts[0], options)
    points.notes.insert(0, f"Sheet: {quoted(layouts[0].table.name)}.")
    return points


def _read(layout: TableLayout, options: ReadOptions) -> Points:
    names = layout.names
    placed = {i for source in layout.sources for i in source.columns}
    id_columns = id_candidates(names, options) or _telling_column(layout, placed)
    bearing = {source: columns_of(source, layout) for source in layout.sources}
    wanted = {*id_columns}.union(*bearing.values())
    cells: Cells = {i: [] for i in wanted}
    rows: list[int] = []
    flaws, shifted = {}, []
    for number, row in islice(layout.table.rows(), layout.start, None):
        comment = row[0].lstrip().startswith("#") and not (
            layout.fits(row) and any(source.reads(row) for source in layout.sources)
        )
        if comment or (row[0] == names[0] and row == names):
            continue
        if not layout.fits(row):
            shifted.append(len(rows))
            flaws[number] = f"has {len(row)} cells where {len(names)} are expected"
        rows.append(number)
        for i, column in cells.items():
            column.append(row[i].strip() if i < len(row) else "")
        if len(rows) % 100_000 == 1:
            check_count(len(rows))
    if not rows:
        raise InputError("it has a header but no rows. It needs one row for each sensor.")

    readings = _readings(layout, cells, options)
    for reading in readings:
        reading.xy[shifted] = np.nan
    chosen = choose_reading(readings, layout, rows, options)
    shown = [
        i
        for i in columns_of(chosen.source, layout)
        if i in cells and i not in qualifiers(layout).values()
    ]
    with np.errstate(invalid="ignore"):
        off = ~chosen.readable | (chosen.in_degrees & ~(np.abs(chosen.xy) <= (360, 90)).all(axis=1))
    advice = ""
    for k in np.flatnonzero(off)[:_FLAWS_KEPT]:
        flaws.setdefault(rows[k], "holds " + " and ".join(quoted(cells[i][k]) for i in shown))
        texts = [cells[i][k] for i in shown]
        if not chosen.in_degrees:  # a large number is no fault in metres
            texts = [text for text in texts if math.isnan(coordinates.angle(text))]
        advice = advice or next(filter(None, map(coordinates.why_unreadable, texts)), "")
    ids, id_note = choose_ids({quoted(names[i].strip()): cells[i] for i in id_columns}, len(rows))
    notes = [*chosen.notes, id_note]
    if unused := [
        i
        for i, name in enumerate(names)
        if i not in wanted and _names_an_angle(name) and layout.values(i)
    ]:
        notes.append(f"Not used: {layout.describe(unused)}.")
    if layout.titles:
        notes.append(f"Passed over {len(layout.titles)} row(s) of title above the table.")
    swap = f"If the two are swapped, use {_swapped(chosen.source).option(names)}."
    return Points(chosen.xy, ids, rows, "row", chosen.crs, True, notes, flaws, advice, swap)


def _readings(layout: TableLayout, cells: Cells, options: ReadOptions) -> list[Reading]:
    """Read each source. Beside degrees, x and y that cannot be read need not stop the reading."""
    readings, problems = [], []
    for source in layout.sources:
        try:
            readings.append(read_source(source, layout, cells, options))
        except InputError as problem:
            problems.append((source, problem))
    for source, refusal in problems:
        degrees = [
            one
            for one in readings
            if one.source.geographic
            and one.readable.any()
            and not Name.of(layout.names[one.source.columns[0]]).label
        ]
        if source.geographic or not degrees or options.crs:
            raise refusal
        degrees[0].notes.append(f"Not compared with {layout.describe(source.columns)}: {refusal}")
    return readings


def _names_an_angle(name: str) -> bool:
    return (one := Name.of(name)).role in ("lat", "lon") or one.hemisphere


def _telling_column(layout: TableLayout, placed: set[int]) -> list[int]:
    """With no column named as an id, the first serves if it differs in every row."""
    first = [row[0].strip() for row in layout.sample]
    measured = any(coordinates.is_number(cell) and not cell.isalnum() for cell in first)
    return [] if 0 in placed or measured or len(set(first)) < len(first) else [0]


def _swapped(source: Source) -> Source:
    if len(source.columns) == 2:
        return Source(source.form, source.columns[::-1])
    return Source("latlon" if source.form in ("lonlat", "wkt") else "lonlat", source.columns)
