"""Find a table's delimiter and header, and the positions that the header names."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from loiternet.errors import InputError
from loiternet.formats.sensors import coordinates
from loiternet.formats.sensors.columns import (
    FORMS,
    ROLES,
    SAMPLE_ROWS,
    USAGE,
    Layout,
    Source,
    words,
)
from loiternet.formats.sensors.headerless import by_content, numeric_share
from loiternet.formats.sensors.points import find_name, quoted
from loiternet.formats.sensors.tables import SPACES, Row, Table

_HEAD_ROWS, _TITLE_ROWS = 260, 200
_FILLER = {
    "m", "metres", "meters", "ft", "feet", "km", "coord", "coordinate", "point", "pos", "position",
    "utm", "sensor", "local",
}  # fmt: skip
_NOT_POSITIONS = {"err", "error", "sd", "std", "sigma", "accuracy", "uncertainty", "precision"}
_POSITION_NAME = re.compile(r"gps|coord|locat|posit|geo|point|lat|wkt|xy|x y")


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
    return by_content(*max(heads, key=lambda pair: numeric_share(pair[1])), wanted)


def _parse_option(text: str) -> tuple[str, list[str]]:
    pairs = [part.partition("=") for part in text.split(",")]
    given = {key.strip().lower(): name for key, equals, name in pairs if equals}
    for form in FORMS:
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
        sample = rows[i + 1 : i + 1 + SAMPLE_ROWS]
        if wanted is None:
            sources = _named_pairs(names)
            if i < SAMPLE_ROWS and not any(map(coordinates.position, names)):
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
    found: dict[str, list[tuple[int, set[str]]]] = {role: [] for role in ROLES}
    for i, name in enumerate(names):
        parts = set(words(name[:80]))
        roles = [role for role, known in ROLES.items() if parts & known]
        roles = [role for role in roles if role in ("lat", "lon")] or roles
        if len(roles) == 1 and not parts & _NOT_POSITIONS:
            found[roles[0]].append((i, parts - ROLES[roles[0]] - _FILLER))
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
