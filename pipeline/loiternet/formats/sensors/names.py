"""What a column's name says: which coordinate it holds, whose, and what part of it.

>>> Name.of("Base longitude")
Name(role='lon', words=frozenset({'base'}))
>>> Name.of("GPSLatitudeRef").hemisphere
True
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_ROLES = {
    "lat": {"lat", "latitude", "latitud", "latitudine", "breitengrad"},
    "lon": {"lon", "long", "lng", "longitude", "longitud", "longitudine", "langengrad"},
    # A compass word outranks a letter: many countries call the northing X.
    "east": {"east", "easting", "eastings", "rechtswert", "utme", "este"},
    "north": {"north", "northing", "northings", "hochwert", "utmn", "norte"},
    "x": {"x", "xcoord", "utmx"},
    "y": {"y", "ycoord", "utmy"},
}
ROLE_WORDS = frozenset().union(*_ROLES.values())
_GLUED = re.compile(r"(gps|dec|decimal)?(lat|latitude|lon|long|longitude|lng)(deg|min|sec|dd|ref)?")
_SYMBOLS = {"°": "deg", "º": "deg", "'": "min", "′": "min", '"': "sec", "″": "sec"}

PARTS = {
    "degrees": {"d", "deg", "degree", "degrees", "grad", "grados", "graus"},
    "minutes": {"m", "min", "mins", "minute", "minutes", "minuten", "minutos"},
    "seconds": {"s", "sec", "secs", "second", "seconds", "sek", "sekunden", "seg", "segundos"},
}
# Words that say nothing of whose position it is.
PLAIN = PARTS["degrees"] | {
    "coord", "coords", "coordinate", "coordinates", "point", "pos", "position", "utm", "sensor",
    "local", "dec", "decimal", "dd", "va", "gps", "wgs", "in", "m", "metres", "meters", "ft",
    "feet", "km", "n", "e", "s", "w", "south", "west", "grid", "projected", "map",
}  # fmt: skip
_OTHERS = {
    "base", "basestation", "gateway", "gw", "site", "sink", "home", "origin", "centre", "center",
    "centroid", "tower", "hub", "reference", "camp",
}  # fmt: skip
_NOT_POSITIONS = {
    "err", "error", "sd", "std", "stdev", "sigma", "accuracy", "acc", "uncertainty", "precision",
    "rms", "max", "zone", "datum", "unit", "units", "speed", "velocity", "vel",
}  # fmt: skip
_HEMISPHERE = {"ref", "hem", "hemi", "hemisphere", "hemisferio", "ns", "ew", "sn", "we"}


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    symbols = {word for symbol, word in _SYMBOLS.items() if symbol in name}
    plain = (
        unicodedata.normalize("NFKD", name[:120].replace("º", ""))
        .encode("ascii", "ignore")
        .decode()
    )
    found = re.findall(r"[a-z]+", plain.casefold())
    if not ROLE_WORDS.intersection(found):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", plain)
        found = re.findall(r"[a-z]+", spaced.casefold())
    split = [one.groups() if (one := _GLUED.fullmatch(word)) else [word] for word in found]
    return (
        *(word for parts in split for word in parts if word),
        *(symbols if len(symbols) == 1 else ()),
    )


class Name(NamedTuple):
    role: str  # "lat", "lon", "x" for east, "y" for north, or ""
    words: frozenset[str]  # all the others

    @classmethod
    def of(cls, text: str) -> "Name":
        found = frozenset(words(text))
        if found - PLAIN == frozenset() and len(found & {"e", "n"}) == 1:  # E, N or UTM_E, UTM_N
            return cls("x" if "e" in found else "y", found - {"e", "n"})
        for first, second, roles in (
            ("lat", "lon", ("lat", "lon")),
            ("east", "north", "xy"),
            ("x", "y", "xy"),
        ):
            has = [bool(found & _ROLES[one]) for one in (first, second)]
            if any(has):
                kept = (
                    found - _ROLES[first] - _ROLES[second] if first == "lat" else found - ROLE_WORDS
                )
                return cls("" if all(has) else roles[has[1]], kept)
        return cls("", found)

    @property
    def label(self) -> frozenset[str]:
        """The words that tell this position from the others in its table."""
        return self.words - PLAIN - ROLE_WORDS

    @property
    def is_anothers(self) -> bool:
        """Whether it names the position of a base station or the like."""
        return bool(self.words & _OTHERS)

    @property
    def hemisphere(self) -> bool:
        letters = self.words in ({"n", "s"}, {"e", "w"})
        beside_role = bool(self.role and self.words & {"dir", "direction", "sign", "indicator"})
        named = self.words & _HEMISPHERE and (self.role or self.words != {"ref"})
        return bool(named or (letters and not self.role) or beside_role)

    @property
    def part(self) -> str:
        """Return "minutes" or "seconds" if it may hold just those of an angle, else ""."""
        if self.role in ("x", "y") or self.words & PARTS["degrees"]:
            return ""
        return next((part for part in ("minutes", "seconds") if self.words & PARTS[part]), "")

    @property
    def is_coordinate(self) -> bool:
        return bool(self.role) and not self.words & _NOT_POSITIONS and not self.hemisphere


def is_blank(name: str) -> bool:
    """Whether a column has no name, or only one that a program made up for it."""
    return bool(
        re.fullmatch(r"(?i)((unnamed:?|column|field|var|x\.|\.\.\.)[ _]?\d+)?", name.strip())
    )
