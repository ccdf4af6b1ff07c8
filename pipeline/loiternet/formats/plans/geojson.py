"""A georeferenced plan as GeoJSON (RFC 7946)."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from loiternet.formats.frames import WGS84, transform
from loiternet.formats.plans.plan_json import sensor_ids
from loiternet.model.arrays import FloatArray
from loiternet.model.plan import Plan

NAME = "plan.geojson"
FILES = (NAME,)
_SEGMENTS = 72


def plan_geojson(plan: Plan, uavs: Mapping[str, Any]) -> str:
    def degrees(points_m: FloatArray) -> Any:
        return (
            transform(points_m.reshape(-1, 2), plan.crs, WGS84)
            .round(7)
            .reshape(points_m.shape)
            .tolist()
        )

    def feature(kind: str, geometry: str, coordinates: Any, **properties: Any) -> str:
        shape = {"type": geometry, "coordinates": coordinates}
        return json.dumps(
            {"type": "Feature", "geometry": shape, "properties": {"kind": kind, **properties}}
        )

    features = [feature("sink", "Point", degrees(plan.sink_m))]
    steps = np.arange(_SEGMENTS + 1.0) % _SEGMENTS
    for u, ring in enumerate(degrees(plan.orbits.positions_m(steps, _SEGMENTS).swapaxes(0, 1))):
        parts, about = _cut_at_antimeridian(ring), {k: v[u].item() for k, v in uavs.items()}
        if len(parts) == 1:
            features.append(feature("circle", "LineString", ring, **about))
        else:
            features.append(feature("circle", "MultiLineString", parts, **about))
    sensors = zip(sensor_ids(plan), degrees(plan.sensors_m), plan.assignment.tolist(), strict=True)
    features += [feature("sensor", "Point", at, id=name, uav=uav) for name, at, uav in sensors]
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"


def _cut_at_antimeridian(line: list[list[float]]) -> list[list[list[float]]]:
    parts = [[line[0]]]
    for lon, lat in line[1:]:
        last_lon, last_lat = parts[-1][-1]
        if abs(lon - last_lon) > 180:
            edge = 180.0 if last_lon > 0 else -180.0
            share = (edge - last_lon) / ((lon + 2 * edge - last_lon) or 1)
            crossing = round(last_lat + share * (lat - last_lat), 7)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([lon, lat])
    return parts
