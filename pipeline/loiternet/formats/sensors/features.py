"""Read points from GeoJSON, KML, GPX, Shapefile and GeoPackage.

The three text formats go through the standard JSON and XML parsers, not GDAL: those follow no
link out of the file, and leave a bad coordinate as bad where GDAL would read 0.
"""

import json
import math
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.sensors.points import (
    WGS84,
    Points,
    ReadOptions,
    as_text,
    check_count,
    check_size,
    choose_ids,
    find_name,
    id_candidates,
    quoted,
    some,
)

_NOWHERE = (math.nan, math.nan)


class Feature(NamedTuple):
    points: Sequence[tuple[float, float]]  # empty for a line or an area
    properties: dict[str, Any]


def _collect(features: Sequence[Feature], crs: Any, word: str, options: ReadOptions) -> Points:
    rows = [(i + 1, feature) for i, feature in enumerate(features) for _ in feature.points]
    check_count(len(rows))
    if not rows:
        raise InputError(
            f"it has no point among its {len(features)} {word}s. Sensors must be points."
        )
    names = list(dict.fromkeys(name for _, feature in rows[:1000] for name in feature.properties))
    columns = {
        quoted(names[i]): [as_text(feature.properties.get(names[i])) for _, feature in rows]
        for i in id_candidates(names, options)
    }
    ids, id_note = choose_ids(columns, len(rows))
    others = sum(not feature.points for feature in features)
    notes = [id_note, *([f"Passed over {others} {word}(s) that are not points."] if others else [])]
    xy = np.array([point for feature in features for point in feature.points], float)
    return Points(xy, ids, [number for number, _ in rows], word, crs, notes)


def _point(values: Any) -> tuple[float, float]:
    try:
        if isinstance(values, str) or any(isinstance(value, bool) for value in values):
            return _NOWHERE
        return float(values[0]), float(values[1])
    except (TypeError, ValueError, LookupError, OverflowError):
        return _NOWHERE


def read_geojson(text: str, options: ReadOptions) -> Points:
    try:
        document = json.loads(text)
        kind = document["type"]
        if kind not in ("FeatureCollection", "Feature"):
            document = {**document, "features": [{"geometry": document}]}
        members = [document] if kind == "Feature" else document["features"]
        features = [
            Feature(
                list(_geojson_points(member.get("geometry"))),
                {"id": member.get("id")} | (member.get("properties") or {}),
            )
            for member in members
        ]
        legacy = (document.get("crs") or {}).get("properties") or {"name": WGS84}
        crs = legacy.get("name") or (f"EPSG:{legacy['code']}" if "code" in legacy else None)
    except json.JSONDecodeError as error:
        raise InputError(f"it is not valid JSON: {error}. Mend it, or export it again.") from None
    except (TypeError, ValueError, KeyError, AttributeError, RecursionError):
        raise InputError(
            "it is JSON, but not GeoJSON. Export a FeatureCollection of points."
        ) from None
    if crs is None and options.crs is None:
        raise InputError("its crs is a link, which is not followed. Name the CRS with --crs.")
    return _collect(features, crs, "feature", options)


def _geojson_points(geometry: Any) -> Iterator[tuple[float, float]]:
    kind = geometry["type"].strip().lower() if geometry else None
    if kind == "point":
        yield _point(geometry.get("coordinates"))
    elif kind == "multipoint":
        yield from map(_point, geometry.get("coordinates") or [None])
    elif kind == "geometrycollection":
        for part in geometry["geometries"]:
            yield from _geojson_points(part)
    elif kind not in ("linestring", "multilinestring", "polygon", "multipolygon"):
        yield _NOWHERE


