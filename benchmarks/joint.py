"""The joint planner: against its first release, with tolerances, and on a large field."""

import json
import math
import os
import resource
import subprocess
import sys
import tempfile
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
from measure import export, fact, row, seconds, timed
from studies import ROOT

FIRST_RELEASE = "5602e3e"
_FIELDS = 20
# Plans the study's cells of each field that it is sent, under whichever loiternet it finds.
_SERVER = """
import json, sys, time, numpy as np
from loiternet import Parameters, Scenario
from loiternet.planning.joint.planner import plan_joint
limits = (20.0, 40.0, 0.0, 60.0, 65.0)
rules = Parameters(20.0, 0.5, 60.0, 220.0, 155.0, 9.26e-4, 2250.0, 57.5, *limits)
for line in sys.stdin:
    rng, began, rows = np.random.default_rng([1, int(line)]), time.perf_counter(), []
    sensors_m, share = rng.uniform(0, 1500, (20_000, 2)), rng.uniform(0.8, 1.2, 24)
    for n in range(12, 25, 2):
        same = np.ones(n)
        power, equal, unequal = (
            plan_joint(Scenario(rules, sensors_m, np.full(2, 750.0), 352_890 * e), objective, rng)
            for objective, e in [("power", same), ("lifetime", same), ("lifetime", share[:n])]
        )
        rows.append((power.mean_power_w, equal.lifetime_s, unequal.lifetime_s))
    print(json.dumps([time.perf_counter() - began, *np.mean(rows, axis=0)]), flush=True)
"""


def first_release() -> Iterator[str]:
    """The two take turns, field by field, so that both meet the same machine."""
    with tempfile.TemporaryDirectory() as folder:
        if not export(FIRST_RELEASE, folder):
            yield fact("The joint planner against its first release", "needs the git history")
            return
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        servers = [
            subprocess.Popen(
                [sys.executable, "-c", _SERVER], env=os.environ | {"PYTHONPATH": path}, **pipes
            )
            for path in (f"{ROOT}/pipeline", f"{folder}/pipeline")
        ]
        answers = []
        for field in range(_FIELDS + 1):
            for server in servers:
                print(field, file=server.stdin, flush=True)
                answers.append(json.loads(server.stdout.readline()))
        for server in servers:
            server.communicate()
    now, then = np.reshape(answers, (-1, 2, 4))[1:].mean(axis=0)  # the first warms up
    yield row(
        "The joint planner on a realization of the study, against its first release",
        f"{seconds(now[0])} against {seconds(then[0])}; {now[1]:.2f} W against {then[1]:.2f} W; "
        f"{now[2]:.0f} s against {then[2]:.0f} s; unequal {now[3]:.0f} s against {then[3]:.0f} s",
        then[0] / now[0],
        least=1.5,
        also=now[1] <= then[1] and (now[2:] >= then[2:]).all(),
    )


def tolerances() -> Iterator[str]:
    robust = _rules_of("robust")
    yield from _against_a_plain_plan(
        {
            "with the study's tolerances": (robust, 3),
            "with those and a wind of 3 m/s": (replace(robust, wind_tolerance_m_s=3.0), 3),
        }
    )


def problems() -> Iterator[str]:
    targets = {"traffic": 3, "resilient": 8}
    yield from _against_a_plain_plan({f"for `{k}`": (_rules_of(k), v) for k, v in targets.items()})


def _rules_of(problem: str) -> Parameters:
    config = validate(compose(ROOT / "conf"))
    return scheme_parameters(config, Scheme("joint", "power", problem=problem))


def _against_a_plain_plan(kinds: dict[str, tuple[Parameters, float]]) -> Iterator[str]:
    """Time the joint planner under each set of rules. Beside each is the ratio that it may take."""
    rules = {"": JOINT} | {kind: p for kind, (p, _) in kinds.items()}
    times_s = {kind: [] for kind in rules}
    for seed in range(11):
        rng = np.random.default_rng(seed)
        site = rng.uniform(0, 1500, (20_000, 2)), np.full(2, 750.0), np.full(18, BATTERY_J)
        for kind, p in rules.items():
            times_s[kind].append(timed(partial(plan_joint, Scenario(p, *site), "power", rng))[0])
    mean_s = {kind: np.mean(taken_s[1:]) for kind, taken_s in times_s.items()}  # the first warms up
    for kind, (_, most) in kinds.items():
        measured = f"{seconds(mean_s[kind])} against {seconds(mean_s[''])}"
        yield row(f"Joint plan, N = 18, {kind}", measured, mean_s[kind] / mean_s[""], most=most)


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


def large(problem: str, fields: int, most_times: float, most_mb: float) -> Iterator[str]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        small, big = pool.map(partial(_at_scale, problem, fields), (1, 10))
    (small_s, small_w, _, _), (large_s, large_w, planned, peak_mb) = small, big
    yield row(
        f"Joint plan for `{problem}`, 200,000 sensors and 180 UAVs, against 20,000 and 18",
        f"{seconds(large_s)} against {seconds(small_s)}; {peak_mb:.0f} MB; "
        f"{large_w:.1f} W against {small_w:.1f} W; {planned} of {fields} fields planned",
        large_s / small_s,
        most=most_times,
        also=peak_mb < most_mb and planned == fields,
    )
