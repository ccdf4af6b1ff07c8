"""From a user's file or array to sensors in true metres, with a record of what was assumed."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from loiternet.config.schema import FileField
from loiternet.errors import InputError
from loiternet.formats import frames
from loiternet.formats.frames import LOCAL, WGS84, Frame, is_geographic, parse_crs, transform
from loiternet.formats.sensors.files import read_points
from loiternet.formats.sensors.points import Points, ReadOptions, check_count, some
from loiternet.formats.sensors.text import geodesy
from loiternet.formats.sensors.text.numbers import looks_like_degrees
from loiternet.model.arrays import FloatArray, as_complex

MAX_EXTENT_M = 100_000.0
_LARGEST_COORDINATE = 1e9
_PLACEHOLDERS = (0, -999, -9999)
_NEAR_M, _NEAR_A_FEW_M = 1000.0, 10_000.0  # one or two sensors do not show a field's size


@dataclass(frozen=True)
class Field:
    points_m: FloatArray
    ids: list[str]
    frame: Frame
    notes: list[str]
    elevation_m: FloatArray | None = None  # of the ground at each sensor; NaN where a row has none

    def sink_m(self, sink: Sequence[float] | None) -> FloatArray:
        """Place the sink: latitude, longitude for a geographic field, else x, y.

        x and y are in the unit of the CRS, or in metres, whatever unit the sensors were given in.
        """
        centre_m = (self.points_m.min(axis=0) + self.points_m.max(axis=0)) / 2
        if sink is None:
            return centre_m
        order = "latitude,longitude" if self.frame.geographic else "x,y in its CRS, or in metres"
        malformed = f"the sink must be two numbers: {order}"
        given = _numbers(sink, malformed)
        if given.shape != (2,):
            raise InputError(malformed)
        xy = given[::-1] if self.frame.geographic else given
        sink_m = self.frame.to_metres(xy[None])[0]
        if not np.hypot(*(sink_m - centre_m)) <= MAX_EXTENT_M:
            raise InputError(
                f"the sink {given[0]:g},{given[1]:g} is not within {MAX_EXTENT_M / 1000:g} km of "
                f"the field. For this field, --sink is {order}."
            )
        return sink_m


def read_sensors(path: Path, options: ReadOptions) -> Field:
    """Read a file of any supported kind. Raise InputError, with the path, if it is refused."""
    try:
        if not path.is_file():
            raise InputError("there is no such file. Give the path of a file on this machine.")
        if options.decimal not in (None, "point", "comma"):
            raise InputError("--decimal is `point` or `comma`.")
        return _field(read_points(path, options), options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None


def field_from_array(array: Any, options: ReadOptions) -> Field:
    """Take (point, 2) positions: latitude, longitude under a geographic CRS, else x, y."""
    xy = _numbers(array, "sensors must be a path, or an array of numbers with two columns")
    if xy.ndim != 2 or xy.shape[1] != 2 or len(xy) == 0:
        raise InputError(
            f"sensors must have one row each and two columns, not the shape {xy.shape}"
        )
    crs, rows = parse_crs(options.crs) or LOCAL, range(len(xy))
    points = Points(
        xy[:, ::-1] if is_geographic(crs) else xy, list(map(str, rows)), rows, "row", crs
    )
    points.swap_advice = "The columns are latitude, longitude."
    return _field(points, options)


def read_study_field(settings: FileField) -> tuple[Field, FloatArray]:
    """The study's model is flat, so heights are not read."""
    names = [one.name for one in fields(ReadOptions) if one.name != "elevation_column"]
    given = {name: getattr(settings, name) for name in names}
    options = ReadOptions(**given, elevation_column="none")
    try:
        field = read_sensors(Path(settings.path), options)
        return field, field.sink_m(settings.sink)
    except InputError as error:
        raise InputError(
            f"{error}\nIn a study, an option --a-b is the setting field.a_b."
        ) from None


def _numbers(values: Any, message: str) -> FloatArray:
    try:
        return np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(message) from None


def _field(points: Points, options: ReadOptions) -> Field:
    check_count(len(points.xy))
    _apply_units(points, options)
    crs, notes = points.crs, points.notes
    xy = np.where(np.abs(points.xy) < _LARGEST_COORDINATE, points.xy, np.nan)
    bad = np.isnan(xy).any(axis=1)
    if crs is None and not points.unit and looks_like_degrees(xy):
        raise InputError(
            "it states no CRS, and looks like degrees. Add --crs EPSG:4326 or --crs local."
        )
    problems = {"no readable position": bad.copy()}
    # Whoever says outright that these are local metres may well have a sensor at the origin.
    placeholder = np.isin(xy, _PLACEHOLDERS).all(axis=1) & (crs is not LOCAL)

    frame = Frame()
    if frames.is_on_earth(crs):
        lonlat = transform(xy, crs, WGS84)
        off_earth = ~bad & ~(np.abs(lonlat) <= (360, 90)).all(axis=1)
        if 2 * off_earth.sum() > (~bad).sum():
            x, y = xy[off_earth][0]
            a, b = ("longitude", "latitude") if crs.is_geographic else ("x", "y")
            place = f"{a} {x:.10g}, {b} {y:.10g}"
            guess = f"{points.swap_advice} If the CRS is another, name it with --crs."
            advice = points.advice or guess
            raise InputError(f"{place} is no place on Earth in {crs.name}. {advice}")
        problems["a position off the Earth"] = off_earth
        bad |= off_earth
        if (real := ~bad & ~placeholder).any():
            frame = Frame.around(lonlat[real], crs)
            xy = transform(lonlat, WGS84, frame.crs)
        else:
            problems["0, 0 for a position"], bad = ~bad, np.ones_like(bad)
    if (real := ~bad & ~placeholder).any():
        problems |= _strays(xy, real, placeholder & ~bad, frame)
    keep = _skip_or_refuse(problems, points, options)

    notes += _too_coarse(points.xy[keep], crs)
    points_m = xy[keep]
    extent_m = np.ptp(points_m, axis=0)
    if extent_m.max() > MAX_EXTENT_M:
        raise InputError(
            f"the field spans {extent_m[0] / 1000:,.0f} by {extent_m[1] / 1000:,.0f} km, and the "
            f"limit is {MAX_EXTENT_M / 1000:g} km. Check --columns, --crs and --units, or split it."
        )
    count = f"Read {len(points_m):,} sensor(s), over {extent_m[0]:,.0f} by {extent_m[1]:,.0f} m."
    ids = [name for name, kept in zip(points.ids, keep.tolist(), strict=True) if kept]
    elevation_m, height_notes = None, []
    if heights := points.heights:
        heights = heights._replace(shared_unit=points.unit or geodesy.unit_of_axes(crs))
        elevation_m, height_notes = heights.read(keep, options)
    notes = [count, *notes, *_whereabouts(frame), *height_notes]
    return Field(points_m, ids, frame, notes, elevation_m)


