"""What a search pays for a candidate: `evaluate` against `complete`, in processor time."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import psutil

from cases import BATTERY_J
from loiternet import NoPlanError, Orbits, Scenario, evaluate, planners
from loiternet.config.compose import compose, validate
from loiternet.config.convert import scheme_parameters
from loiternet.config.schemes import Scheme
from measure import fact, row, seconds
from studies import ROOT

_FIELDS, _CANDIDATES, _CALLS_FOR_MEMORY = 5, 40, 10_000
# Candidates are the joint planner's circles, with their centres moved at random by so many metres.
_MOVES_M = {"that have a plan": 0, "moved by 10 m": 10, "moved by 100 m": 100}


def candidates() -> Iterator[str]:
    config = validate(compose(ROOT / "conf"))
    for problem in ("paper", "resilient"):
        rules = scheme_parameters(config, Scheme("yours", "power", problem=problem))
        taken_s = {kind: np.zeros(2) for kind in _MOVES_M}
        for seed in range(_FIELDS):
            rng = np.random.default_rng(seed)
            site = rng.uniform(0, 1500, (20_000, 2)), np.full(2, 750.0), np.full(18, BATTERY_J)
            scenario = Scenario(rules, *site)
            best = planners.joint(scenario, "power", rng, effort=0.25).orbits
            for kind, move_m in _MOVES_M.items():
                moves_m = rng.normal(0, move_m, (_CANDIDATES, 18, 2))
                moved = [best._replace(centre_m=centre_m) for centre_m in best.centre_m + moves_m]
                taken_s[kind] += [_mean_s(one, scenario, moved) for one in (evaluate, _complete)]
        for kind, (evaluate_s, complete_s) in taken_s.items():
            yield row(
                f"`evaluate` against `complete` on `{problem}`, circles {kind}",
                f"{seconds(evaluate_s / _FIELDS)} against {seconds(complete_s / _FIELDS)}",
                complete_s / evaluate_s,
            )
        yield fact(
            f"Memory gained in {_CALLS_FOR_MEMORY:,} more calls on `{problem}`",
            f"{_gained_bytes(scenario, best, rng) / 1e6:.2f} MB",
        )


def _complete(scenario: Scenario, orbits: Orbits) -> None:
    with suppress(NoPlanError):
        planners.complete(scenario, orbits)


def _mean_s(function: Callable[..., object], scenario: Scenario, moved: list[Orbits]) -> float:
    function(scenario, moved[0])  # loads the kernels
    began_s = time.process_time()
    for orbits in moved:
        function(scenario, orbits)
    return (time.process_time() - began_s) / len(moved)


def _gained_bytes(scenario: Scenario, orbits: Orbits, rng: np.random.Generator) -> int:
    before = psutil.Process().memory_info().rss
    for _ in range(_CALLS_FOR_MEMORY):
        evaluate(scenario, orbits._replace(centre_m=rng.normal(orbits.centre_m, 10)))
    return psutil.Process().memory_info().rss - before
