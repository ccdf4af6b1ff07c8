"""Turn the cells of one source of positions into coordinates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.frames import LOCAL, parse_crs
from loiternet.formats.sensors import coordinates
from loiternet.formats.sensors.columns import Layout, Source, words
from loiternet.formats.sensors.coordinates import looks_like_degrees
from loiternet.formats.sensors.points import (
    WGS84,
    ReadOptions,
    some,
)
from loiternet.model.arrays import FloatArray

_METRES_PER = {"ft": 0.3048, "feet": 0.3048, "km": 1000.0}


class Reading(NamedTuple):
    source: Source
    xy: FloatArray
    crs: str | None
    note: str


def read_source(
    source: Source, layout: Layout, cells: dict[int, list[str]], options: ReadOptions
) -> Reading:
    names, crs = layout.names, None
    what = source.describe(names)
    if len(source.columns) == 2:
        first, second = (cells[i] for i in source.columns)
    else:
        found = [coordinates.position(cell) for cell in cells[source.columns[0]]]
        first, second = ([one[side] if one else "" for one in found] for side in (0, 1))
        srids = {one.srid for one in found if one and one.srid}
        if len(srids) > 1:
            raise InputError(f"{what} mixes the SRIDs {some(sorted(srids))}. Convert it to one.")
        crs = f"EPSG:{srids.pop()}" if srids else None
        if source.form == "pair":
            _require_order(source, layout, cells[source.columns[0]], first)

    if source.geographic:
        lat, lon = (second, first) if source.form == "lonlat" else (first, second)
        xy = np.column_stack(
            [
                _degrees(lon, "EW", layout, source.columns[-1], cells),
                _degrees(lat, "NS", layout, source.columns[0], cells),
            ]
        )
        order = "longitude, latitude" if source.form == "lonlat" else "latitude, longitude"
        return Reading(source, xy, WGS84, f"Coordinates: {what}, as {order}.")

    given = parse_crs(options.crs or crs)
    if given not in (None, LOCAL) and given.is_geographic:
        xy = np.column_stack([coordinates.angles(first, "EW"), coordinates.angles(second, "NS")])
        return Reading(source, xy, crs, f"Coordinates: {what}, as longitude, latitude.")
    if source.form == "wkt" and given is None:
        xy = np.column_stack([coordinates.angles(first, "EW"), coordinates.angles(second, "NS")])
        if degree_like(xy):
            return Reading(source, xy, WGS84, f"Coordinates: {what}, as longitude, latitude.")
    decimal = options.decimal or (None if layout.table.delimiter else "point")
    xy = coordinates.lengths([*first, *second], decimal, layout.table.delimiter == ";")
    xy, unit = xy.reshape(2, -1).T.copy(), ""
    if given in (None, LOCAL):
        unit = next((w for w in words(names[source.columns[0]]) if w in _METRES_PER), "")
        xy *= _METRES_PER.get(unit, 1.0)
    return Reading(source, xy, crs, f"Coordinates: {what}, as x, y{unit and f' in {unit}'}.")


def letters_follow(layout: Layout, i: int) -> bool:
    """Whether the next column holds this one's hemisphere."""
    letters = {row[i + 1].strip().upper() for row in layout.sample if i + 1 < len(row)} - {""}
    return bool(letters) and (letters <= {"N", "S"} or letters <= {"E", "W"})


def _degrees(
    texts: Sequence[str], hemispheres: str, layout: Layout, i: int, cells: dict[int, list[str]]
) -> FloatArray:
    if letters_follow(layout, i) and {row.upper() for row in cells[i + 1][:40]} & set(hemispheres):
        texts = [f"{text} {letter}" for text, letter in zip(texts, cells[i + 1], strict=True)]
    degrees = coordinates.angles(texts, hemispheres)
    # A header such as "Longitude (°W)" gives the sign that the cells leave out.
    negative = {"w", "west"} if hemispheres == "EW" else {"s", "south"}
    name = set(words(layout.names[i]))
    return (
        -np.abs(degrees) if name & negative and not name & {"e", "east", "n", "north"} else degrees
    )


def _require_order(source: Source, layout: Layout, cells: list[str], first: list[str]) -> None:
    """Two bare numbers are latitude then longitude, unless something speaks against it."""
    beyond = np.abs(coordinates.angles(first[:1000], "NSEW")) > 90
    if beyond.mean() > 0.5 or any(cell.startswith("[") for cell in cells[:10]):
        choices = [
            Source(form, source.columns).option(layout.names) for form in ("latlon", "lonlat", "xy")
        ]
        raise InputError(
            f"the order of the two numbers in {source.describe(layout.names)} is not certain. "
            f"Use {' or '.join(choices)}."
        )


def degree_like(xy: FloatArray) -> bool:
    sample = xy[np.isfinite(xy).all(axis=1)][:1000]
    return looks_like_degrees(sample[:, 0].tolist(), sample[:, 1].tolist())
