"""A study's own planners: each planners/NAME.py that has a function `plan`."""

import ast
import importlib
import inspect
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from loiternet.config.schemes import BUILT_IN
from loiternet.errors import InputError
from loiternet.extensions.code import code_of, importable

FOLDER = Path("planners")
_TAKEN = (*BUILT_IN, "excess")


def module_name(name: str) -> str:
    return f"planners.{name}"


def planner_files() -> dict[str, Path]:
    """Return each planner's file by its name. Other files there are helpers."""
    files = sorted(FOLDER.glob("[!_.]*.py"))
    return {file.stem: file for file in files if _defines_plan(file)}


def planner_modules() -> dict[str, Path]:
    return {module_name(name): file for name, file in planner_files().items()}


def _defines_plan(file: Path) -> bool:
    return any(
        (isinstance(node, ast.FunctionDef) and node.name == "plan")
        or (isinstance(node, ast.alias) and (node.asname or node.name) == "plan")
        or (isinstance(node, ast.Assign) and "plan" in map(ast.unparse, node.targets))
        for statement in ast.parse(file.read_bytes(), str(file)).body
        for node in (statement, *getattr(statement, "names", ()))
    )


def load_planner(file: Path, settings: Mapping[str, Any]) -> partial[Any]:
    """Import a planner, and bind its keywords: `settings`, and the plain defaults of the rest."""
    name = file.stem
    if not file.is_file():
        raise InputError(
            f"there is no file {file}. The method is joint, paper or a planner's file."
        )
    if not re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII) or name in _TAKEN:
        raise InputError(
            f"rename {file}. A planner's name is a letter and then letters, digits, _ or -, and is "
            f"none of {', '.join(_TAKEN)}."
        )
    with importable(code_of({module_name(name): file})):
        function = getattr(importlib.import_module(module_name(name)), "plan", None)
    if not callable(function):
        raise InputError(f"{file} has no function plan(scenario, objective, rng).")
    signature = inspect.signature(function)
    defaults = {
        key: one.default
        for key, one in list(signature.parameters.items())[3:]
        if one.default is None or type(one.default) in (bool, int, float, str)
    }
    try:
        signature.bind("scenario", "objective", "rng", **settings)
    except TypeError as error:
        raise InputError(
            f"{file} cannot be called as plan(scenario, objective, rng) with the settings under "
            f"planners.{name}: {error}. It is plan{signature}."
        ) from None
    return partial(function, **defaults | dict(settings))


def planner_settings(given: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the settings of every planner of the study, with their defaults filled in."""
    files = planner_files()
    if unknown := sorted(given.keys() - files.keys()):
        raise InputError(
            f"there are settings under planners.{unknown[0]}, and no {FOLDER / unknown[0]}.py with "
            "a function `plan`. Add the file, or remove them."
        )
    return {name: load_planner(file, given.get(name, {})).keywords for name, file in files.items()}
