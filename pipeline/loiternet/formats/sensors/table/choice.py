"""Choose which of a table's sources is the sensors', and check the others against it."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.frames import WGS84, is_geographic, parse_crs, rough_metres, transform
from loiternet.formats.sensors.points import ReadOptions, some
from loiternet.formats.sensors.table.columns import PROJECTED_M, is_counter, label_of
from loiternet.formats.sensors.table.layout import Body, Layout, Reading
from loiternet.formats.sensors.text.geodesy import utm_crs
from loiternet.formats.sensors.text.names import Name
from loiternet.formats.sensors.text.numbers import looks_like_degrees
from loiternet.model.arrays import ComplexArray, FloatArray, as_complex

_STATIONS = {"base", "basestation", "gateway", "gw", "sink", "home", "tower", "hub", "camp"}
_SITES = {"site", "origin", "centre", "center", "centroid", "reference"}
# Two sources agree within this, which allows for one of them being rounded to 0.001 degrees.
_AGREE_M = 100.0
_BESIDE_M = 30_000.0


class Standing(IntEnum):
    """How likely a source is to hold the sensors' positions, the likeliest first."""

    ON_EARTH = 0  # lat and lon, or a notation that places itself
    PROJECTED = 1  # x and y, or easting and northing, of a projection's size
    LOCAL = 2  # the same, of a plot's size
    SITE = 3  # site_lat and site_lon
    DOUBTFUL = 4  # accel_x and accel_y, a counter, or values that do not suit their names
    STATION = 5  # base_lat and base_lon, or one spot in every row


class Rank(NamedTuple):
    """The source of the least rank is used. Two of the same rank are equally likely."""

    against_crs: bool  # it is in degrees, and --crs is not
    standing: Standing
    labelled: bool  # such as tree_lat
    terse: bool  # E and N, or a grid reference: other things look like those


def choose_reading(
    readings: list[Reading], layout: Layout, body: Body, options: ReadOptions
) -> Reading:
    """Return the likeliest reading, with a note on each of the others."""
    usable = [one for one in readings if one.readable.any()]
    usable.sort(key=lambda one: -one.readable.sum())  # of equals, the most complete
    if not usable:
        return readings[0]
    planar = options.crs is not None and not is_geographic(parse_crs(options.crs))
    varied = any(_spots(one) > 2 for one in usable)
    ranked = [(_rank(one, layout, planar, varied), one) for one in usable]
    (best, chosen), *others = sorted(ranked, key=lambda pair: pair[0])
    _check(chosen, best, layout, options)
    for rank, other in others:
        used, unused = (layout.describe(one.source.columns) for one in (chosen, other))
        note = f"{used} are used, not {unused}."
        # Beside plain names, the position of a gateway that rows share raises no doubt.
        shared = rank.standing == Standing.STATION and _spots(other) < other.readable.sum()
        if shared and not best.labelled:
            chosen.notes.append(note)
        elif _agree(chosen, other, rank == best, rank, layout, body):
            chosen.notes.append(f"{note} The two agree.")
        else:
            chosen.notes.append(
                f"Warning: {note} To use those, add {other.source.option(layout.names)}."
            )
        if chosen.crs is None and other.in_degrees:
            chosen = _in_the_zone_of(other, chosen, layout)
    return chosen


def _spots(reading: Reading) -> int:
    return len(np.unique(as_complex(reading.xy[reading.readable])))


def _may_be_degrees(reading: Reading) -> bool:
    return reading.crs is None and not reading.unit and looks_like_degrees(reading.xy)


def _rank(reading: Reading, layout: Layout, planar: bool, varied: bool) -> Rank:
    """`planar`: --crs is not geographic. `varied`: some source holds more than two places."""
    source = reading.source
    label, kind = label_of(source, layout), Name.of(layout.names[source.columns[0]]).kind
    grid = source.form == "wkt" and reading.on_earth and not reading.in_degrees
    not_degrees = reading.in_degrees and not looks_like_degrees(reading.xy)
    counts = any(is_counter(layout, i) for i in source.columns)
    projected = np.median(np.abs(reading.xy[reading.readable]), axis=0).min() > PROJECTED_M
    if label & _STATIONS or (varied and _spots(reading) == 1 < reading.readable.sum()):
        standing = Standing.STATION
    elif counts or not_degrees or _may_be_degrees(reading):
        standing = Standing.DOUBTFUL
    elif label & _SITES:
        standing = Standing.SITE
    elif grid or reading.in_degrees:
        standing = Standing.ON_EARTH
    elif projected and not (label and kind == "axes"):
        standing = Standing.PROJECTED
    else:
        standing = Standing.DOUBTFUL if label else Standing.LOCAL
    return Rank(planar and reading.in_degrees, standing, bool(label), grid or kind == "initials")


