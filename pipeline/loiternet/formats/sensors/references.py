"""What coordinates are measured in and from: units, zones and datums."""

import re
from functools import cache
from typing import Any, NamedTuple

from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.database import query_crs_info
from pyproj.enums import PJType

from loiternet.errors import InputError
from loiternet.formats.sensors.points import quoted

FOOT_M, US_FOOT_M = 0.3048, 1200 / 3937
_METRES_IN = {
    r"us ?(survey)? ?(ft|feet|foot)|(ft|feet|foot) ?us|survey (ft|feet|foot)|sft": US_FOOT_M,
    r"i?ft|feet|foot": FOOT_M,
    r"km|kilomet(re|er)s?": 1000.0,
    r"dm|decimet(re|er)s?": 0.1,
    r"cm|centimet(re|er)s?": 0.01,
    r"mm|millimet(re|er)s?": 0.001,
    r"yds?|yards?": 0.9144,
    r"nmi|nautical miles?": 1852.0,
    r"mi|miles?": 1609.344,
    r"inch|inches|^in$": 0.0254,
    r"m|met(re|er)s?|metros|metri|meter": 1.0,
}
# Units that are met with, and that are not converted.
RARE_UNITS = re.compile(
    r"\b(px|pixels?|chains?|links?|furlongs?|rods?|fathoms?|paces|steps|nm|um|varas?)\b"
)
_DATUM_WORDS = {
    "worldgeodeticsystem": "wgs", "northamericandatumof": "nad", "northamericandatum": "nad",
    "wgs1984": "wgs84", "nad1983": "nad83", "nad1927": "nad27", "osgb1936": "osgb36",
    "etrs1989": "etrs89", "gda1994": "gda94", "ed1950": "ed50",
}  # fmt: skip
_ZONE = re.compile(
    r"(?:UTM)?[ _-]*(?:ZONE)?[ _]*0?([1-5]\d|60|[1-9])(?:\.0)?[ _]*([C-X]|[NS]H|NORTH|SOUTH)?"
)
_ZONE_IN_TEXT = re.compile(
    r"(?:UTM[ _-]*(?:ZONE)?|ZONE)[ _:]*(\d{1,2} ?(?:NORTH|SOUTH|[C-X](?![A-Z0-9]))?)(?![\d.]\d|\d)"
)


class Stated(NamedTuple):
    """What a header, a title or one row says of its coordinates. Each may be left open."""

    crs: str | None = None
    datum: str | None = None  # a geographic CRS
    zone: str | None = None
    metres: float | None = None  # in one unit

    def over(self, weaker: "Stated") -> "Stated":
        return Stated(*(own or other for own, other in zip(self, weaker, strict=True)))  # type: ignore[arg-type]


def stated_in(text: str) -> Stated:
    """Find a CRS, a datum and a zone in a name or a title.

    >>> stated_in("Easting (NAD83, UTM zone 14N)")
    Stated(crs=None, datum='EPSG:4269', zone='14N', metres=None)
    """
    code, zone = re.search(r"(?i)EPSG\W{0,2}_?(\d{4,5})", text), _ZONE_IN_TEXT.search(text.upper())
    datums = map(
        datum_named,
        re.findall(
            r"(?i)(?<![a-z])(?:[a-z]{2,7}[ _-]?\d{2,4}\b|[a-z]{2,7}[ _-]?\d{2,4}(?=_))", text
        ),
    )
    return Stated(
        code and f"EPSG:{code[1]}", next(filter(None, datums), None), zone and zone[1].strip()
    )


def metres_in(text: str) -> float | None:
    """Return the length of the unit that a text names, if it names one."""
    plain = " ".join(re.findall(r"[a-z]+", text.casefold()))
    return next((m for unit, m in _METRES_IN.items() if re.search(rf"\b({unit})\b", plain)), None)


def datum_named(text: str) -> str | None:
    if code := re.fullmatch(r"(?i)(?:EPSG:? ?)?(4\d{3})", text.strip()):
        return f"EPSG:{code[1]}" if f"EPSG:{code[1]}" in _datums().values() else None
    return _datums().get(_plain(text))


def _plain(text: str) -> str:
    plain = re.sub(r"[^a-z0-9]", "", text.casefold())
    for long, short in _DATUM_WORDS.items():
        plain = plain.replace(long, short)
    return plain


@cache
def _datums() -> dict[str, str]:
    known = query_crs_info("EPSG", [PJType.GEOGRAPHIC_2D_CRS])
    return {_plain(one.name): f"EPSG:{one.code}" for one in known}


def zone_number(text: str) -> int | None:
    return int(zone[1]) if (zone := _ZONE.fullmatch(text.strip().upper())) else None


def utm_crs(text: str, northing_m: float, south: bool | None = None) -> str | None:
    """Return a zone's CRS on WGS 84, or None if nothing tells its hemisphere."""
    if not (zone := _ZONE.fullmatch(text.strip().upper())):
        return None
    letter = zone[2] or ""
    if letter == "S" and 3.5e6 < northing_m < 4.5e6:  # the band S, north of the equator, lies here
        if south is None:
            raise InputError(
                f"in the zone {quoted(text)}, S may be the southern hemisphere or the band from "
                f"32° to 40° north. Add --crs EPSG:{32700 + int(zone[1])} for the first, or --crs "
                f"EPSG:{32600 + int(zone[1])}."
            )
    elif letter:
        south = letter in ("S", "SH", "SOUTH") or letter < "N"
    return None if south is None else f"EPSG:{(32700 if south else 32600) + int(zone[1])}"


def on_datum(crs: Any, datum: str | None) -> Any:
    """Return the same projection on another datum."""
    if datum is None or crs.geodetic_crs.equals(other := CRS(datum), ignore_axis_order=True):
        return crs
    if crs.is_geographic:
        return other
    name = f"{crs.coordinate_operation.name} on {other.name}"
    return ProjectedCRS(crs.coordinate_operation, name, crs.coordinate_system, other)