def read_xml(text: str, options: ReadOptions) -> Points:
    if "<!ENTITY" in text:
        raise InputError("it declares XML entities, which are not expanded. Export it again.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"it is not valid XML: {error}. Mend it, or export it again.") from None
    kind = root.tag.rpartition("}")[2]
    if kind == "gpx":
        features = [
            Feature(
                [_point((mark.get("lon"), mark.get("lat")))], {"name": mark.findtext("{*}name")}
            )
            for mark in root.iterfind("{*}wpt")
        ]
        if not features:
            raise InputError(
                "it has no waypoints. Tracks and routes are not sensors: export waypoints."
            )
        return _collect(features, WGS84, "waypoint", options)
    if kind not in ("kml", "Document", "Folder"):
        raise InputError(
            f"it is XML ({quoted(kind)}), but neither KML nor GPX. Export one of those."
        )
    return _collect(
        list(map(_placemark, root.iterfind(".//{*}Placemark"))), WGS84, "placemark", options
    )


def _placemark(mark: ElementTree.Element) -> Feature:
    """Only a Point is a sensor. LookAt and Camera are viewpoints."""
    points = []
    for point in mark.iterfind(".//{*}Point"):
        values = (point.findtext("{*}coordinates") or "").split(",")
        points.append(_point(values) if len(values) <= 3 else _NOWHERE)
    data = {one.get("name", ""): one.findtext("{*}value") for one in mark.iterfind(".//{*}Data")}
    data |= {one.get("name", ""): one.text for one in mark.iterfind(".//{*}SimpleData")}
    return Feature(points, {"name": mark.findtext("{*}name")} | data)


def kml_in(path: Path) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            part = next(p for p in archive.infolist() if p.filename.lower().endswith(".kml"))
            check_size(part.file_size)
            return archive.read(part)
    except (zipfile.BadZipFile, zlib.error, StopIteration, RuntimeError, EOFError):
        raise InputError(
            "it is not a KMZ archive with a KML file in it. Export it again."
        ) from None


def read_with_gdal(path: Path, options: ReadOptions) -> Points:
    """Read a file already known, by its first bytes, to be a Shapefile or a GeoPackage."""
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    path = path.absolute()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # about measures and extensions, neither of which is read
            layer = _layer(pyogrio.list_layers(path).tolist(), options)
            check_count(pyogrio.read_info(path, layer=layer)["features"])
            meta, _, wkb, values = pyogrio.raw.read(
                path, layer=layer, encoding=options.encoding, force_2d=True
            )
            shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    except (DataSourceError, DataLayerError, UnicodeError, LookupError) as error:
        raise InputError(
            f"GDAL cannot read it: {error}\nA Shapefile needs its .shx and .dbf files beside it, "
            "and --encoding if its text is not in the encoding that it states."
        ) from None

    names = meta["fields"].tolist()
    kept = {names[i]: values[i].tolist() for i in id_candidates(names, options)}
    is_point = np.isin(shapely.get_type_id(shapes), (0, 4))
    blank = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    points: list[list[Any]] = [[_NOWHERE] if one else [] for one in blank]
    xy, owner = shapely.get_coordinates(np.where(is_point, shapes, None), return_index=True)
    for point, i in zip(xy.tolist(), owner.tolist(), strict=True):
        points[i].append(point)
    features = [Feature(one, {k: v[i] for k, v in kept.items()}) for i, one in enumerate(points)]
    chosen = ReadOptions(id_column=None if options.id_column is None else next(iter(kept)))
    found = _collect(features, meta["crs"], "feature", chosen)
    found.notes.insert(0, f"Layer: {quoted(layer)}.")
    return found


def _layer(layers: list[list[str]], options: ReadOptions) -> str:
    spatial = [(name, kind) for name, kind in layers if kind]
    names = [name for name, _ in spatial]
    if options.layer is not None:
        return names[find_name(names, options.layer, "--layer")]
    names = [name for name, kind in spatial if "Point" in kind or kind == "Unknown"]
    if not names:
        raise InputError("it has no layer of points. Sensors must be points.")
    if len(names) > 1:
        raise InputError(
            f"it has the point layers {some(list(map(quoted, names)))}. Choose one with --layer."
        )
    return names[0]
