"""Points from a table: CSV, TSV, plain columns or a sheet of a workbook.

    1. rows        cells, as each delimiter would split them
    2. header      the delimiter and the header, which `columns` recognizes by its coordinates
    3. positions   each source's numbers, with `degrees` for angles and `system` for unit and CRS
    4. choice      the source that is the sensors', checked against the others

`layout` is what passes between the steps.
"""

import math
import re
from itertools import islice
from pathlib import Path

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.sensors.heights import Heights, height_candidates
from loiternet.formats.sensors.ids import choose_ids, id_candidates
from loiternet.formats.sensors.points import (
    FLAWS_KEPT,
    Points,
    ReadOptions,
    check_count,
    find_name,
    listed,
    quoted,
)
from loiternet.formats.sensors.table.choice import choose_reading
from loiternet.formats.sensors.table.degrees import angle_columns
from loiternet.formats.sensors.table.header import find_layout
from loiternet.formats.sensors.table.layout import Body, Layout, Reading
from loiternet.formats.sensors.table.positions import read_sources
from loiternet.formats.sensors.table.rows import SPACES, text_tables, workbook_tables
from loiternet.formats.sensors.text import numbers
from loiternet.formats.sensors.text.geodesy import unit_in
from loiternet.formats.sensors.text.names import subject_of
from loiternet.formats.sensors.text.notations import height_in
from loiternet.formats.sensors.text.remarks import unit_of_heights_in

_PREAMBLE_ROWS = 5
_COMMENT = re.compile(r"#(?![^a-z ]+[!?]$|N/?[ADV]$)")  # but no spreadsheet's #DIV/0! or #N/A
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "average", "mean"}


def read_text_table(text: str, options: ReadOptions) -> Points:
    return _read(find_layout(text_tables(text), options.columns), options)


def read_workbook(path: Path, options: ReadOptions) -> Points:
    with workbook_tables(path) as sheets:
        if options.layer is not None:
            sheets = [sheets[find_name([s.name for s in sheets], options.layer, "--layer")]]
        layouts, problems = [], []
        for sheet in sheets:
            try:
                layouts.append(find_layout([sheet], options.columns))
            except InputError as problem:
                problems.append(problem)
        if not layouts:
            raise problems[0] if problems else InputError("it has no visible sheet. Save it again.")
        layouts = [layout for layout in layouts if layout.readable_share] or layouts[:1]
        if len(layouts) > 1:
            names = listed(layout.table.name for layout in layouts)
            raise InputError(f"the sheets {names} all hold positions. Choose one with --layer.")
        points = _read(layouts[0], options)
    points.notes.insert(0, f"Sheet: {quoted(layouts[0].table.name)}.")
    return points


def _read(layout: Layout, options: ReadOptions) -> Points:
    placed = {i for source in layout.sources for i in source.columns}
    id_columns = id_candidates(
        layout.names, lambda i: [] if i in placed else layout.values(i), options
    )
    height_columns = height_candidates(layout.names, options)
    if not layout.has_header and options.elevation_column is None:
        height_columns = [i for i in layout.measurements() if i == max(placed) + 1]
    body = _body(layout, [*id_columns, *height_columns])
    chosen = choose_reading(read_sources(layout, body, options), body, options)

    named_ids = {layout.describe([i]): body.cells[i] for i in id_columns}
    ids, id_note = choose_ids(named_ids, len(body.rows))
    notes = [*chosen.notes, id_note, *_notes_on_the_top(layout, body)]
    flaws, advice = _flaws(chosen, layout, body)
    points = Points(chosen.xy, ids, body.rows, "row", chosen.crs, chosen.unit, notes, flaws, advice)
    swapped = chosen.source.swapped.option(layout.names)
    points.swap_advice = f"If the two are swapped, use {swapped}."
    heights = {layout.names[i].strip(): body.cells[i] for i in height_columns}
    if len(chosen.source.columns) == 1 and options.elevation_column is None:
        heights.setdefault("Z", list(map(height_in, body.cells[chosen.source.columns[0]])))
    cells = [cell for i in chosen.source.columns for cell in layout.values(i)]
    semicolons = layout.table.delimiter == ";"
    points.heights = Heights(heights, unit_of_heights_in(body.remarks), cells, semicolons)
    return points


