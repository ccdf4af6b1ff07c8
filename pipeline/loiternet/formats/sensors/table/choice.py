"""Choose which of a table's sources is the sensors', and check the others against it."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.frames import WGS84, is_geographic, parse_crs, rough_metres, transform
from loiternet.formats.sensors.points import ReadOptions, some
from loiternet.formats.sensors.table.columns import label_of
from loiternet.formats.sensors.table.layout import PROJECTED_M, Body, Reading
from loiternet.formats.sensors.text.geodesy import utm_crs
from loiternet.formats.sensors.text.names import Name
from loiternet.formats.sensors.text.numbers import looks_like_degrees, middle_of
from loiternet.model.arrays import ComplexArray, FloatArray, as_complex

_STATIONS = {"base", "basestation", "gateway", "gw", "sink", "home", "tower", "hub", "camp"}
_SITES = {"site", "origin", "centre", "center", "centroid", "reference"}
_AGREE_M = 100.0  # two sources agree within this, or within their rounding if that is coarser
_BESIDE_M = 30_000.0


class Standing(IntEnum):
    """How likely a source is to hold the sensors' positions, the likeliest first."""

    ON_EARTH = 0  # degrees, a grid reference, or x and y in a known CRS
    PROJECTED = 1  # x and y of a projection's size, in no known CRS
    SHARED = 2  # either of those, where rows share a position and another source tells them apart
    LOCAL = 3  # x and y of a plot's size
    SITE = 4  # site_lat and site_lon, where rows share a position
    DOUBTFUL = 5  # accel_x and accel_y, a counter, or values that do not suit their names
    STATION = 6  # base_lat and base_lon, or one spot in every row


class Rank(NamedTuple):
    """The source of the least rank is used. Two of the same rank are equally likely."""

    against_crs: bool  # it is in degrees, and --crs is not
    standing: Standing
    labelled: int  # 1 for tree_lat, and 2 for site_lat
    planar: bool
    terse: bool  # E and N, or a grid reference: other things look like those


def choose_reading(readings: list[Reading], body: Body, options: ReadOptions) -> Reading:
    """Return the likeliest reading, with a note on each of the others."""
    usable = [_in_a_nearby_zone(one, readings) for one in readings if one.readable.any()]
    usable.sort(key=lambda one: -one.readable.sum())  # of equals, the most complete
    if not usable:
        return readings[0]
    most_spots = max(one.spots for one in usable)
    ranked = [(_rank(one, options, most_spots), one) for one in usable]
    (best, chosen), *others = sorted(ranked, key=lambda pair: pair[0])
    _check(chosen, best, options)
    for rank, other in others:
        # Beside plain names, the position of a gateway that rows share raises no doubt.
        gateway = rank.standing == Standing.STATION and other.repeats and not best.labelled
        apart_m = 0.0 if gateway else _compare(chosen, other, best, rank, body)
        on_the_ground = chosen.on_earth and other.on_earth and not gateway
        agree = apart_m <= _tolerance_m(chosen, other)
        finer = agree and rank.standing <= Standing.PROJECTED and _is_finer(other, chosen, apart_m)
        if finer and on_the_ground and not rank.against_crs:
            chosen, other = other, chosen
        note = f"{chosen.what} are used, not {other.what}."
        if agree and on_the_ground:
            note += f" The two agree to {max(apart_m, 1):.0f} m."
        elif finer or not agree:
            note = f"Warning: {note} To use those, add {other.option}."
        chosen.notes.append(note)
    # Where a table has the sensors' degrees, --sink is in degrees, whichever source is used.
    has_degrees = any(one.in_degrees and not rank.labelled for rank, one in ranked)
    if has_degrees and chosen.on_earth and not chosen.in_degrees and not options.crs:
        return chosen._replace(xy=chosen.lonlat, crs=parse_crs(WGS84))
    return chosen


def _may_be_degrees(reading: Reading) -> bool:
    return reading.crs is None and not reading.unit and looks_like_degrees(reading.xy)


def _rank(reading: Reading, options: ReadOptions, most_spots: int) -> Rank:
    source, layout = reading.source, reading.layout
    label, kind = label_of(source, layout), Name.of(layout.names[source.columns[0]]).kind
    grid = source.form == "wkt" and reading.on_earth and not reading.in_degrees
    not_degrees = reading.in_degrees and not looks_like_degrees(reading.xy)
    large = np.abs(reading.middle).min() > PROJECTED_M
    projected = large and (reading.on_earth or not (label and kind == "axes"))
    if label & _STATIONS or (reading.repeats and reading.spots == 1 and most_spots > 2):
        standing = Standing.STATION
    elif any(map(layout.is_counter, source.columns)) or not_degrees or _may_be_degrees(reading):
        standing = Standing.DOUBTFUL
    elif label & _SITES and reading.repeats:
        standing = Standing.SITE
    elif not (grid or reading.in_degrees or projected):
        standing = Standing.DOUBTFUL if label else Standing.LOCAL
    elif reading.repeats and reading.spots < most_spots:
        standing = Standing.SHARED
    else:
        standing = Standing.ON_EARTH if reading.on_earth else Standing.PROJECTED
    against_crs = reading.in_degrees and not is_geographic(parse_crs(options.crs or WGS84))
    labelled = 2 if label & _SITES else int(bool(label))
    return Rank(against_crs, standing, labelled, not reading.in_degrees, grid or kind == "initials")


