"""A latitude or a longitude, with the columns that hold its minutes, seconds and hemisphere."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.sensors import coordinates
from loiternet.formats.sensors.columns import Cells, TableLayout
from loiternet.formats.sensors.names import PARTS, Name, is_blank, words
from loiternet.formats.sensors.points import quoted
from loiternet.model.arrays import FloatArray

_LETTERS = {"lat": "NS", "lon": "EW"}
_COMPASS = {
    **dict.fromkeys(("N", "NORTH", "NORD", "NORTE"), "N"),
    **dict.fromkeys(("S", "SOUTH", "SUD", "SÜD", "SUR", "SUL"), "S"),
    **dict.fromkeys(("E", "EAST", "EST", "ESTE", "LESTE", "OST"), "E"),
    **dict.fromkeys(("W", "WEST", "OESTE", "OUEST", "OVEST"), "W"),
    "O": "O",  # west in some languages and east in others, so it is never read
}
_BEARINGS = {"facing", "aspect", "wind", "bearing", "heading", "orientation", "exposure", "side"}


class Angle(NamedTuple):
    role: str  # "lat" or "lon"
    parts: list[int]  # the columns of its degrees, and of its minutes and seconds if it has those
    hemisphere: int | None
    notes: list[str]

    @property
    def columns(self) -> list[int]:
        return self.parts if self.hemisphere is None else [*self.parts, self.hemisphere]


def find_angles(layout: TableLayout, lat: int, lon: int) -> tuple[Angle, Angle]:
    parts = {"lat": _parts(layout, lat, "lat"), "lon": _parts(layout, lon, "lon")}
    if lat == lon:
        parts = {"lat": [lat], "lon": [lon]}
    # Letters after both angles, or before both, speak for themselves. After one alone they may not.
    beside = [
        {
            role: i
            for role, own in parts.items()
            if _holds_letters(layout, i := own[end] + step, role)
        }
        for end, step in ((-1, 1), (0, -1))
    ]
    paired = next(
        (
            one
            for one in beside
            if len(one) == 2
            and not any(_BEARINGS.intersection(words(layout.names[i])) for i in one.values())
        ),
        {},
    )
    found = []
    for role, own in parts.items():
        near = [one[role] for one in beside if role in one]
        named = _named_hemisphere(layout, own[0], role)
        told = [named, paired.get(role), *(i for i in near[:1] if is_blank(layout.names[i]))]
        column = next((i for i in told if i is not None), None)
        notes = (
            [f"The smaller parts of {layout.describe(own[:1])}: {layout.describe(own[1:])}."]
            if own[1:]
            else []
        )
        if column is not None:
            notes.append(
                f"{layout.describe([column])} gives the hemisphere of {layout.describe(own[:1])}."
            )
        elif near:
            notes.append(
                f"{layout.describe(near[:1])} holds compass letters, and is not taken for a "
                f"hemisphere. If it is one, name it {role}_hemisphere."
            )
        found.append(Angle(role, own, column, notes))
    return found[0], found[1]


def _parts(layout: TableLayout, degrees: int, role: str) -> list[int]:
    """Only whole degrees can have minutes. So `lat_min` beside a decimal latitude is a minimum."""
    parts, names = [degrees], list(map(Name.of, layout.names))
    for part in ("minutes", "seconds"):
        if not all(
            re.fullmatch(r"[NSEW]? *[+-]?\d+([.,]0*)? *[°']? *[NSEW]?", coordinates.tidy(c))
            for c in layout.values(parts[-1])
        ):
            break
        owner = names[degrees].label - PARTS[part]
        named = [
            i
            for i, n in enumerate(names)
            if (n.role, n.part) == (role, part)
            and n.label - PARTS[part] <= owner
            and i not in parts
        ]
        after = parts[-1] + 1
        if not named and after < len(names) and (values := layout.values(after)):
            unnamed = is_blank(layout.names[after]) or (
                not names[after].role and names[after].part == part
            )
            sixtieths = all(0 <= coordinates.angle(value.rstrip("'\"′″")) <= 60 for value in values)
            named = [after] if unnamed and sixtieths else []
        if not named:
            break
        parts.append(named[0])
    return parts


def _letters(cell: str) -> str:
    """Return the compass letters of a cell such as "S", "South" or "S/W", or "?"."""
    text = cell.strip().upper()
    if re.fullmatch(r"[NS][ /,]?[EWO]", text):
        return text[0] + text[-1]
    return _COMPASS.get(text.removesuffix("ERN"), "?") if text else ""


def _holds_letters(layout: TableLayout, i: int, role: str) -> bool:
    found = set(map(_letters, layout.values(i))) if i >= 0 else set()
    return bool(found) and found <= set(_LETTERS[role] + "O" * (role == "lon"))


def _named_hemisphere(layout: TableLayout, degrees: int, role: str) -> int | None:
    own, letters = Name.of(layout.names[degrees]), _LETTERS[role] + "O" * (role == "lon")
    for i, name in sorted(
        enumerate(map(Name.of, layout.names)), key=lambda one: abs(one[0] - degrees)
    ):
        if (
            name.hemisphere
            and i != degrees
            and name.is_anothers == own.is_anothers
            and layout.values(i)
        ):
            seen = "".join(map(_letters, layout.values(i)))
            if name.role == role or (not name.role and set(seen) & set(letters)):
                return i
            if not name.role and "?" in seen and name.words - {"ref"} and len(name.words) == 1:
                return i  # it will be refused, with its value
    return None


def read_angle(angle: Angle, layout: TableLayout, cells: Cells, texts: Sequence[str]) -> FloatArray:
    """Return degrees. `texts` are the cells of the first part, or what they hold of this angle."""
    letters, name = _LETTERS[angle.role], layout.names[angle.parts[0]]
    said = set(words(name))
    if re.search(r"(?i)d+\.?m+s+\b|\bgons?\b", name) and not any(
        re.search("[ :°]", t) for t in texts[:40]
    ):
        raise InputError(
            f"{quoted(name)} is in packed degrees, minutes and seconds, or in gons. Convert it to "
            "decimal degrees."
        )
    if angle.parts[1:]:
        texts = list(map(_joined, texts, *(cells[i] for i in angle.parts[1:])))
    elif _is_nmea(texts, angle, said):
        texts = [re.sub(r"(\d{1,3})(\d\d\.\d+)", r"\1 \2", text) for text in texts]
        angle.notes.append(f"{quoted(name)} is read as degrees and minutes, ddmm.mmmm.")
    if angle.hemisphere is not None:
        others = str.maketrans("", "", "EWO" if angle.role == "lat" else "NS")
        sides = (_letters(cell).translate(others) or "?" for cell in cells[angle.hemisphere])
        texts = [
            text if text.upper().endswith(side) else f"{text} {side}"
            for text, side in zip(texts, sides, strict=True)
        ]
    degrees = coordinates.angles(texts, letters)
    if said & {"rad", "radian", "radians"}:
        degrees = np.degrees(degrees)
    # A header such as "Longitude (°W)" gives the sign that the cells leave out.
    negative, positive = (
        ({"s", "south"}, {"n", "north"}) if angle.role == "lat" else ({"w", "west"}, {"e", "east"})
    )
    if said & negative and not said & (positive | PARTS["minutes"]):
        angle.notes.append(f"{quoted(name)} is taken to count to the {max(negative, key=len)}.")
        return -np.abs(degrees)
    return degrees


def _joined(*parts: str) -> str:
    """Write the parts as one angle. If one is missing, it is not readable."""
    cleaned = [coordinates.tidy(part).rstrip("°'\" ") for part in parts]
    letter = cleaned[0][-1:] if cleaned[0][-1:].isalpha() else ""
    return (
        " ".join([cleaned[0].removesuffix(letter).rstrip("° "), *cleaned[1:], letter])
        if all(cleaned)
        else ""
    )


def _is_nmea(texts: Sequence[str], angle: Angle, said: set[str]) -> bool:
    """A GPS receiver writes 4125.9260, with its hemisphere beside it."""
    sample = [text for text in texts[:200] if text]
    fits = [re.fullmatch(r"-?(\d{1,3})[0-5]\d\.\d+ ?([NSEW]?)", text) for text in sample]
    if not sample or not all(fits):
        return False
    digits, lettered = min(len(one[1]) for one in fits if one), all(one and one[2] for one in fits)
    return bool(said & {"nmea", "ddmm", "dddmm"}) or (
        digits > 1 and (lettered or angle.hemisphere is not None)
    )
