"""The ground's elevation at each sensor, from a column that plainly holds it.

A doubt about heights never stops the reading. They are left out, and a warning names the option.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.sensors.points import ReadOptions, as_option, find_name, is_missing, quoted
from loiternet.formats.sensors.text import geodesy, numbers, vocabulary
from loiternet.formats.sensors.text.names import Name, words
from loiternet.formats.sensors.text.vocabulary import ELEVATION, GROUND, HEIGHT
from loiternet.model.arrays import FloatArray

_LOWEST_M, _HIGHEST_M = -500.0, 8900.0  # all land lies between, and -9999 does not
_PLACEHOLDER_GAP_M = 100.0  # a 0 this far from every other height stands for "not measured"
_UNIT_AFTER_NUMBER = re.compile(r"(.*\d) *([A-Za-z][A-Za-z. ]*)")
_FEET = {"ft", "us-ft"}

_PLAINLY, _PERHAPS, _NEVER = 2, 1, 0  # whether a name means the ground's elevation
_BESIDE_ELEVATION = (vocabulary.PLAIN - vocabulary.PARTS["degrees"]) | {
    "land", "surface", "site", "plot", "station", "above", "mean", "a", "l", "u", "uber", "meter",
    "metre", "foot", "gnss", "lidar",
}  # fmt: skip
_NOT_ALONE = {"ground", "terrain", "sea", "surface", "nn", "aod"}  # AOD is an optical depth too
_SMALL_UNITS = {"cm", "mm"}  # those of a mast or a probe
_NOT_THE_GROUND = vocabulary.ACCURACY | {"angle", "deg", "degrees", "depth", "agl", "source"}


def height_candidates(names: Sequence[str], options: ReadOptions) -> list[int]:
    """Return the columns that may hold the heights, the likeliest first, and then their unit's."""
    units = [i for i, name in enumerate(names) if _is_unit(name)]
    if options.elevation_column is None:
        found = [i for i, name in enumerate(names) if _likelihood(name) and i not in units]
        found.sort(key=lambda i: (-_likelihood(names[i]), _may_be_a_masts(names[i])))
    elif str(options.elevation_column).strip().casefold() == "none":
        return []
    else:
        found = [find_name(names, str(options.elevation_column), "--elevation-column")]
    units.sort(key=lambda i: _is_bare_unit(names[i]))
    return found + [i for i in units if i - 1 in found[:1] or not _is_of_the_one_before(names, i)]


def _likelihood(name: str) -> int:
    """Return whether a name means the ground's elevation.

    >>> [_likelihood(name) for name in ("Elev (ft)", "Height", "tree_height")]
    [2, 1, 0]
    """
    said = {word for word in words(name) if not word.isdigit()}
    if said & _NOT_THE_GROUND or ("above", "ground") in pairwise(words(name)):
        return _NEVER
    if Name.of(name).kind in ("degrees", "axes"):  # such as ground_x
        return _NEVER
    if said - _BESIDE_ELEVATION - ELEVATION - HEIGHT - GROUND:
        return _PERHAPS if said & (ELEVATION - {"z", "alt"}) else _NEVER
    of_the_ground = said & GROUND and said - _NOT_ALONE
    if said & ELEVATION or of_the_ground:
        return _PERHAPS if _has_another_sense(name) else _PLAINLY
    return _PERHAPS if said & (HEIGHT - {"h", "level"}) else _NEVER


def _has_another_sense(name: str) -> bool:
    """Whether it may be measured from the ground, as h_ground may, or be the sea's own level."""
    said = set(words(name))
    from_the_ground = any(a in HEIGHT and b == "ground" for a, b in pairwise(words(name)))
    of_a_mast = "sensor" in said and _may_be_a_masts(name) and not said & GROUND
    of_the_sea = "sea" in said and not said & (ELEVATION | (HEIGHT - {"level"}) | {"above"})
    return bool(said & _SMALL_UNITS) or from_the_ground or of_a_mast or of_the_sea


def _is_unit(name: str) -> bool:
    """Whether a column may hold the unit of the heights, as "elevation_units" and "unit" may."""
    rest = set(words(name)) - vocabulary.SUBJECTS["unit"]
    return rest <= ELEVATION | HEIGHT | {"vertical", "vert"} and rest != set(words(name))


def _may_be_a_masts(name: str) -> bool:
    """Beside an elevation, a Z or an altitude may be measured from the ground."""
    return _is_z(name) or any(word.startswith("alt") for word in words(name))


def _is_bare_unit(name: str) -> bool:
    return len(words(name)) == 1


def _is_of_the_one_before(names: Sequence[str], i: int) -> bool:
    """Whether a column of units is like "unit", or like "height_unit" after "tree_height"."""
    shared_words = set(words(names[i])) & set(words(names[i - 1]))
    return _is_bare_unit(names[i]) or bool(shared_words - ELEVATION)


