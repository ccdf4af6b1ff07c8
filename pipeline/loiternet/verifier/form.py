"""Whether a plan is a plan at all. The rules are checked only on one that is."""

from collections.abc import Iterable, Iterator
from itertools import chain
from numbers import Integral
from operator import eq

import numpy as np

from loiternet.model.parameters import OPTIONAL_RULES, RULES, Parameters
from loiternet.model.plan import SINK, Hop, Plan, Route, Routes

_MOST_SLOTS = 10**9


def malformed(plan: Plan) -> list[str]:
    """Return what is wrong with the plan's parameters, shapes and indices."""
    return [
        *faults_in(plan.parameters),
        *(list(_shapes(plan)) or [*_values(plan), *_fallbacks(plan)]),
        *_frame(plan.crs),
    ]


def faults_in(p: Parameters) -> Iterator[str]:
    """Yield a sentence for each parameter that is out of range, or contradicts another."""
    wrong = [fault for name in RULES if (fault := _out_of_range(name, getattr(p, name)))]
    yield from wrong
    if wrong:
        return
    if max(p.period_s, p.deadline_s) / p.slot_s > _MOST_SLOTS:
        yield f"slot_s ({p.slot_s:g}) is too short for the period or the deadline"
    elif abs(p.slots_per_period * p.slot_s / p.period_s - 1) > 1e-9:
        yield f"slot_s ({p.slot_s:g}) does not divide period_s ({p.period_s:g})"
    if (p.max_bank_deg or 0) > 90:
        yield f"max_bank_deg is {p.max_bank_deg:g}, and must be at most 90"
    if p.reading_bytes is not None and p.goodput_bit_s is None:
        yield "reading_bytes is set, and needs goodput_bit_s"
    for name, rule in RULES.items():
        value = getattr(p, name)
        if rule.whole and value is not None and (value > rule.most or value % 1):
            yield f"{name} is {value}, and must be a whole number of at most {rule.most:g}"


def _out_of_range(name: str, value: float | None) -> str | None:
    rule = RULES[name]
    if not rule.is_on(value):
        return None
    may_be_zero = rule.default == 0 or (name in OPTIONAL_RULES and rule.least == 0)
    if value is not None and (0 < value < np.inf or (value == 0 and may_be_zero)):
        return None
    return f"{name} is {value}, and must be {'0 or more' if may_be_zero else 'positive'}"


def _shapes(plan: Plan) -> Iterator[str]:
    n, sensors, hops = (np.size(a) for a in (plan.orbits.radius_m, plan.assignment, plan.routes.to))
    per_uav = {name: getattr(plan, name) for name in ("battery_j", "link_range_m", "power_w")}
    arrays: dict[str, tuple[object, tuple[int, ...]]]
    arrays = {name: (values, (n,)) for name, values in (per_uav | plan.orbits._asdict()).items()}
    arrays |= {name: (values, (hops,)) for name, values in plan.routes._asdict().items()}
    arrays |= {
        "centre_m": (plan.orbits.centre_m, (n, 2)),
        "sink_m": (plan.sink_m, (2,)),
        "sensors_m": (plan.sensors_m, (sensors, 2)),
        "assignment": (plan.assignment, (sensors,)),
    }
    if plan.route_bytes is not None and np.shape(plan.routes.source) == (hops,):
        arrays["route_bytes"] = (plan.route_bytes, (_count_routes(plan),))
    if plan.upload_start_s is not None:
        arrays["upload_start_s"] = (plan.upload_start_s, (sensors,))
    if plan.ground is not None:
        arrays["the ground's sensor_heights_m"] = (plan.ground.sensor_heights_m, (sensors,))
    if n == 0 or sensors == 0:
        yield f"the plan has no {'sensor' if n else 'UAV'}"
    for name, (values, shape) in arrays.items():
        whole = name in ("assignment", "route_bytes", *plan.routes._fields)
        if not isinstance(values, np.ndarray) or values.shape != shape:
            yield f"{name} must be an array of the shape {shape}"
        elif values.dtype.kind not in ("i" if whole else "if"):
            yield f"{name} must hold {'signed integers' if whole else 'real numbers'}"
        elif not np.isfinite(values).all():
            yield f"a number in {name} is not finite"
    if plan.sensor_ids is not None and len(plan.sensor_ids) != sensors:
        yield "there is not one id for each sensor"