def _body(layout: Layout, columns: list[int]) -> Body:
    """Go through the whole table once, and keep the columns that the later steps may need."""
    wanted = {0, *columns, *(i for i, name in enumerate(layout.names) if subject_of(name))}
    wanted.update(i for source in layout.sources for i in angle_columns(source, layout))
    body = Body([], {i: [] for i in wanted}, {}, _remarks(layout))
    for number, row in islice(layout.table.rows(), layout.start, None):
        comment = _COMMENT.match(row[0].strip()) and not layout.reads(row)
        if comment:
            body.remarks.append(_as_line(row, layout))
        if comment or row == layout.names:
            continue
        if not layout.fits(row):
            expected = len(layout.names)
            body.misfits[len(body.rows)] = f"has {len(row)} cells where {expected} are expected"
        body.rows.append(number)
        for i, column in body.cells.items():
            column.append(row[i].strip() if i < len(row) else "")
        check_count(len(body.rows))
    if not body.rows:
        raise InputError("it has a header but no rows. It needs one row for each sensor.")
    *above, last = (cell.strip(": ").casefold() for cell in body.cells[0])
    if last in _TOTALS and above and last not in above:
        body.misfits[len(above)] = "is a row of totals"
    return body


def _remarks(layout: Layout) -> list[str]:
    """Return the titles. A column with one text in every row is as good as a title."""
    texts = [set(layout.values(i)) for i, name in enumerate(layout.names) if not subject_of(name)]
    constant = [text.pop() for text in texts if len(text) == 1]
    titles = [_as_line(row, layout) for row in layout.titles]
    return titles + [text for text in constant if not unit_in(text, alone=True)]


def _as_line(row: list[str], layout: Layout) -> str:
    return (" " if layout.table.delimiter == SPACES else ", ").join(filter(None, row))


def _notes_on_the_top(layout: Layout, body: Body) -> list[str]:
    """Say where a title may hold a sensor, or a sensor may be part of a title."""
    notes = []
    if layout.titles:
        note = f"Passed over {len(layout.titles)} row(s) of title above the table."
        if any(map(layout.reads, layout.titles)):
            note = f"Warning: {note} They hold a position: if it is a sensor's, move it down."
        notes.append(note)
    above = min(body.misfits, default=0)
    if not layout.has_header and 0 < above <= _PREAMBLE_ROWS:
        notes.append(
            f"Warning: the {above} row(s) above row {body.rows[above]}, which has another width, "
            "are kept as sensors. If they are a preamble, delete them."
        )
    return notes


def _flaws(chosen: Reading, layout: Layout, body: Body) -> tuple[dict[int, str], str]:
    """Return what the first bad rows hold, and advice if their cause can be told."""
    bad = ~chosen.readable
    if chosen.in_degrees:
        bad |= (np.abs(chosen.xy) > (360, 90)).any(axis=1)
    shown = angle_columns(chosen.source, layout) if chosen.in_degrees else chosen.source.columns
    flaws, advice = {}, ""
    for k in np.flatnonzero(bad)[:FLAWS_KEPT].tolist():
        if k in body.misfits:
            flaws[body.rows[k]] = body.misfits[k]
            if layout.table.delimiter == SPACES and layout.has_header:
                advice = "Spaces part its columns. If cells hold spaces too, save it as CSV."
            continue
        texts = [body.cells[i][k] for i in shown]
        flaws[body.rows[k]] = "holds " + " and ".join(map(quoted, texts))
        if not chosen.in_degrees:  # a large number is no fault in metres
            texts = [text for text in texts if math.isnan(numbers.angle(text))]
        advice = advice or numbers.why_unreadable(texts)
    if len(layout.sources) > 1:
        advice = f"{advice or 'Mend them.'} If other columns hold the positions, use --columns."
    return flaws, advice
