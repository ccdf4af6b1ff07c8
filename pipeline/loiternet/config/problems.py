"""The problems of a study: the settings under each, and the cells that each asks for."""

from functools import cache
from typing import Any

from pydantic import BaseModel, TypeAdapter

from loiternet.config.schema import Config, ProblemRun, Study
from loiternet.config.schemes import PAPER, ROBUST, aimed_at, method_on, scheme_of, schemes_in
from loiternet.config.trees import Tree, leaves, put
from loiternet.model.parameters import RULES

# The keys of the section `robust`, which gave that problem's rules before there were others.
ROBUST_KEYS = {
    "timing_s": "tolerance.timing_s",
    "position_m": "tolerance.position_m",
    "wind_m_s": "tolerance.wind_m_s",
    "interference_range_m": "radio.interference_range_m",
}
_WHOLE = {rule.setting.rpartition(".")[2] for rule in RULES.values() if rule.whole}


def settings_of(config: Config, problem: str) -> dict[str, Any]:
    """Return the settings that a problem changes, by their dotted keys."""
    if problem == PAPER:
        return {}
    settings = dict(leaves(config.problems.get(problem, {})))
    if problem == ROBUST:
        settings |= {ROBUST_KEYS[key]: value for key, value in vars(config.robust).items()}
    return settings


def under_problem(config: Config, problem: str) -> Config:
    """Return the settings with those of a problem in their place."""
    return with_settings(config, settings_of(config, problem))


def with_settings(config: Config, settings: dict[str, Any]) -> Config:
    """Return a copy with other values for some dotted keys."""
    changes: Tree = {}
    for key, value in settings.items():
        put(changes, key, value)
    changed: Config = _updated(config, changes)
    return changed


def _updated(section: Any, changes: Tree) -> Any:
    """Copy a section. One that a stage does not declare is missing from it, and stays so."""
    update = {}
    for name in changes.keys() & vars(section).keys():
        before, value = getattr(section, name), changes[name]
        if isinstance(before, BaseModel) and isinstance(value, dict):
            update[name] = _updated(before, value)
        else:
            update[name] = _validator(section.__class__, name).validate_python(value)
    return section.model_copy(update=update)


@cache
def _validator(section: Any, name: str) -> TypeAdapter[Any]:
    return TypeAdapter(section.model_fields[name].annotation)


def of_other_problems(config: Config, problem: str) -> list[str]:
    """Return the keys of the settings on which no result of `problem` depends."""
    others = [f"problems.{name}" for name in getattr(config, "problems", ()) if name != problem]
    return others if problem == ROBUST else [*others, ROBUST]


def listed(study: Study) -> dict[str, ProblemRun]:
    """Return the problems to run. A study from before there was a list has the first two."""
    return {PAPER: ProblemRun(), ROBUST: ProblemRun()} if study.problems is None else study.problems


def fleet_sizes(study: Study, problem: str) -> list[int]:
    return sorted(listed(study).get(problem, ProblemRun()).n_uavs or study.n_uavs)


def schemes_on(study: Study, planner: str, problem: str) -> list[str]:
    """Return a planner's scheme for each objective that the study asks of a problem."""
    objectives = listed(study)[problem].objectives if problem in listed(study) else []
    in_order = sorted(objectives, key=lambda one: (one != "power", one != "lifetime"))
    return list(dict.fromkeys(aimed_at(method_on(planner, problem), one) for one in in_order))


def joint_schemes(study: Study, problem: str) -> list[str]:
    """Return the joint planner's schemes. On `paper` and `robust`, `study.schemes` lists them."""
    asked = schemes_on(study, "joint", problem)
    if problem not in (PAPER, ROBUST):
        return asked
    objectives = {scheme_of(name).objective for name in asked}
    listed_schemes = schemes_in(method_on("joint", problem), study.schemes)
    return [name for name in listed_schemes if scheme_of(name).objective in objectives]
