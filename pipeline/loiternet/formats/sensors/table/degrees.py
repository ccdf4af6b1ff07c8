"""Read a latitude and a longitude, with the columns of their minutes, seconds and hemispheres."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from loiternet.errors import InputError
from loiternet.formats.sensors.points import quoted
from loiternet.formats.sensors.table.layout import Body, Layout, Source
from loiternet.formats.sensors.text import numbers
from loiternet.formats.sensors.text.names import Name, is_blank, words
from loiternet.formats.sensors.text.vocabulary import PARTS, PLAIN
from loiternet.model.arrays import FloatArray

_LETTERS = {"lat": "NS", "lon": "EWO"}
_DIRECTIONS = {"lat": ("south", "north"), "lon": ("west", "east")}
_COMPASS = {
    **dict.fromkeys(("N", "NORTH", "NORD", "NORTE"), "N"),
    **dict.fromkeys(("S", "SOUTH", "SUD", "SÜD", "SUR", "SUL"), "S"),
    **dict.fromkeys(("E", "EAST", "EST", "ESTE", "LESTE", "OST"), "E"),
    **dict.fromkeys(("W", "WEST", "OESTE", "OUEST", "OVEST"), "W"),
    "O": "O",  # west in some languages and east in others, so it is never read
}
# In these, the letter is no direction: "Latitude(s)", "tree's", "w/ GPS", "(-W)".
_NOT_A_DIRECTION = re.compile(
    r"(?<=\w)\(s\)| w (?=[A-Z])|(?i:['’]s\b|\bw/(?!e\b)|[ _][sw]\d|.*(neg|minus|\(-|-\)|<).*)"
)
_AFTER_DIRECTION = PLAIN | {"", "positive", "of", "ddmm", "dddmm", "dms"}
_WHOLE = re.compile(r"[NSEW]? *[+-]?\d+([.,]0*)? *[°']? *[NSEW]?")


def angle_columns(source: Source, layout: Layout) -> list[int]:
    """Return every column that `read_degrees` may need."""
    angles = _angles(source, layout)
    found = [i for parts in angles.values() for i in parts]
    for role, given in zip(angles, source.hemispheres, strict=True):
        found += _letter_columns(layout, role) if given is None else [given]
    return list(dict.fromkeys(found))


def read_degrees(
    source: Source, layout: Layout, body: Body, texts: Sequence[list[str]], notes: list[str]
) -> FloatArray:
    """Return longitude and latitude. `texts` are the two coordinates in the source's order."""
    angles = _angles(source, layout)
    ordered = texts if source.latitude_first else texts[::-1]
    degrees = {}
    for role, cells, given in zip(angles, ordered, source.hemispheres, strict=True):
        first, *smaller = angles[role]
        name, what = layout.names[first], layout.describe([first])
        if smaller:
            cells = list(map(_joined, cells, *(body.cells[i] for i in smaller)))
            notes.append(f"The smaller parts of {what}: {layout.describe(smaller)}.")
        other = angles["lon" if role == "lat" else "lat"]
        if len(other) > len(angles[role]) and _is_whole(layout, angles[role][-1]):
            notes.append(
                f"Warning: {layout.describe(other[-1:])} has no counterpart for {what}, so "
                "positions may be far out. If there is such a column, name it alike."
            )
        column = given
        if given is None and source.geographic:
            column = _hemisphere_column(role, source, layout, notes)
        if column is not None:
            cells = _lettered(cells, [_letter(cell, role) for cell in body.cells[column]])
        degrees[role] = _angle(cells, role, name, notes)
        if _counts_backward(role, name, layout.names[other[0]]):
            notes.append(f"{what} is taken to count to the {_DIRECTIONS[role][0]}.")
            degrees[role] = -np.abs(degrees[role])
        elif column is None and not (degrees[role] < 0).any():
            notes += _direction_in_a_remark(body.remarks, role, what)
    return np.column_stack([degrees["lon"], degrees["lat"]])


def _angles(source: Source, layout: Layout) -> dict[str, list[int]]:
    """Return the columns of each angle: its degrees, then its minutes and seconds if it has any."""
    ordered = source.columns if source.latitude_first else source.columns[::-1]
    if source.form != "lat lon":
        return {"lat": [ordered[0]], "lon": [ordered[-1]]}
    return {"lat": _parts(layout, ordered[0], "lat"), "lon": _parts(layout, ordered[1], "lon")}


