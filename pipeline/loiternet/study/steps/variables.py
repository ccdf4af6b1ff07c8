"""The variables that several steps know. A step declares any others beside its own code."""

from functools import partial

from loiternet.cells import Variable
from loiternet.model.disturbances import DISTURBANCES

LABELLED = {"axis": ["x", "y"], "disturbance": DISTURBANCES}
# Chunk lengths of the dimensions whose size is known only once results arrive.
RAGGED = {"sensor": 20_000, "uav": 24, "edge": 2048, "hop": 160, "iteration": 32}
RAGGED |= {"route": 64, "fallback_hop": 512}
_UNITS = {"s": "s", "m": "m", "j": "J", "deg": "degree", "db": "dB", "hz": "Hz", "kg": "kg"}

FIELD = {
    "sensors_m": Variable(("sensor", "axis"), "f8", "m", "sensor position"),
    "sink_m": Variable(("axis",), "f8", "m", "sink position"),
}
ASSIGNMENT = {"assignment": Variable(("sensor",), "i2", "1", "the UAV that serves the sensor")}
ORBITS = {
    "centre_m": Variable(("uav", "axis"), "f8", "m", "centre of the circle"),
    "radius_m": Variable(("uav",), "f8", "m", "radius of the circle"),
    "phase_rad": Variable(("uav",), "f8", "rad", "angle from the x axis at time 0"),
    "direction": Variable(("uav",), "i1", "1", "1 is counter-clockwise and -1 clockwise"),
}
HOPS = {
    "hop_source": Variable(("hop",), "i2", "1", "the UAV whose data makes this hop"),
    "hop_to": Variable(("hop",), "i2", "1", "receiving UAV, or -1 for the sink"),
    "hop_slot": Variable(("hop",), "i4", "1", "slot of the hop"),
}
# A plan has these only under some rules.
_optional = partial(Variable, optional=True)
ROUTE_BYTES = {"route_bytes": _optional(("route",), "i8", "byte", "data on the route in each lap")}
UPLOADS = {"upload_start_s": _optional(("sensor",), "f8", "s", "start of the sensor's upload")}
FALLBACKS = {
    "fallback_absent": _optional(("fallback_hop",), "i2", "1", "the UAV that is absent"),
    "fallback_source": _optional(("fallback_hop",), "i2", "1", "the UAV whose data makes this hop"),
    "fallback_to": _optional(("fallback_hop",), "i2", "1", "receiving UAV, or -1 for the sink"),
    "fallback_slot": _optional(("fallback_hop",), "i4", "1", "slot of the hop"),
    "fallback_bytes": _optional(("fallback_hop",), "i8", "byte", "data on the hop's route, or 0"),
}
QUANTITIES = {
    "power_w": Variable((), "f8", "W", "mean power per UAV"),
    "lifetime_s": Variable((), "f8", "s", "network lifetime with equal batteries"),
    "lifetime_unequal_s": Variable((), "f8", "s", "network lifetime with unequal batteries"),
    "floor_gap_pct": Variable((), "f8", "%", "mean power above the least possible"),
    "closest_approach_m": Variable((), "f8", "m", "least distance between two aircraft"),
}
_ENERGY = {"energy_j": Variable(("uav",), "f8", "J", "usable battery that the plan was made for")}
PLAN = ORBITS | HOPS | _ENERGY | QUANTITIES
# With all else that a planner may choose.
WHOLE_PLAN = PLAN | ASSIGNMENT | ROUTE_BYTES | UPLOADS | FALLBACKS
HISTORIES = {
    "history_power_w": Variable(("iteration",), "f8", "W", "power of each accepted plan"),
    "history_lifetime_s": Variable(("iteration",), "f8", "s", "lifetime of each accepted plan"),
}
STRESS = {
    "delivered_planned": Variable(
        ("disturbance",), "f8", "1", "share of sensors served in time on the planned routes"
    ),
    "delivered_best": Variable(
        ("disturbance",), "f8", "1", "share of sensors served in time on the best routes that exist"
    ),
    "clash": Variable(
        (), "f8", "1", "1 if two hops of the plan would jam each other on one channel"
    ),
    "delivered_others": Variable(
        (), "f8", "1", "least share of the other UAVs' sensors served in time in any one absence"
    ),
}
# A stage may store any of these by its name alone.
VARIABLES = FIELD | WHOLE_PLAN | HISTORIES | STRESS


def units_of(dim: str) -> str | None:
    if dim.endswith("_m_s"):
        return "m/s"
    return "s" if dim == "deadline" else _UNITS.get(dim.rpartition("_")[2])
