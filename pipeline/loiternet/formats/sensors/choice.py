"""Choose which of a table's positions are the sensors', and check the others against them."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.frames import LOCAL, WGS84, parse_crs, rough_metres, transform
from loiternet.formats.sensors.columns import TableLayout
from loiternet.formats.sensors.names import Name
from loiternet.formats.sensors.points import ReadOptions, some
from loiternet.formats.sensors.readings import Reading, degree_like
from loiternet.model.arrays import ComplexArray, FloatArray, as_complex

# Two sources agree within this, which allows for one of them being rounded to 0.001 degrees.
AGREE_M = 100.0
# Larger coordinates than this are a projection's, and not the rows and columns of a plot.
_PROJECTED_M = 1e4


def choose_reading(
    readings: list[Reading], layout: TableLayout, rows: Sequence[int], options: ReadOptions
) -> Reading:
    own, others = (readings, []) if options.columns else _whose(readings, layout)
    usable = [one for one in own if one.readable.any()] or own[:1]
    given = parse_crs(options.crs)
    projected = given is LOCAL or (given is not None and not given.is_geographic)
    chosen, *rest = sorted(
        usable,
        key=lambda one: (
            one.in_degrees == projected,
            not one.placed,
            bool(_name(one, layout).label),
            -one.readable.sum(),
        ),
    )
    what = layout.describe(chosen.source.columns)
    if projected and chosen.in_degrees:
        raise InputError(
            f"{what} are named as degrees, and --crs is not geographic. Leave --crs out, or name "
            "projected columns with --columns x=A,y=B."
        )
    if chosen.crs is None and degree_like(chosen.xy):
        raise InputError(
            f"{what} look like degrees. If they are longitude and latitude, in that order, add "
            "--crs EPSG:4326. If they are metres, add --crs local."
        )
    notes = [_checked(chosen, other, layout, rows) for other in rest]
    notes += [
        f"{layout.describe(one.source.columns)}: another's position, not the sensors'."
        for one in others
        if one.readable.any()
    ]
    chosen = chosen._replace(notes=chosen.notes + notes)
    return _placed_by(chosen, others, layout) if chosen.crs is None else chosen


def _name(reading: Reading, layout: TableLayout) -> Name:
    return Name.of(layout.names[reading.source.columns[0]])


def _spots(reading: Reading) -> int:
    return len(np.unique(as_complex(reading.xy[reading.readable][:10_000])))


def _whose(readings: list[Reading], layout: TableLayout) -> tuple[list[Reading], list[Reading]]:
    """Set apart the positions of a base or a gateway: by their name, or since they never vary."""
    varied = any(_spots(one) > 2 for one in readings)
    theirs = [
        (name := _name(one, layout)).is_anothers
        or bool(name.label and varied and _spots(one) == 1 < one.readable.sum())
        for one in readings
    ]
    own = list(itertools.compress(readings, (not one for one in theirs)))
    others = list(itertools.compress(readings, theirs))
    if own:
        return own, others
    first = max(others, key=_spots)
    what = layout.describe(first.source.columns)
    if _spots(first) < min(first.readable.sum(), 10_000):
        raise InputError(
            f"its only positions are {what}, which rows share, as they would a base station's or a "
            f"site's. If the sensors really lie there, add {first.source.option(layout.names)}."
        )
    first.notes.append(f"{what} differ in every row, and so are taken for the sensors'.")
    return [first], [one for one in others if one is not first]


def _checked(chosen: Reading, other: Reading, layout: TableLayout, rows: Sequence[int]) -> str:
    """Refuse a second source that contradicts the one chosen. Return a note on it otherwise."""
    both = np.flatnonzero(chosen.readable & other.readable)
    note = (
        f"{layout.describe(chosen.source.columns)} are used, not "
        f"{layout.describe(other.source.columns)}"
    )
    if chosen.crs is not None and not other.placed and degree_like(other.xy):
        other = other._replace(crs=parse_crs(WGS84))
    a, b = _lonlat(chosen)[both], _lonlat(other)[both]
    swapped = False
    if chosen.placed and other.placed:
        apart_m = np.abs(rough_metres(b, a))
        swapped = bool(np.allclose(b[apart_m > AGREE_M], a[apart_m > AGREE_M, ::-1], atol=1e-3))
    elif not chosen.placed and not other.placed:
        apart_m = (
            np.abs(as_complex(a - b)) * AGREE_M
        )  # with no rounded degrees, a metre is too much
    elif len(both) < 3:
        return f"{note}, with too few rows to compare the two."
    else:  # of the one only the shape is known
        lonlat, planar = (a, b) if chosen.placed else (b, a)
        apart_m, if_swapped_m = (
            _misfit_m(rough_metres(one, one[:1]), planar) for one in (lonlat, lonlat[:, ::-1])
        )
        swapped = bool(
            np.abs(lonlat).max() <= 90 and np.median(apart_m) > 5 + 10 * np.median(if_swapped_m)
        )
        if (
            np.abs(planar).max() < _PROJECTED_M
            and np.mean(apart_m <= AGREE_M / 10) <= 0.5
            and not swapped
        ):
            return f"{note}, which have another shape."
        apart_m = np.where(swapped, np.inf, apart_m)
    if (differing := both[~(apart_m <= AGREE_M)]).size:
        raise InputError(
            f"it gives two positions that disagree, in row(s) {some([rows[k] for k in differing])}"
            + ("; one has the coordinates swapped" if swapped else "")
            + f". Mend it, or choose one:{_offer(chosen, layout)}{_offer(other, layout)}"
        )
    most_m = apart_m.max(initial=0) if chosen.placed or other.placed else 0
    return f"{note}. The two agree within {max(most_m, 1):.0f} m."


def _lonlat(reading: Reading) -> FloatArray:
    return transform(reading.xy, reading.crs, WGS84) if reading.placed else reading.xy


def _misfit_m(true_m: ComplexArray, planar: FloatArray) -> FloatArray:
    """Lay a shape over the true one, by the turn and scale that most points agree on.

    It may be mirrored, since x may be the northing. Return how far each point is then out.
    """
    anchors = np.unique(np.linspace(0, len(true_m) - 1, 12).astype(int))
    sample = np.unique(np.linspace(0, len(true_m) - 1, 500).astype(int))
    fits: list[Any] = []
    for shape in (as_complex(planar), as_complex(planar).conj()):
        for i, j in itertools.combinations(anchors, 2):
            if shape[i] != shape[j]:
                scale = (true_m[j] - true_m[i]) / (shape[j] - shape[i])
                out_m = np.sort(
                    np.abs((shape[sample] - shape[i]) * scale - true_m[sample] + true_m[i])
                )
                fits.append((out_m[max(len(out_m) * 2 // 3, 2)], len(fits), shape, i, scale))
    if not fits:
        return np.abs(true_m - true_m[0])
    *_, shape, i, scale = min(fits)
    return np.abs((shape - shape[i]) * scale - true_m + true_m[i])


def _offer(reading: Reading, layout: TableLayout) -> str:
    x, y = np.median(_lonlat(reading)[reading.readable], axis=0)
    where = f"latitude {y:.4f}, longitude {x:.4f}" if reading.placed else f"x {x:.0f}, y {y:.0f}"
    source = reading.source
    return (
        f"\n  {source.option(layout.names)}  reads {layout.describe(source.columns)}: "
        f"around {where}"
    )


def _placed_by(chosen: Reading, others: list[Reading], layout: TableLayout) -> Reading:
    """A base station in degrees tells the UTM zone, if that puts the sensors close to it."""
    for base in (
        one for one in others if one.in_degrees and one.readable.any() and chosen.readable.any()
    ):
        lon, lat = at = np.median(base.xy[base.readable], axis=0)
        crs = parse_crs(f"EPSG:{(32701 if lat < 0 else 32601) + int((lon + 180) % 360 // 6)}")
        middle = transform(np.median(chosen.xy[chosen.readable], axis=0)[None], crs, WGS84)
        if abs(rough_metres(middle, at[None])[0]) < 30_000:
            note = (
                f"In {crs.name} they lie near {layout.describe(base.source.columns)}, so that is "
                "their CRS. If not, use --crs."
            )
            return chosen._replace(crs=crs, notes=[*chosen.notes, note])
    return chosen
