"""The name of a scheme says all that it is, so a study adds one by listing its name.

>>> scheme_of("pe_ltmax_unequal_phases")
Scheme(planner='paper', objective='lifetime', batteries='unequal', routing='pe', phases=True)
>>> scheme_of("joint_power").store
'joint'
"""

import re
from typing import Any, Literal, NamedTuple

from loiternet.model.plan import Objective

BUILT_IN = ("paper", "joint", "robust")
RESERVED_NAMES = (*BUILT_IN, "excess")
ROUTINGS = ("pe", "eat", "excess")
_PAPER = re.compile(rf"({'|'.join(ROUTINGS)})_(tpmin|ltmax)(?:_(unequal|ranked(?=_)))?(_phases)?")
_PLANNER = re.compile(r"(.+)_(power|lifetime)(?:_(unequal))?")

# The schemes of a study that does not list its own.
FIRST_RELEASE = [
    "fixed", "eat_tpmin", "pe_tpmin", "pe_ltmax", "pe_ltmax_unequal",
    "eat_tpmin_phases", "pe_tpmin_phases", "pe_ltmax_phases", "pe_ltmax_unequal_phases",
    "joint_power", "joint_lifetime", "joint_lifetime_unequal",
]  # fmt: skip


class Scheme(NamedTuple):
    planner: str  # one of BUILT_IN, or the NAME of a study's planners/NAME.py
    objective: Objective | None  # None leaves the radii as they start
    # Ranked batteries are the unequal ones, with the fullest on the hardest circle.
    batteries: Literal["equal", "unequal", "ranked"] = "equal"
    routing: str = ""
    phases: bool = False

    @property
    def store(self) -> str:
        if self.planner == "paper":
            return "phase_iteration" if self.phases else "radius"
        return self.planner if self.planner in BUILT_IN else f"planners/{self.planner}"


def scheme_of(name: str) -> Scheme:
    if name == "fixed":
        return Scheme("paper", None, routing="eat")
    parts: Any = _PAPER.fullmatch(name)
    if parts:
        objective: Objective = "power" if parts[2] == "tpmin" else "lifetime"
        return Scheme("paper", objective, parts[3] or "equal", parts[1], bool(parts[4]))
    words: Any = _PLANNER.fullmatch(name)
    if words and words[1] != "paper":
        return Scheme(words[1], words[2], words[3] or "equal")
    raise ValueError(
        f"{name!r} is not the name of a scheme. Names are like pe_tpmin, excess_ltmax_phases or "
        "joint_lifetime: docs/stores.md has them all"
    )


def built_in(name: str) -> str:
    if scheme_of(name).planner not in BUILT_IN:
        raise ValueError(f"leave out {name!r}: the files in planners/ run without being listed")
    return name


def first_pass(name: str) -> str:
    """Return the scheme in the `radius` store that one with phase iteration goes on from."""
    return name.removesuffix("_phases").removesuffix("_ranked")


def schemes_in(store: str, listed: list[str]) -> list[str]:
    """Return the schemes of one store: those listed, and those that they go on from."""
    needed = dict.fromkeys([*listed, *map(first_pass, listed)])
    return [name for name in needed if scheme_of(name).store == store]
