"""What only the studies that earlier releases laid out need. tests/data has one of each.

Their scripts import names such as `loiternet.study.configure` and `loiternet.study.steps.report`.
Those lead to the modules here and in old_steps/, through the `__path__` of their packages. The
scripts of version 0.1 also name each step's cell function and variables, and `views.report.Report`,
so those keep their names.
"""

import re
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from loiternet.config.compose import template_folder


def _shipped_script(step: str) -> Path:
    return template_folder() / "stages" / f"{step}.py"


def scripts_run_by(script: Path) -> list[Path]:
    """Return the shipped scripts that an older one runs, by calling the `run` of a step."""
    source = script.read_text("utf-8", "replace")
    called = re.findall(r"(\w+)\.run(?:_other_problems)?\(", source)
    imported = re.findall(r"steps\.(\w+) import .*\brun", source)
    return [file for file in map(_shipped_script, [*called, *imported]) if file.is_file()]


def run_of(step: str) -> Callable[[Any], None]:
    """Return the `run` that scripts of versions 0.2 to 0.4 call. It does what ours does now."""

    def run(opened: Any) -> None:
        runpy.run_path(str(_shipped_script(step)))["run"](opened)

    return run