def _check(chosen: Reading, rank: Rank, layout: Layout, options: ReadOptions) -> None:
    """Refuse or warn where even the likeliest source is in doubt."""
    what, option = layout.describe(chosen.source.columns), chosen.source.option(layout.names)
    if rank.against_crs:
        raise InputError(
            f"{what} are named as degrees, and --crs is not geographic. Leave --crs out, or name "
            "projected columns with --columns x=A,y=B."
        )
    if _may_be_degrees(chosen):
        raise InputError(
            f"{what} look like degrees. If they are longitude and latitude, in that order, add "
            "--crs EPSG:4326. If they are metres, add --crs local. If neither, use --columns."
        )
    xy = chosen.xy[chosen.readable]
    if chosen.in_degrees and len(xy) > 1 and not (xy % 1).any():
        raise InputError(
            f"{what} are all whole degrees, which is to the nearest 100 km. If other columns hold "
            "the minutes and seconds, name them lat_min, lat_sec, lon_min and lon_sec. "
            "If other columns hold the positions, name those with --columns."
        )
    if options.columns:
        return
    if rank.standing in (Standing.SITE, Standing.STATION):
        doubt = f"{what} may give a site or a base station. If the sensors lie there, add {option}."
        if _spots(chosen) == 1 < chosen.readable.sum():
            raise InputError(doubt)
        chosen.notes.append(f"Warning: {doubt}")
    elif any(is_counter(layout, i) for i in chosen.source.columns):
        chosen.notes.append(f"Warning: one of {what} counts like a row number. Check --columns.")


def _agree(
    chosen: Reading, other: Reading, as_likely: bool, rank: Rank, layout: Layout, body: Body
) -> bool:
    """Compare two sources. Refuse one that differs if it is as likely, or is a flawed copy."""
    if chosen.on_earth and _may_be_degrees(other):
        other = other._replace(crs=parse_crs(WGS84))
    rows = np.flatnonzero(chosen.readable & other.readable)
    if len(rows) < (1 if chosen.on_earth == other.on_earth else 3):
        return False
    first, second = (other, chosen) if other.on_earth and not chosen.on_earth else (chosen, other)
    a, b = _lonlat(first)[rows], _lonlat(second)[rows]
    apart_m, if_swapped_m = (_apart_m(one, b, first, second) for one in (a, a[:, ::-1]))
    swapped = first.on_earth and np.median(apart_m) > 5 + 10 * np.median(if_swapped_m)
    # Where there are no rounded degrees, a metre is too much.
    differing = rows[swapped | ~(apart_m <= (_AGREE_M if first.on_earth else 1))]
    copied = (swapped or 2 * len(differing) < len(rows)) and rank.standing != Standing.LOCAL
    if len(differing) and (as_likely or (copied and not rank.labelled and not rank.against_crs)):
        where = some([body.rows[k] for k in differing])
        cause = "; one has the coordinates swapped" if swapped else ""
        raise InputError(
            f"it gives two positions that disagree, in row(s) {where}{cause}. "
            f"Mend it, or choose one:{_offer(chosen, layout)}{_offer(other, layout)}"
        )
    return not len(differing)


def _apart_m(a: FloatArray, b: FloatArray, first: Reading, second: Reading) -> FloatArray:
    """Return the distance in each row. If only the first is on Earth, compare the two shapes."""
    if second.on_earth:
        return np.abs(rough_metres(b, a))
    if not first.on_earth:
        return np.abs(as_complex(a - b))
    true_m, errors_m = rough_metres(a, a[:1]), []
    for shape in (as_complex(b), as_complex(b).conj()):  # mirrored, if x is the northing
        steps = np.diff(shape)
        # As complex numbers, one factor turns and scales the shape onto the true positions.
        turn_and_scale = _median(np.diff(true_m)[steps != 0] / steps[steps != 0])
        offsets_m = true_m - turn_and_scale * shape
        errors_m.append(np.abs(offsets_m - _median(offsets_m)))
    return min(errors_m, key=lambda errors: float(np.median(errors)))


def _median(values: ComplexArray) -> complex:
    return complex(np.median(values.real), np.median(values.imag)) if len(values) else 0


def _lonlat(reading: Reading) -> FloatArray:
    return transform(reading.xy, reading.crs, WGS84) if reading.on_earth else reading.xy


def _offer(reading: Reading, layout: Layout) -> str:
    x, y = np.median(_lonlat(reading)[reading.readable], axis=0)
    where = f"latitude {y:.4f}, longitude {x:.4f}" if reading.on_earth else f"x {x:.0f}, y {y:.0f}"
    what = layout.describe(reading.source.columns)
    return f"\n  {reading.source.option(layout.names)}  reads {what}: around {where}"


def _in_the_zone_of(station: Reading, chosen: Reading, layout: Layout) -> Reading:
    """A station's degrees tell the UTM zone, if x and y then lie beside that station."""
    at, middle = (np.median(one.xy[one.readable], axis=0)[None] for one in (station, chosen))
    lon, lat = at[0]
    crs = parse_crs(utm_crs(f"{int((lon + 180) % 360 // 6) + 1}{'SH' if lat < 0 else 'NH'}", 0))
    if not abs(rough_metres(transform(middle, crs, WGS84), at)[0]) < _BESIDE_M:
        return chosen
    chosen.notes.append(
        f"Warning: in {crs.name} the sensors lie beside {layout.describe(station.source.columns)}, "
        "so that is taken for their CRS. If it is not, add --crs."
    )
    return chosen._replace(crs=crs)
