"""Circles, phases and relay routes for fixed-wing UAVs over a field of ground sensors.

    plan = loiternet.plan("sensors.csv")
    loiternet.save(plan, "out")

The names in `__all__` are the public API. Everything else in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from loiternet.errors import InputError, NoPlanError

if TYPE_CHECKING:
    from loiternet import planners
    from loiternet.api import load, plan, save, stored_plan
    from loiternet.api.scoring import contacts, evaluate, measure
    from loiternet.library.catalogue import instance, instances
    from loiternet.library.records import best_known
    from loiternet.model.orbits import Orbits
    from loiternet.model.parameters import Parameters
    from loiternet.model.plan import SINK, Plan, Routes, Scenario
    from loiternet.verifier.rules import verify

__version__ = "0.5.0"
__all__ = [
    "SINK",
    "InputError",
    "NoPlanError",
    "Orbits",
    "Parameters",
    "Plan",
    "Routes",
    "Scenario",
    "best_known",
    "contacts",
    "evaluate",
    "instance",
    "instances",
    "load",
    "measure",
    "plan",
    "planners",
    "save",
    "stored_plan",
    "verify",
]
_HOMES = {
    "Orbits": "loiternet.model.orbits",
    "Parameters": "loiternet.model.parameters",
    "Plan": "loiternet.model.plan",
    "Routes": "loiternet.model.plan",
    "SINK": "loiternet.model.plan",
    "Scenario": "loiternet.model.plan",
    "best_known": "loiternet.library.records",
    "contacts": "loiternet.api.scoring",
    "evaluate": "loiternet.api.scoring",
    "instance": "loiternet.library.catalogue",
    "instances": "loiternet.library.catalogue",
    "measure": "loiternet.api.scoring",
}


def __getattr__(name: str) -> Any:
    # On demand, so that `--help` is quick and a stage imports only what it needs.
    if name == "planners":
        return import_module("loiternet.planners")
    if name in __all__:
        return getattr(import_module(_HOMES.get(name, "loiternet.api")), name)
    raise AttributeError(f"module 'loiternet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
