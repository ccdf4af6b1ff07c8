"""The sensors' ids: the column that tells the rows apart."""

import re
from collections.abc import Callable, Sequence

from loiternet.formats.sensors.points import ReadOptions, find_name, is_missing

_ID_NAMES = re.compile(
    r"(^|[^a-z])(name|label|number|no|nr|code|sensor|station|node|site|plot|point|tag)$|id\d*$"
)
_NOT_IDS = re.compile(r"(acid|humid|valid|grid|solid|liquid|centroid)$")
_MEASUREMENT = re.compile(r"[+-]?\d*[.,]\d+|-\d+")
# Short, with a letter, and neither a time nor a date.
_LABEL = re.compile(r"(?=.*[^\W\d])(?!.*(\d:\d|\w[ -](19|20)\d\d$))\S+( \S+)?")


def id_candidates(
    names: Sequence[str], first_cells: Callable[[int], list[str]], options: ReadOptions
) -> list[int]:
    """Return the columns that may hold the ids: those named so, and then those that differ."""
    if options.id_column is not None:
        return [find_name(names, str(options.id_column), "--id-column")]

    def differs(i: int) -> bool:
        cells = first_cells(i)
        if len(set(cells)) < max(len(cells), 1) or any(map(_MEASUREMENT.fullmatch, cells)):
            return False
        rising = all(map(str.isdecimal, cells)) and cells == sorted(cells, key=float)
        labels = all(map(_LABEL.fullmatch, cells))
        return i == 0 or (len(cells) > 1 and labels) or (len(cells) > 3 and rising)

    plain = [name.strip().casefold() for name in names]
    named = [
        i for i, name in enumerate(plain) if _ID_NAMES.search(name) and not _NOT_IDS.search(name)
    ]
    named.sort(key=lambda i: plain[i] not in ("id", "name"))
    return named + [i for i in range(len(names)) if differs(i)][:2]


def choose_ids(columns: dict[str, list[str]], count: int) -> tuple[list[str], str]:
    """Take the first column that tells the points apart. Return the ids, and a note."""
    distinct = {
        name: len({cell.casefold() for cell in cells if not is_missing(cell)})
        for name, cells in columns.items()
    }
    if not any(distinct.values()):
        return [str(i + 1) for i in range(count)], "Ids: numbered from 1, in the order read."
    name = next(name for name in columns if distinct[name] >= 0.9 * max(distinct.values()))
    ids = [value or f"#{i + 1}" for i, value in enumerate(columns[name])]
    return ids, f"Ids: {name}."
