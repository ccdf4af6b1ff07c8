"""Numbers and angles as people write them. Whatever is not one gives NaN."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import filterfalse, product

import numpy as np
from numpy.typing import ArrayLike

from loiternet.errors import InputError
from loiternet.formats.sensors.points import quoted
from loiternet.model.arrays import FloatArray

_ALIKE = str.maketrans(
    dict.fromkeys("−–\u2010", "-")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("º˚", "°")
    | dict.fromkeys("’‘′´", "'")
    | dict.fromkeys("”“″", '"')
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
)
_LONGEST_CELL = 200
_WIDEST_FIELD_DEG = 5
_MARKS = {".", ","}
_DECIMAL = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '])\d{3}((?P=group)\d{3})*(?!(?P=group))([.,]\d+)?"
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PART = r"(\d+(?:[.,]\d+(?:E[+-]\d\d)?)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) *([+-]?){_PART}"
    rf"(?:(?: *[°:D] *| +){_PART}(?:(?: *[':] *| +){_PART} *(?:\"|'')?| *')?| *°)? *([NSEW]?)"
)
_WORDS = {"DEGREES": "°", "DEG": "°", "MIN": "'", "SEC": '"'}
_WORDS |= {direction: direction[0] for direction in ("NORTH", "SOUTH", "EAST", "WEST")}
_WORD = re.compile(" ?(" + "|".join(_WORDS) + ")")
# 44-07-52.3 and 44-07-52N are angles, and 44-07-52 may be a date.
_DASHED = re.compile(r"(?=.*[NSEW.,])[NSEW]? ?-?\d{1,3}([-_]\d\d?){1,2}([.,]\d+)?[ _-]?[NSEW]?")
_CAUSES = {
    r"-?\d{1,3}([.,]\d{3}){2,}|-?\d{7,}(\.0)?": (
        "A spreadsheet seems to have lost the decimal point, or these are degrees times a power of "
        "ten. Export it again, with the coordinates as text or in degrees."
    ),
    r"-?\d{1,3}[0-5]\d[0-5]\d([.,]\d+)?[NSEW]?": "That may be packed degrees, minutes and seconds, "
    "ddmmss. Put spaces between the three, or name metres as x and y with --columns.",
    r"-?\d{2,3}[0-5]\d[.,]\d+": (
        "That may be a GPS receiver's degrees and minutes, ddmm.mmmm. If so, add (ddmm) to the "
        "names of both columns."
    ),
    r"O|O *\d.*|.*[\d°'\" ]O": (
        "The letter O is west in Spanish and French, and east in German. Write W or E."
    ),
    r"-?\d+,\d+, *-?\d+,\d+(,.*)?": "These are decimal commas, among commas that part the numbers. "
    "Export it again with decimal points.",
}


def tidy(text: str) -> str:
    if len(text) > _LONGEST_CELL:
        return ""
    text = text.translate(_ALIKE).strip().removeprefix("'").upper()
    return _WORD.sub(lambda word: _WORDS[word[1]], text)


def _plain(text: str) -> float:
    return float(text.replace(",", ".")) if _DECIMAL.fullmatch(text) else math.nan


def angle(text: str, hemispheres: str = "NSEW") -> float:
    """Read decimal degrees, or degrees, minutes and seconds, in one of the given hemispheres."""
    text = tidy(text)
    if not math.isnan(value := _plain(text)):
        return value
    if not (match := _match_angle(text)):
        return math.nan
    before, sign, *texts, after = match.groups()
    letter, parts = before + after, [_plain(part) for part in texts if part]
    if (
        (before and after)
        or letter not in hemispheres
        or (sign == "-" and letter in ("N", "E"))
        or any(part > 60 for part in parts[1:])  # 59.999 is often rounded up to 60
        or any(part % 1 for part in parts[:-1])
    ):
        return math.nan
    # The sign is taken from the text, since a zero has none to pass on.
    degrees = sum(part / 60**i for i, part in enumerate(parts))
    return -degrees if sign == "-" or letter in ("S", "W") else degrees


def _match_angle(text: str) -> re.Match[str] | None:
    return _ANGLE.fullmatch(re.sub(r"(?<=\d)[-_]", " ", text) if _DASHED.fullmatch(text) else text)


def hemisphere(text: str) -> str:
    """Return "lat" or "lon" for an angle whose letter tells which it is, else ""."""
    match = _match_angle(tidy(text))
    letter = match[1] + match[6] if match else ""
    return {"N": "lat", "S": "lat", "E": "lon", "W": "lon"}.get(letter, "")


def is_number(text: str) -> bool:
    return not math.isnan(angle(text)) or bool(_GROUPED.fullmatch(tidy(text)))


def why_unreadable(texts: Iterable[str]) -> str:
    """Name the cause, and its remedy, where a cell that is no coordinate shows one."""
    for text, pattern in product(map(tidy, texts), _CAUSES):
        if re.fullmatch(pattern, text):
            return _CAUSES[pattern]
    return ""


def _quickly(cells: Sequence[str]) -> FloatArray | None:
    try:
        return None if "_" in "".join(cells) else np.array([float(cell) for cell in cells])
    except ValueError:
        return None


def angles(cells: Sequence[str], hemispheres: str) -> FloatArray:
    values = _quickly(cells)
    return np.array([angle(cell, hemispheres) for cell in cells]) if values is None else values


def lengths(cells: Sequence[str], decimal: str | None, semicolons: bool) -> FloatArray:
    """Read planar coordinates, in which a mark may be a decimal one or group thousands."""
    if not semicolons and decimal != "comma" and (values := _quickly(cells)) is not None:
        return values
    texts = [tidy(cell).removesuffix("M").strip() for cell in cells]
    marks = {"point": ".", "comma": ","}[decimal] if decimal else _decimal_marks(texts, semicolons)

    def length(text: str) -> float:
        if (match := _GROUPED.fullmatch(text)) and (
            match["group"] not in marks or not (decimal or _EITHER.fullmatch(text))
        ):
            text = text.replace(match["group"], "")
        return _plain(text) if all(m in marks for m in ".," if m in text) else math.nan

    return np.array([length(text) for text in texts])


def _decimal_marks(texts: Sequence[str], semicolons: bool) -> str:
    """Return the marks that the cells show to be decimal ones."""
    marks: set[str] = set()
    for text in filterfalse(_EITHER.fullmatch, texts):
        grouped = _GROUPED.fullmatch(text)
        if grouped and grouped["group"] in _MARKS:
            marks |= _MARKS - {grouped["group"]}
        elif grouped or _DECIMAL.fullmatch(text):
            marks |= _MARKS.intersection(text)
    unsure = [text for text in filter(_EITHER.fullmatch, texts) if semicolons or "," in text]
    if unsure and not marks:
        raise InputError(
            f"in {quoted(unsure[0])} the mark may be a decimal one, or may group thousands. "
            "Say which mark is the decimal one: --decimal point or --decimal comma."
        )
    return "".join(sorted(marks)) or "."


def middle_of(xy: FloatArray) -> FloatArray:
    """Return the median of the points that are readable."""
    readable = xy[np.isfinite(xy).all(axis=1)]
    return np.median(readable, axis=0) if len(readable) else np.zeros(2)


def looks_like_degrees(points: ArrayLike) -> bool:
    """Whether these could be degrees, in either order, and would make a tiny field in metres."""
    xy = np.reshape(points, (-1, 2))
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)][:1000]
    if not (xy % 1).any():
        return False
    ordered, strays = np.sort(np.abs(xy), axis=0), len(xy) // 5
    smaller, larger = sorted(ordered[len(xy) // 2])
    spread = ordered[-1 - strays] - ordered[strays]
    return bool(smaller <= 90 and larger <= 180 and spread.max() < _WIDEST_FIELD_DEG)
