"""What a column's name says: which coordinate it holds, of what kind, and whose.

>>> Name.of("Base longitude")
Name(role='lon', kind='degrees', words=frozenset({'base'}))
>>> Name.of("GPSLatitudeRef").is_hemisphere
True
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# Each kind has two roles, and a name pairs only with one of its own kind. The first kind that fits
# counts, so "X (north)" is a northing.
KINDS = {
    "degrees": {
        "lat": {"lat", "latitude", "latitud", "latitudine", "breitengrad"},
        "lon": {"lon", "long", "lng", "longitude", "longitud", "longitudine", "langengrad"},
    },
    "compass": {
        "x": {"east", "easting", "eastings", "rechtswert", "utme", "este"},
        "y": {"north", "northing", "northings", "hochwert", "utmn", "norte"},
    },
    "axes": {"x": {"x", "xcoord", "utmx"}, "y": {"y", "ycoord", "utmy"}},
    "initials": {"x": {"e"}, "y": {"n"}},
}
ROLE_WORDS = {word for kind in KINDS.values() for role in kind.values() for word in role}
PARTS = {
    "degrees": {"d", "deg", "degree", "degrees", "grad", "grados", "graus"},
    "minutes": {"m", "min", "mins", "minute", "minutes", "minuten", "minutos"},
    "seconds": {"s", "sec", "secs", "second", "seconds", "sek", "sekunden", "seg", "segundos"},
}
COORDINATE_WORDS = {"coord", "coords", "coordinate", "coordinates", "position", "xy", "utm"}
# Words that say how a position is written, and nothing of whose it is.
PLAIN = PARTS["degrees"] | COORDINATE_WORDS | ROLE_WORDS | {
    "point", "pos", "sensor", "local", "dec", "decimal", "dd", "va", "gps", "grid", "projected",
    "map", "wgs", "nad", "epsg", "zone", "s", "w", "south", "west", "in", "m", "metres", "meters",
    "km", "cm", "mm", "ft", "feet", "us", "usft",
}  # fmt: skip
ACCURACY_WORDS = {
    "err", "error", "sd", "std", "stdev", "sigma", "accuracy", "acc", "uncertainty", "precision",
    "rms", "rmse", "tolerance", "resolution",
}  # fmt: skip
# What a column may say of the coordinates, by the words that its name has for it.
_SUBJECTS = {
    "crs": {"epsg", "srid", "crs", "srs", "projection"},
    "datum": {"datum"},
    "band": {"band", "hemisphere", "hem", "hemi", "ns"},
    "zone": {"zone", "zona", "huso", "fuso", "fuseau", "utmzone"},
    "unit": {"unit", "units", "uom"},
}
_OF_COORDINATES = COORDINATE_WORDS | {"horizontal", "horiz", "geodetic", "utmzone"}
_IDLE_WORDS = _OF_COORDINATES | {
    "cd", "code", "id", "name", "number", "no", "nr", "letter", "dec", "lat", "long",
    "map", "gps", "zone",
}  # fmt: skip
_HEMISPHERE = {"hem", "hemi", "hemisphere", "hemisferio", "ns", "ew"}
_HEMISPHERE_AFTER_ROLE = {"ref", "dir", "direction", "sign", "indicator"}
_ELEVATION = {
    "z", "elev", "ele", "elevation", "elevacion", "elevacao", "alt", "altitude", "altitud",
    "altitudine", "cota", "quota", "seehohe", "meereshohe", "gelandehohe", "dem", "dtm", "srtm",
}  # fmt: skip
_HEIGHT = {"height", "ht", "hgt", "h", "hohe", "hoehe", "hoogte", "altura", "level"}
# With one of these words a height is counted from the sea, and so is not that of a tree or a mast.
_SEA_LEVEL = {
    "sea", "asl", "masl", "msl", "amsl", "msnm", "aod", "ahd", "nap", "nn", "nhn", "ngf", "navd",
    "ngvd", "egm", "ortho", "orthometric", "ellipsoid", "ellipsoidal",
}  # fmt: skip
_BESIDE_ELEVATION = PLAIN - PARTS["degrees"] | _ELEVATION | _HEIGHT | _SEA_LEVEL | {
    "ground", "terrain", "land", "surface", "site", "plot", "station", "above", "mean", "a", "l",
    "u", "uber", "meter", "metre", "foot", "gnss", "lidar", "geometry",
}  # fmt: skip
_NOT_THE_GROUND = ACCURACY_WORDS | {"angle", "deg", "degrees", "depth", "agl", "accel", "source"}
_GLUED = re.compile(r"(gps|dec|decimal)?(lat|latitude|lon|long|longitude|lng)(deg|min|sec|dd|ref)?")
_SYMBOLS = {"°": "deg", "º": "deg", "'": "min", "′": "min", '"': "sec", "″": "sec"}


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """Split a name into words in lower case. The number of a repeat, as in x2, is a word too."""
    plain = unicodedata.normalize("NFKD", name[:120].replace("º", ""))
    plain = plain.encode("ascii", "ignore").decode().strip()
    found = re.findall(r"[a-z]+", plain.casefold())
    if not any(len(word) > 1 and word in ROLE_WORDS for word in found):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", plain)
        found = re.findall(r"[a-z]+", spaced.casefold())
    split = [glued.groups() if (glued := _GLUED.fullmatch(word)) else [word] for word in found]
    found = [word for parts in split for word in parts if word]
    found += re.findall(r"^[A-Za-z]+[ _.]?(\d)$", plain)
    symbols = {word for symbol, word in _SYMBOLS.items() if symbol in name}
    return (*found, *(symbols if len(symbols) == 1 else ()))


class Name(NamedTuple):
    role: str  # "lat", "lon", "x" for east, "y" for north, or ""
    kind: str  # a key of KINDS, or ""
    words: frozenset[str]  # all but the word for the role

    @classmethod
    def of(cls, text: str) -> "Name":
        found = frozenset(words(text))
        for kind, roles in KINDS.items():
            named = [role for role, known in roles.items() if found & known]
            if kind == "initials" and (found - PLAIN or found & {"s", "w"}):
                break  # such as "N total" or "S/N"
            if len(named) == 1:
                return cls(named[0], kind, found - roles[named[0]])
            if named:
                break
        return cls("", "", found)

    @property
    def label(self) -> frozenset[str]:
        """The words that tell this position from the others in its table, such as "base"."""
        return self.words - PLAIN

    @property
    def is_of_coordinates(self) -> bool:
        """Whether it mentions the coordinates, as "xy_unit" does and "unit" does not."""
        return bool(self.words & _OF_COORDINATES)

    @property
    def is_hemisphere(self) -> bool:
        both_letters = {"n", "s"} <= self.words or {"e", "w"} <= self.words
        after_role = self.role and self.words & _HEMISPHERE_AFTER_ROLE
        return bool(self.words & _HEMISPHERE or both_letters or after_role)

    @property
    def owner(self) -> frozenset[str]:
        """Whose hemisphere it names: "slope" in "slope N/S", and nobody's in "N or S"."""
        return self.label - _HEMISPHERE - _HEMISPHERE_AFTER_ROLE - {"or", "of"}

    @property
    def part(self) -> str:
        """Return "minutes" or "seconds" if it may hold just those of an angle, else ""."""
        if self.role in ("x", "y") or self.words & PARTS["degrees"]:
            return ""
        return next((part for part in ("minutes", "seconds") if self.words & PARTS[part]), "")