class Heights(NamedTuple):
    """The columns that `height_candidates` named, and what else tells how to read them."""

    columns: dict[str, list[str]]
    unit: str | None = None  # one that a title or a CRS gives for heights
    coordinates: Sequence[str] = ()  # some of their cells, which show the decimal mark
    semicolons: bool = False
    shared_unit: str | None = None  # that of x and y: Z shares it, and any height shares feet

    def read(self, keep: Any, options: ReadOptions) -> tuple[FloatArray | None, list[str]]:
        """Return the heights of the rows to keep, or None, and notes on what was read."""
        chosen, doubts = options.elevation_column is not None, []
        for name in (name for name in self.columns if not _is_unit(name)):
            if not chosen and all(map(is_missing, self.columns[name])):
                continue
            try:
                heights_m, unit = self._metres(name, options)
                heights_m = _without_placeholders(heights_m[keep], name)
            except InputError as problem:
                if chosen:
                    raise
                if _likelihood(name) == _PLAINLY:
                    doubts.append(f"Warning: no heights are used, since {problem}")
                continue
            if chosen or (_likelihood(name) == _PLAINLY and _are_above_the_sea(heights_m, name)):
                return heights_m, _notes(name, unit, heights_m)
            if np.nan_to_num(heights_m).any():
                doubts.append(
                    f"Warning: {quoted(name)} is not taken for the elevation of the ground. If it "
                    f"is, add {as_option('--elevation-column', name)}. If not, add "
                    "--elevation-column none."
                )
        return None, doubts[:1]

    def _metres(self, name: str, options: ReadOptions) -> tuple[FloatArray, str]:
        """Return a column in metres, and its unit. A cell's own unit outranks the column's."""
        cells = self.columns[name]
        beside = next(filter(_is_unit, self.columns), None)
        units = self.columns[beside] if beside else [""] * len(cells)
        if beside and _is_bare_unit(beside):  # any unit but feet is more likely a reading's
            units = [text if geodesy.unit_in(text) in _FEET else "" for text in units]
        split = [_UNIT_AFTER_NUMBER.fullmatch(cell) for cell in cells]
        texts = [parts[1] if parts else cell for parts, cell in zip(split, cells, strict=True)]
        units = [parts[2] if parts else unit for parts, unit in zip(split, units, strict=True)]

        named = geodesy.stated_by_name(name).unit
        known = {text: named or geodesy.unit_in(text) for text in set(units)}
        stated = sorted(set(filter(None, known.values())))
        shared = self.shared_unit if _is_z(name) or self.shared_unit in _FEET else None
        usual = stated[0] if len(stated) == 1 else self.unit or shared or "m"
        length_m = {text: geodesy.unit_length_m(unit or usual) for text, unit in known.items()}
        values = numbers.lengths([*texts, *self.coordinates], options.decimal, self.semicolons)
        heights_m = values[: len(cells)] * np.array([length_m[text] for text in units])
        return heights_m, f"in {' and '.join(stated)}" if stated else f"taken to be in {usual}"


def _without_placeholders(heights_m: FloatArray, name: str) -> FloatArray:
    """Put NaN for a height at which there is no land, and for a lonely zero."""
    on_land = (heights_m > _LOWEST_M) & (heights_m < _HIGHEST_M)
    if not on_land.any():
        raise InputError(
            f"{quoted(name)} holds no elevation in metres. If it has another unit, add that to its "
            "name, as in (ft). Or name another column, or `none`, with --elevation-column."
        )
    others_m = heights_m[on_land & (heights_m != 0)]
    if len(others_m) and np.abs(others_m).min() > _PLACEHOLDER_GAP_M:
        on_land &= heights_m != 0
    return np.where(on_land, heights_m, np.nan)


def _is_z(name: str) -> bool:
    return "z" in words(name)


def _are_above_the_sea(heights_m: FloatArray, name: str) -> bool:
    """Zeros are what programs write for no height, and a Z that is never positive is a depth."""
    if _is_z(name):
        return bool(np.nanmax(heights_m) > 0)
    return bool(np.nan_to_num(heights_m).any())


def _notes(name: str, unit: str, heights_m: FloatArray) -> list[str]:
    low_m, high_m = np.nanmin(heights_m), np.nanmax(heights_m)
    notes = [
        f"Heights: {quoted(name)}, {unit}. The ground lies at {low_m:,.0f} to {high_m:,.0f} m, "
        f"a relief of {high_m - low_m:,.0f} m."
    ]
    if missing := np.isnan(heights_m).sum():
        notes.append(f"Warning: {missing:,} sensor(s) have no usable height in {quoted(name)}.")
    return notes
