"""Read points from GeoJSON, Shapefile, GeoPackage and FlatGeobuf.

GeoJSON goes through the standard parser, not GDAL: it follows no link out of the file, and leaves
a bad coordinate as bad where GDAL would read 0.
"""

import json
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from loiternet.errors import InputError
from loiternet.formats.frames import WGS84, is_on_earth, parse_crs
from loiternet.formats.sensors.heights import Heights, height_candidates
from loiternet.formats.sensors.ids import choose_ids, id_candidates
from loiternet.formats.sensors.points import (
    FLAWS_KEPT,
    Points,
    ReadOptions,
    as_text,
    check_count,
    find_name,
    listed,
    quoted,
)
from loiternet.formats.sensors.text.geodesy import unit_of_axes
from loiternet.formats.sensors.text.numbers import angle, why_unreadable

NOWHERE = (math.nan, math.nan, math.nan)
Point = tuple[float, float, float]  # x, y and z


class Feature(NamedTuple):
    points: Sequence[Point]  # empty for a line or an area
    properties: dict[str, Any]
    written: Any = None  # the position as the file has it, for a message


def collect(
    features: Sequence[Feature],
    crs: Any,
    word: str,
    options: ReadOptions,
    attributes: dict[str, Any] | None = None,
) -> Points:
    """A layer gives its `attributes` as whole columns, and other formats feature by feature."""
    rows = [(i + 1, feature) for i, feature in enumerate(features) for _ in feature.points]
    check_count(len(rows))
    if not rows:
        raise InputError(
            f"it has no point among its {len(features)} {word}s. Sensors must be points."
        )
    names = list(attributes or {name: 0 for _, one in rows[:1000] for name in one.properties})
    xyz = np.array([one for feature in features for one in feature.points], float)

    def column(name: str, count: int | None = None) -> list[str]:
        if attributes:
            return [as_text(attributes[name][number - 1]) for number, _ in rows[:count]]
        return [as_text(feature.properties.get(name)) for _, feature in rows[:count]]

    id_columns = id_candidates(names, lambda i: column(names[i], 40), options)
    named_ids = {quoted(names[i]): column(names[i]) for i in id_columns}
    ids, id_note = choose_ids(named_ids, len(rows))

    geometry = {"Z": list(map(as_text, xyz[:, 2]))} if np.nan_to_num(xyz[:, 2]).any() else {}
    names += [name for name in geometry if name not in names]
    candidates = [names[i] for i in height_candidates(names, options)]
    heights = Heights({name: geometry.get(name) or column(name) for name in candidates})
    xy, code = xyz[:, :2], options.crs or crs
    if is_on_earth(crs := parse_crs(code)) and not options.units:
        heights = heights._replace(unit=unit_of_axes(CRS(code)))  # with its vertical axis

    notes = [id_note]
    if others := sum(not feature.points for feature in features):
        notes.append(f"Passed over {others} {word}(s) that are not points.")
    unreadable = np.flatnonzero(~np.isfinite(xy).all(axis=1))[:FLAWS_KEPT]
    written = {number: str(one.written or "") for number, one in (rows[k] for k in unreadable)}
    flaws = {k: f"holds {quoted(at)}" if at else "has no position" for k, at in written.items()}
    advice = why_unreadable(written.values())
    numbers = [number for number, _ in rows]
    return Points(xy, ids, numbers, word, crs, None, notes, flaws, advice, heights=heights)


def point(values: Any) -> Point:
    try:
        if isinstance(values, str) or any(isinstance(value, bool) for value in values):
            return NOWHERE
        z = angle(as_text(values[2])) if len(values) > 2 else math.nan
        return float(values[0]), float(values[1]), z
    except (TypeError, ValueError, LookupError, OverflowError):
        return NOWHERE


def read_geojson(text: str, options: ReadOptions) -> Points:
    try:
        document = json.loads(text)
        kind = document["type"]
        if kind not in ("FeatureCollection", "Feature"):
            document = {**document, "features": [{"geometry": document}]}
        members = [document] if kind == "Feature" else document["features"]
        features = list(map(_geojson_feature, members))
        legacy = (document.get("crs") or {}).get("properties") or {"name": WGS84}
        crs = legacy.get("name") or (f"EPSG:{legacy['code']}" if "code" in legacy else None)
    except json.JSONDecodeError as error:
        raise InputError(f"it is not valid JSON: {error}. Mend it, or export it again.") from None
    except (TypeError, ValueError, KeyError, AttributeError, RecursionError):
        raise InputError(
            "it is JSON, but not GeoJSON. Export a FeatureCollection of points, or save it as CSV."
        ) from None
    if crs is None and options.crs is None:
        raise InputError("its crs is a link, which is not followed. Name the CRS with --crs.")
    return collect(features, crs, "feature", options)


def _geojson_feature(member: Any) -> Feature:
    geometry = member.get("geometry") or {}
    properties = {"id": member.get("id")} | (member.get("properties") or {})
    return Feature(list(_geojson_points(geometry)), properties, geometry.get("coordinates"))


def _geojson_points(geometry: Any) -> Iterator[Point]:
    kind = geometry["type"].strip().lower() if geometry else None
    if kind == "point":
        yield point(geometry.get("coordinates"))
    elif kind == "multipoint":
        yield from map(point, geometry.get("coordinates") or [None])
    elif kind == "geometrycollection":
        for part in geometry["geometries"]:
            yield from _geojson_points(part)
    elif kind not in ("linestring", "multilinestring", "polygon", "multipolygon"):
        yield NOWHERE


def read_with_gdal(path: Path, options: ReadOptions) -> Points:
    """Read a file known by its first bytes to be a Shapefile, GeoPackage or FlatGeobuf."""
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    path = path.absolute()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about measures and extensions, which are not read
            layer = _layer(pyogrio.list_layers(path).tolist(), options)
            check_count(pyogrio.read_info(path, layer=layer)["features"])
            meta, _, wkb, values = pyogrio.raw.read(path, layer=layer, encoding=options.encoding)
            shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    except (DataSourceError, DataLayerError, UnicodeError, LookupError) as error:
        raise InputError(
            f"GDAL cannot read it: {error}\nA Shapefile needs its .shx and .dbf files beside it, "
            "and --encoding if its text is not in the encoding that it states."
        ) from None

    is_point = np.isin(shapely.get_type_id(shapes), (0, 4))
    blank = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    points: list[list[Any]] = [[NOWHERE] if one else [] for one in blank]
    shapes = np.where(is_point, shapes, None)
    xyz, owner = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    for at, i in zip(xyz.tolist(), owner.tolist(), strict=True):
        points[i].append(at)
    attributes = dict(zip(meta["fields"].tolist(), values, strict=True))
    features = [Feature(one, {}) for one in points]
    found = collect(features, meta["crs"], "feature", options, attributes)
    found.notes.insert(0, f"Layer: {quoted(layer)}.")
    return found


def _layer(layers: list[list[str]], options: ReadOptions) -> str:
    spatial = {name: kind for name, kind in layers if kind}
    if options.layer is not None:
        return list(spatial)[find_name(list(spatial), options.layer, "--layer")]
    names = [name for name, kind in spatial.items() if "Point" in kind or kind == "Unknown"]
    if not names:
        raise InputError("it has no layer of points. Sensors must be points.")
    if len(names) > 1:
        raise InputError(f"it has the point layers {listed(names)}. Choose one with --layer.")
    return names[0]
