"""Find the columns that hold positions: by --columns, by their names, or by their values."""

import math
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import chain, pairwise, product

from loiternet.errors import InputError
from loiternet.formats.sensors.points import find_name, quoted
from loiternet.formats.sensors.table.layout import FORMS, PROJECTED_M, Layout, Source
from loiternet.formats.sensors.text import numbers
from loiternet.formats.sensors.text.names import Name, words
from loiternet.formats.sensors.text.notations import OS_GRID, holds_position, notation, told_form
from loiternet.formats.sensors.text.vocabulary import ACCURACY, KINDS

_NOT_POSITIONS = (ACCURACY - {"nearest", "accurate"}) | {"max", "speed", "velocity", "vel"}
_LARGE = r"^-?(\d{5}|\d{1,3}[ ',.]\d{3}[ ',.]|\d{3}[ ',]\d{3}$)"  # 10,000 or more
_PRECISE = r"[.,]\d{3}|°"
_LETTERED_ID = re.compile(r"(?i)[NSEW]\d+(-\d+)?")  # W1 is an id, and not one degree west
_POSITION_WORD = re.compile(r"\b(gps|coord|locat|posit|geo|wkt|xy|lat(?!e)|lon(?!gitudinal)|lng)")
# The forms of one column, by what its name says of the order.
_ORDERS = {
    "latlon": r"\blat(itude?)?( (\w+ )*)?(lon|lng)",
    "lonlat": r"\b(lon|lng)(g|gitude?)?( (\w+ )*)?lat",
    "xy": r"\b(x|east\w*)( (\w+ )*)?(y|north\w*)\b",
    "": r"\b(y|north\w*)( (\w+ )*)?(x|east\w*)\b",  # which no form reads
}
_GRID_WORD = re.compile(r"grid|\b(ngr|os\w*|bng|mgrs|usng|utm)\b")
# What the two names of a pair may share, the most telling first.
_LIKENESSES: list[Callable[[str], Hashable]] = [
    lambda text: (Name.of(text).words, text.islower()),
    lambda text: Name.of(text).words,
    lambda text: Name.of(text).label,
]


def parse_option(text: str) -> dict[str, str]:
    """Return the column that --columns gives for each key, in the order of its form."""
    pairs = [part.partition("=") for part in text.split(",")]
    given = {key.strip().lower(): name for key, equals, name in pairs if equals}
    hemispheres = [key for key in ("ns", "ew") if key in given and "lat" in given]
    for keys in ([*form.split(), *hemispheres] for form in FORMS):
        if len(pairs) == len(given) and set(keys) == set(given):
            return {key: given[key] for key in keys}
    raise InputError(
        f"--columns {quoted(text)} does not say which column is which. It is like lat=2,lon=3 or "
        "x=east,y=north. For both in one column, its key is latlon, lonlat, xy or wkt."
    )


def advice(layout: Layout) -> str:
    """Offer --columns for the two columns that look most like coordinates."""
    numeric = layout.measurements()
    likely = [i for i in numeric if layout.mostly(i, f"{_PRECISE}|{_LARGE}")]
    two = tuple((likely if len(likely) > 1 else numeric)[:2])
    if len(two) < 2:
        return "Name them with --columns, whose keys are lat and lon, x and y, or latlon for both."
    source = Source("lat lon" if _hold_degrees(layout, two) else "x y", two)
    one_way, other_way = source.option(layout.names), source.swapped.option(layout.names)
    return f"Name them, as in {one_way} or {other_way}."


def by_option(wanted: dict[str, str], names: Sequence[str]) -> Source:
    found = {key: find_name(names, label, "--columns") for key, label in wanted.items()}
    hemispheres = found.pop("ns", None), found.pop("ew", None)
    return Source(" ".join(found), tuple(found.values()), hemispheres)


def by_name(layout: Layout) -> list[Source]:
    """Return every source that the header names. Failing those, any that only its cells show."""
    sources = [source for kind in KINDS for source in _pairs_of(kind, layout)]
    sources += _mixed_pairs(layout, sources)
    singles = [one for i in range(len(layout.names)) if (one := _single_column(layout, i))]
    sources += [source for source, named in singles if named]
    return sources or [source for source, _ in singles]


def label_of(source: Source, layout: Layout) -> set[str]:
    """Return the words in a source's names that say whose position it is, such as "base"."""
    label = set().union(*(Name.of(layout.names[i]).label for i in source.columns))
    if len(source.columns) == 2:
        return label
    general = {word for word in label if _POSITION_WORD.match(word) or _GRID_WORD.match(word)}
    return label - general - {"ref"}


def _pairs_of(kind: str, layout: Layout) -> list[Source]:
    """Pair the names of one kind, those that are most alike first."""
    first, second = (_candidates(kind, role, layout) for role in KINDS[kind])
    pairs: list[tuple[int, int]] = []
    for likeness in _LIKENESSES:
        keys = {i: likeness(layout.names[i]) for i in first + second}
        for key in {keys[i] for i in first}:
            a, b = ([i for i in side if keys[i] == key] for side in (first, second))
            pairs += zip(a, b, strict=True) if len(a) == len(b) else product(a, b)
        paired = {i for one in pairs for i in one}
        first, second = ([i for i in side if i not in paired] for side in (first, second))
    if not pairs and len(first) == len(second) == 1:
        pairs = [(first[0], second[0])]
    return [Source(" ".join(KINDS[kind]), one) for one in sorted(pairs)]


