"""What coordinates are measured in and from: units, UTM zones, datums and CRSs."""

import re
from functools import cache
from typing import Any, NamedTuple

from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.database import query_crs_info
from pyproj.enums import PJType

from loiternet.errors import InputError
from loiternet.formats.frames import is_on_earth, parse_crs
from loiternet.formats.sensors.text.names import brackets, subject_of, words
from loiternet.formats.sensors.text.vocabulary import ACCURACY

FOOT_M, US_FOOT_M = 0.3048, 1200 / 3937
# Each unit, by its name for --units: its length in metres, and how files spell it.
UNITS = {
    "us-ft": (US_FOOT_M, r"(us|u s|survey|us ?survey) ?(ft|feet|foot)|(ft|feet|foot) ?us|sft"),
    "ft": (FOOT_M, r"(i|intl |international )?(ft|feet|foot)"),
    "km": (1000.0, r"km|kilomet(re|er)s?"),
    "dm": (0.1, r"dm|decimet(re|er)s?"),
    "cm": (0.01, r"cm|centimet(re|er)s?"),
    "mm": (0.001, r"mm|millimet(re|er)s?"),
    "yd": (0.9144, r"yds?|yards?"),
    "nmi": (1852.0, r"nmi|nautical miles?"),
    "mi": (1609.344, r"mi|miles?"),
    "in": (0.0254, r"inch|inches|^in$"),
    "m": (1.0, r"m|met(re|er)s?|metros|metri"),
}
SURVEY_UNITS = {"ft", "us-ft", "yd", "km"}  # a bare mm or cm is more often a reading's
# Inside a name these are seldom units: yard_x, Rod Easting, Easting (NM Central).
_PLACE_WORDS = re.compile(
    r"(?<![A-Za-z])((?i:yard|mile|link|rod|chain)|MI|NM)(?=[^A-Za-z]+[A-Za-z])"
)
UNCONVERTED_UNITS = re.compile(
    r"\b(px|pixels?|chains?|links?|furlongs?|rods?|fathoms?|paces|steps|nm|um|varas?)\b"
)
# "2 cm" is an accuracy or a depth, and not a unit. The M of the zone 36M is a band.
_AMOUNT = re.compile(r"(?i)(?<![\w:.])(?<!zone )(?<!nad )[1-5]?\d(\.\d+)? ?[a-z]+|\d[a-z]\b")
# National grids that files name without their codes.
_GRIDS = {
    r"((?<![A-Z])BNG|BRITISH NATIONAL GRID)": 27700,
    r"(NZTM|NEW ZEALAND TRANSVERSE MERCATOR)": 2193,
    r"LAMBERT[ _-]?93": 2154,
    r"(?<![A-Z])RD[ _]NEW": 28992,
    r"LV[ _]?95": 2056,
    r"SWEREF ?99[ _]?TM": 3006,
    r"TM35FIN": 3067,
}
AREA_MARGIN_DEG = 3.0  # countries use a CRS some way past the area that it is meant for
_UTM_CODES = {"N": 32600, "S": 32700}  # with the zone's number added, its EPSG code on WGS 84
_EQUATOR_NORTHING_M = {"N": 0.0, "S": 1e7}
_METRES_PER_DEGREE = 111_000  # of northing
_BANDS = "CDEFGHJKLMNPQRSTUVWX"  # of 8 degrees each, from 80 degrees south
_HALF_BAND_DEG = 4.5  # with a margin
_ZONE = r"0?([1-5]\d|60|[1-9])(?:\.0)?[ _]*(NORTH|SOUTH|[NS]H|[C-X])?"
_DATUM_SPELLINGS = {
    r"^(d|gcs)(?=wgs|north|etrs|gda|osgb)": "",
    "worldgeodeticsystem": "wgs",
    "^mga": "gda",
    "northamerican(datum(of)?)?": "nad",
    r"^(wgs|nad|osgb|etrs|gda|ed)19(\d\d)": r"\1\2",
}


class Stated(NamedTuple):
    """What a header, a title or one row says of its coordinates. Each may be left open."""

    crs: str | None = None
    datum: str | None = None  # a geographic CRS
    zone: str | None = None  # such as "14" or "14N"
    unit: str | None = None  # a key of UNITS

    def over(self, weaker: "Stated") -> "Stated":
        """Fill in what this leaves open."""
        return Stated(*[own or other for own, other in zip(self, weaker, strict=True)])


