"""What a title or a comment plainly says of the coordinates, or of the heights."""

import re
from collections.abc import Sequence

from loiternet.formats.sensors.text import geodesy
from loiternet.formats.sensors.text import vocabulary as known
from loiternet.formats.sensors.text.geodesy import SURVEY_UNITS, Stated, unit_in
from loiternet.formats.sensors.text.names import words

# A line with one of these words may tell what the coordinates once were, or what they are not.
_HEDGE = re.compile(r"(?i)\b(not\b|convert|transform|reproject|original|former|previous|elsewhere)")
_FARM_ZONE = re.compile(r"(?i)\b(?!utm|mga|in\b|north|south)[a-z]+ zone")
_FULL_NAME = re.compile(r"\w+\d[\w()]* / [^;,]+")  # such as NAD83 / Oregon North (ft)
_AXES = {"x", "y", "easting", "northing", "horizontal"}
_COORDINATES = known.COORDINATES | known.GRIDS | _AXES | {"epsg", "plane", "grid"}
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
    stated = geodesy.stated_in(text)
    names = filter(geodesy.known_crs, _FULL_NAME.findall(_plain(lines)))
    stated = stated._replace(crs=stated.crs or next(names, None))
    is_utm = stated.datum or re.search(r"(?i)UTM|MGA", text)
    return stated._replace(zone=stated.zone if is_utm else None, unit=_unit_of(_COORDINATES, text))


def unit_of_heights_in(lines: Sequence[str]) -> str | None:
    return _unit_of(_HEIGHTS, _plain(lines))


def _plain(lines: Sequence[str]) -> str:
    return "; ".join(line for line in lines if not _HEDGE.search(line))


def _unit_of(subjects: frozenset[str], text: str) -> str | None:
    """Find a unit that follows its subject, as in "x and y are in feet", or that is of "all"."""
    for clause in re.split(r";|\.\s| - (?=[Uu]nit)", text):
        run: list[str] = []  # the words since the last that had nothing to do with a position
        for count, word in enumerate(words(geodesy.without_accuracies(clause)), 1):
            run.append(word)
            if word not in _NOT_UNITS and (unit := unit_in(word, alone=True)):
                of_all = len(run) == count and run[0] in ("all", "unit", "units")
                of_another = (_COORDINATES | _HEIGHTS) & set(run)
                if subjects & set(run) or (of_all and not of_another and unit in SURVEY_UNITS):
                    return unit_in(" ".join(run))
                run = []
            elif word not in _FILLERS:
                run = []
    return None