def words_about_the_role(name: str) -> set[str]:
    """Return a name's words from just before its role on: "West Farm lon" says nothing of west."""
    idle = PARTS["degrees"] | {"dec", "decimal", "gps"}
    found = [word for word in words(name) if word not in idle]
    roles = set().union(*KINDS["degrees"].values())
    at = next((k for k, word in enumerate(found) if word in roles), 0)
    return set(found[max(at - 1, 0) :])


def subject_of(name: str) -> str:
    """Return "crs", "datum", "band", "zone" or "unit" if a column is named for just that."""
    said = set(words(name))
    fitting = (
        key for key, known in _SUBJECTS.items() if said & known and said <= known | _IDLE_WORDS
    )
    return next(fitting, "")


def ground_likelihood(name: str) -> float:
    """Return 1 if a name plainly means the ground's elevation, 0.5 if it may, and else 0.

    >>> [ground_likelihood(name) for name in ("Elev (ft)", "Height", "tree_height")]
    [1, 0.5, 0]
    """
    found = words(name)
    said = {word for word in found if not word.isdigit()}
    if said & _NOT_THE_GROUND or "above ground" in " ".join(found):
        return 0
    if not said <= _BESIDE_ELEVATION:
        return 0.5 if said & (_ELEVATION - {"z", "alt"}) else 0
    if said & (_ELEVATION | _SEA_LEVEL) or (said & _HEIGHT and said & {"ground", "terrain"}):
        return 1
    return 0.5 if said & (_HEIGHT - {"h", "level"}) else 0


def is_height_unit(name: str) -> bool:
    """Whether a column is named for the unit of the heights, as "elevation_units" is."""
    rest = set(words(name)) - _SUBJECTS["unit"]
    about_heights = bool(rest) and rest <= _ELEVATION | _HEIGHT | {"vertical", "vert"}
    return about_heights and rest != set(words(name))


def brackets(name: str) -> list[str]:
    return re.findall(r"[(\[](.*?)[)\]]", name)


def is_blank(name: str) -> bool:
    """Whether a column has no name, or only one that a program made up for it."""
    made_up = r"(?i)((unnamed:?|column|field|var|x\.|\.\.\.)[ _]?\d+)?"
    return bool(re.fullmatch(made_up, name.strip()))
