"""Sweeps: a list of numbers in place of one number makes that setting a dimension."""

import copy
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from loiternet.config.compose import Tree, leaves, validate
from loiternet.config.convert import scheme_parameters
from loiternet.config.schema import Config
from loiternet.errors import InputError

MAX_GRID_POINTS = 1000
_MODEL_SECTIONS = (
    "field.",
    "aircraft.",
    "mission.",
    "radio.",
    "solver.",
    "joint.",
    "tolerance.",
    "robust.",
    "planners.",
)


def swept(tree: Tree) -> dict[str, list[float]]:
    """Return the values of each swept setting, by dotted key."""
    return {
        key: values
        for key, values in sorted(leaves(tree))
        if isinstance(values, list) and key.startswith(_MODEL_SECTIONS) and key != "field.sink"
    }


def dimension(key: str) -> str:
    """Name a swept setting's dimension: its last word, with a prefix where two could share that."""
    section, *rest = key.split(".") if "." in key else ("", key)
    return {"planners": "_".join(rest), "robust": f"robust_{rest[-1]}"}.get(section, rest[-1])


def points(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*axes.values()):
        yield dict(zip(axes, values, strict=True))


def config_at(tree: Tree, point: Mapping[str, float]) -> Config:
    """Return the settings at one point of the grid. Other swept keys take their first value."""
    tree = copy.deepcopy(tree)
    for key, values in swept(tree).items():
        *path, name = key.split(".")
        section = tree
        for part in path:
            section = section[part]
        section[name] = point.get(key, values[0])
    return validate(tree)


def check_study(tree: Tree) -> Config:
    """Refuse a study that is wrong at any point of its grid. Return its first point."""
    axes = swept(tree)
    for key, values in axes.items():
        numbers = all(type(value) in (int, float) for value in values)
        if not values or not numbers or len(set(values)) < len(values):
            raise InputError(f"{key} is {values}: only a list of distinct numbers can be swept")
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
        robust = any(name.startswith("robust_") for name in config.study.schemes)
        for planner in ("paper", *["robust"] * robust):
            scheme_parameters(config, planner, config.mission.deadline_s)
    return config_at(tree, {})
