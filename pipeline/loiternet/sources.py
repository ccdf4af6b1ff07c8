"""Which source files a piece of code depends on. Every cache in loiternet is keyed on this."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


@cache
def _direct_imports(path: Path) -> frozenset[Path]:
    names = set()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
    found = set()
    for root, *parts in (name.split(".") for name in names):
        if root == PACKAGE.name:
            for depth in range(len(parts) + 1):
                stem = PACKAGE.joinpath(*parts[:depth])
                found |= {stem.with_suffix(".py"), stem / "__init__.py"}
    return frozenset(file for file in found if file.is_file())


def imported_by(path: Path) -> set[Path]:
    """Return every file of the package that `path` can import, however indirectly."""
    found: set[Path] = set()
    pending = [path]
    while pending:
        new = _direct_imports(pending.pop()) - found
        found |= new
        # The package's own __init__ imports the public API only on demand.
        pending.extend(new - {PACKAGE / "__init__.py"})
    return found


def listing(files: Iterable[Path]) -> dict[str, str]:
    """Map files of the package to their hashes, alike wherever the package is installed."""
    hashes = {
        file.relative_to(PACKAGE.parent).as_posix(): digest(file.read_text("utf-8"))
        for file in files
    }
    return dict(sorted(hashes.items()))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
