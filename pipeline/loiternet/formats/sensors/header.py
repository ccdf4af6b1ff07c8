"""Find a table's delimiter and header, and the positions that the header names."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest

from loiternet.errors import InputError
from loiternet.formats.sensors import coordinates
from loiternet.formats.sensors.cells import holds_position
from loiternet.formats.sensors.columns import FORMS, SAMPLE_ROWS, USAGE, Source, TableLayout
from loiternet.formats.sensors.headerless import by_content, plausibility
from loiternet.formats.sensors.names import PARTS, PLAIN, Name, words
from loiternet.formats.sensors.points import find_name, is_missing, quoted
from loiternet.formats.sensors.references import stated_in
from loiternet.formats.sensors.sources import named_pairs, single_columns
from loiternet.formats.sensors.tables import SPACES, Row, Table

_HEAD_ROWS, _TITLE_ROWS = 260, 200
_UNITS_ROW = PLAIN.union(
    *PARTS.values(), {"north", "east", "rad", "radians", "ddmm", "dddmm", "mmmm"}
)


def find_layout(tables: Sequence[Table], columns: str | None) -> TableLayout:
    """Return the reading that explains the most rows, of all delimiters and header rows."""
    wanted = _parse_option(columns) if columns else None
    heads, problems = [], []
    layouts: list[TableLayout] = []
    for table in tables:
        try:
            head = list(islice(table.rows(), _HEAD_ROWS))
        except InputError as problem:
            problems.append(problem)
            continue
        if not head or (table.delimiter == SPACES and _has_another_delimiter(head)):
            continue
        heads.append((table, head))
        layouts += _with_header(table, head, wanted)
    best = max(layouts, key=lambda layout: layout.merit, default=None)
    if best is not None and (best.merit[0] or not problems):
        return best
    if problems:
        raise problems[0]
    if not heads:
        raise InputError("it is empty. It needs one row for each sensor.")
    return by_content(*max(heads, key=lambda one: plausibility(*one)), wanted)


def _has_another_delimiter(head: list[Row]) -> bool:
    """Whether lines that were split at spaces are really split by some other mark."""
    lines = [" ".join(cells) for _, cells in head]
    for mark, telling in ((",", r"(?<!\d),|,(?!\d)"), (";", ";"), ("|", r"\|")):
        count, rows = Counter(line.count(mark) for line in lines).most_common(1)[0]
        if (
            count
            and 2 * rows > len(lines)
            and any(line.count(mark) == count and re.search(telling, line) for line in lines)
        ):
            return True
    return False


def _parse_option(text: str) -> tuple[str, list[str]]:
    pairs = [part.partition("=") for part in text.split(",")]
    given = {key.strip().lower(): name for key, equals, name in pairs if equals}
    for form in FORMS:
        if len(pairs) == len(given) and set(form.split()) == set(given):
            return form, [given[key] for key in form.split()]
    raise InputError(f"--columns {quoted(text)} does not say which column is which. {USAGE}")


def _with_header(
    table: Table, head: list[Row], wanted: tuple[str, list[str]] | None
) -> Iterator[TableLayout]:
    rows = [cells for _, cells in head]
    for i, names in enumerate(rows[:_TITLE_ROWS]):
        if table.delimiter == SPACES and names[0] in ("#", "%"):
            names = names[1:]
        below = rows[i + 1] if i + 1 < len(rows) and _continues(names, rows[i + 1], table) else None
        names, start = (_merged(names, below), i + 2) if below else (names, i + 1)
        titles = [" ".join(row) for row in rows[:i]]
        layout = TableLayout(
            table, start, names, True, [], rows[start : start + SAMPLE_ROWS], titles
        )
        if wanted is None:
            sources = named_pairs(layout)
            if i < SAMPLE_ROWS and not any(map(holds_position, names)):
                sources += single_columns(layout)
        else:
            form, labels = wanted
            if all(label.strip().isdigit() for label in labels):
                continue
            try:
                sources = [Source(form, tuple(_column(rows[i], names, label) for label in labels))]
            except InputError:
                continue
        if sources:
            # A header below rows that it could read would drop them silently.
            if any(s.reads(row) and layout.fits(row) for s in sources for row in rows[:i]):
                return
            yield layout._replace(sources=sources)


def _column(upper: list[str], names: list[str], label: str) -> int:
    """Find a column by its whole name or, under a header of two rows, by its upper half."""
    try:
        return find_name(names, label, "")
    except InputError:
        return find_name(upper[-len(names) :], label, "")


def _continues(names: list[str], below: list[str], table: Table) -> bool:
    """Whether the row below a header holds its units, or the parts of its angles."""
    if table.delimiter == SPACES and len(names) != len(below):
        return False
    under = [(Name.of(name), cell) for name, cell in zip(names, below, strict=False)]
    under = [(name, cell) for name, cell in under if name.is_coordinate]
    return len(under) > 1 and all(
        not is_missing(cell)
        and not coordinates.is_number(cell)
        and not cell.lstrip()[:1].isdigit()
        and (
            set(words(cell)) <= _UNITS_ROW
            or any(stated_in(cell))
            or (name.role in "xy" and Name.of(cell).role != name.role)
        )
        and bool(words(cell))
        for name, cell in under
    )


def _merged(upper: list[str], lower: list[str]) -> list[str]:
    """Join two rows of a header. A merged cell has its text in the first of its columns."""
    names, above = [], ""
    for name, unit in zip_longest(upper, lower, fillvalue=""):
        above = name.strip() or above
        names.append(f"{above} ({unit.strip().strip('()[]')})" if unit.strip() else name)
    return names
