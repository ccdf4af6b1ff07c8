"""`loiternet run`: `dvc repro` with overrides, on one cluster for all stages."""

import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from loiternet.config.compose import compose
from loiternet.config.sweeps import check_study
from loiternet.errors import InputError
from loiternet.interrupts import interruptible
from loiternet.runner.cluster.start import lend
from loiternet.study.commands.configure import OVERRIDES, environment_overrides
from loiternet.study.commands.recompute import forget

_DVC = [sys.executable, "-m", "dvc"]


def run_study(overrides: Sequence[str], recompute: Sequence[str] = ()) -> bool:
    """Run the study in the current folder. Return whether DVC succeeded."""
    if not (Path("dvc.yaml").is_file() and Path("conf").is_dir()):
        raise InputError("this folder holds no study. Go to one, or make one: loiternet init DIR")
    overrides = [*environment_overrides(), *overrides]
    cluster = check_study(compose(Path("conf"), overrides)).cluster
    forget(recompute)
    _tell_dvc_about_git()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    with interruptible(), lend(cluster) as lent:
        environment = os.environ | lent | {"PATH": path, OVERRIDES: shlex.join(overrides)}
        dvc = subprocess.Popen([*_DVC, "repro"], env=environment)
        try:
            return dvc.wait() == 0
        except KeyboardInterrupt:
            _stop(dvc.pid)
            raise


def _tell_dvc_about_git() -> None:
    """A download has no .git, and DVC has to be told so."""
    local = Path(".dvc/config.local")
    told = local.is_file() and "no_scm" in local.read_text()
    if told == Path(".git").exists():
        change = ["--unset", "core.no_scm"] if told else ["core.no_scm", "true"]
        subprocess.run([*_DVC, "config", "--local", *change], check=False)


def _stop(dvc: int) -> None:
    """End DVC and the stage that it runs, which clears away its draft."""
    with suppress(psutil.NoSuchProcess):
        family = [parent := psutil.Process(dvc), *parent.children(recursive=True)]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        for process in psutil.wait_procs(family, timeout=5)[1]:
            process.kill()
