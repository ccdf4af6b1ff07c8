"""Run real DVC and real stage scripts on a study in a temporary folder."""

import contextlib
import hashlib
import io
import os
import pickle
import re
import runpy
import shutil
import signal
import socket
import subprocess
import sys
import textwrap
import time
from functools import cache
from pathlib import Path
from unittest import mock

import psutil
import xarray as xr

from loiternet import fingerprints
from loiternet.runner.cluster.pool import Pool
from loiternet.study.commands.scaffold import lay_out
from loiternet.study.stage.fingerprint import command_of, stage_entries

ROOT = Path(__file__).parent.parent
STAGES = ["sensors", "clustering", "temporal_graph", "routing", "radius", "phase_iteration"]
STAGES += ["enclosing_circles", "joint", "robust", "problems", "planners", "instances", "stress"]
STAGES += ["measures", "metrics", "report", "times"]
COMPUTING = STAGES[: STAGES.index("metrics")]
TINY = (
    "study=smoke field.n_sensors=800 field.side_m=900 study.n_uavs=[8] study.headline_n_uavs=8 "
    "study.deadline_sweep.n_uavs=8 study.deadline_sweep.deadlines_s=[] joint.effort=0.1 "
    "report.dpi=40"
)
_QUICK_START = str(ROOT / "tests/quick_start")
_cached_manifest = cache(fingerprints.manifest)
_TO_PIXELS = "matplotlib.backends.backend_agg.FigureCanvasAgg.print_png"


def environment(folder, **extra):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("GIT_", "DVC_", "MAKE"))}
    return inherited | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "DVC_SITE_CACHE_DIR": str(folder.parent / "dvc-site-cache"),
        "LOITERNET_OVERRIDES": "",
        **dict.fromkeys(("GIT_AUTHOR_NAME", "GIT_COMMITTER_NAME"), "test"),
        **dict.fromkeys(("GIT_AUTHOR_EMAIL", "GIT_COMMITTER_EMAIL"), "test@example.invalid"),
        **extra,
    }


def run(folder, *command, ok=True, **extra):
    """Return all that the command printed, after checking whether it succeeded."""
    env = environment(folder, **extra)
    if ok:  # a failure runs on plain Python, since collecting garbage may print a traceback
        env["PYTHONPATH"] = os.pathsep.join(filter(None, [env.get("PYTHONPATH"), _QUICK_START]))
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    assert (done.returncode == 0) == ok, done.stdout[-4000:]
    return done.stdout


def commit(folder):
    run(folder, "git", "add", "-A")
    run(folder, "git", "-c", "commit.gpgsign=false", "commit", "-qm", "A study")


def new_study(folder, overrides=None):
    lay_out(folder)
    if overrides is not None:
        configure(folder, overrides)
    return folder


def configure(folder, overrides, ok=True):
    return run(folder, "python", "stages/configure.py", ok=ok, LOITERNET_OVERRIDES=overrides)


def stage(folder, name, **extra):
    return run(folder, "python", f"stages/{name}.py", **extra)


class _PoolInThisThread(Pool):
    """Runs each task as a worker would, but at once, and with no cluster."""

    threads, memory_limits = 1, {}

    def on_every_worker(self, function):
        function()

    def run(self, next_task):
        for tag, task in iter(next_task, None):
            yield tag, pickle.loads(pickle.dumps(task)).run()


def _manifest_read_once(files):
    """Each stage rereads the library to see edits, and the tests edit only copies of it."""
    return dict(_cached_manifest(frozenset(files)))


def here(folder, overrides="", stages=(*COMPUTING, "metrics")):
    """Configure and run some stage scripts in this process, which spares their start-up.

    Tasks do not go through Dask, and figures are drawn but not turned into pixels. The runs in
    processes of their own do both, and test_clusters.py compares their bytes with these.
    """
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(output),
        mock.patch(_TO_PIXELS, lambda canvas, path: path.touch()),
        mock.patch.dict(os.environ, LOITERNET_OVERRIDES=overrides),
        mock.patch.object(fingerprints, "manifest", _manifest_read_once),
        mock.patch("loiternet.study.stage.opened.Pool", _PoolInThisThread),
    ):
        runpy.run_path("stages/configure.py", run_name="__main__")
        for name in stages:
            script, arguments = command_of(name, stage_entries()[name])
            with mock.patch("sys.argv", [script, *arguments]):
                runpy.run_path(str(script), run_name="__main__")
    return output.getvalue()


def store(folder, name):
    return xr.open_zarr(folder / f"data/{name}.zarr", chunks=None)


def computed(output):
    """The stages that DVC ran, leaving out `configure`, which always runs."""
    return set(re.findall(r"Running stage '(\w+)'", output)) - {"configure"}


class _Job(subprocess.Popen):
    def __exit__(self, failure, *details):
        if failure:  # or the test would wait for ever, on a planner that it holds still
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
        super().__exit__(failure, *details)


def start(folder, *command, **extra):
    """Start a command in a session of its own, as a shell starts a job."""
    return _Job(
        list(map(str, command)),
        cwd=folder,
        env=environment(folder, **extra),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=heed_ctrl_c,
    )


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text))


def add_planner(folder, name, text):
    write(folder / f"planners/{name}.py", text)


def add_waiting_planner(folder, plans=False):
    """Add a planner that holds the run still. Return the files that say it waits, and let it go."""
    waiting, go = folder.parent / "waiting", folder.parent / "go"
    text = f"""
        import os, time, loiternet
        def plan(scenario, objective, rng):
            open({str(waiting)!r}, "w").close()
            while not os.access({str(go)!r}, os.F_OK):  # which is not observed
                time.sleep(0.05)
            if not {plans}:  # which spares loading the kernels
                raise loiternet.NoPlanError("none")
            return loiternet.planners.joint(scenario, objective, rng, effort=0.1)
    """
    add_planner(folder, "slow", text)
    return waiting, go


def cells(output):
    """How many cells each store reused, and how many it computed."""
    found = re.findall(r"data/(\S+)\.zarr: (\d+) cells reused, (\d+) computed", output)
    return {store: (int(reused), int(new)) for store, reused, new in found}


def new_cells(output):
    return {store: new for store, (_, new) in cells(output).items() if new}


def until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def heed_ctrl_c():
    """For `preexec_fn`. A job in the background inherits these signals as ignored."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def contents(folder):
    """The hash of each file, but for the run times, which alone may differ between runs."""
    files = {
        str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.rglob("*")
        if path.is_file() and "times" not in path.relative_to(folder).parts
    }
    assert files
    return files


def forget(folder, name):
    """Remove a store and its cached cells, either of which would spare computing it."""
    for path in (f".dvc/tmp/cells/{name}", f"data/{name}.zarr"):
        shutil.rmtree(folder / path, ignore_errors=True)


def shift_sensors(folder, condition):
    """Have the stage `sensors` move the fields whose realization meets a condition."""
    text = f"""
        from loiternet.study.stage import open_stage
        from loiternet.study.steps.sensors import draw_sensors
        def drawn(cell):
            is_moved = cell.at["realization"] {condition}
            return {{"sensors_m": draw_sensors(cell)["sensors_m"] + is_moved}}
        with open_stage("sensors") as stage:
            stage.map(drawn, ["sensors_m"], ignoring=["field.sink", "fields"])
    """
    write(folder / "stages/sensors.py", text)
