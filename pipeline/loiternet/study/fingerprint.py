"""Fingerprints of code, so that DVC and the workers notice when it changes."""

import glob
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

from loiternet import sources

# A release of any of these can move a result.
_PACKAGES = (
    "clarabel", "cvxpy", "matplotlib", "numba", "numpy", "pyogrio", "pyproj", "scikit-learn",
    "scipy", "xarray", "zarr",
)  # fmt: skip


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES}


def stage_fingerprint(script: Path, data_file: Path | None = None) -> str:
    """List the modules that a stage imports, and the user's file that it reads, with hashes."""
    listing = {"modules": sources.listing(sources.imported_by(script)), "packages": _versions()}
    if data_file is not None:
        files = [data_file]
        if data_file.suffix.lower() == ".shp":  # a shapefile is several files
            files = sorted(data_file.parent.glob(f"{glob.escape(data_file.stem)}.*"))
        listing["data"] = {file.name: sources.file_digest(file) for file in files}
    return json.dumps(listing, indent=1) + "\n"


# Taken on import, so it describes the code that this process runs even if the files change.
LIBRARY = (
    sources.listing(
        file
        for file in sources.PACKAGE.rglob("*.py")
        if sources.PACKAGE / "template" not in file.parents
    )
    | _versions()
)
LIBRARY_DIGEST = sources.digest(repr(LIBRARY))
