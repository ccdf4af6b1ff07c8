"""The name of a scheme says all that it is, so a study adds one by listing its name.

>>> scheme_of("pe_ltmax_unequal_phases")[:5]
('paper', 'lifetime', 'unequal', 'pe', True)
>>> scheme_of("joint_power@traffic").store
'problems/traffic'

A *method* is a planner on one problem, such as "joint" or "joint@traffic". It has a scheme for each
objective. "robust" is the released name of "joint@robust". A user's planner may also aim at a
measure, as in "evolution:mean_age_s@traffic".
"""

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

PAPER, ROBUST = "paper", "robust"  # the two problems whose schemes have names of their own
NAME = re.compile(r"[A-Za-z][\w-]*", re.ASCII)  # of a user's planner, measure, field or problem
BUILT_IN = ("paper", "enclosing_circles", "joint")
BUILT_IN_METHODS = ("paper", "excess", "enclosing_circles", "joint", "robust")
OBJECTIVES = ("power", "lifetime")  # that the built-in planners aim at
ROUTINGS = ("pe", "eat", "excess")
_PAPER = re.compile(rf"({'|'.join(ROUTINGS)})_(tpmin|ltmax)(?:_(unequal|ranked(?=_)))?(_phases)?")
_PLANNER = re.compile(r"(.+)_(power|lifetime)(?:_(unequal))?(?:@(.+))?")
_AT_A_MEASURE = re.compile(r"([\w-]+):([\w-]+)(?:@(.+))?")

# The schemes of a study that does not list its own.
FIRST_RELEASE = [
    "fixed", "eat_tpmin", "pe_tpmin", "pe_ltmax", "pe_ltmax_unequal",
    "eat_tpmin_phases", "pe_tpmin_phases", "pe_ltmax_phases", "pe_ltmax_unequal_phases",
    "joint_power", "joint_lifetime", "joint_lifetime_unequal",
]  # fmt: skip


class Scheme(NamedTuple):
    planner: str  # one of BUILT_IN, or the NAME of a study's planners/NAME.py
    objective: str | None  # of OBJECTIVES, or a measure. None leaves the radii as they start
    # Ranked batteries are the unequal ones, with the fullest on the hardest circle.
    batteries: Literal["equal", "unequal", "ranked"] = "equal"
    routing: str = ""
    phases: bool = False
    problem: str = PAPER

    @property
    def method(self) -> str:
        if self.planner == "paper":
            return "excess" if self.routing == "excess" else "paper"
        return method_on(self.planner, self.problem)

    @property
    def store(self) -> str:
        if self.planner == "paper":
            return "phase_iteration" if self.phases else "radius"
        if self.method in BUILT_IN_METHODS:
            return self.method
        return f"problems/{self.problem}" if self.planner == "joint" else f"planners/{self.method}"


def method_on(planner: str, problem: str) -> str:
    if (planner, problem) == ("joint", ROBUST):
        return ROBUST
    return planner if problem == PAPER else f"{planner}@{problem}"


def planner_of(method: str) -> str:
    return "joint" if method == ROBUST else method.partition("@")[0]


def pair(method: str) -> tuple[str, str]:
    """Return a method's schemes for the least power and for the longest life."""
    if routing := {"paper": "pe", "excess": "excess"}.get(method):
        return f"{routing}_tpmin_phases", f"{routing}_ltmax_phases"
    planner, at, problem = method.partition("@")
    return f"{planner}_power{at}{problem}", f"{planner}_lifetime{at}{problem}"


def aimed_at(method: str, objective: str) -> str:
    """Return a method's scheme for an objective. For a measure, ours enter their least power."""
    if objective in OBJECTIVES:
        return pair(method)[OBJECTIVES.index(objective)]
    if planner_of(method) in BUILT_IN_METHODS:
        return pair(method)[0]
    planner, at, problem = method.partition("@")
    return f"{planner}:{objective}{at}{problem}"


def judged_by(method: str, objective: str, ran: Sequence[str]) -> str:
    """Return a method's scheme for an objective or, if that did not run, its first that did."""
    return aimed_at(method, objective) if aimed_at(method, objective) in ran else ran[0]


def scheme_of(name: str) -> Scheme:
    if name == "fixed":
        return Scheme("paper", None, routing="eat")
    parts: Any = _PAPER.fullmatch(name)
    if parts:
        objective = "power" if parts[2] == "tpmin" else "lifetime"
        return Scheme("paper", objective, parts[3] or "equal", parts[1], bool(parts[4]))
    if aimed := _AT_A_MEASURE.fullmatch(name):
        return Scheme(aimed[1], aimed[2], problem=aimed[3] or PAPER)
    words: Any = _PLANNER.fullmatch(name)
    if words and words[1] != "paper":
        planner, problem = (
            ("joint", ROBUST) if words[1] == ROBUST else (words[1], words[4] or PAPER)
        )
        return Scheme(planner, words[2], words[3] or "equal", problem=problem)
    raise ValueError(
        f"{name!r} is not the name of a scheme. Names are like pe_tpmin, joint_lifetime or "
        "mine:mean_age_s, and docs/stores.md has them all"
    )


def built_in(name: str) -> str:
    if "@" in name:
        raise ValueError(f"leave out {name!r}: study.problems says which problems are run")
    if ":" in name:
        raise ValueError(f"leave out {name!r}: a problem's objectives say what is aimed at")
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
