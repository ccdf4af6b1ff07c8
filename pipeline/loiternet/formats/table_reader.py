"""Read points from a table: CSV, TSV, plain columns or a sheet of a workbook."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.formats import coordinates
from loiternet.formats.columns import Layout, Source, find_layout, looks_like_degrees, words
from loiternet.formats.frames import LOCAL, parse_crs, rough_metres
from loiternet.formats.points import (
    WGS84,
    Points,
    ReadOptions,
    check_count,
    choose_ids,
    find_name,
    id_candidates,
    quoted,
    some,
)
from loiternet.formats.tables import text_tables, workbook_tables
from loiternet.model.arrays import FloatArray, as_complex

# Two sources agree within this, which allows for one of them being rounded to 0.001 degrees.
_AGREE_M = 100.0
_METRES_PER = {"ft": 0.3048, "feet": 0.3048, "km": 1000.0}
_FLAWS_KEPT = 20


class Reading(NamedTuple):
    source: Source
    xy: FloatArray
    crs: str | None
    note: str


def read_text_table(text: str, options: ReadOptions) -> Points:
    return _read(find_layout(text_tables(text), options.columns), options)


def read_workbook(path: Path, options: ReadOptions) -> Points:
    with workbook_tables(path) as sheets:
        if options.layer is not None:
            sheets = [sheets[find_name([s.name for s in sheets], options.layer, "--layer")]]
        layouts, problems = [], [InputError("it has no visible sheet. Save it again.")]
        for sheet in sheets:
            try:
                layouts.append(find_layout([sheet], options.columns))
            except InputError as problem:
                problems.append(problem)
        if not layouts:
            raise problems[min(1, len(sheets))]
        layouts = [layout for layout in layouts if layout.merit[0]] or layouts[:1]
        if len(layouts) > 1:
            names = some([quoted(layout.table.name) for layout in layouts])
            raise InputError(f"the sheets {names} all hold positions. Choose one with --layer.")
        points = _read(layouts[0], options)
    points.notes.insert(0, f"Sheet: {quoted(layouts[0].table.name)}.")
    return points


def _read(layout: Layout, options: ReadOptions) -> Points:
    names = layout.names
    placed = {i for source in layout.sources for i in source.columns}
    id_columns = id_candidates(names, options) or _telling_column(layout, placed)
    wanted = {*placed, *id_columns, *(i + 1 for i in placed if _letters_follow(layout, i))}
    cells: dict[int, list[str]] = {i: [] for i in wanted}
    rows: list[int] = []
    flaws, shifted = {}, []
    for number, row in islice(layout.table.rows(), layout.start, None):
        comment = row[0].lstrip().startswith("#") and not (
            layout.fits(row) and any(source.reads(row) for source in layout.sources)
        )
        if comment or row == names:
            continue
        if not layout.fits(row):
            shifted.append(len(rows))
            flaws[number] = f"has {len(row)} cells where {len(names)} are expected"
        rows.append(number)
        for i, column in cells.items():
            column.append(row[i].strip() if i < len(row) else "")
        if len(rows) % 100_000 == 1:
            check_count(len(rows))
    if not rows:
        raise InputError("it has a header but no rows. It needs one row for each sensor.")

    readings = [_reading(source, layout, cells, options) for source in layout.sources]
    for reading in readings:
        reading.xy[shifted] = np.nan
    chosen, notes = _choose(readings, layout, rows, options)
    for k in np.flatnonzero(~np.isfinite(chosen.xy).all(axis=1))[:_FLAWS_KEPT]:
        shown = " and ".join(quoted(cells[i][k]) for i in chosen.source.columns)
        flaws.setdefault(rows[k], f"holds {shown}")
    ids, id_note = choose_ids({quoted(names[i].strip()): cells[i] for i in id_columns}, len(rows))
    if titles := layout.start - layout.has_header:
        notes.append(f"Passed over {titles} row(s) of title above the table.")
    swap = f"If the two are swapped, use {_swapped(chosen.source).option(names)}."
    return Points(chosen.xy, ids, rows, "row", chosen.crs, [*notes, id_note], flaws, swap)


def _telling_column(layout: Layout, placed: set[int]) -> list[int]:
    """With no column named as an id, the first serves if it differs in every row."""
    first = [row[0].strip() for row in layout.sample]
    measured = any(coordinates.is_number(cell) and not cell.isalnum() for cell in first)
    return [] if 0 in placed or measured or len(set(first)) < len(first) else [0]


def _letters_follow(layout: Layout, i: int) -> bool:
    """Whether the next column holds this one's hemisphere."""
    letters = {row[i + 1].strip().upper() for row in layout.sample if i + 1 < len(row)} - {""}
    return bool(letters) and (letters <= {"N", "S"} or letters <= {"E", "W"})