def _parts(layout: Layout, degrees: int, role: str) -> list[int]:
    """Only whole degrees can have minutes. So `lat_min` beside a decimal latitude is a minimum."""
    parts, names = [degrees], list(map(Name.of, layout.names))

    def holds(i: int, part: str) -> bool:
        name = names[i]
        if (name.role, name.part) == (role, part):
            return name.label - PARTS[part] <= names[degrees].label
        unnamed = is_blank(layout.names[i]) or (not name.role and name.part == part)
        if not unnamed or i != parts[-1] + 1 or not layout.values(i):
            return False
        return all(0 <= numbers.angle(cell.rstrip("'\"′″")) <= 60 for cell in layout.values(i))

    for part in ("minutes", "seconds"):
        whole = _is_whole(layout, parts[-1])
        found = [i for i in range(len(names)) if whole and i not in parts and holds(i, part)]
        if not found:
            break
        parts.append(found[0])
    return parts


def _is_whole(layout: Layout, column: int) -> bool:
    """Half of the cells will do, so that a slip spoils its own row and does not move the others."""
    cells = layout.values(column)
    whole = [cell for cell in cells if _WHOLE.fullmatch(numbers.tidy(cell))]
    return 2 * len(whole) >= len(cells)


def _joined(*parts: str) -> str:
    """Write the parts as one angle. If one is missing, it is not readable."""
    cleaned = [numbers.tidy(part).rstrip("°'\" ") for part in parts]
    if not all(cleaned):
        return ""
    letter = cleaned[0][-1] if cleaned[0][-1].isalpha() else ""
    return " ".join([cleaned[0].removesuffix(letter).rstrip("° "), *cleaned[1:], letter])


def _letter(cell: str, role: str) -> str:
    """Return one angle's letter from a cell such as "S", "South" or "S/W", or else "?"."""
    text = cell.strip().upper()
    if re.fullmatch(r"[NS][ /,]?[EWO]", text):
        return text[0] if role == "lat" else text[-1]
    letter = _COMPASS.get(text.removesuffix("ERN"), "?")
    return letter if letter in _LETTERS[role] else "?"


def _letter_columns(layout: Layout, role: str) -> list[int]:
    """Return the columns in which most cells could be this angle's hemisphere."""
    letters = ([_letter(cell, role) for cell in layout.values(i)] for i in range(len(layout.names)))
    return [i for i, found in enumerate(letters) if 2 * found.count("?") < len(found)]


def _twin_columns(angles: dict[str, list[int]], layout: Layout) -> dict[str, int]:
    """Return the columns of letters after both angles, or before both, if they are named alike."""

    def stem(i: int) -> frozenset[str]:
        return Name.of(re.sub(r"(?i)lat(itude)?|lo?ng(itude)?|lon|\d", " ", layout.names[i])).owner

    after = {role: parts[-1] + 1 for role, parts in angles.items()}
    before = {role: parts[0] - 1 for role, parts in angles.items()}
    for twins in (after, before):
        lettered = all(i in _letter_columns(layout, role) for role, i in twins.items())
        if lettered and stem(twins["lat"]) == stem(twins["lon"]):
            return twins
    return {}


def _hemisphere_column(role: str, source: Source, layout: Layout, notes: list[str]) -> int | None:
    """Return the column whose name and values both say that it is this angle's hemisphere."""
    angles = _angles(source, layout)
    first, last = angles[role][0], angles[role][-1]
    own, cells = Name.of(layout.names[first]), layout.values(first)
    if all(cell[0] in "-−" or numbers.hemisphere(cell) for cell in cells):
        return None  # the angle says it for itself
    by_a_seam = any(abs(numbers.angle(cell)) % 179 < 1 for cell in cells)  # at 0° or 180°
    twin = _twin_columns(angles, layout).get(role)

    for i in sorted(_letter_columns(layout, role), key=lambda i: (i != twin, abs(i - last))):
        name, letters = Name.of(layout.names[i]), {_letter(cell, role) for cell in layout.values(i)}
        its_own = name.role == role and name.is_hemisphere and own.label <= name.label
        named = name.is_hemisphere and name.role not in _LETTERS
        placed = i == twin or (i == last + 1 and is_blank(layout.names[i]))
        tied = placed or (named and name.owner <= own.label)
        credible = len(letters - {"?"}) == 1 or by_a_seam
        column, what = layout.describe([i]), f"the hemisphere of {layout.describe([first])}"
        beside = i in (first - 1, last + 1)
        flips = bool(letters & set("SWO"))
        if its_own or (tied and credible):
            certain = its_own or i == twin or not flips
            notes.append(f"{'' if certain else 'Warning: '}{column} gives {what}.")
            return i
        if flips and source.form == "lat lon" and (named or (beside and credible)):
            option = f"{source.option(layout.names)},{'ns' if role == 'lat' else 'ew'}={i + 1}"
            notes.append(f"Warning: {column} is not taken for {what}. If it is, add {option}.")
    following = layout.values(last + 1) if last + 1 < len(layout.names) else []
    unknown = [cell for cell in following if cell[0].isalpha() and cell.upper() not in _COMPASS]
    if unknown and Name.of(layout.names[last + 1]).is_hemisphere:
        notes.append(
            f"Warning: the hemisphere {quoted(unknown[0])} is not known. Write N, S, E or W."
        )
    return None