def stated_in(text: str) -> Stated:
    """Find a CRS, a datum, a zone and a unit in a name or a title.

    >>> stated_in("Easting (NAD83, UTM zone 14N, feet)")
    Stated(crs=None, datum='EPSG:4269', zone='14N', unit='ft')
    """
    upper = re.sub(r"[ ,(]+(NORTH|SOUTH)(\)|ERN HEMI\w*)", r" \1", text.upper())
    codes = re.findall(r"EPSG(?:[ _]CODE)?[\W_]{0,3}(\d{4,5})", upper)
    codes += [code for name, code in _GRIDS.items() if re.search(rf"{name}(?!-\d)", upper)]
    zone = re.search(rf"(?:UTM|MGA|ZONE)[ _:=,-]*({_ZONE})(?![A-Z0-9]|\.\d)", upper)
    if zone and not zone[3] and not re.search("UTM|MGA", upper):
        zone = None  # other grids have numbered zones too
    named = re.findall(r"(?i)(?<![a-z])[a-z]{2,7}[ _-]?\d{2,4}(?![a-z0-9])", text)
    datums = set(filter(None, map(datum_named, named)))
    return Stated(
        f"EPSG:{codes[0]}" if codes else None,
        datums.pop() if len(datums) == 1 else None,
        zone[1].strip(" _") if zone else None,
        unit_in(without_accuracies(text)),
    )


def without_accuracies(text: str) -> str:
    """Leave out the phrases whose unit is not that of a coordinate, as in "x (m, ±2 cm)"."""
    phrases = re.split(r"(?=[,;(\[]| with | - )", _AMOUNT.sub("", text))
    return "".join(one for one in phrases if ACCURACY.isdisjoint(words(one)))


def stated_by_name(name: str) -> Stated:
    """Read the name of a coordinate's own column, such as "x (in)" or "EastingFt"."""
    stated = stated_in(_PLACE_WORDS.sub("", name))
    units = [unit_in(text, alone=True) for text in brackets(name)]
    units += [stated.unit, None if stated.zone else unit_in(unit_words(name))]
    return stated._replace(unit=next(filter(None, units), None))


def unit_words(name: str) -> str:
    """Return the words of a column's name in which to look for a unit."""
    return " ".join(words(without_accuracies(_PLACE_WORDS.sub("", name))))


def stated_by_cell(cell: str, name: str) -> Stated:
    """Read a cell of a column that is named for a unit, a zone, a datum or a CRS."""
    subject = subject_of(name)
    if subject == "unit":
        return Stated(unit=unit_in(cell, alone=True))
    if subject == "zone":
        return Stated(zone=cell if split_zone(cell)[0] else None)
    if re.fullmatch(r"\d{4,5}(\.0)?", cell) and subject == "crs":
        cell = f"EPSG:{cell.removesuffix('.0')}"
    found = stated_in(cell)
    datum = datum_named(cell) or found.datum
    if subject == "datum":
        return Stated(datum=datum)
    whole = cell if re.search(r" / |\+proj=|\[|:\d", cell) else None  # a name, PROJ, WKT or a code
    crs = next(filter(known_crs, (whole, found.crs)), None)
    return Stated(zone=found.zone, datum=datum) if found.zone and not crs else Stated(crs or datum)


def known_crs(code: str | None) -> Any:
    """Return the CRS that a file names, or None if it names none that is known."""
    try:
        return parse_crs(code)
    except InputError:
        return None


def crs_of(stated: Stated, northing: float) -> Any:
    """Return a projection that is named by its code or its zone, or else a datum, or None."""
    named = known_crs(stated.crs or stated.datum)
    if is_on_earth(named) and named.is_projected:
        return named
    number, letters = split_zone(stated.zone)
    hemisphere = _hemisphere(letters, northing * scale_to(None, stated.unit), named)
    return utm_crs(number, hemisphere, named) if number and hemisphere else named


def code_of(crs: Any) -> str:
    """Return a value for --crs."""
    return ":".join(crs.to_authority() or ()) or repr(crs.srs)