def _count_routes(plan: Plan) -> int:
    return int(Routes(*map(np.ravel, plan.routes)).is_first.sum())


def _values(plan: Plan) -> Iterator[str]:
    n, orbits, (source, to, _) = plan.n_uavs, plan.orbits, plan.routes
    if (orbits.radius_m <= 0).any() or (plan.battery_j <= 0).any():
        yield "a radius or a battery is not positive"
    if (np.abs(orbits.direction) != 1).any():
        yield "a direction is neither 1 nor -1"
    if plan.assignment.min() < 0 or plan.assignment.max() >= n:
        yield "a sensor is assigned to no UAV of the plan"
    if ((source < 0) | (source >= n) | (to < SINK) | (to >= n)).any():
        yield "a route names a UAV that is not in the plan"
    if (source[1:] < source[:-1]).any():
        yield "the hops are not sorted by source"
    if (looped := np.flatnonzero((to == plan.routes.sender) & (to != SINK))).size:
        yield f"the route of UAV {source[looped[0]]} has a hop from UAV {to[looped[0]]} to itself"
    if plan.route_bytes is not None and (plan.route_bytes < 0).any():
        yield "a route carries a negative number of bytes"
    start_s = plan.upload_start_s
    if start_s is not None and ((start_s < 0) | (start_s >= plan.parameters.period_s)).any():
        yield "an upload starts outside the lap, which runs from 0 to period_s"


def _fallbacks(plan: Plan) -> Iterator[str]:
    if plan.fallbacks is None:
        return
    if len(plan.fallbacks) != plan.n_uavs:
        yield "fallbacks must have one set of routes for each UAV"
        return
    for absent, routes in enumerate(plan.fallbacks):
        if fault := next(filter(None, (_fault_of(route, plan) for route in routes)), None):
            yield f"a route for the absence of UAV {absent} {fault}"


def _fault_of(route: Route, plan: Plan) -> str | None:
    if not isinstance(route, Route) or not _all_are(route.hops, Hop):
        return "is not a Route of Hops"
    numbers = [route.source, route.bytes or 0, *chain.from_iterable(route.hops)]
    if not _all_are(numbers, Integral):
        return "has a number that is not whole"
    if not route.hops or route.hops[-1].to != SINK:
        return "does not end at the sink"
    receivers = [hop.to for hop in route.hops]
    senders = [route.source, *receivers[:-1]]
    if min(senders) < 0 or max(senders) >= plan.n_uavs:
        return "names a UAV that is not in the plan, or goes on from the sink"
    if any(map(eq, senders, receivers)):
        return "has a hop from a UAV to itself"
    if (route.bytes is None) != (plan.route_bytes is None) or (route.bytes or 0) < 0:
        return "must give its bytes, 0 or more, just if the planned routes do"
    return None


def _all_are(values: Iterable[object], kind: type) -> bool:
    """As `isinstance` of each value, but quicker where many have one type."""
    return all(issubclass(one, kind) for one in set(map(type, values)))


def _frame(crs: str | None) -> Iterator[str]:
    if crs is None:
        return
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        frame = CRS.from_user_input(crs)
        Transformer.from_crs(frame, "EPSG:4326")
        in_metres = frame.is_projected and frame.axis_info[0].unit_conversion_factor == 1
    except ProjError:
        in_metres = False
    if not in_metres:
        yield f"the crs {crs[:80]!r} is not a projection of the Earth in metres"
