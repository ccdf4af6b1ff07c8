"""Fetch a plan back from a study's stores, those of the first release included."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from omegaconf import OmegaConf

from loiternet.cells import Arrays
from loiternet.config import sweeps
from loiternet.config.compose import resolve
from loiternet.config.convert import parameters, scheme_parameters
from loiternet.config.schema import Config
from loiternet.config.schemes import scheme_of
from loiternet.config.trees import Tree, put
from loiternet.errors import InputError
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Plan
from loiternet.planning.outcome import Status, Unplanned
from loiternet.runner.inputs import Inputs
from loiternet.runner.stores import Store
from loiternet.study.stage import Stage
from loiternet.study.steps.stored import plan_of
from loiternet.verifier.rules import verify

_SEARCHED_FOR_AN_EXAMPLE = 100  # realizations


def plan_at(stores: Callable[[str], Store], at: Mapping[str, Any], rules: Parameters) -> Plan:
    """Rebuild the plan with the labels `at`, or raise Unplanned with its status."""
    plan = plan_of(lambda name: _record(stores(name), at), at["scheme"], rules)
    return replace(plan, crs=stores("sensors").attrs.get("crs"))


def _record(store: Store, at: Mapping[str, Any]) -> Arrays:
    row = range(at["realization"], at["realization"] + 1)
    inputs = Inputs({"store": store.read(row, at)}, 0)
    record = inputs.record(inputs.key("store", at))
    if (status := Status(int(record["status"]))) != Status.OK:
        raise Unplanned(status)
    return record


def example_plans(stage: Stage, schemes: Sequence[str]) -> tuple[int, dict[str, Plan]]:
    """Return the first realization with the most of `schemes` planned at the headline size."""
    config, deadline_s = stage.config, stage.config.mission.deadline_s
    at = {dim: labels[0] for store in stage.inputs.values() for dim, labels in store.axes.items()}
    at |= {"n_uavs": config.study.headline_n_uavs, "deadline": deadline_s, "sweep": "fleet"}
    rows = range(min(stage.realizations, _SEARCHED_FOR_AN_EXAMPLE))
    is_planned = {}
    for scheme in schemes:
        store = stage.inputs[scheme_of(scheme).store]
        if scheme in store.axes["scheme"]:
            status = store.select(rows, at | {"scheme": scheme}).status
            is_planned[scheme] = status.values == Status.OK
    row = int(np.argmax(sum(is_planned.values())))
    at["realization"], rules = row, parameters(config, deadline_s)
    return row, {
        scheme: plan_at(stage.inputs.__getitem__, at | {"scheme": scheme}, rules)
        for scheme in is_planned
        if is_planned[scheme][row]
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
    stores = cache(lambda name: Store.at(study / "data" / f"{name}.zarr"))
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