def _check(chosen: Reading, rank: Rank, options: ReadOptions) -> None:
    """Refuse or warn where even the likeliest source is in doubt."""
    what, option = chosen.what, chosen.option
    if rank.against_crs:
        raise InputError(
            f"{what} are named as degrees, and --crs is not geographic. Leave --crs out, or name "
            "projected columns with --columns."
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
        if chosen.spots == 1 and chosen.repeats:
            raise InputError(doubt)
        chosen.notes.append(f"Warning: {doubt}")
    elif any(map(chosen.layout.is_counter, chosen.source.columns)):
        chosen.notes.append(f"Warning: one of {what} counts like a row number. Check --columns.")


def _tolerance_m(one: Reading, other: Reading) -> float:
    if not (one.on_earth or other.on_earth):
        return 1.0  # with no rounded degrees, a metre is too much
    return max(_AGREE_M, one.rounding_m, other.rounding_m)


def _is_finer(other: Reading, chosen: Reading, apart_m: float) -> bool:
    """Whether one source is the other before it was rounded, in as many rows."""
    complete = other.readable[chosen.readable].all()
    explained = 1 < apart_m < chosen.rounding_m
    return bool(complete and explained and 2 * other.rounding_m < chosen.rounding_m)


def _compare(chosen: Reading, other: Reading, best: Rank, rank: Rank, body: Body) -> float:
    """Return how far apart two sources lie. Refuse them if neither can be preferred."""
    if chosen.on_earth and _may_be_degrees(other):
        other = other._replace(crs=parse_crs(WGS84))
    rows = np.flatnonzero(chosen.readable & other.readable)
    if len(rows) < (1 if chosen.on_earth == other.on_earth else 3):
        return np.inf
    first, second = (other, chosen) if other.on_earth and not chosen.on_earth else (chosen, other)
    a, b = first.lonlat[rows], second.lonlat[rows]
    apart_m, if_swapped_m = (_apart_m(one, b, first, second) for one in (a, a[:, ::-1]))
    swapped = first.on_earth and np.median(apart_m) > 5 + 10 * np.median(if_swapped_m)
    differing = rows[swapped | ~(apart_m <= _tolerance_m(chosen, other))]
    # A copy with a few flaws: most rows agree closely, and the rest are not just a plot's centre.
    copied = swapped or np.median(apart_m) < _tolerance_m(chosen, other) / 2
    unrelated = rank.standing in (Standing.SHARED, Standing.LOCAL) or rank.labelled
    if len(differing) and (rank == best or (copied and not unrelated and not rank.against_crs)):
        where = some([body.rows[k] for k in differing])
        cause = "; one has the coordinates swapped" if swapped else ""
        raise InputError(
            f"it gives two positions that disagree, in row(s) {where}{cause}. "
            f"Mend it, or choose one:{_offer(chosen)}{_offer(other)}"
        )
    return np.inf if swapped else float(apart_m.max())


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


def _offer(reading: Reading) -> str:
    x, y = middle_of(reading.lonlat)
    where = f"latitude {y:.4f}, longitude {x:.4f}" if reading.on_earth else f"x {x:.0f}, y {y:.0f}"
    return f"\n  {reading.option}  reads {reading.what}: around {where}"


def _in_a_nearby_zone(planar: Reading, readings: list[Reading]) -> Reading:
    """Degrees in the same table tell the UTM zone, if x and y then lie beside them."""
    if planar.crs is not None:
        return planar
    for known in (one for one in readings if one.in_degrees and one.readable.any()):
        lon, lat = known.middle
        crs = utm_crs(int((lon + 180) % 360 // 6) + 1, "S" if lat < 0 else "N")
        lonlat = transform(planar.middle[None], crs, WGS84)
        if abs(rough_metres(lonlat, known.middle[None])[0]) < _BESIDE_M:
            planar.notes.append(
                f"Warning: in {crs.name} the sensors lie beside {known.what}, "
                "so that is taken for their CRS."
            )
            return planar._replace(crs=crs)
    return planar
