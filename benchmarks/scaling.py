"""How time and memory grow with the field, the realizations and the cores."""

import math
import os
import re
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from loiternet.study.engine.execution import Runner

from cases import BATTERY_J, JOINT
from loiternet.config.schema import LocalCluster
from loiternet.model.plan import Scenario
from loiternet.planning.joint.planner import plan_joint
from loiternet.study.engine.clusters import connect
from loiternet.study.scaffold import lay_out
from measure import fact, row, seconds, timed
from studies import STAGES, new_study

# Every stage at full field size, on one cell: the whole grid at 1,000 takes most of an hour.
ONE_CELL = (
    "study.n_uavs=[18] study.deadline_sweep.n_uavs=18 study.deadline_sweep.deadlines_s=[] "
    "joint.effort=0.25"
)
COMPUTING = [stage for stage in STAGES if stage not in ("metrics", "report")]


def _joint(scale: int) -> tuple[float, float, float]:
    side_m, times, powers = 1500 * math.sqrt(scale), [], []
    p = replace(JOINT, deadline_s=round(JOINT.deadline_s * math.sqrt(scale)))
    for seed in range(6):
        sensors_m = np.random.default_rng(seed).uniform(0, side_m, (20_000 * scale, 2))
        scenario = Scenario(p, sensors_m, np.full(2, side_m / 2), np.full(18 * scale, BATTERY_J))
        time_s, plan = timed(partial(plan_joint, scenario, "power", np.random.default_rng(seed)))
        times.append(time_s)
        powers.append(plan.mean_power_w)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return float(np.mean(times[1:])), float(np.mean(powers[1:])), peak_mb  # the first warms up


def joint() -> Iterator[str]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        (small_s, small_w, _), (large_s, large_w, peak_mb) = pool.map(_joint, (1, 10))
    yield row(
        "Joint plan, 200,000 sensors and 180 UAVs, against 20,000 and 18",
        f"{seconds(large_s)} against {seconds(small_s)}; {peak_mb:.0f} MB; "
        f"{large_w:.1f} W against {small_w:.1f} W",
        large_s / small_s,
        most=20,
        also=peak_mb < 1000,
    )


class Run(NamedTuple):
    total_s: float
    peak_mb: float  # resident memory, summed over all processes
    stages_s: dict[str, float]


def _study(overrides: str = "", cores: int = 2) -> Run:
    """Run `dvc repro` in a new study, confined to some cores."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with tempfile.TemporaryDirectory() as folder:
        lay_out(Path(folder))
        began = time.perf_counter()
        process = psutil.Popen(
            ["dvc", "repro"],
            cwd=folder,
            env=os.environ | {"LOITERNET_OVERRIDES": overrides},
            preexec_fn=partial(os.sched_setaffinity, 0, allowed),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        samples, done = [0], threading.Event()

        def watch() -> None:
            while not done.wait(0.5):
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    samples.append(sum(one.memory_info().rss for one in family))

        threading.Thread(target=watch, daemon=True).start()
        starts, output = {}, []
        for line in process.stdout:
            output.append(line)
            if stage := re.match(r"Running stage '(\w+)'", line):
                starts[stage[1]] = time.perf_counter()
        done.set()
        if process.wait():
            raise RuntimeError("".join(output[-30:]))
        ended = time.perf_counter()
    spans = np.diff([*starts.values(), ended]).tolist()
    return Run(ended - began, max(samples) / 2**20, dict(zip(starts, spans, strict=True)))


def realizations(name: str, overrides: str) -> Iterator[str]:
    _study("study=smoke")  # compiles the kernels
    few, many = (_study(f"{overrides} study.realizations={count}") for count in (100, 1000))
    work = f"{name}, 1,000 realizations against 100"
    times = f"{seconds(many.total_s)} against {seconds(few.total_s)}"
    yield row(f"{work}: time", times, many.total_s / few.total_s, most=10.5)
    peaks = f"{many.peak_mb:.0f} MB against {few.peak_mb:.0f} MB"
    yield row(f"{work}: peak memory", peaks, many.peak_mb / few.peak_mb, most=1.5)


def overhead() -> Iterator[str]:
    """What one task costs the driver and the scheduler, with nothing to compute."""
    settings = LocalCluster(kind="local", workers=2, processes=True, worker_timeout_s=60.0)
    batches = [range(i, i + 10) for i in range(0, 10_000, 10)]
    with connect(settings, long=True) as client:
        stream = Runner(client, settings).stream("empty", batches, lambda rows: [int] * len(rows))
        total_s, _ = timed(lambda: sum(1 for _ in stream))
    yield fact("10,000 empty tasks", f"{seconds(total_s / 10_000)} a task")


def tasks(count: int = 200) -> Iterator[str]:
    """The processor time of a realization in each stage, with its share of the start-up."""
    _study("study=smoke")
    timer = "import os, runpy; runpy.run_path({!r}, run_name='__main__'); print(*os.times()[:4])"
    with tempfile.TemporaryDirectory() as folder:
        study = new_study(Path(folder), f"cluster.processes=true study.realizations={count}")
        for stage in COMPUTING:
            command = [sys.executable, "-c", timer.format(f"stages/{stage}.py")]
            done = subprocess.run(command, cwd=study, capture_output=True, text=True, check=True)
            times_s = np.array(done.stdout.split()[-4:], float)
            driver_s, workers_s = times_s.reshape(2, 2).sum(axis=1) / count  # user plus system
            yield fact(
                f"A task of `{stage}`",
                f"{seconds(workers_s)} on a worker, {seconds(driver_s)} on the driver",
            )


def cores() -> Iterator[str]:
    _study("study=smoke")
    two, one = _study(cores=2), _study(cores=1)
    times = f"{seconds(two.total_s)} against {seconds(one.total_s)}; {two.peak_mb:.0f} MB"
    yield row("The full study on 2 cores, against 1", times, one.total_s / two.total_s, least=1.8)
    for stage, time_s in two.stages_s.items():
        yield fact(f"Stage `{stage}`", f"{time_s:.1f} s against {one.stages_s[stage]:.1f} s")
