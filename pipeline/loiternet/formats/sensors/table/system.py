"""Find the unit and the CRS of a source's coordinates, and bring all its rows into one CRS.

Rules 1 and 2 are here. An option comes first, then the coordinates' own header, then a column whose
name and values both describe them. A title, or any other column, gets a warning at most.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.frames import (
    WGS84,
    is_geographic,
    is_on_earth,
    is_within,
    parse_crs,
    transform,
)
from loiternet.formats.sensors.points import ReadOptions, is_missing, quoted
from loiternet.formats.sensors.table.columns import PROJECTED_M
from loiternet.formats.sensors.table.layout import Body, Layout, Reading, Source
from loiternet.formats.sensors.text import geodesy
from loiternet.formats.sensors.text.geodesy import Stated, known_crs, scale_to, split_zone
from loiternet.formats.sensors.text.names import PLAIN, Name, brackets, subject_of, words
from loiternet.formats.sensors.text.numbers import looks_like_degrees
from loiternet.model.arrays import FloatArray

_UTM_EASTINGS_M = (1e5, 9e5)
_SEAM_M = 1e5  # eastings jump by more than this from one zone to the next


@dataclass
class System:
    """Places the coordinates of one source. `notes` says what was applied, and what was not."""

    source: Source
    layout: Layout
    body: Body
    options: ReadOptions
    notes: list[str]

    def place(self, xy: FloatArray, degrees: bool, in_cells: Sequence[Stated] = ()) -> Reading:
        """Convert the numbers to one CRS and its unit.

        `in_cells` is what each cell says of itself, if its notation does. Here and below, `seam`
        is whether the eastings jump as they do between two UTM zones.
        """
        own = self._header(degrees)
        x_m = xy[np.isfinite(xy[:, 0]), 0] * scale_to(None, own.unit)
        on_grid = len(x_m) > 0 and _UTM_EASTINGS_M[0] < np.median(x_m) < _UTM_EASTINGS_M[1]
        seam = bool(on_grid and np.ptp(x_m) > _SEAM_M)
        columns = [in_cells] if in_cells else []
        applies = {"crs": True, "datum": True, "unit": not degrees, "zone": on_grid}
        for i, name in enumerate(self.layout.names):
            if applies.get(subject_of(name)) and i not in self.source.columns:
                columns += self._column(i, own, seam)

        groups = _grouped(own, columns)
        crs_of = {one: self._crs(one, xy[rows], degrees, seam) for one, rows in groups.items()}
        usual, crs = next(iter(crs_of.items()))
        if is_on_earth(crs) and self.options.crs and not degrees:
            crs = parse_crs(self.options.crs)
        xy = xy.copy()
        for stated, rows in groups.items():
            xy[rows] *= scale_to(crs_of[stated] or crs, stated.unit)
            if is_on_earth(crs) and crs_of[stated] not in (None, crs):
                xy[rows] = transform(xy[rows], crs_of[stated], crs)

        self._warn_of_title(crs, usual, degrees)
        if usual.unit:
            self.notes.append(geodesy.unit_note(crs, usual.unit))
        return Reading(self.source, xy, crs, usual.unit, self.notes)

    def _warn(self, what: str, option: str) -> None:
        self.notes.append(
            f"Warning: {what} is not applied to the coordinates. If it should be, add {option}."
        )

    def _header(self, degrees: bool) -> Stated:
        """Return what the coordinates' own names state, with --units in the place of their unit."""
        names = [self.layout.names[i] for i in self.source.columns]
        x, y = geodesy.stated_by_name(names[0]), geodesy.stated_by_name(names[-1])
        if degrees or self.options.units:
            return x.over(y)._replace(unit=None if degrees else self.options.units)
        what = self.layout.describe(self.source.columns)
        if geodesy.UNCONVERTED_UNITS.search(" ".join(map(geodesy.unit_words, names))):
            raise InputError(
                f"the unit of {what} is not known. Give its length in metres with --units."
            )
        if x.unit and y.unit and x.unit != y.unit:
            raise InputError(f"{what} are in different units. Convert one, or add --units.")
        unknown = [one for one in brackets(names[0]) if set(words(one)) - PLAIN]
        if unknown and not any(x):
            option = "--units" if self.options.crs else "--units or --crs"
            self._warn(f"{quoted(unknown[0])} in {quoted(names[0])}", option)
        return x.over(y)

    def _column(self, i: int, own: Stated, seam: bool) -> list[list[Stated]]:
        """Return what a column states of each row, if it is tied to the coordinates."""
        name = self.layout.names[i]
        subject = subject_of(name)
        cells = self._with_bands(i) if subject == "zone" else self.body.cells[i]
        said = {one: geodesy.stated_by_cell(one, name) for one in set(cells) if not is_missing(one)}
        known = {stated for stated in said.values() if any(stated)}
        unknown = sorted(cell for cell, stated in said.items() if not any(stated))
        if subject == "unit":
            tied = not own.unit and self._is_our_unit(name, known, unknown)
        elif subject == "zone":
            tied = self._is_utm_zone(name, known, unknown, seam)
        else:
            tied = self._is_our_crs(name, known, unknown)
        blank = min(known) if len(known) == 1 and not unknown else Stated()
        return [[said.get(cell, blank) for cell in cells]] if tied else []

    def _is_our_unit(self, name: str, known: set[Stated], unknown: list[str]) -> bool:
        named = Name.of(name).is_of_coordinates
        if named and not unknown:
            self.notes.append(f"{quoted(name)} gives the unit of the coordinates.")
            return True
        units = [stated.unit for stated in known]
        rescales = any(scale_to(parse_crs(self.options.crs), unit) != 1 for unit in units)
        if rescales or named or geodesy.UNCONVERTED_UNITS.search(" ".join(unknown)):
            self._warn(quoted(name), f"--units {units[0] if len(units) == 1 else 'UNIT'}")
        return False

    def _is_utm_zone(self, name: str, known: set[Stated], unknown: list[str], seam: bool) -> bool:
        """A farm has zones too. UTM's differ only across a seam."""
        zones = [split_zone(stated.zone) for stated in known]
        tied = not unknown and (seam or len({number for number, _ in zones}) == 1)
        named = Name.of(name).is_of_coordinates
        if self.options.crs:
            return tied and seam
        if not tied and (known or named):
            self._warn(quoted(name), "--crs")
        elif tied and not named and any(letters for _, letters in zones):
            self.notes.append(
                f"Warning: {quoted(name)} is taken for a UTM zone. If not, add --crs."
            )
        return tied

    def _is_our_crs(self, name: str, known: set[Stated], unknown: list[str]) -> bool:
        if subject_of(name) == "datum":  # in German, a date
            unknown = [cell for cell in unknown if not cell[0].isdigit()]
        if unknown and not self.options.crs:
            self._warn(f"{quoted(unknown[0])} in {quoted(name)}", "--crs")
        if known and not self.options.crs:
            self.notes.append(f"{quoted(name)} names a CRS or a datum.")
        return bool(known)

    def _with_bands(self, i: int) -> list[str]:
        """Return a column of zones, each with its letter if another column holds that."""
        zones = self.body.cells[i]
        for j, name in enumerate(self.layout.names):
            if subject_of(name) == "band":
                suffix = "H" if Name.of(name).is_hemisphere else ""
                pairs = zip(zones, self.body.cells[j], strict=True)
                joined = ((zone, zone + band[:1] + suffix) for zone, band in pairs)
                zones = [both if split_zone(both)[0] else zone for zone, both in joined]
        return zones

    def _crs(self, stated: Stated, xy: FloatArray, degrees: bool, seam: bool) -> Any:
        """Return the CRS of some rows."""
        given, own = parse_crs(self.options.crs), known_crs(stated.crs)
        if degrees:  # a projection that is named belongs to other columns
            return next(filter(is_geographic, (given, own, parse_crs(stated.datum or WGS84))))
        zone, _ = split_zone(stated.zone or (own.utm_zone if own else None))
        if seam and zone and is_on_earth(given) and given.utm_zone:
            # One CRS cannot name two zones, so --crs gives their hemisphere and their datum.
            code = geodesy.utm_crs(f"{zone}{given.utm_zone[-1]}H", 0)
            return geodesy.on_datum(parse_crs(code), given.geodetic_crs)
        if given is not None:
            return given
        readable = xy[np.isfinite(xy).all(axis=1)]
        middle = np.median(readable, axis=0) if len(readable) else np.zeros(2)
        if own and own.is_projected:
            middle *= scale_to(own, stated.unit)
            if not 0 < np.abs(middle).max() < PROJECTED_M or is_within(own, middle, 0):
                return own
            # These are offsets within a plot, and the CRS is that of something else.
            self._warn(f"{own.name}, which lies elsewhere,", "--crs")
            return None
        if own and looks_like_degrees(xy):
            return own
        if code := geodesy.utm_crs(stated.zone, middle[1] * scale_to(None, stated.unit)):
            return geodesy.on_datum(parse_crs(code), stated.datum or own)
        if zone:
            north, south = (geodesy.utm_crs(f"{zone}{side}H", 0) for side in "NS")
            advice = f"Add --crs {north} north of the equator, or {south} south of it."
            if seam:
                raise InputError(
                    f"it lies in several UTM zones, of no certain hemisphere. {advice}"
                )
            self.notes.append(f"Warning: the UTM zone {zone} has no certain hemisphere. {advice}")
        return None

    def _warn_of_title(self, crs: Any, applied: Stated, degrees: bool) -> None:
        title = geodesy.stated_in(" ".join(cell for row in self.layout.titles for cell in row))
        if not degrees and not applied.unit and scale_to(crs, title.unit) != 1:
            self._warn("the unit in the title", f"--units {title.unit}")
        named = known_crs(title.crs or title.datum)
        if degrees and not self.options.crs and is_geographic(named) and named != crs:
            self._warn("the datum in the title", f"--crs {named.srs}")
        if crs is None and (named or title.zone):
            code = title.crs or (not title.datum and geodesy.utm_crs(title.zone, 0)) or "CODE"
            self._warn("the CRS in the title", f"--crs {code}")


def _grouped(own: Stated, columns: list[Sequence[Stated]]) -> dict[Stated, Any]:
    """Group the rows by what is stated of them, the largest group first."""
    alike = defaultdict(list)
    groups: dict[Stated, list[int]] = defaultdict(list)
    for row, said in enumerate(zip(*columns, strict=True)):
        alike[said].append(row)
    for said, rows in alike.items():
        groups[reduce(Stated.over, said, own)] += rows
    return dict(sorted(groups.items(), key=lambda group: -len(group[1]))) or {own: slice(None)}
