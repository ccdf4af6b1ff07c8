"""Fetch a plan back from a study's stores, those of the first release included."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from loiternet.config import sweeps
from loiternet.config.compose import resolve
from loiternet.config.convert import scheme_parameters
from loiternet.config.schema import Config
from loiternet.config.schemes import scheme_of
from loiternet.config.trees import Tree, put
from loiternet.errors import InputError
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Plan
from loiternet.planning.outcome import Status, Unplanned
from loiternet.study.engine.chunks import Arrays, unpadded, widened
from loiternet.study.engine.store import Store
from loiternet.study.results.stored import plan_of
from loiternet.verifier.rules import verify


def plan_at(stores: Callable[[str], Store], at: Mapping[str, Any], rules: Parameters) -> Plan:
    """Rebuild the plan with the labels `at`, or raise Unplanned with its status."""
    plan = plan_of(lambda name: _record(stores(name), at), at["scheme"], rules)
    return replace(plan, crs=stores("sensors").attrs.get("crs"))


def status_at(store: Store, at: Mapping[str, Any]) -> Status:
    return Status(int(store.load(store.slab(_row(at), at, ()))["status"][0]))


def _row(at: Mapping[str, Any]) -> range:
    return range(at["realization"], at["realization"] + 1)


def _record(store: Store, at: Mapping[str, Any]) -> Arrays:
    if (status := status_at(store, at)) != Status.OK:
        raise Unplanned(status)
    return {
        name: widened(unpadded(v[0])) for name, v in store.load(store.slab(_row(at), at)).items()
    }


def stored_plan(
    study: Path, realization: int, n_uavs: int, scheme: str, labels: Mapping[str, Any]
) -> Plan:
    """Return a verified plan. `labels` choose a deadline of the sweep, and swept settings."""
    try:
        name = scheme_of(scheme).store
    except ValueError as error:
        raise InputError(str(error)) from None
    if not (study / "params.yaml").is_file():
        raise InputError(f"{study.absolute()} holds no study. Name the folder with dvc.yaml.")
    stores = cache(lambda name: Store(study / "data" / f"{name}.zarr"))
    tree = _settings(study, stores(name))
    on = {"sweep": "deadline" if "deadline" in labels else "fleet"}
    at = {dim: values[0] for dim, values in stores(name).axes.items()}
    at |= {"deadline": tree["mission"]["deadline_s"], **on, **labels}
    at |= {"realization": realization, "n_uavs": n_uavs, "scheme": scheme}
    axes = {"realization": range(stores(name).realizations), **stores(name).axes}
    if unknown := sorted(labels.keys() - axes.keys()):
        raise InputError(f"{scheme} has no dimension {unknown[0]}. It has {', '.join(axes)}.")
    for dim, values in axes.items():
        if isinstance(at[dim], str):  # as it was typed
            at[dim] = next((one for one in values if _is_typed_as(one, at[dim])), at[dim])
        if at[dim] not in values:
            listed = (
                f"0 to {len(values) - 1}" if dim == "realization" else ", ".join(map(str, values))
            )
            raise InputError(f"the study has no {dim} {at[dim]} for this scheme. It has {listed}.")

    point = {key: at[dim] for key in sweeps.swept(tree) if (dim := sweeps.dimension(key)) in at}
    config: Config = sweeps.config_at(tree, point)
    deadline_s = at["deadline"] if "deadline" in labels else None
    plan = plan_at(stores, at, scheme_parameters(config, scheme_of(scheme), deadline_s))
    if violations := verify(plan):
        raise InputError(
            f"the stores do not belong together, or to these settings ({violations[0]}). "
            "Run the study to its end first."
        )
    return plan


def _is_typed_as(label: Any, text: str) -> bool:
    if isinstance(label, bool):
        return text.lower() == str(label).lower()
    if isinstance(label, str):
        return text == label
    with suppress(ValueError):
        return bool(float(text) == label)
    return False


def _settings(study: Path, store: Store) -> Tree:
    """Return the settings that made a store. For one that does not record them, dvc.lock does."""
    tree, made_by = resolve(OmegaConf.load(study / "params.yaml")), {}
    if "settings" in store.attrs:
        made_by = json.loads(store.attrs["settings"])
    elif (study / "dvc.lock").is_file():
        stages = yaml.safe_load((study / "dvc.lock").read_bytes())["stages"]
        made_by = stages.get(store.path.stem, {}).get("params", {}).get("params.yaml", {})
    for key, value in made_by.items():
        if key.partition(".")[0] not in ("field", "study", *sweeps.KEYWORD_SECTIONS):
            put(tree, key, value)  # those others set no rule
    return tree
