"""How many readings of each lap take each hop of a plan."""

from typing import NamedTuple

from loiternet.model.arrays import FloatArray
from loiternet.model.plan import Plan, Routes, bytes_of, readings_by_route


class Loads(NamedTuple):
    routes: Routes
    readings: FloatArray  # (hop,): those of its route, which need not be a whole number


def loads_of(plan: Plan, absent: int | None = None) -> Loads:
    """Return the planned routes or, if a UAV is `absent`, those that are in use without it."""
    routes, sizes = plan.routes, plan.route_bytes
    if absent is not None:
        listed = plan.routes_without(absent)
        routes, sizes = Routes.of(listed), bytes_of(listed)
    readings = readings_by_route(plan, routes.source[routes.is_first], sizes)
    return Loads(routes, readings[routes.route])
