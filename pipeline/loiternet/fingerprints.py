"""Which of the library's files a piece of code depends on. Every cache is keyed on this."""

import ast
import hashlib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
# Modules that answer to a name in another folder: see study/__init__.py.
_ALSO_IN = {PACKAGE / "study": PACKAGE / "study" / "released"}
# What `import loiternet` alone gives access to, on demand.
_PUBLIC = (PACKAGE / "api" / "__init__.py", PACKAGE / "planners.py")


def imported_names(text: str, file: str, package: str = "") -> set[str]:
    """Return what the import statements of a module name, those within functions included."""
    names = set()
    for node in ast.walk(ast.parse(text, file)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # a relative import with no package fails when it runs
                module = resolve_name("." * node.level + (node.module or ""), package)
                names |= {f"{module}.{alias.name}" for alias in node.names}
    return names


def _files_named(names: Iterable[str]) -> set[Path]:
    found = set()
    for root, *parts in (name.split(".") for name in names):
        if root == PACKAGE.name:
            for depth in range(len(parts) + 1):
                stem = PACKAGE.joinpath(*parts[:depth])
                for at in {stem, _ALSO_IN.get(stem.parent, stem.parent) / stem.name}:
                    found |= {at.with_suffix(".py"), at / "__init__.py"}
    return {file for file in found if file.is_file()}


@cache
def _direct_imports(path: Path) -> frozenset[Path]:
    if path == PACKAGE / "__init__.py":  # it imports the public names only on demand
        return frozenset({PACKAGE / "errors.py"})
    return frozenset(_files_named(imported_names(path.read_text("utf-8"), str(path))))


def imported_by(path: Path) -> set[Path]:
    """Return every file of the package that its file `path` can import, however indirectly."""
    found: set[Path] = set()
    pending = [path]
    while pending:
        new = _direct_imports(pending.pop()) - found
        found |= new
        pending.extend(new)
    return found


def reached_from_outside(names: Iterable[str]) -> set[Path]:
    """Return every file of the package that a user's module can reach by importing `names`."""
    files: set[Path] = set()
    for name in names:
        named = _files_named([name])
        files |= named.union(_PUBLIC) if named == {PACKAGE / "__init__.py"} else named
    return files.union(*map(imported_by, files))


def listing(files: Iterable[Path]) -> dict[str, str]:
    """Map files of the package to their hashes, alike wherever the package is installed.

    A template counts as part of the modules beside it.
    """
    files = set(files)
    files |= {template for file in files for template in file.parent.glob("*.j2")}
    hashes = {
        file.relative_to(PACKAGE.parent).as_posix(): digest(file.read_text("utf-8"))
        for file in files
    }
    return dict(sorted(hashes.items()))


def digest(content: str | bytes) -> str:
    data = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:16]


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
