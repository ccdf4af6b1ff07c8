"""What a column's name says: which coordinate it holds, of what kind, and whose.

>>> Name.of("Base longitude")
Name(role='lon', kind='degrees', words=frozenset({'base'}))
>>> Name.of("GPSLatitudeRef").is_hemisphere
True
"""

import re
import unicodedata
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from loiternet.formats.sensors.text import vocabulary as known
from loiternet.formats.sensors.text.vocabulary import KINDS, PARTS, PLAIN, SUBJECTS

_OF_COORDINATES = known.COORDINATES | {"x", "y", "horizontal", "horiz", "geodetic", "utmzone"}
_BESIDE_SUBJECT = _OF_COORDINATES | {
    "cd", "code", "id", "name", "number", "no", "nr", "letter", "dec", "lat", "long", "map", "gps",
    "zone", "ref", "reference", "spatial",
}  # fmt: skip
_HEMISPHERE_AFTER_ROLE = {"ref", "dir", "direction", "sign", "indicator"}
# Words that are written as one, such as gpslat, xcoord, UTME and elevft.
_AFFIX = "|".join([*sorted(known.COORDINATES | known.GRIDS), "gps|decimal|dec|pos|loc"])
_ROLE = "|".join(sorted(known.ROLES - KINDS["initials"]["x"] - KINDS["initials"]["y"]))
_GRID = "|".join(sorted(known.GRIDS))
_GLUED = re.compile(
    rf"({_AFFIX})?({_ROLE})({_AFFIX}|deg|min|sec|dd|ref)?|({_GRID})([en])"
    r"|(elev|elevation|alt|altitude|height)(m|ft|feet)"
)
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
# Unicode does not split these into a letter and an accent.
_PLAIN_LETTERS = str.maketrans("øØłŁ", "oOlL", "º") | str.maketrans({"æ": "ae", "Æ": "Ae"})
_MISSPELT_LIKENESS = 0.8  # lattitude and longtitude, but not longevity
_SYMBOLS = {"°": "deg", "º": "deg", "'": "min", "′": "min", '"': "sec", "″": "sec"}


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """Split a name into words in lower case. The number of a repeat, as in x2, is a word too."""
    letters = unicodedata.normalize("NFKD", name[:300].translate(_PLAIN_LETTERS))
    plain = "".join(one for one in letters if not unicodedata.combining(one)).strip()
    found = [word for run in re.findall(r"(?i)[a-z\u0430-\u044f]+", plain) for word in _split(run)]
    found += re.findall(r"^[A-Za-z]+[ _.]?(\d)$", plain)
    symbols = {word for symbol, word in _SYMBOLS.items() if symbol in name}
    return (*found, *(symbols if len(symbols) == 1 else ()))


def _split(letters: str) -> list[str]:
    """Return the words in a run of letters, with a misspelt latitude or longitude put right."""
    word = letters.casefold()
    if glued := _GLUED.fullmatch(word):
        return list(filter(None, glued.groups()))
    if word not in PLAIN and len(parts := _CAMEL_CASE.split(letters)) > 1:
        return [word for part in parts for word in _split(part)]
    if word.startswith("l") and not word.endswith("al"):  # neither altitude nor longitudinal
        return get_close_matches(word, ["latitude", "longitude"], 1, _MISSPELT_LIKENESS) or [word]
    return [word]


class Name(NamedTuple):
    role: str  # "lat", "lon", "x" for east, "y" for north, or ""
    kind: str  # a key of KINDS, or ""
    words: frozenset[str]  # all but the word for the role

    @classmethod
    @lru_cache(maxsize=4096)
    def of(cls, text: str) -> "Name":
        found = frozenset(words(text))
        for kind, roles in KINDS.items():
            named = [role for role, spelt in roles.items() if found & spelt]
            if len(named) > 1 or (kind == "initials" and found & {"s", "w"}):
                break  # such as "lat/lon" or "S/N"
            if named:
                return cls(named[0], kind, found - roles[named[0]])
        return cls("", "", found)

    @property
    def label(self) -> frozenset[str]:
        """The words that tell this position from the others in its table, such as "base"."""
        return self.words - PLAIN

    @property
    def is_hemisphere(self) -> bool:
        both_letters = {"n", "s"} <= self.words or {"e", "w"} <= self.words
        after_role = self.role and self.words & _HEMISPHERE_AFTER_ROLE
        return bool(self.words & known.HEMISPHERE or both_letters or after_role)

    @property
    def owner(self) -> frozenset[str]:
        """Whose hemisphere it names: "slope" in "slope N/S", and nobody's in "N or S"."""
        return self.label - known.HEMISPHERE - _HEMISPHERE_AFTER_ROLE - {"or", "of"}

    @property
    def part(self) -> str:
        """Return "minutes" or "seconds" if it may hold just those of an angle, else ""."""
        if self.role in ("x", "y") or self.words & PARTS["degrees"]:
            return ""
        return next((part for part in ("minutes", "seconds") if self.words & PARTS[part]), "")


def subject_of(name: str) -> str:
    """Return "crs", "datum", "band", "zone" or "unit" if a column is named for just that."""
    said = set(words(name))
    if said & {"system", "sys"} and said & (known.COORDINATES | {"reference"}):
        return "crs"
    fitting = (key for key, own in SUBJECTS.items() if said & own and said <= own | _BESIDE_SUBJECT)
    return next(fitting, "")


def names_position(name: str) -> bool:
    """Whether a name is like "xy_unit", and not like "unit"."""
    return not _OF_COORDINATES.isdisjoint(words(name))


def brackets(name: str) -> list[str]:
    return re.findall(r"[(\[](.*?)[)\]]", name)


def is_blank(name: str) -> bool:
    """Whether a column has no name, or only one that a program made up for it."""
    made_up = r"(?i)((unnamed:?|column|field|var|x\.|\.\.\.)[ _]?\d+)?"
    return bool(re.fullmatch(made_up, name.strip()))
