"""Numbers, angles and positions as people write them. Whatever is not one gives NaN or None."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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
_DECIMAL = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '])\d{3}((?P=group)\d{3})*(?!(?P=group))([.,]\d+)?"
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) *([+-]?){_PART}"
    rf"(?:(?: *[°:D] *| +){_PART}(?:(?: *[':] *| +){_PART} *(?:\"|'')?| *')?| *°)? *([NSEW]?)"
)
_WKT = re.compile(r"(?:SRID=(\d+);)?POINT *(?:Z|M|ZM)? *\( *(\S+) +([^\s)]+)(?: +[^\s)]+){0,2} *\)")


def _tidy(text: str) -> str:
    if len(text) > _LONGEST_CELL:
        return ""
    return text.translate(_ALIKE).strip().removeprefix("'").upper()


def _plain(text: str) -> float:
    return float(text.replace(",", ".")) if _DECIMAL.fullmatch(text) else math.nan


def angle(text: str, hemispheres: str = "NSEW") -> float:
    """Read decimal degrees, or degrees, minutes and seconds, in one of the given hemispheres."""
    text = _tidy(text)
    if not math.isnan(value := _plain(text)):
        return value
    if not (match := _ANGLE.fullmatch(text)):
        return math.nan
    before, sign, *texts, after = match.groups()
    letter, parts = before + after, [_plain(part) for part in texts if part]
    if (
        (before and after)
        or letter not in hemispheres
        or (sign == "-" and letter in ("N", "E"))
        or any(part >= 60 for part in parts[1:])
        or any(part % 1 for part in parts[:-1])
    ):
        return math.nan
    # The sign is taken from the text, since a zero has none to pass on.
    degrees = sum(part / 60**i for i, part in enumerate(parts))
    return -degrees if sign == "-" or letter in ("S", "W") else degrees


def hemisphere(text: str) -> str:
    """Return "lat" or "lon" for an angle whose letter tells which it is, else ""."""
    match = _ANGLE.fullmatch(_tidy(text))
    letter = match[1] + match[6] if match else ""
    return {"N": "lat", "S": "lat", "E": "lon", "W": "lon"}.get(letter, "")


def is_number(text: str) -> bool:
    return not math.isnan(angle(text)) or bool(_GROUPED.fullmatch(_tidy(text)))


class Position(NamedTuple):
    first: str
    second: str
    order: str  # "latlon" or "lonlat" if letters tell, "wkt" for x then y, else ""
    srid: str = ""


def position(text: str) -> Position | None:
    """Split a cell that holds both coordinates."""
    text = _tidy(text)
    if wkt := _WKT.fullmatch(text):
        return Position(wkt[2], wkt[3], "wkt", wkt[1] or "")
    inner = text.strip("()[] ")
    if inner == text and (_DECIMAL.fullmatch(text) or _GROUPED.fullmatch(text)):
        return None  # 47,1234 is one number
    for between in (r" *[;/] *", r" *, +", r",", r"(?<=[NSEW]) +", r" +(?=[NSEW])", r"\s+"):
        parts = re.split(between, inner)
        if len(parts) == 2 and all(map(is_number, parts)):
            order = hemisphere(parts[0]) + hemisphere(parts[1])
            return Position(parts[0], parts[1], order if order in ("latlon", "lonlat") else "")
    return None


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
    texts = [_tidy(cell).removesuffix("M").strip() for cell in cells]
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
    doubtful = []
    for text in texts:
        if _EITHER.fullmatch(text):
            doubtful.append(text)
        elif _DECIMAL.fullmatch(text):
            marks.update(mark for mark in ".," if mark in text)
        elif (match := _GROUPED.fullmatch(text)) and match["group"] in ".,":
            marks.add("." if match["group"] == "," else ",")
        elif match:
            marks.update(mark for mark in ".," if mark in text)
    if not marks and (unsure := [text for text in doubtful if semicolons or "," in text]):
        raise InputError(
            f"in {quoted(unsure[0])} the mark may be a decimal one, or may group thousands. "
            "Say which mark is the decimal one: --decimal point or --decimal comma."
        )
    return "".join(sorted(marks)) or "."


def looks_like_degrees(a: Sequence[float], b: Sequence[float]) -> bool:
    """Whether these could be degrees, in either order, and would make a tiny field in metres."""
    pairs = [(u, v) for u, v in zip(a, b, strict=False) if u or v]
    if not pairs or not any(u % 1 or v % 1 for u, v in pairs):
        return False
    sides = [sorted(map(abs, side)) for side in zip(*pairs, strict=True)]
    middle = sorted(side[len(side) // 2] for side in sides)
    spread = max(side[-1 - len(side) // 5] - side[len(side) // 5] for side in sides)
    return middle[0] <= 90 and middle[1] <= 180 and spread < 5
