"""Whole studies: how their time and memory grow, and what share falls on the driver."""

import atexit
import json
import os
import re
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from loiternet.study.engine.clusters import SETTINGS

from measure import fact, row, seconds
from studies import environment, new_study, start, until

# Every stage and scheme at full field size, for one fleet size and at a low effort.
ONE_FLEET = (
    "study.n_uavs=[18] study.deadline_sweep.n_uavs=18 study.deadline_sweep.deadlines_s=[] "
    "joint.effort=0.25"
)
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_until_exit = ExitStack()
atexit.register(_until_exit.close)


class Run(NamedTuple):
    total_s: float
    processor_s: float  # of `loiternet run` and all that it started
    peak_mb: float  # resident memory, summed over those processes
    stages_s: dict[str, float]


@contextmanager
def new_folder() -> Iterator[Path]:
    _warm_up()
    with tempfile.TemporaryDirectory() as folder:
        yield new_study(Path(folder, "study"))


@cache
def _warm_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run_study(new_study(Path(folder, "study")), "study=smoke")  # compiles the kernels


def run_study(study: Path, overrides: str = "", **variables: str) -> Run:
    began, used_s = time.perf_counter(), sum(os.times()[2:4])
    process = start(
        study, "loiternet", "run", *overrides.split(), PYTHONUNBUFFERED="1", **variables
    )
    samples, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.5):
            with suppress(psutil.Error):
                family = [top := psutil.Process(process.pid), *top.children(recursive=True)]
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
    ended, used_s = time.perf_counter(), sum(os.times()[2:4]) - used_s
    stages_s = dict(zip(starts, np.diff([*starts.values(), ended]).tolist(), strict=True))
    return Run(ended - began, used_s, max(samples) / 2**20, stages_s)


@cache
def full_study() -> tuple[Run, Path]:
    """Run the full study from nothing, once for all the benchmarks that compare with it."""
    study = _until_exit.enter_context(new_folder())
    return run_study(study), study


def growth() -> Iterator[str]:
    full, finished = full_study()
    with tempfile.TemporaryDirectory() as folder:
        study = shutil.copytree(finished, Path(folder, "study"))
        run_study(study)  # DVC hashes the files of a copy afresh, which is no part of growing
        grown = run_study(study, "study.realizations=110")
    with new_folder() as study:
        afresh = run_study(study, "study.realizations=110")
    yield row(
        "The full study grown from 100 to 110 realizations, against 110 from nothing",
        f"{seconds(grown.total_s)} against {seconds(afresh.total_s)}",
        grown.total_s / afresh.total_s,
        most=0.2,
    )
    yield fact("The full study", f"{seconds(full.total_s)}; {full.peak_mb:.0f} MB")
    for stage, time_s in full.stages_s.items():
        yield fact(f"Stage `{stage}`", f"{time_s:.1f} s; {grown.stages_s[stage]:.1f} s to grow")


def realizations(name: str, overrides: str) -> Iterator[str]:
    with new_folder() as one, new_folder() as other:
        few = run_study(one, f"{overrides} study.realizations=100")
        many = run_study(other, f"{overrides} study.realizations=1000")
    work = f"{name}, 1,000 realizations against 100"
    times = f"{seconds(many.total_s)} against {seconds(few.total_s)}"
    yield row(f"{work}: time", times, many.total_s / few.total_s, most=10.5)
    peaks = f"{many.peak_mb:.0f} MB against {few.peak_mb:.0f} MB"
    yield row(f"{work}: peak memory", peaks, many.peak_mb / few.peak_mb, most=1.5)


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


def driver(share_files: bool, few: int = 50, many: int = 100) -> Iterator[str]:
    """The difference of two runs from nothing, so that no start-up is counted.

    Both end with the two blocks that two workers share out, which a study of any size has.
    """
    costs_s = []
    for count in (few, many):
        with new_folder() as study, servers(2, 1) as (address, processes):
            remote = f"cluster=remote cluster.address={address} cluster.share_files={share_files}"
            log = _log_fixed_costs(study)
            run = run_study(study, f"{remote} study.realizations={count}")
            scheduler_s, *workers_s = (sum(one.cpu_times()[:2]) for one in processes)
            costs_s.append((sum(workers_s), run.processor_s - np.loadtxt(log).sum(), scheduler_s))
    workers_s, driver_s, scheduler_s = np.diff(costs_s, axis=0)[0] / (many - few)
    yield row(
        f"A further realization, {'with' if share_files else 'with no'} shared files: the workers' "
        "processor time over all other",
        f"{seconds(workers_s)} against {seconds(driver_s)} in the driver and DVC, and "
        f"{seconds(scheduler_s)} in the scheduler",
        workers_s / (driver_s + scheduler_s),
        least=150 if share_files else 50,
    )
