"""The joint planner: on each problem, and on a large field."""

import math
import resource
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np

from cases import BATTERY_J, JOINT
from loiternet.config.compose import compose, validate
from loiternet.config.convert import scheme_parameters
from loiternet.config.schemes import Scheme
from loiternet.errors import NoPlanError
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Scenario
from loiternet.planning.joint.planner import plan_joint
from measure import row, seconds, timed
from studies import ROOT


def _rules_of(problem: str) -> Parameters:
    config = validate(compose(ROOT / "conf"))
    return scheme_parameters(config, Scheme("joint", "power", problem=problem))


def problems() -> Iterator[str]:
    """Time the joint planner under each set of rules."""
    kinds = {f"for `{name}`": _rules_of(name) for name in ("robust", "traffic", "resilient")}
    kinds["for `robust` in a wind of 3 m/s"] = replace(_rules_of("robust"), wind_tolerance_m_s=3.0)
    rules = {"": JOINT} | kinds
    times_s = {kind: [] for kind in rules}
    for seed in range(11):
        rng = np.random.default_rng(seed)
        site = rng.uniform(0, 1500, (20_000, 2)), np.full(2, 750.0), np.full(18, BATTERY_J)
        for kind, p in rules.items():
            times_s[kind].append(timed(partial(plan_joint, Scenario(p, *site), "power", rng))[0])
    mean_s = {kind: np.mean(taken_s[1:]) for kind, taken_s in times_s.items()}  # the first warms up
    for kind in kinds:
        measured = f"{seconds(mean_s[kind])} against {seconds(mean_s[''])}"
        yield row(f"Joint plan, N = 18, {kind}", measured, mean_s[kind] / mean_s[""])


def _at_scale(problem: str, fields: int, scale: int) -> tuple[float, float, int, float]:
    """Return the mean time, the mean power, the fields that were planned, and the peak in MB."""
    rules, times_s, powers_w = _rules_of(problem), [], []

    def plan(seed: int, scale: int) -> float:
        p = replace(rules, deadline_s=round(rules.deadline_s * math.sqrt(scale)))
        side_m, rng = 1500 * math.sqrt(scale), np.random.default_rng(seed)
        site = rng.uniform(0, side_m, (20_000 * scale, 2)), np.full(2, side_m / 2)
        with suppress(NoPlanError):
            scenario = Scenario(p, *site, np.full(18 * scale, BATTERY_J))
            return plan_joint(scenario, "power", rng).mean_power_w
        return math.nan

    plan(0, 1)  # loads the kernels
    for seed in range(1, fields + 1):
        time_s, power_w = timed(partial(plan, seed, scale))
        times_s.append(time_s)
        powers_w.append(power_w)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    planned = int(np.isfinite(powers_w).sum())
    return float(np.mean(times_s)), float(np.nanmean(powers_w)), planned, peak_mb


def large(problem: str, fields: int) -> Iterator[str]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        small, big = pool.map(partial(_at_scale, problem, fields), (1, 10))
    (small_s, small_w, _, _), (large_s, large_w, planned, peak_mb) = small, big
    yield row(
        f"Joint plan for `{problem}`, 200,000 sensors and 180 UAVs, against 20,000 and 18",
        f"{seconds(large_s)} against {seconds(small_s)}; {peak_mb:.0f} MB; "
        f"{large_w:.1f} W against {small_w:.1f} W; {planned} of {fields} fields planned",
        large_s / small_s,
    )
