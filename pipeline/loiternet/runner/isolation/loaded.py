"""What a user's code has loaded, as a mapping from a key to the state that it was found in.

A key means the same on every machine that runs the study:

    file:PATH      a module, a data file or a compiled library; relative if it is in the study
    folder:PATH    the names in a folder that was listed
    exists:PATH    whether a file or a folder that was tested for is there
    dated:PATH     when a file was last changed, if that was asked
    library:PATH   a file of loiternet
    package:NAME   a package that was installed from an index, by its version and its manifest
    site:PATH      a file of any other installed package
    import:NAME    where an import leads, if anywhere; then the folders searched, a line each
"""

import os
import re
import site
import stat
import sysconfig
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from importlib.machinery import FileFinder, SourceFileLoader, all_suffixes
from pathlib import Path

from loiternet import fingerprints

Loaded = dict[str, str]
ABSENT = "absent"
# The state of something that was loaded twice, and differed. It equals no later state.
MIXED = "changed while it was in use"

# The parts of loiternet that a result of a user's code does not depend on.
_DECIDE_NO_RESULT = ("runner/", "cli/", "views/")

_SITE = [Path(folder) for folder in (*site.getsitepackages(), site.getusersitepackages())]
_NOT_RESULTS = [
    *map(Path, ("/proc", "/sys")),
    Path(sysconfig.get_path("stdlib")),
    Path(sysconfig.get_path("platstdlib")),
]


def key_of(path: Path, study: Path) -> str | None:
    """Return the key of a file by its absolute path, or None if no result can depend on it."""
    if name := within(fingerprints.PACKAGE, path):
        return None if name.startswith(_DECIDE_NO_RESULT) else f"library:{name}"
    for folder in _SITE:
        if name := within(folder, path):
            return _installed_key(name)
    if name := within(study, path):
        return f"file:{name}"
    if any(within(folder, path) for folder in _NOT_RESULTS):
        return None
    return f"file:{path.as_posix()}"


def within(folder: Path, path: Path) -> str | None:
    """Return `path` relative to `folder`, or None if it lies elsewhere.

    This is asked for every file that is opened, and `Path.relative_to` is many times slower.
    """
    depth = len(folder.parts)
    if path.parts[:depth] != folder.parts:
        return None
    return "/".join(path.parts[depth:]) or "."


def _installed_key(name: str) -> str | None:
    top = name.partition("/")[0]
    if top == "." or top.endswith((".dist-info", ".egg-info")):
        return None
    package = top.partition(".")[0]
    return f"package:{package}" if _release_of(package) else f"site:{name}"


def is_code(key: str) -> bool:
    """Whether a key names source code or a package, and not data."""
    return key.startswith(("package:", "library:")) or (is_users(key) and key.endswith(".py"))


def is_users(key: str | None) -> bool:
    """Whether a key names something other than Python, loiternet or a released package."""
    return key is not None and key.startswith(("file:", "site:"))


def state_of(key: str, study: Path) -> str:
    """Return the present state of what a key names."""
    kind, _, name = key.partition(":")
    if kind == "package":
        return _release_of(name) or ABSENT
    if kind == "import":
        return _origin_of(*name.split("\n"), study=study)
    homes = {"library": [fingerprints.PACKAGE], "site": _SITE}.get(kind, [study])
    for path in (home / name for home in homes):
        try:
            return _STATES.get(kind, _content_of)(path)
        except OSError:
            continue
    return ABSENT


def import_key(module: str, folders: Iterable[str], study: Path) -> str:
    """Return the key of an import that searches `folders`: those of its package, if it has one."""
    paths = [Path(folder).absolute() for folder in folders]
    within = [path.relative_to(study) if path.is_relative_to(study) else path for path in paths]
    return "\n".join([f"import:{module}", *map(str, within)])


def _origin_of(module: str, *folders: str, study: Path) -> str:
    """Return the key of the file that an import would find now."""
    searched = [str(study / folder) for folder in folders]
    if "." not in module:
        on_the_path = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
        searched = [*(str(study / folder) for folder in on_the_path), *map(str, _SITE), *searched]
    for folder in searched:
        finder = FileFinder(folder, (SourceFileLoader, all_suffixes()))  # it has cached nothing
        spec = finder.find_spec(module)
        if spec is not None and spec.origin is not None:
            return key_of(Path(spec.origin), study) or ABSENT
    return ABSENT


def changed(loaded: Mapping[str, str], study: Path) -> list[str]:
    """Return the keys whose state is no longer the one that was loaded."""
    return [key for key, state in loaded.items() if state_of(key, study) != state]


def merged(manifests: Iterable[Mapping[str, str]]) -> Loaded:
    whole: Loaded = {}
    for manifest in manifests:
        for key, state in manifest.items():
            whole[key] = state if whole.get(key, state) == state else MIXED
    return dict(sorted(whole.items()))


def named(keys: Iterable[str]) -> str:
    """List a few keys for a message."""
    return ", ".join([key.partition(":")[2].split("\n")[0] for key in keys][:4])


def _names_in(folder: Path) -> str:
    names = sorted(path.name for path in folder.iterdir() if path.name != "__pycache__")
    return fingerprints.digest(repr(names))


def _content_of(path: Path) -> str:
    if not path.is_file():  # reading a pipe would take its content from the code that wants it
        return ABSENT
    if path.suffix == ".py":
        return fingerprints.source_of(path).digest
    found = path.stat()
    return _data_digest(path, found.st_ino, found.st_size, found.st_ctime_ns)


def _kind_of(path: Path) -> str:
    return "a folder" if stat.S_ISDIR(path.stat().st_mode) else "a file"


def _date_of(path: Path) -> str:
    return str(path.stat().st_mtime_ns)


_STATES = {"folder": _names_in, "exists": _kind_of, "dated": _date_of}


@cache
def _data_digest(path: Path, *stamp: int) -> str:
    """Hash a file once for each `stamp`, since weights may be large and read in every cell."""
    return fingerprints.file_digest(path)


@cache
def _release_of(package: str) -> str | None:
    """Identify an installed package, or return None if its files must be hashed one by one.

    A lab may install new contents under an old version, so the installer's manifest counts too.
    """
    releases = []
    for distribution in _distributions().get(package, ()):
        if distribution.read_text("direct_url.json"):  # from a folder, a URL or a repository
            return None
        manifest = (distribution.read_text("RECORD") or "").splitlines()
        hashed = [line for line in manifest if line.startswith(package) and ",sha" in line]
        files = sorted(line for line in hashed if ".dist-info/" not in line)
        releases.append(f"{distribution.version} {fingerprints.digest(repr(files))}")
    return ", ".join(sorted(releases)) or None


@cache
def _distributions() -> dict[str, list[metadata.Distribution]]:
    """Map the name of each top-level package or module to the distributions that install it."""
    owners: dict[str, list[metadata.Distribution]] = {}
    for distribution in metadata.distributions(path=list(map(os.fspath, _SITE))):
        manifest = distribution.read_text("RECORD") or ""
        for package in set(re.findall(r"^[\w-]+", manifest, re.MULTILINE)):
            owners.setdefault(package, []).append(distribution)
    return owners
