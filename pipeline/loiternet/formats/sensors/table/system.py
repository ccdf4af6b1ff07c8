"""Find the unit and the CRS of a source's coordinates, and bring all its rows into one CRS.

An option comes first, then the coordinates' own header, then a column whose name and values both
describe them, and last a title or a comment. Anything less plain gets a warning at most.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from loiternet.errors import InputError
from loiternet.formats import frames
from loiternet.formats.frames import WGS84, is_geographic, is_on_earth, is_within, parse_crs
from loiternet.formats.sensors.points import ReadOptions, is_missing, quoted
from loiternet.formats.sensors.table.layout import PROJECTED_M, Body, Layout, Reading, Source
from loiternet.formats.sensors.text import geodesy
from loiternet.formats.sensors.text.geodesy import Stated, known_crs, scale_to, split_zone
from loiternet.formats.sensors.text.names import Name, brackets, names_position, subject_of, words
from loiternet.formats.sensors.text.numbers import looks_like_degrees, middle_of
from loiternet.formats.sensors.text.remarks import stated_by_remarks
from loiternet.formats.sensors.text.vocabulary import ACCURACY, PLAIN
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
        remarked = stated_by_remarks(self.body.remarks)
        unit = None if degrees else own.unit or remarked.unit
        x_m = xy[np.isfinite(xy[:, 0]), 0] * scale_to(None, unit)
        on_grid = len(x_m) > 0 and _UTM_EASTINGS_M[0] < np.median(x_m) < _UTM_EASTINGS_M[1]
        seam = bool(on_grid and np.ptp(x_m) > _SEAM_M)
        columns = [in_cells]
        applies = {"crs": True, "datum": True, "unit": not degrees, "zone": on_grid}
        for i, name in enumerate(self.layout.names):
            if applies.get(subject_of(name)) and i not in self.source.columns:
                columns.append(self._column(i, own, seam))

        remarked = self._fitting(remarked._replace(unit=unit), middle_of(xy), degrees, on_grid)
        groups = _grouped(own, columns)
        if seam or any(split_zone(stated.zone)[1] for stated, _ in groups):
            remarked = remarked._replace(crs=None)  # the rows have zones of their own
        groups = [(stated.over(remarked), rows) for stated, rows in groups]
        systems = [self._crs(stated, xy[rows], degrees, seam) for stated, rows in groups]
        usual, crs = groups[0][0], systems[0]
        if is_on_earth(crs) and self.options.crs and not degrees:
            crs = parse_crs(self.options.crs)
        xy = xy.copy()
        for (stated, rows), system in zip(groups, systems, strict=True):
            xy[rows] *= scale_to(system or crs, stated.unit)
            if is_on_earth(crs) and system not in (None, crs):
                xy[rows] = frames.transform(xy[rows], system, crs)

        named = remarked.crs, remarked.datum
        if any(named) and is_on_earth(crs) and named == (usual.crs, usual.datum):
            self.notes.append("A title or a remark names the CRS or its datum.")
        if unit and unit == usual.unit and not own.unit:
            self.notes.append("A title or a remark gives the unit of the coordinates.")
        if usual.unit:
            self.notes.append(geodesy.unit_note(crs, usual.unit))
        return Reading(self.source, self.layout, xy, crs, usual.unit, self.notes)

    def _warn(self, what: str, option: str | None = None) -> None:
        remedy = f"add {option}" if option else "say so with --crs or --units"
        self.notes.append(
            f"Warning: {what} is not applied to the coordinates. If it should be, {remedy}."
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
            self._warn(f"{quoted(unknown[0])} in {quoted(names[0])}")
        return x.over(y)

    def _column(self, i: int, own: Stated, seam: bool) -> list[Stated]:
        """Return what a column states of each row, if it is tied to the coordinates."""
        name = self.layout.names[i]
        subject = subject_of(name)
        cells = self._with_bands(i) if subject == "zone" else self.body.cells[i]
        said = {one: geodesy.stated_by_cell(one, name) for one in set(cells) if not is_missing(one)}
        known = {stated for stated in said.values() if any(stated)}
        unknown = sorted(cell for cell, stated in said.items() if not any(stated))
        if subject == "unit":
            tied = not own.unit and self._is_our_unit(i, known, unknown)
        elif subject == "zone":
            tied = self._is_utm_zone(name, known, unknown, seam)
        else:
            tied = self._is_our_crs(name, known, unknown)
        blank = min(known) if len(known) == 1 and not unknown else Stated()
        return [said.get(cell, blank) for cell in cells] if tied else []

    def _is_our_unit(self, i: int, known: set[Stated], unknown: list[str]) -> bool:
        """A column of units may be that of a reading, or of the positions' accuracy."""
        layout, name = self.layout, self.layout.names[i]
        units = {str(stated.unit) for stated in known}
        accuracies = [j for j, one in enumerate(layout.names) if ACCURACY & set(words(one))]
        their_words = {word for j in accuracies for word in words(layout.names[j])}
        their_words |= {"horizontal", "horiz"} if accuracies else set()
        of_accuracy = i - 1 in accuracies or their_words.intersection(words(name))
        named = names_position(name) and not of_accuracy
        if named and not unknown:
            self.notes.append(f"{quoted(name)} gives the unit of the coordinates.")
            return True
        given = parse_crs(self.options.crs)
        rescaling = sorted(unit for unit in units if scale_to(given, unit) != 1)
        option = f"--units {rescaling[0]}" if rescaling else None
        signs = 0  # of three: it follows x or y, there is no other number, and it suits a survey
        if rescaling and not unknown and (units <= geodesy.SURVEY_UNITS or not is_on_earth(given)):
            readings = set(layout.measurements()) - set(self.source.columns)
            signs = sum([i - 1 in self.source.columns, not readings, units <= geodesy.SURVEY_UNITS])
        if signs == 3:
            self.notes.append(f"Warning: {quoted(name)} is taken for the unit of the coordinates.")
        elif signs == 2:
            usual = geodesy.unit_of_axes(given) or "m"
            raise InputError(
                f"{quoted(name)} may give the unit of the coordinates, or of something else. "
                f"Add {option} if it is theirs, and --units {usual} if not."
            )
        elif rescaling or named or geodesy.UNCONVERTED_UNITS.search(" ".join(unknown)):
            self._warn(quoted(name), option)
        return signs == 3

    def _is_utm_zone(self, name: str, known: set[Stated], unknown: list[str], seam: bool) -> bool:
        """A farm has zones too. UTM's differ only across a seam."""
        zones = [split_zone(stated.zone) for stated in known]
        tied = not unknown and (seam or len({number for number, _ in zones}) == 1)
        named = names_position(name)
        if self.options.crs:
            return tied and seam
        if not tied and (known or named):
            self._warn(quoted(name))
        elif tied and not named:
            self.notes.append(
                f"Warning: {quoted(name)} is taken for a UTM zone. If not, use --crs."
            )
        return tied

    def _is_our_crs(self, name: str, known: set[Stated], unknown: list[str]) -> bool:
        if subject_of(name) == "datum":  # in German, a date
            unknown = [cell for cell in unknown if not cell[0].isdigit()]
        if unknown and not self.options.crs:
            self._warn(f"{quoted(unknown[0])} in {quoted(name)}")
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
            return geodesy.utm_crs(zone, given.utm_zone[-1], given.geodetic_crs)
        if given is not None:
            return given
        middle = middle_of(xy)
        if own and own.is_projected:
            middle *= scale_to(own, stated.unit)
            if not 0 < np.abs(middle).max() < PROJECTED_M or is_within(own, middle, 0):
                return own
            # These are offsets within a plot, and the CRS is that of something else.
            self._warn(f"{own.name}, which lies elsewhere,", f"--crs {geodesy.code_of(own)}")
            return None
        if own and looks_like_degrees(xy):
            return own
        utm = geodesy.crs_of(stated, middle[1])
        if utm and utm.is_projected:
            return utm
        if zone:
            north, south = (geodesy.code_of(geodesy.utm_crs(zone, side)) for side in "NS")
            advice = f"Add --crs {north} north of the equator, or {south} south of it."
            if seam:
                raise InputError(
                    f"it lies in several UTM zones, of no certain hemisphere. {advice}"
                )
            self.notes.append(f"Warning: the UTM zone {zone} has no certain hemisphere. {advice}")
        return None

    def _fitting(self, said: Stated, middle: FloatArray, degrees: bool, on_grid: bool) -> Stated:
        """Keep of the remarks what fits the coordinates. Warn of what else they mention."""
        mentioned = geodesy.stated_in("; ".join(self.body.remarks))
        given = parse_crs(self.options.crs)
        if not degrees and not said.unit and scale_to(given, mentioned.unit) != 1:
            self._warn("the unit in a title or a remark", f"--units {mentioned.unit}")
        if given is not None:
            return Stated(unit=said.unit)
        crs, other = (geodesy.crs_of(stated, middle[1]) for stated in (said, mentioned))
        if not degrees and (is_geographic(crs) or (said.zone and not crs)):
            return said if on_grid else said._replace(zone=None)  # a column may tell the rest
        if is_on_earth(crs) and _fits(crs, middle * scale_to(crs, said.unit), degrees, on_grid):
            return Stated(crs.srs, unit=said.unit) if crs.is_projected else Stated(datum=crs.srs)
        if is_on_earth(other) and other.is_geographic == degrees and other != parse_crs(WGS84):
            self._warn("the CRS in a title or a remark", f"--crs {geodesy.code_of(other)}")
        return Stated(unit=said.unit)


def _fits(crs: Any, middle: FloatArray, degrees: bool, on_grid: bool) -> bool:
    """Whether coordinates could be in a CRS, in either order: some grids call the northing X."""
    if crs.is_geographic:
        return is_within(crs, middle, geodesy.AREA_MARGIN_DEG)
    if degrees or np.abs(middle).max() < PROJECTED_M or (crs.utm_zone and not on_grid):
        return False
    return any(is_within(crs, at, geodesy.AREA_MARGIN_DEG) for at in (middle, middle[::-1]))


def _grouped(own: Stated, columns: list[Sequence[Stated]]) -> list[tuple[Stated, Any]]:
    """Group the rows by what is stated of them, the largest group first."""
    alike = defaultdict(list)
    groups: dict[Stated, list[int]] = defaultdict(list)
    for row, said in enumerate(zip(*filter(None, columns), strict=True)):
        alike[said].append(row)
    for said, rows in alike.items():
        groups[reduce(Stated.over, said, own)] += rows
    return sorted(groups.items(), key=lambda group: -len(group[1])) or [(own, slice(None))]
