"""What each of a study's planners enters: its problems, and their objectives."""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from loiternet.analysis.measures import BUILT_IN
from loiternet.config import problems
from loiternet.config.schema import Config, Study
from loiternet.config.schemes import OBJECTIVES, PAPER, method_on
from loiternet.errors import InputError
from loiternet.extensions.files import describe
from loiternet.extensions.kinds import MEASURES, PLANNERS


class Entry(NamedTuple):
    """One planner on one problem, which fills one store."""

    planner: str
    problem: str
    schemes: list[str]
    sweeps_deadline: bool
    label: str  # for tables and figures

    @property
    def method(self) -> str:
        return method_on(self.planner, self.problem)


def entries(study: Study) -> Iterator[Entry]:
    run_here = [PAPER] if study.problems is None else list(study.problems)
    for file in PLANNERS.files().values():
        options = describe(PLANNERS, file).options
        wanted = options["PROBLEMS"]
        if not isinstance(wanted, list | tuple) or not all(isinstance(one, str) for one in wanted):
            raise InputError(f'in {file}, PROBLEMS must be a list such as ["paper", "robust"].')
        for problem in dict.fromkeys(wanted):
            if problem in run_here:
                yield _entry(study, file, problem, options)
            else:
                print(
                    f"warning: {file} is not run on the problem {problem}, since study.problems "
                    f"lists only {', '.join(run_here)}.",
                    file=sys.stderr,
                )


def _entry(study: Study, file: Path, problem: str, options: Mapping[str, Any]) -> Entry:
    schemes = problems.schemes_on(study, file.stem, problem)
    if options["UNEQUAL_BATTERIES"] and problem == PAPER:
        schemes.append(f"{file.stem}_lifetime_unequal")
    sweeps_deadline = bool(options["DEADLINE_SWEEP"]) and problem == PAPER
    if sweeps_deadline and not hasattr(study, "deadline_sweep"):
        raise InputError(
            f"{file} sets DEADLINE_SWEEP. In dvc.yaml, add study.deadline_sweep to the params of "
            "the stage `planners`."
        )
    return Entry(file.stem, problem, schemes, sweeps_deadline, str(options["LABEL"] or file.stem))


def on_the_instances() -> dict[str, str]:
    """Return the label of each planner that asks to run on the library's instances."""
    options = {name: describe(PLANNERS, file).options for name, file in PLANNERS.files().items()}
    return {name: str(one["LABEL"] or name) for name, one in options.items() if one["INSTANCES"]}


def check_objectives(config: Config) -> None:
    """Refuse an objective that is no measure, or that a planner could not compute as it is set."""
    own = MEASURES.files()
    known = [*OBJECTIVES, *BUILT_IN, *own]
    for problem, run in problems.listed(config.study).items():
        for name in run.objectives:
            if name not in known:
                raise InputError(
                    f"study.problems.{problem}.objectives has {name}, which is no measure. Choose "
                    f"from {', '.join(known)}, or add measures/{name}.py."
                )
            if name in own and name not in OBJECTIVES:
                _require_default_keywords(name, own[name], config.measures.get(name, {}))


def _require_default_keywords(name: str, file: Path, given: Mapping[str, Any]) -> None:
    defaults = describe(MEASURES, file).defaults
    for keyword, value in given.items():
        if keyword not in defaults or value != defaults[keyword]:
            raise InputError(
                f"measures.{name}.{keyword} is set, but planners aim at {name} with its default "
                f"keywords. Change the default in {file} instead."
            )
