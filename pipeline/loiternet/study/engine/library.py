"""The library's own code as this process runs it. The driver and its workers must agree on it."""

import sys
from pathlib import Path

from loiternet import fingerprints
from loiternet.errors import ClusterError

# Only the driver draws figures, so a worker may have any matplotlib.
_PACKAGES = {name for names in fingerprints.DISTRIBUTIONS.values() for name in names} - {
    "matplotlib"
}
# These are taken on import, so that they describe the running code even if files change later.
_FILES = [
    file
    for file in fingerprints.PACKAGE.rglob("*.py")
    if fingerprints.PACKAGE / "template" not in file.parents
]
LIBRARY = fingerprints.listing(_FILES) | {
    name: fingerprints.version_of(name) for name in sorted(_PACKAGES)
}
LIBRARY_DIGEST = fingerprints.digest(repr(LIBRARY))
_checked = set(sys.modules)


def require_library_unchanged() -> None:
    """Refuse if this process has since imported a file of the library that had been edited."""
    for name in sys.modules.keys() - _checked:
        if name.partition(".")[0] == fingerprints.PACKAGE.name:
            file = Path(sys.modules[name].__file__ or "").resolve()
            if not fingerprints.listing([file]).items() <= LIBRARY.items():
                raise ClusterError(
                    f"{file} was edited after this process started. Run again, and restart any "
                    "workers of your own."
                )
        _checked.add(name)