def _swapped(source: Source) -> Source:
    if len(source.columns) == 2:
        return Source(source.form, source.columns[::-1])
    return Source("latlon" if source.form in ("lonlat", "wkt") else "lonlat", source.columns)


def _reading(
    source: Source, layout: Layout, cells: dict[int, list[str]], options: ReadOptions
) -> Reading:
    names, crs = layout.names, None
    what = source.describe(names)
    if len(source.columns) == 2:
        first, second = (cells[i] for i in source.columns)
    else:
        found = [coordinates.position(cell) for cell in cells[source.columns[0]]]
        first, second = ([one[side] if one else "" for one in found] for side in (0, 1))
        srids = {one.srid for one in found if one and one.srid}
        if len(srids) > 1:
            raise InputError(f"{what} mixes the SRIDs {some(sorted(srids))}. Convert it to one.")
        crs = f"EPSG:{srids.pop()}" if srids else None
        if source.form == "pair":
            _require_order(source, layout, cells[source.columns[0]], first)

    if source.geographic:
        lat, lon = (second, first) if source.form == "lonlat" else (first, second)
        xy = np.column_stack(
            [
                _degrees(lon, "EW", layout, source.columns[-1], cells),
                _degrees(lat, "NS", layout, source.columns[0], cells),
            ]
        )
        order = "longitude, latitude" if source.form == "lonlat" else "latitude, longitude"
        return Reading(source, xy, WGS84, f"Coordinates: {what}, as {order}.")

    given = parse_crs(options.crs or crs)
    if given not in (None, LOCAL) and given.is_geographic:
        xy = np.column_stack([coordinates.angles(first, "EW"), coordinates.angles(second, "NS")])
        return Reading(source, xy, crs, f"Coordinates: {what}, as longitude, latitude.")
    if source.form == "wkt" and given is None:
        xy = np.column_stack([coordinates.angles(first, "EW"), coordinates.angles(second, "NS")])
        if _degree_like(xy):
            return Reading(source, xy, WGS84, f"Coordinates: {what}, as longitude, latitude.")
    decimal = options.decimal or (None if layout.table.delimiter else "point")
    xy = coordinates.lengths([*first, *second], decimal, layout.table.delimiter == ";")
    xy, unit = xy.reshape(2, -1).T.copy(), ""
    if given in (None, LOCAL):
        unit = next((w for w in words(names[source.columns[0]]) if w in _METRES_PER), "")
        xy *= _METRES_PER.get(unit, 1.0)
    return Reading(source, xy, crs, f"Coordinates: {what}, as x, y{unit and f' in {unit}'}.")


def _degrees(
    texts: Sequence[str], hemispheres: str, layout: Layout, i: int, cells: dict[int, list[str]]
) -> FloatArray:
    if _letters_follow(layout, i) and {row.upper() for row in cells[i + 1][:40]} & set(hemispheres):
        texts = [f"{text} {letter}" for text, letter in zip(texts, cells[i + 1], strict=True)]
    degrees = coordinates.angles(texts, hemispheres)
    # A header such as "Longitude (°W)" gives the sign that the cells leave out.
    negative = {"w", "west"} if hemispheres == "EW" else {"s", "south"}
    name = set(words(layout.names[i]))
    return (
        -np.abs(degrees) if name & negative and not name & {"e", "east", "n", "north"} else degrees
    )


def _require_order(source: Source, layout: Layout, cells: list[str], first: list[str]) -> None:
    """Two bare numbers are latitude then longitude, unless something speaks against it."""
    beyond = np.abs(coordinates.angles(first[:1000], "NSEW")) > 90
    if beyond.mean() > 0.5 or any(cell.startswith("[") for cell in cells[:10]):
        choices = [
            Source(form, source.columns).option(layout.names) for form in ("latlon", "lonlat", "xy")
        ]
        raise InputError(
            f"the order of the two numbers in {source.describe(layout.names)} is not certain. "
            f"Use {' or '.join(choices)}."
        )


def _degree_like(xy: FloatArray) -> bool:
    sample = xy[np.isfinite(xy).all(axis=1)][:1000]
    return looks_like_degrees(sample[:, 0].tolist(), sample[:, 1].tolist())


def _choose(
    readings: list[Reading], layout: Layout, rows: list[int], options: ReadOptions
) -> tuple[Reading, list[str]]:
    names, given = layout.names, parse_crs(options.crs)
    usable = [r for r in readings if np.isfinite(r.xy).all(axis=1).any()] or readings[:1]
    usable.sort(key=lambda r: -np.isfinite(r.xy).all(axis=1).sum())
    degrees = [r for r in usable if r.crs == WGS84 or (given is None and _degree_like(r.xy))]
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
