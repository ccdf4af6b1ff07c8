"""Bring coordinates into one CRS, by all that the header, the title and other columns state."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyproj import CRS

from loiternet.errors import InputError
from loiternet.formats.frames import LOCAL, WGS84, parse_crs, transform
from loiternet.formats.sensors import references
from loiternet.formats.sensors.columns import Cells, TableLayout
from loiternet.formats.sensors.names import PLAIN, ROLE_WORDS, Name, words
from loiternet.formats.sensors.points import is_missing, quoted, some
from loiternet.formats.sensors.references import FOOT_M, US_FOOT_M, Stated
from loiternet.model.arrays import FloatArray

_KINDS = {
    "crs": {"epsg", "srid", "crs", "srs", "projection"},
    "datum": {"datum"},
    "zone": {"zone", "zona", "huso", "fuso", "fuseau", "utmzone"},
    "metres": {"unit", "units", "uom"},
    "band": {"band", "hemisphere", "hem", "hemi", "ns"},
}
_OF_COORDINATES = {
    "coord",
    "coords",
    "coordinate",
    "coordinates",
    "xy",
    "utm",
    "horizontal",
    "horiz",
    "geodetic",
    "map",
    "position",
    "gps",
}
_IDLE_WORDS = _OF_COORDINATES | {
    "cd",
    "code",
    "id",
    "name",
    "number",
    "no",
    "nr",
    "letter",
    "dec",
    "lat",
    "long",
    "original",
}
_DATE = re.compile(r"\d{1,4}[-./ ]+\w{1,9}[-./ ]+\d{2,4}.*|\d{5,8}|(19|20)\d\d")


def qualifiers(layout: TableLayout) -> dict[str, int]:
    """Return the column, if any, that states each row's CRS, datum, zone, band or unit."""
    found: dict[str, int] = {}
    for i, name in enumerate(layout.names):
        said = set(words(name))
        kind = next((kind for kind, known in _KINDS.items() if said & known), None)
        if kind and said - _KINDS[kind] - _KINDS["zone"] <= _IDLE_WORDS and layout.values(i):
            dates = kind == "datum" and all(
                map(_DATE.fullmatch, layout.values(i))
            )  # in German, a date
            if not dates:
                found.setdefault(kind, i)
    return found