def _mixed_pairs(layout: Layout, paired: list[Source]) -> Iterator[Source]:
    """Pair the only east-like and north-like columns that are left, however each is spelt."""
    taken = {i for source in paired for i in source.columns}
    for roles in (("lat", "lon"), ("x", "y")):
        sides = [[i for kind in KINDS for i in _candidates(kind, role, layout)] for role in roles]
        left = [[i for i in side if i not in taken and not layout.is_counter(i)] for side in sides]
        # Beside a projection's coordinates or another pair, a small X or N is something else.
        if roles == ("x", "y") and (paired or any(layout.mostly(i, _LARGE) for i in chain(*left))):
            left = [[i for i in side if layout.mostly(i, _LARGE)] for side in left]
        if len(left[0]) == len(left[1]) == 1:
            yield Source(" ".join(roles), (left[0][0], left[1][0]))


def _candidates(kind: str, role: str, layout: Layout) -> list[int]:
    """Return the columns that may hold one coordinate."""
    names = {i: Name.of(text) for i, text in enumerate(layout.names)}
    names = {i: name for i, name in names.items() if (name.kind, name.role) == (kind, role)}
    # Beside South and West, North and East are readings toward the points of the compass.
    every = {text.strip().casefold() for text in layout.names}
    has_compass = {"south", "west"} <= every or {"s", "w"} <= every
    directions = {"north", "east", "n", "e"} if has_compass else set()
    has_minutes = any(name.part == "minutes" for name in names.values())

    def is_coordinate(i: int, name: Name) -> bool:
        text = layout.names[i].strip().casefold()
        if name.words & _NOT_POSITIONS or text in directions or "%" in text:
            return False
        if kind == "sizes" and not layout.mostly(i, _PRECISE):
            return False
        if kind == "initials" and not layout.mostly(i, _LARGE):  # "N total", or a row's number
            return not name.label and not (layout.is_counter(i) and layout.values(i)[0] in "01")
        if len(names) == 1:
            return True
        # `lat_s` is a southern latitude, unless there are minutes for it to be the seconds of.
        if name.part and (has_minutes or "s" not in name.words):
            return False
        return not layout.values(i) or bool(re.search(r"\d", "".join(layout.values(i))))

    found = [i for i, name in names.items() if is_coordinate(i, name)]
    measured = {names[i].label for i in found if not layout.is_counter(i)}
    return [i for i in found if not (layout.is_counter(i) and names[i].label in measured)]


def _single_column(layout: Layout, i: int) -> tuple[Source, bool] | None:
    """Return a column with whole positions in it, and whether its name says so too."""
    name, cells = layout.names[i], layout.values(i)
    # Most columns are ruled out by their first cells.
    if numbers.is_number(name) or not any(map(holds_position, cells[:3])) or holds_position(name):
        return None
    found = list(filter(holds_position, cells))
    if 2 * len(found) < len(cells) or _NOT_POSITIONS.intersection(words(name)):
        return None
    label = " ".join(words(name))
    named = bool(_POSITION_WORD.search(label))
    if notation(found[0]) in ("MGRS", OS_GRID):  # a serial number may look like a grid reference
        named = named or bool(_GRID_WORD.search(label))
        is_serial = notation(found[0]) == OS_GRID and label not in ("ref", "reference")
        return (Source("wkt", (i,)), named) if named or not is_serial else None
    if form := told_form(found[0]):
        return Source(form, (i,)), True
    for form, order in _ORDERS.items():
        if re.search(order, label):
            return (Source(form, (i,)), True) if form else None
    precise = bool(re.search(r"[.,]\d{3}.*[.,]\d{3}|°", found[0]))
    if named or (precise and (len(layout.names) > 1 or found[0].startswith("("))):
        return Source("pair", (i,)), named and precise
    return None


def by_values(layout: Layout) -> Source | None:
    """Return the source of a table with no header, if its values leave no doubt."""
    filled = {i: values for i in range(len(layout.names)) if (values := layout.values(i))}
    cells = {i: values for i, values in filled.items() if not _LETTERED_ID.fullmatch(values[0])}
    for i, values in cells.items():
        if (form := told_form(values[0])) and notation(values[0]) != OS_GRID:
            return Source(form, (i,))
    lettered = {i: numbers.hemisphere(values[0]) for i, values in cells.items()}
    lat, lon = ([i for i in cells if lettered[i] == role] for role in ("lat", "lon"))
    if len(lat) == len(lon) == 1:
        return Source("lat lon", (lat[0], lon[0]))

    numeric = [i for i in cells if 2 * len(_numbers(layout, i)) > len(cells[i])]
    if len(numeric) > 2:
        numeric = [i for i in numeric if not layout.is_counter(i)]
    if len(numeric) > 2:  # among heights and readings, only degrees stand out
        precise = [i for i in numeric if layout.mostly(i, _PRECISE)]
        twos = [two for two in pairwise(precise) if _hold_degrees(layout, two)]
        numeric = list(twos[0]) if len(twos) == 1 else []
    if len(numeric) != 2:
        return None
    a, b = numeric
    most_a, most_b = (max(map(abs, _numbers(layout, i))) for i in numeric)
    if not _hold_degrees(layout, numeric):
        # A surveyor's numbered points have the northing first as often as not.
        numbered = len(layout.names) > 2 and min(most_a, most_b) > PROJECTED_M
        northing_first = most_a > 1e6 > most_b > 1e5
        return None if numbered or northing_first else Source("x y", (a, b))
    if max(most_a, most_b) > 90:  # only a longitude can be
        return Source("lat lon", (a, b) if most_b > 90 else (b, a))
    return None


def _numbers(layout: Layout, i: int) -> list[float]:
    return [value for value in map(numbers.angle, layout.values(i)) if not math.isnan(value)]


def _hold_degrees(layout: Layout, two: Sequence[int]) -> bool:
    return numbers.looks_like_degrees(list(zip(*(_numbers(layout, i) for i in two), strict=False)))
