"""Which of the library's files and packages a piece of code depends on. Every cache keys on this.

The library's imports are all plain and absolute, so they are read from its source. A user's code
may load anything in any way, and is observed as it runs: see `runner.isolation`.
"""

import ast
import hashlib
import json
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from platformdirs import user_cache_path

PACKAGE = Path(__file__).resolve().parent
CACHE_VARIABLE = "LOITERNET_CACHE_DIR"
_RUNNER = PACKAGE / "runner"
# Modules that answer to a name in another folder: see study/released/__init__.py.
_ALSO_IN = {
    PACKAGE / "study": PACKAGE / "study/released",
    PACKAGE / "study/steps": PACKAGE / "study/released/old_steps",
}
# The distributions whose releases can move a result or its bytes, by the name that is imported.
DISTRIBUTIONS = {
    "cvxpy": ("clarabel", "cvxpy"),
    "sklearn": ("scikit-learn",),
    **{name: (name,) for name in ("matplotlib", "numba", "numcodecs", "numpy", "pyogrio")},
    **{name: (name,) for name in ("pyproj", "scipy", "shapely", "xarray", "zarr")},
}


class Source(NamedTuple):
    """What matters of a Python file."""

    digest: str  # of its code, without comments, docstrings or layout
    imports: list[str]  # the dotted names in its import statements, within functions too


def cache_folder() -> Path:
    """Return the folder for compiled kernels and parsed sources. It is safe to delete."""
    chosen = os.environ.get(CACHE_VARIABLE) or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) if chosen else user_cache_path("loiternet")


def source_of(path: Path) -> Source:
    """Read a Python file. Parsing is slow, so its outcome is cached under the hash of the bytes."""
    return _source_of(path.read_bytes())


@lru_cache(maxsize=1024)  # a stage asks for each of its modules many times
def _source_of(content: bytes) -> Source:
    cached = cache_folder() / f"sources-{sys.implementation.cache_tag}" / digest(content)
    with suppress(OSError, ValueError, TypeError):
        return Source(*json.loads(cached.read_bytes()))
    source = _parsed(content)
    with suppress(OSError):
        write_whole(cached, json.dumps(source).encode())
    return source


def _parsed(content: bytes) -> Source:
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):  # Python reports that when the file is run
        return Source(digest(content), [])
    imports: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imports |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            has_docstring = ast.get_docstring(node) is not None
            node.body = node.body[1:] if has_docstring else node.body
    return Source(digest(ast.unparse(tree)), sorted(imports))


def files_named(names: Iterable[str]) -> set[Path]:
    """Return the files of the library that importing these dotted names runs first."""
    modules = set()
    for root, *parts in (name.split(".") for name in names):
        if root == PACKAGE.name:
            modules |= {tuple(parts[:depth]) for depth in range(len(parts) + 1)}
    return {file for parts in modules for file in _files_of(parts)}


@cache
def _files_of(module: tuple[str, ...]) -> list[Path]:
    stem = PACKAGE.joinpath(*module)
    places = {stem, _ALSO_IN.get(stem.parent, stem.parent) / stem.name}
    files = [file for at in places for file in (at.with_suffix(".py"), at / "__init__.py")]
    return [file for file in files if file.is_file()]


@cache
def _imports(path: Path) -> list[str]:
    if path == PACKAGE / "__init__.py":  # it imports the public names only on demand
        return [f"{PACKAGE.name}.errors"]
    return source_of(path).imports


@cache
def _direct_imports(path: Path) -> frozenset[Path]:
    return frozenset(files_named(_imports(path)))


def reached_from(files: Iterable[Path]) -> set[Path]:
    """Return these files of the library, and all that they can import, however indirectly.

    The runner is left out, since it decides no result: see `cells.RESULTS_VERSION`.
    """
    found: set[Path] = set()
    pending = list(files)
    while pending:
        file = pending.pop()
        if file not in found and _RUNNER not in file.parents:
            found.add(file)
            pending.extend(_direct_imports(file))
    return found


def manifest(files: Iterable[Path]) -> dict[str, str]:
    """Map files of the library to their hashes, alike wherever it is installed.

    A template or a JSON file counts as part of the modules beside it.
    """
    hashes = {file: source_of(file).digest for file in files}
    for folder in {file.parent for file in hashes}:
        hashes |= {one: digest(one.read_text("utf-8")) for one in _data_in(folder)}
    return dict(sorted((_name_of(file), one) for file, one in hashes.items()))


@cache
def _data_in(folder: Path) -> list[Path]:
    return [*folder.glob("*.j2"), *folder.glob("*.json")]


@cache
def _name_of(file: Path) -> str:
    return file.relative_to(PACKAGE.parent).as_posix()


def versions(files: Iterable[Path]) -> dict[str, str]:
    """Return the version of each of DISTRIBUTIONS that these files of the library import."""
    imported = {name.partition(".")[0] for file in files for name in _imports(file)}
    used = [name for top in imported for name in DISTRIBUTIONS.get(top, ())]
    return {name: version_of(name) for name in sorted(used)}


@cache
def version_of(distribution: str) -> str:
    return metadata.version(distribution)


def digest(content: str | bytes) -> str:
    data = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:16]


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


def write_whole(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid4().hex}.partial")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
