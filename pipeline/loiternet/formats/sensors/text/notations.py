"""A whole position in one cell: two numbers, a geometry, or a grid reference."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from loiternet.formats.sensors.text import numbers
from loiternet.formats.sensors.text.geodesy import Stated
from loiternet.model.arrays import FloatArray

_DATE = r"\d\d? ?(JAN|FEB|MA[RIY]|JU[NL]|SEP|O[CK]T|NOV|DE[CZ]) ?(19|20)\d\d\b"
OS_GRID = "OS grid references"
# Each is only recognized here. A library reads it.
_NOTATIONS = {
    "WKT": r"(SRID=\d+;)? *(MULTI)?POINT *(Z|M|ZM)? *\(.*\)",
    "WKB": r"(\\X|0X)?(0101[0-9A-F]{38,}|00[0-9A-F]{6}01[0-9A-F]{32,})",
    "GeoJSON": r"\{.*\"COORDINATES\".*\}",
    "MGRS": rf"(?!{_DATE})" r"\d{1,2} ?[C-X] ?[A-Z]{2} ?\d{2,5} ?\d{2,5}",
    OS_GRID: r"[HNOST][A-HJ-Z] ?\d{3,5} ?\d{3,5}",
    "UTM": r"(\d{1,2} ?[C-X]),? +(\d{6}(?:\.\d+)?) ?M?E?,? +(\d{4,8}(?:\.\d+)?) ?M?N?",
}
_LONGEST_CELL = 2000
# Latitude, longitude, and then a height and perhaps an accuracy, as survey apps write them.
_WITH_HEIGHT = re.compile(r"(-?\d+\.\d+)([ ,]+)(-?\d+\.\d+)(?:\2-?\d+(?:\.\d+)?){1,2}")
_WITH_Z = re.compile(r"(?i)POINT *(?:ZM?)? *\(\S+ +\S+ +([^ )]+)")


def height_in(text: str) -> str:
    """Return the third number of a point in WKT, or of one that a survey app wrote."""
    if tall := _WITH_HEIGHT.fullmatch(text):
        return text.split(tall[2])[2]
    return solid[1] if (solid := _WITH_Z.search(text)) else ""


def notation(text: str) -> str:
    """Name the notation of a cell that says for itself how to read it, or return ""."""
    plain = text.strip().upper() if len(text) < _LONGEST_CELL else ""
    return next((name for name, form in _NOTATIONS.items() if re.fullmatch(form, plain)), "")


class Pair(NamedTuple):
    first: str
    second: str
    order: str  # "latlon" or "lonlat" if letters tell, else ""


def pair(text: str) -> Pair | None:
    """Split a cell that holds two numbers or angles."""
    text = numbers.tidy(text)
    inner = text.strip("()[] ")
    if inner == text and numbers.is_number(text) and (" " not in text or text.count(" ") > 1):
        return None  # 47,1234 is one number
    if tall := _WITH_HEIGHT.fullmatch(inner):
        return Pair(tall[1], tall[3], "")
    for between in (r" *[;/] *", r" *, +", r",", r"(?<=[NSEW]) +", r" +(?=[NSEW])", r"\s+"):
        parts = re.split(between, inner)
        if len(parts) == 2 and all(map(numbers.is_number, parts)):
            order = numbers.hemisphere(parts[0]) + numbers.hemisphere(parts[1])
            return Pair(parts[0], parts[1], order if order in ("latlon", "lonlat") else "")
    return None


def told_form(text: str) -> str:
    """Return the key of --columns for a cell that says for itself how to read it, or else ""."""
    if notation(text):
        return "wkt"
    return two.order if (two := pair(text)) else ""


def holds_position(text: str) -> bool:
    return bool(notation(text) or pair(text))


def read_notation(name: str, texts: Sequence[str]) -> tuple[FloatArray, list[Stated], float]:
    """Return x and y, what each cell states of its CRS, and the width of the square it names."""
    if name in ("WKT", "WKB", "GeoJSON"):
        return (*_geometries(name, texts), 0.0)
    x, y, width_m, crs = zip(*(_grid_reference(name, text.upper()) for text in texts), strict=True)
    return np.column_stack([x, y]), list(crs), max(width_m)


def _geometries(name: str, texts: Sequence[str]) -> tuple[FloatArray, list[Stated]]:
    import shapely

    if name == "GeoJSON":
        shapes = shapely.from_geojson(np.array(texts, object), on_invalid="ignore")
        srids = [4326] * len(texts)
    elif name == "WKB":
        digits = [re.sub(r"(?i)^(\\x|0x)", "", text) for text in texts]
        shapes = shapely.from_wkb(np.array(digits, object), on_invalid="ignore")
        srids = shapely.get_srid(shapes).tolist()
    else:
        stated, _, shape = zip(*(text.rpartition(";") for text in texts), strict=True)
        shapes = shapely.from_wkt(np.array(shape, object), on_invalid="ignore")
        srids = [int(one[5:]) if re.fullmatch(r"(?i)SRID=\d{1,9}", one) else 0 for one in stated]
    single = shapely.get_num_coordinates(shapes) == 1
    xy = np.full((len(texts), 2), np.nan)
    xy[single] = shapely.get_coordinates(shapes[single])
    return xy, [Stated(f"EPSG:{srid}" if srid > 0 else None) for srid in srids]


def _grid_reference(name: str, text: str) -> tuple[float, float, float, Stated]:
    """A reference names a square. One that is wider than a metre is read as its middle."""
    import pygeodesy

    if name == "UTM" and (parts := re.fullmatch(_NOTATIONS["UTM"], text)):
        return float(parts[2]), float(parts[3]), 0.0, Stated(zone=parts[1])
    errors = pygeodesy.MGRSError, pygeodesy.OSGRError, pygeodesy.UTMError, KeyError, IndexError
    with suppress(*errors):
        if notation(text) == name == "MGRS":
            square = pygeodesy.parseMGRS(text)
            at = square.toUtm(center=True)
            stated = Stated(zone=f"{at.zone}{at.hemisphere}H")
            return at.easting, at.northing, square.resolution, stated
        if notation(text) == name == OS_GRID:
            square = pygeodesy.parseOSGR(text)
            half, stated = square.resolution / 2, Stated("EPSG:27700")
            return square.easting + half, square.northing + half, square.resolution, stated
    return math.nan, math.nan, 0.0, Stated()
