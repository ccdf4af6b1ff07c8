"""Whole studies: how their time and memory grow, and what share falls on the driver."""

import json
import os
import re
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from loiternet.runner.cluster.start import SETTINGS
from measure import fact, row, seconds
from studies import environment, new_study, start, until

# Every stage, on fields so small that a cell costs next to nothing.
CHEAP = (
    "study=smoke field.n_sensors=100 field.side_m=500 study.n_uavs=[4] study.headline_n_uavs=4 "
    "study.deadline_sweep.n_uavs=4 study.deadline_sweep.deadlines_s=[] joint.effort=0.01 "
    "study.schemes=[pe_tpmin_phases,joint_power] study.problems=[paper]"
)
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Run(NamedTuple):
    total_s: float
    processor_s: float  # of `loiternet run` and all that it started
    driver_mb: float  # the most resident memory of any stage's script
    stages_s: dict[str, float]


@contextmanager
def new_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield new_study(Path(folder, "study"))


def run_study(study: Path, overrides: str = "", **variables: str) -> Run:
    began, used_s = time.perf_counter(), sum(os.times()[2:4])
    process = start(
        study, "loiternet", "run", *overrides.split(), PYTHONUNBUFFERED="1", **variables
    )
    samples, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            with suppress(psutil.Error):
                for one in psutil.Process(process.pid).children(recursive=True):
                    if any(word.startswith("stages/") for word in one.cmdline()):
                        samples.append(one.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    starts, output = {}, []
    for line in process.stdout:
        output.append(line)
        if stage := re.match(r"Running stage '(\w+)'", line):
            starts[stage[1]] = time.perf_counter()
    done.set()
    if process.wait():
        raise RuntimeError("".join(output[-30:]))
    ended, used_s = time.perf_counter(), sum(os.times()[2:4]) - used_s
    stages_s = dict(zip(starts, np.diff([*starts.values(), ended]).tolist(), strict=True))
    return Run(ended - began, used_s, max(samples) / 2**20, stages_s)


def study() -> Iterator[str]:
    with new_folder() as warm, new_folder() as folder:
        run_study(warm, "study=smoke")  # compiles the kernels
        full = run_study(folder)
    yield fact("The full study", seconds(full.total_s))
    for stage, time_s in full.stages_s.items():
        yield fact(f"Stage `{stage}`", f"{time_s:.0f} s")


def memory() -> Iterator[str]:
    with new_folder() as one, new_folder() as other:
        few = run_study(one, f"{CHEAP} study.realizations=100")
        many = run_study(other, f"{CHEAP} study.realizations=1000")
    yield row(
        "The driver's memory on cheap cells, 1,000 realizations against 100",
        f"{many.driver_mb:.0f} MB against {few.driver_mb:.0f} MB",
        many.driver_mb / few.driver_mb,
    )


@contextmanager
def servers(workers: int, threads: int) -> Iterator[tuple[str, list[psutil.Popen]]]:
    """Start `dask scheduler` and some `dask worker`. Yield its address, and it and them."""
    with tempfile.TemporaryDirectory() as folder:
        file, processes = Path(folder, "scheduler.json"), []
        tuned = {
            f"DASK_{key.upper().replace('.', '__').replace('-', '_')}": str(value)
            for key, value in SETTINGS.items()
            if "nanny" not in key
        }

        def serve(*words: object) -> None:
            env = environment(file, **tuned, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
            command = ["dask", *map(str, words), *LOOPBACK]
            processes.append(psutil.Popen(command, env=env, stderr=subprocess.DEVNULL))

        try:
            serve("scheduler", "--port", 0, "--scheduler-file", file)
            until(lambda: file.exists() and file.read_text().endswith("}"))
            address = json.loads(file.read_text())["address"]
            for _ in range(workers):
                serve("worker", address, "--nthreads", threads, "--no-nanny", "--memory-limit", 0)
            yield address, processes
        finally:
            for process in processes:
                process.kill()
                process.wait()


def _log_fixed_costs(study: Path) -> Path:
    """Have each stage note what its imports cost, and `report` all that it costs.

    Neither depends on the realizations, and left in, their jitter would drown what does.
    """
    log = study.with_name("fixed.txt")
    note = f"import time; print(time.process_time(), file=open({str(log)!r}, 'a'), flush=True)\n"
    for script in study.glob("stages/*.py"):
        imports, main, rest = script.read_text().partition("if __name__")
        parts = (main, rest, note) if script.stem == "report" else (note, main, rest)
        script.write_text("".join([imports, *parts]))
    return log


def driver(few: int = 25, many: int = 225) -> Iterator[str]:
    """The difference of two runs from nothing, so that no start-up is counted."""
    costs_s = []
    for count in (few, many):
        with new_folder() as folder, servers(2, 1) as (address, processes):
            remote = f"cluster=remote cluster.address={address}"
            log = _log_fixed_costs(folder)
            run = run_study(folder, f"{remote} study.realizations={count}")
            scheduler_s, *workers_s = (sum(one.cpu_times()[:2]) for one in processes)
            costs_s.append((sum(workers_s), run.processor_s - np.loadtxt(log).sum(), scheduler_s))
    workers_s, driver_s, scheduler_s = np.diff(costs_s, axis=0)[0] / (many - few)
    yield row(
        "A further realization: the workers' processor time over all other",
        f"{seconds(workers_s)} against {seconds(driver_s)} in the driver and DVC, and "
        f"{seconds(scheduler_s)} in the scheduler",
        workers_s / (driver_s + scheduler_s),
    )
