"""Find a table's delimiter and header, or lay it out by its content if it has no header."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, zip_longest

from loiternet.errors import InputError
from loiternet.formats.sensors.points import is_missing, listed
from loiternet.formats.sensors.table import columns
from loiternet.formats.sensors.table.layout import Layout, Source
from loiternet.formats.sensors.table.rows import SPACES, Table
from loiternet.formats.sensors.text.geodesy import UNCONVERTED_UNITS, stated_in
from loiternet.formats.sensors.text.names import words
from loiternet.formats.sensors.text.notations import holds_position, pair, told_form
from loiternet.formats.sensors.text.numbers import is_number
from loiternet.formats.sensors.text.vocabulary import PARTS, PLAIN

_TITLE_ROWS, _SAMPLE_ROWS = 200, 40
_POSITIONS_IN_A_TITLE = 3  # more rows than this above a header are data
_UNIT_WORDS = PLAIN.union(*PARTS.values(), {"rad", "radians", "ddmm", "dddmm", "mmmm"})

Rows = list[list[str]]


def find_layout(tables: Sequence[Table], option: str | None) -> Layout:
    """Return the layout that explains the most rows, of all delimiters and header rows."""
    wanted = columns.parse_option(option) if option else {}
    heads, problems = [], []
    for table in tables:
        try:
            rows = [cells for _, cells in islice(table.rows(), _TITLE_ROWS + _SAMPLE_ROWS)]
        except InputError as problem:
            problems.append(problem)
            continue
        if rows and not (table.delimiter == SPACES and _has_another_delimiter(rows)):
            heads.append((table, rows))
    by_number = wanted and all(label.strip().isdigit() for label in wanted.values())
    layouts = [] if by_number else [one for head in heads for one in _with_header(*head, wanted)]
    best = max(layouts, key=_merit, default=None)
    if best is not None and (best.readable_share or not problems):
        return best
    if problems:
        raise problems[0]
    if not heads:
        raise InputError("it is empty. It needs one row for each sensor.")
    return _by_content(*max(heads, key=lambda head: _plausibility(*head)), wanted)


def _has_another_delimiter(rows: Rows) -> bool:
    """Whether lines that were split at spaces are really split by some other mark."""
    lines = [" ".join(cells) for cells in rows]
    for mark, telling in ((",", r"(?<!\d),|,(?!\d)"), (";", ";"), ("|", r"\|")):
        usual = Counter(line.count(mark) for line in lines).most_common(1)[0][0]
        alike = [line for line in lines if line.count(mark) == usual]
        if 2 * len(alike) > len(lines) and any(re.search(telling, line) for line in alike):
            return True
    return False


def _merit(layout: Layout) -> tuple[float, int]:
    """Rank by the rows that are read, and then prefer two columns to one."""
    readable = [source for source in layout.sources if any(map(source.reads, layout.sample))]
    return layout.readable_share, max((len(source.columns) for source in readable), default=0)


def _with_header(table: Table, rows: Rows, wanted: dict[str, str]) -> Iterator[Layout]:
    """Yield a layout for each row that names coordinates."""
    earlier: list[Layout] = []
    for i, names in enumerate(rows[:_TITLE_ROWS]):
        if table.delimiter == SPACES and names[0] in ("#", "%"):
            names = names[1:]
        layout = Layout(table, i + 1, names, True, rows[:i], rows[i + 1 : i + 1 + _SAMPLE_ROWS])
        layout = layout._replace(sources=_sources(layout, wanted))
        if layout.sample and _has_unit_row(layout):
            merged = _merged(names, layout.sample[0])
            layout = layout._replace(start=i + 2, names=merged, sample=layout.sample[1:])
            layout = layout._replace(sources=_sources(layout, wanted) or layout.sources)
        if not layout.sources:
            continue
        above = list(filter(layout.reads, layout.titles))
        under_a_header = any(one.reads(row) for one in earlier for row in above)
        if under_a_header or len(above) > _POSITIONS_IN_A_TITLE:
            return  # those rows are data, which this header would drop
        earlier.append(layout)
        yield layout


def _sources(layout: Layout, wanted: dict[str, str]) -> list[Source]:
    if not wanted:
        return columns.by_name(layout)
    with suppress(InputError):
        return [columns.by_option(wanted, layout.names)]
    return []


def _has_unit_row(layout: Layout) -> bool:
    """Whether the row below a header holds the coordinates' units, or the parts of their angles."""

    def is_unit(cell: str) -> bool:
        if is_missing(cell) or cell.strip()[0].isdigit() or is_number(cell):
            return False
        plain = words(cell) and set(words(cell)) <= _UNIT_WORDS
        return bool(plain or any(stated_in(cell)) or UNCONVERTED_UNITS.search(cell.casefold()))

    below = layout.sample[0]
    if not layout.fits(below) or layout.reads(below):
        return False
    pairs = [source for source in layout.sources if len(source.columns) == 2]
    return any(all(map(is_unit, source.cells(below))) for source in pairs)