def _apply_units(points: Points, options: ReadOptions) -> None:
    """Apply --units to a layer or an array. A table's unit is applied already."""
    if options.units is None:
        return
    if is_geographic(points.crs):
        points.notes.append("Warning: --units has no effect on latitude and longitude.")
    elif not points.unit:
        points.xy = points.xy * geodesy.scale_to(points.crs, options.units)
        points.unit = options.units
        points.notes.append(geodesy.unit_note(points.crs, options.units))


def _too_coarse(xy: FloatArray, crs: Any) -> list[str]:
    """Warn of what is left when minutes, or the sensors' own positions, have gone missing."""
    notes, sample = [], xy[:: 1 + len(xy) // 100_000]
    whole = ~(sample % 1).any(axis=0)
    if is_geographic(crs) and (whole.all() or (whole.any() and len(xy) > 2)):
        notes.append(
            "Warning: its positions have whole degrees. Check that no minutes are missing."
        )
    most = np.unique(as_complex(sample), return_counts=True)[1].max()
    if most == len(sample) > 1 or most >= max(3, len(sample) / 3):
        notes.append(
            f"Warning: {most / len(sample):.0%} of the sensors lie on one spot. Check that these "
            "are their own positions, in full."
        )
    return notes


def _strays(xy: FloatArray, real: Any, placeholder: Any, frame: Frame) -> dict[str, Any]:
    """Find the few points that lie far from all the rest."""
    with np.errstate(invalid="ignore"):
        far = real & ~(np.hypot(*(xy - np.median(xy[real], axis=0)).T) <= MAX_EXTENT_M)
    if 3 * far.sum() > real.sum():
        far[:] = False  # not strays, but a field that is too large
    rest = xy[real & ~far]
    # In local metres the origin is a fine place for a sensor, if the others are near it.
    least_m = _NEAR_A_FEW_M if frame.crs is None and len(rest) < 3 else _NEAR_M
    near_m = max(2 * np.ptp(rest, axis=0).max(), least_m)
    lonely = placeholder.copy()
    for spot in np.unique(xy[placeholder], axis=0):
        if np.hypot(*(rest - spot).T).min() <= near_m:
            lonely &= (xy != spot).any(axis=1)
    return {
        "0, 0 or -9999 for a position, far from the rest": lonely,
        f"a position over {MAX_EXTENT_M / 1000:g} km from the rest": far,
    }


def _skip_or_refuse(problems: dict[str, Any], points: Points, options: ReadOptions) -> Any:
    lines = []
    for problem, mask in problems.items():
        if rows := [points.rows[k] for k in np.flatnonzero(mask).tolist()]:
            flaw = points.flaws.get(rows[0])
            detail = f" ({points.row_word} {rows[0]} {flaw})" if flaw else ""
            lines.append(f"{points.row_word}(s) {some(rows, 12)}: {problem}{detail}")
    keep = ~np.any(list(problems.values()), axis=0)
    if not keep.any():
        usual = "Check --columns." if points.row_word == "row" else "Export it again."
        raise InputError(f"{'; '.join(lines)}. None is left. {points.advice or usual}")
    if lines and not options.skip_bad_rows:
        mend = f"{points.advice} Or" if points.advice else "Mend them, or"
        raise InputError(f"{'; '.join(lines)}. {mend} leave them out with --skip-bad-rows.")
    points.notes.extend(f"Skipped {line}." for line in lines)
    return keep


def _whereabouts(frame: Frame) -> list[str]:
    if frame.crs is None:
        return ["CRS: none, so bare metres with no missions. If the file has one, add --crs."]
    centre_m = np.zeros((1, 2))
    lon, lat = transform(centre_m, frame.crs, WGS84)[0]
    place = f"{abs(lat):.4f}°{'NS'[int(lat < 0)]} {abs(lon):.4f}°{'EW'[int(lon < 0)]}"
    notes = [f"CRS: {frame.source.name}. The field lies at {place}; check that it should."]
    centre = transform(centre_m, frame.crs, frame.source)[0]
    if not frames.is_within(frame.source, centre, geodesy.AREA_MARGIN_DEG):
        notes.append("Warning: that is outside the area of this CRS. Check --crs and --columns.")
    return notes
