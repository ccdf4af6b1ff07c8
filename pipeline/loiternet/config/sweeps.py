"""Sweeps: a list of numbers in place of one number makes that setting a dimension."""

import copy
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from loiternet.config.compose import validate
from loiternet.config.convert import parameters, scheme_parameters
from loiternet.config.problems import settings_of
from loiternet.config.schema import Config
from loiternet.config.schemes import ROBUST, Scheme, scheme_of
from loiternet.config.trees import Tree, leaves, put, under
from loiternet.errors import InputError

MAX_GRID_POINTS = 1000
# The sections that hold the keywords of a user's files, under each file's name.
KEYWORD_SECTIONS = ("planners", "measures", "fields")
_MODEL_SECTIONS = (
    "field", "aircraft", "mission", "radio", "solver", "joint", "tolerance", "traffic", "robust",
    "problems", *KEYWORD_SECTIONS,
)  # fmt: skip


def swept(tree: Tree) -> dict[str, list[Any]]:
    """Return the values of each swept setting, by dotted key."""
    return {
        key: values
        for key, values in sorted(leaves(tree))
        if isinstance(values, list) and under(key, _MODEL_SECTIONS) and key != "field.sink"
    }


def dimension(key: str) -> str:
    """Name a swept setting's dimension: its last word, with a prefix where two could share that."""
    words = key.split(".")
    if words[0] in KEYWORD_SECTIONS:
        return "_".join(words[1:])
    if words[0] in ("problems", "robust"):
        problem = words[1] if words[0] == "problems" else "robust"
        return f"{problem}_{words[-1]}"
    return words[-1]


def points(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*axes.values()):
        yield dict(zip(axes, values, strict=True))


def config_at(tree: Tree, point: Mapping[str, float]) -> Config:
    """Return the settings at one point of the grid. Other swept keys take their first value."""
    tree = copy.deepcopy(tree)
    for key, values in swept(tree).items():
        put(tree, key, point.get(key, values[0]))
    return validate(tree)


def deadline_axes(config: Config) -> dict[str, list[Any]]:
    """Return the labels of a store that has the deadline sweep beside the sweep of fleet sizes."""
    deadlines_s = {config.mission.deadline_s, *config.study.deadline_sweep.deadlines_s}
    return {"deadline": sorted(deadlines_s), "sweep": ["fleet", "deadline"]}


def is_on_a_sweep(config: Config, fleet_sizes: list[int], at: Mapping[str, Any]) -> bool:
    """Whether a cell of such a store lies on either sweep."""
    sweep = config.study.deadline_sweep
    if at["sweep"] == "fleet":
        return at["n_uavs"] in fleet_sizes and at["deadline"] == config.mission.deadline_s
    return at["n_uavs"] == sweep.n_uavs and at["deadline"] in sweep.deadlines_s


def check_study(tree: Tree) -> Config:
    """Refuse a study that is wrong at any point of its grid. Return its first point."""
    axes = swept(tree)
    _require_sweepable(axes)
    if "mission.deadline_s" in axes:
        raise InputError("to sweep mission.deadline_s, use study.deadline_sweep.deadlines_s")
    if (size := math.prod(map(len, axes.values()))) > MAX_GRID_POINTS:
        raise InputError(
            f"the grid over {', '.join(axes)} has {size} points. "
            f"Split it into experiments of at most {MAX_GRID_POINTS}."
        )
    for point in points(axes):
        config = config_at(tree, point)
        if config.mission.max_period_s is not None:
            raise InputError(
                "mission.max_period_s is for `loiternet plan`. In a study, sweep mission.period_s."
            )
        _check_problems(config)
    return config_at(tree, {})


def _require_sweepable(axes: Mapping[str, list[Any]]) -> None:
    by_dimension: dict[str, str] = {}
    for key, values in axes.items():
        allowed: list[set[type]] = [{int, float}]
        what = "numbers"
        if under(key, KEYWORD_SECTIONS):
            allowed, what = [*allowed, {bool}, {str}], "numbers, booleans or strings"
        is_of_one_kind = any(set(map(type, values)) <= kinds for kinds in allowed)
        if not values or not is_of_one_kind or len(set(values)) < len(values):
            raise InputError(f"{key} is {values}: only a list of distinct {what} can be swept")
        if axes[other := by_dimension.setdefault(dimension(key), key)] != values:
            raise InputError(
                f"{other} and {key} would both be the dimension {dimension(key)}. Sweep only one."
            )


def _check_problems(config: Config) -> None:
    study = config.study
    has_robust_scheme = any(scheme_of(name).problem == ROBUST for name in study.schemes)
    if has_robust_scheme and study.problems is None:
        scheme_parameters(config, Scheme("joint", None, problem=ROBUST))
    parameters(config, config.mission.deadline_s)
    for problem in study.problems or ():
        tree = config.model_dump()
        for key, value in settings_of(config, problem).items():
            put(tree, key, value)
        try:
            scheme_parameters(validate(tree), Scheme("joint", None))
        except InputError as error:
            raise InputError(f"under the problem {problem}, {error}") from None
