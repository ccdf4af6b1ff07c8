"""What each of a study's planners enters, by the constants in its file."""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from loiternet.config import problems
from loiternet.config.schema import Study
from loiternet.config.schemes import PAPER, method_on
from loiternet.errors import InputError
from loiternet.extensions.files import describe
from loiternet.extensions.kinds import PLANNERS


class Entry(NamedTuple):
    """One planner on one problem, which fills one store."""

    planner: str
    problem: str
    schemes: list[str]
    sweeps_deadline: bool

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
    return Entry(file.stem, problem, schemes, sweeps_deadline)