def _lettered(cells: list[str], letters: list[str]) -> list[str]:
    """Put each angle's letter after it. A blank goes with the rest, if those are all alike."""
    known = set(letters) - {"?"}
    if len(known) == 1:
        letters = [*known] * len(letters)
    pairs = zip(cells, letters, strict=True)
    return [cell if cell.upper().endswith(letter) else f"{cell} {letter}" for cell, letter in pairs]


def _angle(cells: list[str], role: str, name: str, notes: list[str]) -> FloatArray:
    """Read one angle, in the notation that its own name gives."""
    said = set(words(name))
    packed = re.search(r"(?i)d+\.?m+s+\b|\bgons?\b", name)
    if packed and not any(re.search("[ :°]", cell) for cell in cells[:40]):
        raise InputError(
            f"{quoted(name)} is in packed degrees, minutes and seconds, or in gons. Convert it to "
            "decimal degrees."
        )
    if _is_nmea(cells, said):
        cells = [re.sub(r"(\d{1,3})(\d\d\.\d+)", r"\1 \2", cell) for cell in cells]
        notes.append(f"{quoted(name)} is read as degrees and minutes, ddmm.mmmm.")
    degrees = numbers.angles(cells, _LETTERS[role])
    return np.degrees(degrees) if said & {"rad", "radian", "radians"} else degrees


def _counts_backward(role: str, name: str, partner: str) -> bool:
    """Whether a name plainly gives the sign that its cells leave out, as "Longitude (°W)" does.

    A word that the other angle's name has too, or that is part of "West Farm", is no direction.
    """
    minus, plus = _DIRECTIONS[role]
    paired = re.search(r"\([ew]\)", partner)  # then "lat(s)" is no plural
    text = name if paired else _NOT_A_DIRECTION.sub(" ", name)
    own = set(words(text)) - set(words(partner) if partner != name else ())
    phrases = [(*words(phrase), "") for phrase in re.split(r"[,()\[\]]", text)]
    plain = {word for one in phrases for word, after in pairwise(one) if after in _AFTER_DIRECTION}
    return bool(own & plain & {minus, minus[0]}) and not own & {plus, plus[0], *PARTS["minutes"]}


def _direction_in_a_remark(remarks: list[str], role: str, what: str) -> list[str]:
    """Warn of a title such as "Degrees west" above angles that have no sign."""
    minus = _DIRECTIONS[role][0]
    for said in (set(words(line)) for line in remarks):
        if minus in said and said & {"degrees", "positive", "latitude", "longitude"}:
            return [
                f"Warning: {quoted(minus)} in a title or a remark is not applied. "
                f"If it should be, add ({minus}) to the name of {what}."
            ]
    return []


def _is_nmea(cells: Sequence[str], said: set[str]) -> bool:
    """A GPS receiver writes 4125.9260, with its hemisphere beside it."""
    told = said & {"nmea", "ddmm", "dddmm"}
    form = r"-?\d{1,3}[0-5]\d\.\d+ ?[NSEW]?" if told else r"\d{2,3}[0-5]\d\.\d+ ?[NSEW]"
    sample = [cell for cell in cells[:200] if re.search(r"\d", cell)]
    return bool(sample) and all(re.fullmatch(form, cell) for cell in sample)
