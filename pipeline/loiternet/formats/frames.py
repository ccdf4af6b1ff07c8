"""Coordinate reference systems, and the local frame in true metres that plans are made in."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from loiternet.errors import InputError
from loiternet.model.arrays import ComplexArray, FloatArray

WGS84 = "EPSG:4326"
LOCAL: Any = object()  # bare metres, said outright
METRES_PER_DEGREE = 111_195.0


@lru_cache(maxsize=64)
def parse_crs(text: Any) -> Any:
    """Return a CRS, LOCAL, or None if none is named."""
    if text is None:
        return None
    if str(text).strip().lower() == "local":
        return LOCAL
    try:
        crs = CRS.from_user_input(text).to_2d()
        if crs.is_engineering or crs.name.lower().startswith("undefined"):
            return None
        if crs.is_geographic or crs.is_projected:
            Transformer.from_crs(crs, WGS84)
            return crs
    except ProjError:
        pass
    raise InputError(
        f"{str(text)[:60]!r} is not a geographic or projected CRS on Earth. "
        "Give --crs a code such as EPSG:32633, or `local` for bare metres."
    )


def is_on_earth(crs: Any) -> bool:
    """Whether a result of `parse_crs` is a CRS, and not bare metres."""
    return isinstance(crs, CRS)


def is_geographic(crs: Any) -> bool:
    return is_on_earth(crs) and bool(crs.is_geographic)


def is_within(crs: Any, xy: FloatArray, margin_deg: float) -> bool:
    """Whether one point of a CRS lies in the area for which that CRS is meant, or near it."""
    if (area := crs.area_of_use or crs.geodetic_crs.area_of_use) is None:
        return True
    lon, lat = transform(xy[None], crs, WGS84)[0].tolist()
    width_deg = (area.east - area.west) % 360 or 360
    in_longitude = (lon - area.west + margin_deg) % 360 <= width_deg + 2 * margin_deg
    return bool(in_longitude and area.south - margin_deg < lat < area.north + margin_deg)


def transform(xy: FloatArray, source: Any, target: Any) -> FloatArray:
    """Convert (point, 2) coordinates, with x or longitude first on both sides."""
    x, y = _transformer(source, target).transform(xy[:, 0].tolist(), xy[:, 1].tolist())
    return np.column_stack([x, y])


@lru_cache(maxsize=128)
def _transformer(source: Any, target: Any) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def rough_metres(lonlat: FloatArray, origin: FloatArray) -> ComplexArray:
    """Return east + i·north from `origin`, well enough to tell near from far."""
    with np.errstate(invalid="ignore", over="ignore"):
        east = ((lonlat[:, 0] - origin[:, 0] + 180) % 360 - 180) * np.cos(np.radians(origin[:, 1]))
        return METRES_PER_DEGREE * (east + 1j * (lonlat[:, 1] - origin[:, 1]))


@dataclass(frozen=True)
class Frame:
    """How a file's coordinates map to the plan's. With no CRS they are the same."""

    source: Any = None
    crs: str | None = None

    @classmethod
    def around(cls, lonlat: FloatArray, source: Any) -> "Frame":
        """Centre an azimuthal equidistant projection on the points' median direction.

        Directions in space have no seam at the antimeridian or at a pole.
        """
        lon, lat = np.radians(lonlat).T
        x, y, z = np.median(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1
        )
        lat_0, lon_0 = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        return cls(
            source, f"+proj=aeqd +lat_0={lat_0:.6f} +lon_0={lon_0:.6f} +datum=WGS84 +units=m"
        )

    @property
    def geographic(self) -> bool:
        return is_geographic(self.source)

    def to_metres(self, xy: FloatArray) -> FloatArray:
        if self.source is None:
            return xy
        return transform(transform(xy, self.source, WGS84), WGS84, self.crs)
