"""Turn the cells of one source of positions into coordinates."""

from typing import Any, NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.frames import LOCAL, WGS84, parse_crs, transform
from loiternet.formats.sensors import angles, coordinates
from loiternet.formats.sensors.cells import notation, pair, read_notation
from loiternet.formats.sensors.columns import Cells, Source, TableLayout
from loiternet.formats.sensors.names import PARTS, words
from loiternet.formats.sensors.points import ReadOptions
from loiternet.formats.sensors.referencing import Referencing, qualifiers
from loiternet.model.arrays import FloatArray


class Reading(NamedTuple):
    source: Source
    xy: FloatArray  # NaN where a row is not readable
    crs: Any  # a CRS; LOCAL or None for bare metres
    notes: list[str]

    @property
    def placed(self) -> bool:
        return self.crs not in (None, LOCAL)

    @property
    def in_degrees(self) -> bool:
        return self.placed and bool(self.crs.is_geographic)

    @property
    def readable(self) -> Any:
        return np.isfinite(self.xy).all(axis=1)


def columns_of(source: Source, layout: TableLayout) -> list[int]:
    """Return every column that bears on a source, its own first."""
    if not source.geographic:
        return list(dict.fromkeys([*source.columns, *qualifiers(layout).values()]))
    lat, lon = angles.find_angles(layout, source.columns[0], source.columns[-1])
    return list(dict.fromkeys([*lat.columns, *lon.columns, *qualifiers(layout).values()]))


def read_source(source: Source, layout: TableLayout, cells: Cells, options: ReadOptions) -> Reading:
    referencing = Referencing(layout, source.columns, cells, options.crs)
    what, texts = layout.describe(source.columns), [cells[i] for i in source.columns]
    if source.form == "wkt":
        return _notated(source, what, texts[0], referencing)
    if len(texts) == 1:
        pairs = list(map(pair, texts[0]))
        texts = [[one[side] if one else "" for one in pairs] for side in (0, 1)]
        if source.form == "pair":
            _require_order(source, layout, texts[0])

    stated = parse_crs(options.crs or referencing.common.crs)
    named_degrees = PARTS["degrees"].intersection(words(layout.names[source.columns[0]])) - {"d"}
    if (
        source.geographic
        or (stated is None and named_degrees)
        or (stated not in (None, LOCAL) and stated.is_geographic)
    ):
        step = 1 if source.form in ("lat lon", "latlon", "pair") else -1
        found = angles.find_angles(layout, *(source.columns[0], source.columns[-1])[::step])
        if not source.geographic:
            found = tuple(
                one._replace(parts=one.parts[:1], hemisphere=None, notes=[]) for one in found
            )  # type: ignore[assignment]
        lat, lon = (
            angles.read_angle(a, layout, cells, t)
            for a, t in zip(found, texts[::step], strict=True)
        )
        xy, crs = referencing.degrees(np.column_stack([lon, lat]))
        order = ", ".join(("latitude", "longitude")[::step])
        notes = [f"Coordinates: {what}, as {order}.", *found[0].notes, *found[1].notes]
        return Reading(source, xy, crs, notes + referencing.notes)

    decimal = options.decimal or (None if layout.table.delimiter else "point")
    xy = coordinates.lengths([*texts[0], *texts[1]], decimal, layout.table.delimiter == ";")
    xy, crs = referencing.lengths(xy.reshape(2, -1).T.copy())
    notes = [f"Coordinates: {what}, as x, y.", *referencing.notes]
    reading = Reading(source, xy, crs, notes)
    return reading if options.columns else _in_the_order_of_its_crs(reading, layout)


def _notated(source: Source, what: str, texts: list[str], referencing: Referencing) -> Reading:
    name = next(filter(None, map(notation, texts)), "WKT")
    xy, own_crs, width_m = read_notation(name, texts)
    xy, crs = referencing.lengths(xy, own_crs)
    if crs is None and degree_like(xy):
        xy, crs = referencing.degrees(xy)
    notes = [f"Coordinates: {what}, as {name}.", *referencing.notes]
    if width_m > 1:
        notes.append(
            f"Warning: a reference there names a square of {width_m:g} m, and its middle is used."
        )
    return Reading(source, xy, crs, notes)


def _in_the_order_of_its_crs(reading: Reading, layout: TableLayout) -> Reading:
    """Some national grids call the northing X. Surveyors follow that, and a GIS does not."""
    names = [
        layout.names[i].partition("(")[0].partition("[")[0].strip().lower()
        for i in reading.source.columns
    ]
    compass = {"north", "east", "n", "e"}.intersection(
        words(layout.names[reading.source.columns[0]])
    )
    if not reading.placed or names != ["x", "y"] or compass or not reading.readable.any():
        return reading
    x_axis = next((axis for axis in reading.crs.axis_info if axis.abbrev.lower() == "x"), None)
    if x_axis is None or x_axis.direction != "north":
        return reading
    middle, area = np.median(reading.xy[reading.readable], axis=0), reading.crs.area_of_use
    as_gis, as_defined = (
        area is None
        or (area.west - 0.5 < lon < area.east + 0.5 and area.south - 0.5 < lat < area.north + 0.5)
        for lon, lat in transform(np.array([middle, middle[::-1]]), reading.crs, WGS84)
    )
    if not as_defined:
        return reading
    note = f"{reading.crs.name} defines X as the northing, and so it is read."
    if as_gis:
        note = (
            f"Warning: {note} If X is the easting here, as a GIS writes it, add "
            f"{reading.source.option(layout.names)}."
        )
    source = Source("x y", reading.source.columns[::-1])
    return Reading(source, reading.xy[:, ::-1].copy(), reading.crs, [*reading.notes, note])


def _require_order(source: Source, layout: TableLayout, first: list[str]) -> None:
    """Two bare numbers are latitude then longitude, unless something speaks against it."""
    beyond = np.abs(coordinates.angles(first[:1000], "NSEW")) > 90
    # Brackets are GeoJSON's, and three numbers with commas are KML's. Both put longitude first.
    theirs = any(
        cell.startswith("[") or (cell.count(",") == 2 and "." in cell)
        for cell in layout.values(source.columns[0])
    )
    if beyond.mean() > 0.5 or theirs:
        choices = [
            Source(form, source.columns).option(layout.names) for form in ("latlon", "lonlat", "xy")
        ]
        raise InputError(
            f"the order of the two numbers in {layout.describe(source.columns)} is not certain. "
            f"Use {' or '.join(choices)}."
        )


def degree_like(xy: FloatArray) -> bool:
    sample = xy[np.isfinite(xy).all(axis=1)][:1000]
    return coordinates.looks_like_degrees(sample[:, 0].tolist(), sample[:, 1].tolist())