def unit_in(text: str, alone: bool = False) -> str | None:
    """Return the unit that a text names. With `alone`, the text may hold nothing else."""
    plain = " ".join(re.findall(r"[a-z]+|\d", text.casefold()))
    find = re.fullmatch if alone else re.search
    found = (unit for unit, (_, spelt) in UNITS.items() if find(rf"\b({spelt})\b", plain))
    return next(found, None)


def unit_length_m(unit: str) -> float:
    """Return the length of a unit that is given by its name, or as a number of metres."""
    unit = str(unit)
    if name := unit_in(unit, alone=True):
        return UNITS[name][0]
    if re.fullmatch(r"\d*\.?\d+", unit) and float(unit) > 0:
        return float(unit)
    raise InputError(f"--units is one of {', '.join(UNITS)}, or the unit's length in metres.")


def scale_to(crs: Any, unit: str | None) -> float:
    """Return the factor from `unit` to the unit of `crs`, or to metres if that is no CRS."""
    if unit is None:
        return 1.0
    length_m = unit_length_m(unit)
    if not isinstance(crs, CRS):
        return length_m
    own_m = float(crs.axis_info[0].unit_conversion_factor)
    either_foot = length_m == FOOT_M and abs(own_m - US_FOOT_M) < 1e-9
    return 1.0 if crs.is_geographic or either_foot else length_m / own_m


def unit_note(crs: Any, unit: str) -> str:
    """Name the sensors' unit, and that of --sink if it is another."""
    if scale_to(crs, unit) == 1:
        return f"Unit: {unit}."
    sink_unit = crs.axis_info[0].unit_name if isinstance(crs, CRS) else "metre"
    return f"Unit: {unit}. The unit of --sink is the {sink_unit}."


def unit_of_axes(crs: Any) -> str | None:
    """Return the unit of a CRS's vertical axis, or else of its others if that is a length."""
    return unit_in(crs.axis_info[-1].unit_name) if isinstance(crs, CRS) else None


def datum_named(text: str) -> str | None:
    """Return the geographic CRS of a horizontal datum such as "NAD27" or "D_WGS_1984"."""
    return _datums().get(_plain(text))


def _plain(text: str) -> str:
    plain = re.sub(r"[^a-z0-9]", "", text.casefold())
    for long, short in _DATUM_SPELLINGS.items():
        plain = re.sub(long, short, plain)
    return plain


@cache
def _datums() -> dict[str, str]:
    known = query_crs_info("EPSG", [PJType.GEOGRAPHIC_2D_CRS])
    return {
        _plain(key): f"EPSG:{one.code}" for one in known for key in (one.name, f"EPSG{one.code}")
    }


def split_zone(text: str | None) -> tuple[int, str]:
    """Return the number and the letters of a UTM zone. The number is 0 if it is none."""
    zone = re.fullmatch(rf"(?:UTM)?[ _-]*(?:ZONE)?[ _]*{_ZONE}", (text or "").strip().upper())
    return (int(zone[1]), zone[2] or "") if zone else (0, "")


def _hemisphere(letters: str, northing_m: float, datum: Any) -> str:
    """Return "N" or "S" for a UTM zone, or "" if neither its letters nor its datum settle that.

    A letter is a hemisphere, or a band of latitude in which the northing must then lie. So in the
    band S, which is north of the equator, an S settles nothing.
    """
    if not letters and datum and (area := datum.area_of_use):
        return "N" if area.south > 0 else "S" if area.north < 0 else ""
    if len(letters) == 1:
        side = "S" if letters < "N" else "N"
        latitude = (northing_m - _EQUATOR_NORTHING_M[side]) / _METRES_PER_DEGREE
        band_middle = 8 * _BANDS.index(letters) - 76
        if abs(latitude - band_middle) < _HALF_BAND_DEG:
            return "" if letters == "S" else side
    return letters[0] if letters.startswith(("N", "S")) else ""


def utm_crs(zone: int, hemisphere: str, datum: Any = None) -> Any:
    """Return the CRS of a UTM zone, on WGS 84 unless another datum is given."""
    crs = parse_crs(f"EPSG:{_UTM_CODES[hemisphere] + zone}")
    if datum is None or crs.geodetic_crs.equals(datum, ignore_axis_order=True):
        return crs
    name = f"{crs.coordinate_operation.name} on {datum.name}"
    return ProjectedCRS(crs.coordinate_operation, name, crs.coordinate_system, datum)
