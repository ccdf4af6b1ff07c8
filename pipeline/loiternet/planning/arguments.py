"""Check what a user hands to the planners, before it can lead a kernel out of its arrays."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from loiternet.errors import InputError, NoPlanError
from loiternet.model.arrays import FloatArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK, Routes, Scenario
from loiternet.verifier.form import faults_in


@lru_cache(maxsize=16)  # a search asks this for each of its candidates
def require_sound_rules(p: Parameters) -> None:
    if faults := list(faults_in(p)):
        raise InputError(f"the scenario's parameters cannot be planned for: {faults[0]}")


def require_sound_numbers(scenario: Scenario) -> None:
    """Refuse the sensors, the sink or the batteries that the verifier would."""
    shapes = [np.shape(one) for one in (scenario.sensors_m, scenario.sink_m, scenario.battery_j)]
    if shapes[0][1:] != (2,) or shapes[1] != (2,) or len(shapes[2]) != 1:
        raise InputError(
            "a scenario's sensors_m, sink_m and battery_j must have the shapes (sensor, 2), (2,) "
            f"and (uav,), not {', '.join(map(str, shapes))}"
        )
    for name in ("sensors_m", "sink_m", "battery_j"):
        if not np.isfinite(getattr(scenario, name)).all():
            raise NoPlanError(f"a number in the scenario's {name} is not finite")
    if not np.greater(scenario.battery_j, 0).all():
        raise NoPlanError("a battery is not positive. Give each UAV its usable energy in joules")


def per_uav(
    scenario: Scenario, name: str, values: ArrayLike, shape: tuple[int, ...] = ()
) -> FloatArray:
    """Return `values` as a new array, with one finite entry of this `shape` for each UAV."""
    array, n = _numbers(name, values), len(scenario.battery_j)
    if array.ndim == 0 or array.shape[1:] != shape:
        raise InputError(f"{name} must have the shape {(n, *shape)}, not {array.shape}")
    if len(array) != n:
        raise NoPlanError(f"{name} is for {len(array)} UAVs, and the fleet has {n}")
    return array


def checked_orbits(scenario: Scenario, orbits: Orbits) -> Orbits:
    """Check a scenario and the orbits of its fleet. Return those as arrays, whatever the radii."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"the first argument is a Scenario, and not {type(scenario).__name__}")
    require_sound_rules(scenario.parameters)
    require_sound_numbers(scenario)
    if len(orbits) != len(Orbits._fields):
        raise InputError("give the circles as Orbits(centre_m, radius_m, phase_rad, direction)")
    centre_m, radius_m, phase_rad, direction = (
        per_uav(scenario, name, values, (2,) if name == "centre_m" else ())
        for name, values in zip(Orbits._fields, orbits, strict=True)
    )
    if (np.abs(direction) != 1).any():
        raise InputError("each direction must be 1 or -1")
    return Orbits(centre_m, radius_m, phase_rad, direction.astype(np.int64))


def require_positive_radii(orbits: Orbits) -> None:
    if (orbits.radius_m <= 0).any():
        raise InputError(f"each radius must be positive, and one is {orbits.radius_m.min():g}")


def checked_routes(scenario: Scenario, routes: Routes) -> Routes:
    """Return the routes as arrays of integers. Whether they hold is for the verifier to say."""
    advice = "give the routes as Routes(source, to, slot): one whole number in each for every hop"
    if not isinstance(routes, Routes):
        raise InputError(advice)
    columns = [_numbers(f"routes.{name}", values) for name, values in routes._asdict().items()]
    if any(column.shape != (columns[0].size,) or (column % 1).any() for column in columns):
        raise InputError(advice)
    routes, n = Routes(*np.array(columns, np.int64)), len(scenario.battery_j)
    uavs = np.concatenate([routes.source, routes.to[routes.to != SINK]])
    if unknown := set(uavs.tolist()) - set(range(n)):
        raise InputError(
            f"a route names UAV {min(unknown)}, and the fleet's are numbered 0 to {n - 1}. "
            "A hop to the sink goes to loiternet.SINK."
        )
    return routes


def _numbers(name: str, values: ArrayLike) -> FloatArray:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, and has a NaN or an infinity")
    return array