class Referencing:
    """Applies what is stated of one source of positions. `notes` says what that was."""

    def __init__(
        self, layout: TableLayout, columns: Sequence[int], cells: Cells, option: Any
    ) -> None:
        self.layout, self.columns, self.cells, self.given = (
            layout,
            columns,
            cells,
            parse_crs(option),
        )
        self.stating, self.notes = qualifiers(layout), list[str]()
        self._mixed = ""  # the zones or CRSs of the rows, if there are several
        self.common = references.stated_in(" ".join(layout.titles))
        for i in columns:
            self.common = references.stated_in(layout.names[i]).over(self.common)

    def degrees(self, lonlat: FloatArray) -> tuple[FloatArray, Any]:
        """A projected CRS that is stated belongs to other columns."""
        given = self.given if self.given not in (None, LOCAL) and self.given.is_geographic else None

        def crs_of(stated: Stated, _: FloatArray) -> tuple[Any, float]:
            own = parse_crs(stated.crs)
            own = own if own not in (None, LOCAL) and own.is_geographic else CRS(WGS84)
            return references.on_datum(given or own, stated.datum), 1.0

        return self._united(lonlat, self._by_row(("crs", "datum")), crs_of)

    def lengths(self, xy: FloatArray, own_crs: Sequence[str | None] = ()) -> tuple[FloatArray, Any]:
        units = [self._unit_of(self.layout.names[i]) for i in self.columns]
        in_title = re.search(
            r"(?i)\b(?:units?\W+(?:are|is|in)?|coordinates\W+(?:are )?in)\W*([a-z. ]+)",
            " ".join(self.layout.titles),
        )
        metres = units[0] or units[-1] or (references.metres_in(in_title[1]) if in_title else None)
        xy = xy * [1, (units[-1] or metres or 1) / (metres or 1)]
        self.common = self.common._replace(metres=metres)
        kinds = [
            "crs",
            "datum",
            *["zone"] * self._zones_are_utm(xy),
            *["metres"] * self._units_are_ours(),
        ]
        return self._united(xy, self._by_row(kinds, own_crs), self._projected)

    def _unit_of(self, name: str) -> float | None:
        """Return the unit in a column's name. What stands in brackets must be understood."""
        brackets = [one for pair in re.findall(r"\((.*?)\)|\[(.*?)\]", name) for one in pair if one]
        found = [references.metres_in(one) for one in (*brackets, name, " ".join(words(name)))]
        if rare := references.RARE_UNITS.search(" ".join(words(name))):
            unknown = [rare[0]]
        elif not any(found) and not any(references.stated_in(name)):
            unknown = [one for one in brackets if set(words(one)) - PLAIN - ROLE_WORDS]
        else:
            return next(filter(None, found), None)
        for text in unknown:
            if text == text.lower():
                raise InputError(
                    f"{quoted(name)} is in {quoted(text)}, which is not a unit that is known. If "
                    "it is a length, convert the column to metres; if not, take it out of the name."
                )
            if self.given is None:
                raise InputError(
                    f"{quoted(name)} names {quoted(text)}, which is not a unit, zone or datum that "
                    "is known. Give its CRS with --crs, or --crs local if these are metres."
                )
        return None

    def _zones_are_utm(self, xy: FloatArray) -> bool:
        """A farm has zones too. UTM's are neighbours, and their coordinates show the seam."""
        if (i := self.stating.get("zone")) is None:
            return False
        numbers = {
            references.zone_number(cell) for cell in set(self.cells[i]) if not is_missing(cell)
        }
        with np.errstate(invalid="ignore"):
            east_m = xy[np.isfinite(xy[:, 0]), 0] * (self.common.metres or 1)
        on_grid = len(east_m) > 0 and 1e5 < np.median(east_m) < 9e5
        if None in numbers and "utm" in words(self.layout.names[i]):
            raise InputError(
                f"{self.layout.describe([i])} holds "
                f"{some(sorted(map(quoted, set(self.cells[i]))))}, not UTM zones such as 14N. "
                "Mend it."
            )
        if on_grid and None not in numbers and (len(numbers) == 1 or np.ptp(east_m) > 1e5):
            return True
        if on_grid:
            self.notes.append(f"{self.layout.describe([i])} is not taken for a UTM zone.")
        return False

    def _units_are_ours(self) -> bool:
        """A column of units may be that of a measurement."""
        if (i := self.stating.get("metres")) is None:
            return False
        if _OF_COORDINATES.intersection(words(self.layout.names[i])):
            return True
        lengths = {references.metres_in(cell) for cell in self.layout.values(i)}
        rare = any(references.RARE_UNITS.search(cell.casefold()) for cell in self.layout.values(i))
        before = [j for j in range(i) if any(map(_is_measure, self.layout.values(j)))]
        if (
            (None not in lengths or rare)
            and not self.common.metres
            and (not before or before[-1] in self.columns)
        ):
            return True
        if lengths - {None, 1.0}:
            self.notes.append(
                f"Warning: {self.layout.describe([i])} is not taken for the unit of the "
                "coordinates. If it is, name it coordinate_units."
            )
        return False

    def _by_row(
        self, kinds: Sequence[str], own_crs: Sequence[str | None] = ()
    ) -> dict[Stated, Any]:
        """Group the rows by what is stated of them."""
        columns = {kind: self.cells[self.stating[kind]] for kind in kinds if kind in self.stating}
        if "zone" in columns and "band" in self.stating:
            bands = [
                {"N": "NH", "S": "SH"}.get(one[:1].upper(), one)
                if Name.of(self.layout.names[self.stating["band"]]).hemisphere
                else one
                for one in self.cells[self.stating["band"]]
            ]
            columns["zone"] = [
                zone + band if zone.isdecimal() and references.zone_number(zone + band) else zone
                for zone, band in zip(columns["zone"], bands, strict=True)
            ]
        columns |= {"crs": [one or "" for one in own_crs]} if any(own_crs) else {}
        if not columns:
            return {self.common: slice(None)}
        groups: dict[tuple[str, ...], list[int]] = {}
        for row, said in enumerate(zip(*columns.values(), strict=True)):
            groups.setdefault(said, []).append(row)
        # A cell that is left blank goes with the rest of its column, if that is all alike.
        alike = [{one for one in side if not is_missing(one)} for side in zip(*groups, strict=True)]
        rows: dict[Stated, list[int]] = {}
        for said, members in groups.items():
            filled = [
                min(known) if len(known) == 1 else one
                for one, known in zip(said, alike, strict=True)
            ]
            values = {
                kind: self._value(kind, one, bool(known))
                for kind, one, known in zip(columns, filled, alike, strict=True)
            }
            rows.setdefault(Stated(**values).over(self.common), []).extend(members)
        used = [self.stating[kind] for kind in columns if kind in self.stating]
        self.notes += [f"{self.layout.describe(used)}: applied to the coordinates."] if used else []
        return rows

    def _value(self, kind: str, text: str, needed: bool) -> Any:
        if not needed or (
            kind == "crs" and self.given is not None and not text.startswith("EPSG:")
        ):
            return None
        read: Any = {
            "crs": lambda: (
                references.datum_named(text) or (f"EPSG:{text}" if text.isdecimal() else text)
            ),
            "datum": lambda: references.datum_named(text),
            "zone": lambda: references.zone_number(text) and text,
            "metres": lambda: references.metres_in(text),
        }
        if (value := read[kind]()) or (kind == "datum" and self.given is not None):
            return value
        what, remedy = {
            "metres": ("unit", "Convert to metres"),
            "datum": ("datum", "Give the CRS with --crs"),
        }.get(kind, (kind, "Fill it in"))
        where = self.layout.describe([self.stating.get(kind, self.columns[0])])
        raise InputError(
            f"{where} holds {quoted(text)}, which is not a {what} that is known. {remedy}."
        )

    def _projected(self, stated: Stated, xy: FloatArray) -> tuple[Any, float]:
        """Return the CRS of some rows, and the factor that brings them to its unit."""
        own = None if self.given is LOCAL else parse_crs(stated.crs)
        crs = (
            self.given
            if self.given is not None
            and not (own and own.utm_zone and self.given.utm_zone and self._mixed)
            else own
        )
        if (
            stated.zone
            and self.given is not LOCAL
            and not (own and self.given is None and own.is_projected)
        ):
            crs = self._in_zone(
                stated.zone, crs, float(np.median(np.nan_to_num(xy[:, 1]))) * (stated.metres or 1)
            )
        if crs in (None, LOCAL):
            return crs, stated.metres or 1.0
        crs, unit_m = (
            references.on_datum(crs, stated.datum),
            crs.axis_info[0].unit_conversion_factor,
        )
        feet_alike = (
            stated.metres == FOOT_M and abs(unit_m - US_FOOT_M) < 1e-9
        )  # "ft" may be either
        return crs, 1.0 if crs.is_geographic or feet_alike else (stated.metres or unit_m) / unit_m

    def _in_zone(self, zone: str, crs: Any, northing_m: float) -> Any:
        number, given = references.zone_number(zone), crs.utm_zone if crs else None
        if (
            crs is not None
            and crs.is_projected
            and (not given or (int(given[:-1]) != number and not self._mixed))
        ):
            if given or not zone.isdecimal():
                raise InputError(
                    f"it states the zone {quoted(zone)}, and --crs is {crs.name}. Correct --crs or "
                    "leave it out; or, if that is no UTM zone, rename its column."
                )
            return crs
        if code := references.utm_crs(zone, northing_m, given.endswith("S") if given else None):
            return references.on_datum(CRS(code), crs.geodetic_crs.to_wkt() if crs else None)
        advice = (
            f"Add --crs EPSG:{32600 + (number or 0)} if it is north of the equator, or "
            f"EPSG:{32700 + (number or 0)} if south."
        )
        if self._mixed:
            raise InputError(
                f"it lies in the UTM zones {self._mixed}, of no stated hemisphere. {advice}"
            )
        self.notes.append(
            f"Warning: the UTM zone {zone} has no hemisphere, so the field is not placed. {advice}"
        )
        return None

    def _united(
        self, xy: FloatArray, groups: dict[Stated, Any], crs_of: Any
    ) -> tuple[FloatArray, Any]:
        """Convert every group of rows to the CRS of the largest."""
        places = Counter(
            references.zone_number(one.zone) if one.zone else one.crs for one in groups
        )
        self._mixed = some(sorted(map(str, places))) if len(places) > 1 else ""
        xy, main = xy.copy(), None
        for k, (stated, rows) in enumerate(
            sorted(groups.items(), key=lambda one: -len(xy[one[1]]))
        ):
            crs, factor = crs_of(stated, xy[rows])
            xy[rows] *= factor
            if factor != 1:
                self.notes.append(f"Its unit is taken to be {stated.metres:.7g} m.")
            if k == 0:
                main = crs
            elif crs not in (None, LOCAL) and main not in (None, LOCAL):
                xy[rows] = transform(xy[rows], crs, main)
        return xy, main


def _is_measure(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d+([.,]\d+)?", cell))
