"""What every reader is asked, and what it returns."""

import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from loiternet.config.schema import MAX_SENSORS
from loiternet.errors import InputError
from loiternet.model.arrays import FloatArray

MAX_FILE_BYTES = 300_000_000
FLAWS_KEPT = 200  # the bad rows that are looked at for a message
_BLANKS = frozenset({"", "na", "n/a", "nan", "null", "none", "-"})


@dataclass(frozen=True)
class ReadOptions:
    """The options of `loiternet plan` that say how to read a file."""

    crs: str | int | None = None
    columns: str | None = None
    id_column: str | None = None
    layer: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    skip_bad_rows: bool = False
    units: str | None = None
    elevation_column: str | None = None  # "none" ignores heights


@dataclass
class Points:
    """Points as the file gives them."""

    xy: FloatArray  # (point, 2): x and y, or longitude and latitude; NaN where unreadable
    ids: Sequence[str]
    rows: Sequence[int]  # where each point stands in the file
    row_word: str
    crs: Any = None  # that of --crs, or else the file's; LOCAL or None for bare metres
    unit: str | None = None  # one that was stated, and from which `xy` has been converted
    notes: list[str] = field(default_factory=list)
    flaws: dict[int, str] = field(default_factory=dict)  # what some bad rows hold
    advice: str = ""  # on those rows, if their cause can be told
    swap_advice: str = "Swap the two coordinates in the file."
    heights: Any = None  # a `Heights`, if the file has columns


def check_count(points: int) -> None:
    if points > MAX_SENSORS:
        raise InputError(f"there are more than {MAX_SENSORS:,} points. Thin or split the field.")


def check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"it holds {size / 1e6:,.0f} MB, and the limit is {MAX_FILE_BYTES / 1e6:.0f} MB. "
            "Save just the ids and the coordinates, as CSV."
        )


def some(items: Sequence[Any], most: int = 8) -> str:
    """List the first few items for a message."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def quoted(text: str) -> str:
    """Show a file's text in a message: short, and with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[object], most: int = 8) -> str:
    """Show the first few names of columns, layers or files in a message."""
    return some([quoted(str(name).strip()) for name in names], most)


def as_option(flag: str, value: str) -> str:
    """Write an option so that it is safe to paste into a shell."""
    return f"{flag} {shlex.quote(value.strip())}"


def find_name(names: Sequence[str], wanted: str, option: str) -> int:
    """Find a column or layer by its name in any case, or by its number from 1."""
    for same in (str.strip, lambda name: name.strip().casefold()):
        matches = [i for i, name in enumerate(names) if same(name) == same(wanted)]
        if len(matches) == 1:
            return matches[0]
    if re.fullmatch(r"[0-9]{1,6}", wanted.strip()) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"{option} names {quoted(wanted)}, which matches {'several' if matches else 'none'} of "
        f"{listed(names, 20)}. Give one's name or its number."
    )


def is_missing(text: str) -> bool:
    return text.strip().casefold() in _BLANKS


def as_text(value: Any) -> str:
    if value is None or value != value:
        return ""
    whole = isinstance(value, float) and value.is_integer()
    # Half of a surrogate pair, which JSON can hold, could not be written out again.
    return str(int(value) if whole else value).strip().encode(errors="replace").decode()
