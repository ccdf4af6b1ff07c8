"""Turn the cells of each source into coordinates."""

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.frames import LOCAL, is_geographic, is_within, parse_crs
from loiternet.formats.sensors.points import ReadOptions
from loiternet.formats.sensors.table.columns import label_of
from loiternet.formats.sensors.table.degrees import read_degrees
from loiternet.formats.sensors.table.layout import Body, Layout, Reading, Source
from loiternet.formats.sensors.table.system import System
from loiternet.formats.sensors.text import numbers
from loiternet.formats.sensors.text.names import Name, words
from loiternet.formats.sensors.text.notations import notation, pair, read_notation
from loiternet.formats.sensors.text.vocabulary import PARTS


def read_sources(layout: Layout, body: Body, options: ReadOptions) -> list[Reading]:
    """Read every source. One that cannot be read stops the reading if it may be the sensors'."""
    readings, problems = [], {}
    for source in layout.sources:
        try:
            readings.append(_read(source, layout, body, options))
            readings[-1].xy[list(body.misfits)] = np.nan
        except InputError as problem:
            problems[source] = problem
    plain = [one for one in readings if one.readable.any() and not label_of(one.source, layout)]
    in_degrees = not options.crs and any(one.in_degrees for one in plain)
    for source, refusal in problems.items():
        if not (in_degrees or (plain and label_of(source, layout))):
            raise refusal
        plain[0].notes.append(f"Not compared with {layout.describe(source.columns)}: {refusal}")
    return readings


def _read(source: Source, layout: Layout, body: Body, options: ReadOptions) -> Reading:
    what, texts = layout.describe(source.columns), [body.cells[i] for i in source.columns]
    notes: list[str] = []
    system = System(source, layout, body, options, notes)
    if source.form == "wkt":
        return _notated(what, texts[0], system)
    if len(texts) == 1:
        pairs = list(map(pair, texts[0]))
        texts = [[one[side] if one else "" for one in pairs] for side in (0, 1)]
    if source.form == "pair":
        _require_order(source, layout, texts[0])

    if source.geographic or _holds_degrees(source, layout, texts, options):
        order = "latitude, longitude" if source.latitude_first else "longitude, latitude"
        notes.append(f"Coordinates: {what}, as {order}.")
        return system.place(read_degrees(source, layout, body, texts, notes), degrees=True)

    notes.append(f"Coordinates: {what}, as x, y.")
    decimal = options.decimal or (None if layout.table.delimiter else "point")
    lengths = numbers.lengths([*texts[0], *texts[1]], decimal, layout.table.delimiter == ";")
    reading = system.place(lengths.reshape(2, -1).T, degrees=False)
    return reading if options.columns else _in_the_order_of_its_crs(reading)


def _holds_degrees(
    source: Source, layout: Layout, texts: list[list[str]], options: ReadOptions
) -> bool:
    """Whether x and y are degrees: by --crs, or else by their own name or their cells."""
    if options.crs is not None:
        return is_geographic(parse_crs(options.crs))
    named = PARTS["degrees"].intersection(words(layout.names[source.columns[0]])) - {"d"}
    x, y = (next(filter(None, side), "") for side in texts)
    lettered = (numbers.hemisphere(x), numbers.hemisphere(y)) == ("lon", "lat")
    in_range = numbers.looks_like_degrees([(numbers.angle(x), numbers.angle(y))])
    return bool(named) or (in_range and (lettered or "°" in numbers.tidy(x)))


def _notated(what: str, texts: list[str], system: System) -> Reading:
    name = next(filter(None, map(notation, texts)), "WKT")
    xy, in_cells, width_m = read_notation(name, texts)
    system.notes.append(f"Coordinates: {what}, as {name}.")
    if width_m > 1:
        system.notes.append(
            f"Warning: a reference there names a square of {width_m:g} m, and its middle is used."
        )
    lengths = system.options.units or parse_crs(system.options.crs) is LOCAL
    return system.place(xy, not lengths and numbers.looks_like_degrees(xy), in_cells)


def _require_order(source: Source, layout: Layout, first: list[str]) -> None:
    """Two bare numbers are latitude then longitude, unless something speaks against it."""
    beyond = np.abs(numbers.angles(first[:1000], "NSEW")) > 90
    # Brackets are GeoJSON's, and three numbers with commas are KML's. Both put longitude first.
    longitude_first = any(
        cell.startswith("[") or (cell.count(",") == 2 and "." in cell)
        for cell in layout.values(source.columns[0])
    )
    if beyond.mean() > 0.5 or longitude_first:
        forms = [Source(form, source.columns) for form in ("latlon", "lonlat", "xy")]
        raise InputError(
            f"the order of the two numbers in {layout.describe(source.columns)} is not certain. "
            f"Use {' or '.join(form.option(layout.names) for form in forms)}."
        )


def _in_the_order_of_its_crs(reading: Reading) -> Reading:
    """Some national grids call the northing X. Surveyors follow that, and a GIS does not."""
    name = reading.layout.names[reading.source.columns[0]]
    before_brackets = name.replace("[", "(").split("(")[0]
    bare_x = Name.of(name).kind == "axes" and before_brackets.strip().lower() == "x"
    if not (bare_x and reading.on_earth and reading.readable.any()):
        return reading
    axes = {(axis.abbrev.lower(), axis.direction) for axis in reading.crs.axis_info}
    middle = reading.middle
    if ("x", "north") not in axes or not is_within(reading.crs, middle[::-1], 0.5):
        return reading
    note = f"{reading.crs.name} defines X as the northing, and so it is read."
    if is_within(reading.crs, middle, 0.5):
        note = (
            f"Warning: {note} If X is the easting here, as a GIS writes it, add {reading.option}."
        )
    reading.notes.append(note)
    return reading._replace(source=reading.source.swapped, xy=reading.xy[:, ::-1].copy())
