"""The results of the full study field by field, which `study=compare` pairs a user's planners with.

They are one file, reports/published.npz: an array for each variable of each store, and a header.
"""

import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from loiternet import __version__, fingerprints
from loiternet.cells import Axes
from loiternet.config.compose import compose, template_folder
from loiternet.config.schemes import PAPER, scheme_of
from loiternet.config.trees import Tree, leaves, under
from loiternet.errors import InputError
from loiternet.runner.stores import Store
from loiternet.study.stage.fingerprint import PUBLISHED
from loiternet.study.steps.variables import HISTORIES, LABELLED, STRESS, VARIABLES

# The report shows these at the headline size alone, and they would be most of the file.
_AT_THE_HEADLINE = (*STRESS, *HISTORIES)
# A comparison may differ from the published study in these.
_FREE = ("study.schemes", "study.headline_n_uavs", "study.problems", "study.published")


class Published:
    """The results that ship with this loiternet."""

    def __init__(self) -> None:
        if not (path := template_folder() / PUBLISHED).is_file():
            raise InputError(
                f"there is no {PUBLISHED} to compare with. Run the full study to make it."
            )
        self._file = np.load(path)
        header = json.loads(self._file["header"].item())
        self.version: str = header["version"]
        self.settings: dict[str, Any] = header["settings"]
        self.first_field: str = header["first_field"]
        self._axes: dict[str, Axes] = header["axes"]

    def has_problem(self, name: str) -> bool:
        return f"problems/{name}" in self._axes

    def require_comparable(self, tree: Tree) -> None:
        """Refuse settings under which the fields or the rules are not the published ones."""
        if tree["study"]["schemes"]:
            raise InputError("study=compare runs no built-in scheme. Leave study.schemes empty.")
        ours = dict(leaves(tree))
        known = tuple(
            f"problems.{key.split('.')[1]}" for key in self.settings if under(key, ["problems"])
        )
        added = [key for key in ours if under(key, known) and key not in self.settings]
        # A problem's rule may follow another setting, which is then the one to name.
        shared = sorted(self.settings.keys() & ours.keys(), key=_problems_last)
        for key in [*shared, *added]:
            theirs = self.settings.get(key)
            if not under(key, _FREE) and not _is_within(key, ours[key], theirs):
                raise InputError(
                    f"{key} is {ours[key]}, and the published results have {theirs}. Set it "
                    "back, or leave out study=compare to compute the baselines too."
                )

    def stores(self, grid: Axes, problems: Sequence[str]) -> dict[str, xr.Dataset]:
        """Return each store, as far as it lies on `grid` and in `problems`."""
        schemes = {name for axes in self._axes.values() for name in axes.get("scheme", ())}
        wanted = [name for name in schemes if scheme_of(name).problem in (PAPER, *problems)]
        grid, found = grid | {"scheme": wanted}, {}
        for name in self._axes:
            store = self._store(name)
            store = store.isel(
                {dim: store[dim].isin(grid[dim]) for dim in grid if dim in store.dims}
            )
            if store.status.size:
                found[name] = store
        return found

    def _store(self, name: str) -> xr.Dataset:
        axes, arrays = self._axes[name], {}
        for key in self._file:
            store, _, variable = key.partition(":")
            if store == name:
                own_dims = VARIABLES[variable].dims if variable in VARIABLES else ()
                values = self._file[key]
                values = values.astype(float) if values.dtype.kind == "f" else values
                arrays[variable] = (("realization", *axes, *own_dims), values)
        dataset = xr.Dataset(arrays, axes)
        labelled = {dim: labels for dim, labels in LABELLED.items() if dim in dataset.dims}
        return dataset.assign_coords({**labelled, "realization": range(len(dataset.status))})


def _problems_last(key: str) -> tuple[bool, str]:
    return key.startswith("problems."), key


def _is_within(key: str, ours: Any, theirs: Any) -> bool:
    """Fewer realizations, fleet sizes or deadlines are a part of the same study."""
    if key == "study.realizations":
        return bool(ours <= theirs)
    if under(key, ["study"]) and isinstance(ours, list):
        return set(ours) <= set(theirs)
    return bool(ours == theirs)


def first_field(sensors: Store) -> str:
    """Return the hash of the first field, which shows a stage that draws its sensors otherwise."""
    sensors_m = sensors.dataset.sensors_m[:1].values
    return fingerprints.digest(sensors_m.tobytes())


def is_the_full_study(settings: Mapping[str, Any]) -> bool:
    """Whether these are the settings of conf/, and of the file that they would replace.

    So no smaller run replaces it. To publish under other settings, delete it first.
    """
    if PUBLISHED.is_file():
        before = json.loads(np.load(PUBLISHED)["header"].item())["settings"]
        if any(settings[key] != before[key] for key in settings.keys() & before.keys()):
            return False
    shipped = dict(leaves(compose(template_folder() / "conf")))
    return all(key in shipped and shipped[key] == value for key, value in settings.items())


def write(
    stores: Mapping[str, Store], variables: Sequence[str], settings: Mapping[str, Any], field: str
) -> None:
    """Publish `variables` of `stores`, in single precision."""
    header = {
        "version": __version__,
        "settings": settings,
        "first_field": field,
        "axes": {name: store.axes for name, store in stores.items()},
    }
    arrays: dict[str, Any] = {"header": np.array(json.dumps(header).encode())}
    for name, store in stores.items():
        is_other_size = np.array(store.axes["n_uavs"]) != settings["study.headline_n_uavs"]
        stored = sorted({"status", *variables}.intersection(store.dataset))
        _, whole = store.read(range(store.realizations), {}, stored)
        for variable, values in whole.items():
            if variable in _AT_THE_HEADLINE:
                values[:, is_other_size] = np.nan
            is_float = values.dtype.kind == "f"
            arrays[f"{name}:{variable}"] = values.astype(np.float32) if is_float else values
    np.savez_compressed(content := io.BytesIO(), **arrays)
    fingerprints.write_whole(PUBLISHED, content.getvalue())