def _merged(upper: list[str], lower: list[str]) -> list[str]:
    """Join two rows of a header. A merged cell has its text in the first of its columns."""
    names, above = [], ""
    for name, unit in zip_longest(upper, lower, fillvalue=""):
        above = name.strip() or above
        names.append(f"{above} ({unit.strip().strip('()[]')})" if unit.strip() else name)
    return names


def _is_data(cells: Sequence[str]) -> bool:
    one_pair = len(cells) > 1 and any(map(pair, cells))
    return sum(map(is_number, cells)) >= 2 or one_pair or any(map(told_form, cells))


def _plausibility(table: Table, rows: Rows) -> tuple[float, bool, bool]:
    """Rank a way to split the file: by how much of it is then readable, and then by regularity."""
    filled = sum(bool(cell.strip()) for cells in rows for cell in cells)
    data = [
        cell for cells in rows if _is_data(cells) for cell in cells if not re.search("[;\t]", cell)
    ]
    readable = sum(is_number(cell) or 0.9 * holds_position(cell) for cell in data)
    width, count = Counter(map(len, rows)).most_common(1)[0]
    # Spaces before commas, or "47,1 8,5" would split in the wrong places.
    return readable / max(filled, 1), width > 1 and 2 * count > len(rows), table.delimiter != ","


def _by_content(table: Table, rows: Rows, wanted: dict[str, str]) -> Layout:
    """Lay out a table in which no row names the coordinates."""
    source = None
    with suppress(InputError):
        numbered = [""] * max(map(len, rows))
        source = columns.by_option(wanted, numbered) if wanted else None
    start = _first_data_row(rows, source)
    width = len(rows[start])
    above = rows[start - 1] if start else []
    narrowest = width if table.delimiter == SPACES else min(width, 2)
    has_header = len(above) >= narrowest and not above[0].startswith("#")
    names = above if has_header else []
    names = [*names, *(f"column {i + 1}" for i in range(len(names), width))]
    titles, sample = rows[: start - has_header], rows[start : start + _SAMPLE_ROWS]
    layout = Layout(table, start, names, has_header, titles, sample)
    if wanted:
        return layout._replace(sources=[columns.by_option(wanted, names)])
    if not has_header and (source := columns.by_values(layout)):
        return layout._replace(sources=[source])
    cells = listed(names if has_header else rows[start], 20)
    if has_header or not _is_data(rows[start]):
        problem = f"no two of its columns ({cells}) are named as a pair of coordinates"
    else:
        problem = f"it has no header, and its first row ({cells}) leaves the order open"
    raise InputError(f"{problem}. {columns.advice(layout)}")


def _first_data_row(rows: Rows, source: Source | None) -> int:
    def is_flawed_data(i: int) -> bool:
        """A row that is as wide and holds a number is data, unless it is the source's header."""
        if len(rows[i]) != len(rows[i + 1]) or not any(map(is_number, rows[i])):
            return False
        return source is None or not is_text(i) or (i > 0 and is_text(i - 1))

    def is_text(i: int) -> bool:
        cells = source.cells(rows[i]) if source else []
        return not any(is_missing(cell) or is_number(cell) for cell in cells)

    is_data = source.reads if source else _is_data
    start = next((i for i, cells in enumerate(rows) if is_data(cells)), 0)
    while start and is_flawed_data(start - 1):
        start -= 1
    return start
