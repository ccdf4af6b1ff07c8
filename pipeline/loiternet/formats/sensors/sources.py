"""Find the places where a table gives positions, by the names of its columns."""

import re

from loiternet.formats.sensors import coordinates
from loiternet.formats.sensors.cells import holds_position, notation, pair
from loiternet.formats.sensors.columns import Source, TableLayout
from loiternet.formats.sensors.names import Name, words

_POSITION_NAME = re.compile(r"gps|coord|locat|posit|geo|point|lat|wkt|xy|x y")
_GRID_NAME = re.compile(r"grid|ngr|ref|os|bng")


def named_pairs(layout: TableLayout) -> list[Source]:
    names = list(map(Name.of, layout.names))
    found: dict[str, list[int]] = {"lat": [], "lon": [], "x": [], "y": []}
    for i, name in enumerate(names):
        # `lat_s` is a southern latitude, unless there are minutes for it to be the seconds of.
        minutes = any((other.role, other.part) == (name.role, "minutes") for other in names)
        part = (
            name.part
            and (minutes or "s" not in name.words)
            and sum(o.role == name.role for o in names) > 1
        )
        numeric = (
            not name.label
            or any(map(coordinates.is_number, layout.values(i)))
            or not layout.values(i)
        )
        if (
            name.is_coordinate
            and not part
            and (numeric or sum(o.role == name.role for o in names) == 1)
        ):
            found[name.role].append(i)
    sources = []
    for first, second in (("lat", "lon"), ("x", "y")):
        a, b = found[first], found[second]
        if first == "x":  # not accel_x, nor a count n, if there is anything better
            for lesser in (
                lambda i: words(layout.names[i]) in (("e",), ("n",)),
                lambda i: (
                    names[i].label and not names[i].is_anothers and not _is_projected(layout, i)
                ),
            ):
                if all(not all(map(lesser, side)) for side in (a, b)):
                    a, b = ([i for i in side if not lesser(i)] for side in (a, b))
        for same in (lambda i, j: names[i].label == names[j].label, lambda i, j: True):
            for i in list(a):
                if (j := next((j for j in b if same(i, j)), None)) is not None:
                    sources.append(Source(f"{first} {second}", (i, j)))
                    a, b = [k for k in a if k != i], [k for k in b if k != j]
    return sources


def _is_projected(layout: TableLayout, i: int) -> bool:
    return any(abs(coordinates.angle(cell)) > 1e4 for cell in layout.values(i)[:3])


def single_columns(layout: TableLayout) -> list[Source]:
    sources = []
    for i, name in enumerate(layout.names):
        cells = layout.values(i)
        # Most columns are ruled out by their first cells.
        if coordinates.is_number(name) or not any(map(holds_position, cells[:3])):
            continue
        found = list(filter(holds_position, cells))
        if 2 * len(found) < len(cells):
            continue
        label, told = " ".join(words(name)), pair(found[0])
        lat, lon = label.find("lat"), max(label.find("lon"), label.find("lng"))
        x, y = (re.search(rf"\b({one})\b", label) for one in ("x|east\\w*", "y|north\\w*"))
        precise = re.search(r"\.\d{3}.*\.\d{3}", cells[0]) and (
            len(layout.names) > 1 or cells[0][0] == "("
        )
        if kind := notation(found[0]):
            if kind.startswith("OS") and not (
                _GRID_NAME.search(label) or _POSITION_NAME.search(label)
            ):
                continue  # an id may look like one
            form = "wkt"
        elif told and told.order:
            form = told.order
        elif lat >= 0 and lon >= 0:
            form = "latlon" if lat < lon else "lonlat"
        elif label == "xy" or (x and y and x.start() < y.start()):
            form = "xy"
        elif not (x and y) and (_POSITION_NAME.search(label) or precise):
            form = "pair"
        else:
            continue
        sources.append(Source(form, (i,)))
    return sources
