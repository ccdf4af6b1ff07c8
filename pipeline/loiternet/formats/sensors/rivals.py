"""Choose among a table's sources of positions, and refuse those that disagree."""

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.frames import LOCAL, parse_crs, rough_metres
from loiternet.formats.sensors.columns import Layout
from loiternet.formats.sensors.points import (
    WGS84,
    ReadOptions,
    some,
)
from loiternet.formats.sensors.readings import Reading, degree_like
from loiternet.model.arrays import FloatArray, as_complex

# Two sources agree within this, which allows for one of them being rounded to 0.001 degrees.
_AGREE_M = 100.0


def choose_reading(
    readings: list[Reading], layout: Layout, rows: list[int], options: ReadOptions
) -> tuple[Reading, list[str]]:
    names, given = layout.names, parse_crs(options.crs)
    usable = [r for r in readings if np.isfinite(r.xy).all(axis=1).any()] or readings[:1]
    usable.sort(key=lambda r: -np.isfinite(r.xy).all(axis=1).sum())
    degrees = [r for r in usable if r.crs == WGS84 or (given is None and degree_like(r.xy))]
    planar = [r for r in usable if not any(r is other for other in degrees)]
    if given is not None and (given is LOCAL or not given.is_geographic):
        if not planar:
            raise InputError(
                f"{degrees[0].source.describe(names)} are named as degrees, and --crs is not "
                "geographic. Leave --crs out, or name projected columns with --columns x=A,y=B."
            )
        degrees = []
    degrees.sort(key=lambda r: r.crs != WGS84)
    chosen, *rivals = degrees or planar
    if degrees and chosen.crs != WGS84:
        raise InputError(
            f"{chosen.source.describe(names)} look like degrees. If they are longitude and "
            "latitude, in that order, add --crs EPSG:4326. If they are metres, add --crs local."
        )

    notes = [chosen.note]
    for rival in rivals:
        apart_m = np.abs(
            rough_metres(rival.xy, chosen.xy) if degrees else as_complex(rival.xy - chosen.xy)
        )
        if (differing := np.flatnonzero(apart_m > (_AGREE_M if degrees else 1))).size:
            swapped = np.allclose(rival.xy[differing], chosen.xy[differing, ::-1], atol=1e-3)
            raise _contradiction(
                chosen, rival, names, [rows[k] for k in differing], swapped, bool(degrees)
            )
    for other in planar if degrees else []:
        notes.append(f"Latitude and longitude are used, not {other.source.describe(names)}.")
        if _mirrored(chosen.xy, other.xy):
            raise _contradiction(chosen, other, names, rows, True, False)
    return chosen, notes


def _mirrored(degrees: FloatArray, planar: FloatArray) -> bool:
    """Whether projected columns show the field as it would be with the two degrees swapped."""
    both = np.isfinite(degrees + planar).all(axis=1) & degrees.any(axis=1)
    degrees, target = degrees[both][:1000], as_complex(planar[both][:1000])
    if len(target) < 4 or np.abs(target).max() < 1e4 or np.abs(degrees).max() > 90:
        return False

    def misfit_m(lonlat: FloatArray) -> float:
        design = np.column_stack([rough_metres(lonlat, lonlat[:1]), np.ones(len(lonlat))])
        return float(np.abs(design @ np.linalg.lstsq(design, target)[0] - target).max())

    return misfit_m(degrees) > _AGREE_M + 10 * misfit_m(degrees[:, ::-1])


def _contradiction(
    a: Reading, b: Reading, names: list[str], rows: list[int], swapped: bool, degrees: bool
) -> InputError:
    def choice(reading: Reading, in_degrees: bool) -> str:
        x, y = np.nanmedian(reading.xy, axis=0)
        where = f"latitude {y:.4f}, longitude {x:.4f}" if in_degrees else f"x {x:.0f}, y {y:.0f}"
        source = reading.source
        return f"\n  {source.option(names)}  reads {source.describe(names)}: around {where}"

    return InputError(
        f"it gives two positions that disagree, in row(s) {some(rows)}"
        + ("; one has the coordinates swapped" if swapped else "")
        + f". Choose one:{choice(a, a.crs == WGS84)}{choice(b, degrees)}"
    )
