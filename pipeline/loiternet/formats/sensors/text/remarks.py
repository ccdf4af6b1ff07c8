"""What a title or a comment plainly says of the coordinates, or of the heights."""

import re
from collections.abc import Iterator, Sequence

from loiternet.formats.sensors.text import geodesy
from loiternet.formats.sensors.text import vocabulary as known
from loiternet.formats.sensors.text.geodesy import SURVEY_UNITS, Stated, unit_in
from loiternet.formats.sensors.text.names import words

# A line with one of these words may tell what the coordinates once were, or what they are not.
_HEDGE = re.compile(r"(?i)\b(not\b|convert|transform|reproject|original|former|previous|elsewhere)")
_FARM_ZONE = re.compile(r"(?i)\b(?!utm|mga|in\b|north|south)[a-z]+ zone")
_FULL_NAME = re.compile(r"\w+\d[\w()]* / [^;,]+")  # such as NAD83 / Oregon North (ft)
_AXES = {"y", "easting", "northing", "horizontal"}  # an x alone is that of "100 x 200 ft"
_COORDINATES = known.COORDINATES | known.GRIDS | _AXES | {"epsg", "plane", "grid"}
# These also say where something else was measured, as in "Rain gauge locations (mm)".
_PLACES = {"position", "positions", "location", "locations", "grid"}
_NAME_OR_RATE = re.compile(r"\b(Ft\.?|Foot|Miles|Yards) (?=[A-Z][a-z])|\b([mck]m|ft)(/| per )")
_OTHER_HEIGHTS = re.compile(r"(?i)\b(?!(and|all|ground|terrain)\b)[a-z]+ heights\b")
_WHERE = {"at", "by", "per", "on", "across"}  # "Snow depth at all locations in feet"
_NOT_UNITS = {"in", "yard", "mile", "mi"}  # "Traps in yard", "Location: Mile End"
_HEIGHTS = known.ELEVATION | {"heights", "vertical"}
_FILLERS = (known.PLAIN | _COORDINATES | _HEIGHTS) | {
    "all", "unit", "units", "are", "is", "and", "given", "measured", "values", "measurements",
    "survey", "international", "the", "of", "sensors",
}  # fmt: skip


def stated_by_remarks(lines: Sequence[str]) -> Stated:
    """Return the CRS and the unit that some lines give for the coordinates.

    >>> stated_by_remarks(["Depths in cm, positions in feet", "Orchard zone 3 north"])
    Stated(crs=None, datum=None, zone=None, unit='ft')
    """
    text = _FARM_ZONE.sub("", _plain(lines))
    crs, datum, zone, _ = geodesy.stated_in(text)
    names = filter(geodesy.known_crs, _FULL_NAME.findall(_plain(lines)))
    is_utm = datum or re.search(r"(?i)UTM|MGA", text)
    units = (unit for phrase, unit in _units_in(text) if _is_of_coordinates(phrase, unit))
    return Stated(crs or next(names, None), datum, zone if is_utm else None, next(units, None))


def unit_of_heights_in(lines: Sequence[str]) -> str | None:
    for phrase, unit in _units_in(_OTHER_HEIGHTS.sub("others", _plain(lines))):
        if _HEIGHTS & set(phrase) or _is_of_all(phrase, unit):
            return unit
    return None


def _plain(lines: Sequence[str]) -> str:
    return "; ".join(line for line in lines if not _HEDGE.search(line))


def _units_in(text: str) -> Iterator[tuple[list[str], str]]:
    """Yield each unit, after the words that lead up to it, as in "x and y are in feet".

    The phrase goes back to the first word that has nothing to do with a position, and includes it.
    """
    for clause in re.split(r";|\.\s| - (?=[Uu]nit)", _NAME_OR_RATE.sub("", text)):
        phrase: list[str] = []
        for word in words(geodesy.without_accuracies(clause)):
            if word not in _NOT_UNITS and (unit := unit_in(word, alone=True)):
                in_full = unit_in(" ".join([*phrase[1:], word]))  # such as "US survey feet"
                yield phrase, in_full or unit
                phrase = [word]
            else:
                phrase = [*phrase, word] if word in _FILLERS else [word]


def _is_of_all(phrase: list[str], unit: str) -> bool:
    """Whether it is like "All values in feet", which names no subject."""
    has_subject = bool((_COORDINATES | _HEIGHTS) & set(phrase))
    return phrase[:1] in (["all"], ["unit"], ["units"]) and not has_subject and unit in SURVEY_UNITS


def _is_of_coordinates(phrase: list[str], unit: str) -> bool:
    subjects = _COORDINATES & set(phrase)
    if not subjects:
        return _is_of_all(phrase, unit)
    of_heights_alone = _HEIGHTS & set(phrase) and not {"and", "z"} & set(phrase)
    if of_heights_alone or phrase[0] in _WHERE:
        return False
    if subjects - _PLACES or "in" in phrase:
        return True
    return unit in SURVEY_UNITS and bool(subjects & {"positions", "locations"})
