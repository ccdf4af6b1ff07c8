"""Every variable of the stores: its own dimensions, after those of the grid, and its units."""

from loiternet.model.disturbances import DISTURBANCES
from loiternet.study.engine.store import Variable

LABELLED = {"axis": ["x", "y"], "disturbance": DISTURBANCES}
# Chunk lengths of the dimensions whose size is known only once results arrive.
RAGGED = {"sensor": 20_000, "uav": 24, "edge": 2048, "hop": 160, "iteration": 32}
_UNITS = {"s": "s", "m": "m", "j": "J", "deg": "degree", "db": "dB", "hz": "Hz", "kg": "kg"}

VARIABLES = {
    "sensors_m": Variable(("sensor", "axis"), "f8", "m", "sensor position"),
    "sink_m": Variable(("axis",), "f8", "m", "sink position"),
    "assignment": Variable(("sensor",), "i2", "1", "the UAV that serves the sensor"),
    "centre_m": Variable(("uav", "axis"), "f8", "m", "centre of the circle"),
    "nearest_m": Variable(("uav",), "f8", "m", "from the centre to its nearest sensor"),
    "farthest_m": Variable(("uav",), "f8", "m", "from the centre to its farthest sensor"),
    "lowest_radius_m": Variable(("uav",), "f8", "m", "lower bound of eq. (4)"),
    "highest_radius_m": Variable(("uav",), "f8", "m", "upper bound of eq. (4)"),
    "radius_m": Variable(("uav",), "f8", "m", "radius of the circle"),
    "phase_rad": Variable(("uav",), "f8", "rad", "angle from the x axis at time 0"),
    "direction": Variable(("uav",), "i1", "1", "1 is counter-clockwise and -1 clockwise"),
    "draws": Variable((), "i4", "1", "random starts drawn until one had routes"),
    "edge_sender": Variable(("edge",), "i2", "1", "sending UAV"),
    "edge_receiver": Variable(("edge",), "i2", "1", "receiving UAV, or -1 for the sink"),
    "edge_slot": Variable(("edge",), "i2", "1", "slot within the period"),
    "edge_cost_w": Variable(("edge",), "f8", "W", "edge cost, eq. (17)"),
    "edge_least_w": Variable(("edge",), "f8", "W", "least power of its two ends, within eq. (4)"),
    "hop_source": Variable(("hop",), "i2", "1", "the UAV whose data makes this hop"),
    "hop_to": Variable(("hop",), "i2", "1", "receiving UAV, or -1 for the sink"),
    "hop_slot": Variable(("hop",), "i4", "1", "slot of the hop"),
    "energy_j": Variable(("uav",), "f8", "J", "usable battery that the plan was made for"),
    "power_w": Variable((), "f8", "W", "mean power per UAV"),
    "lifetime_s": Variable((), "f8", "s", "network lifetime with equal batteries"),
    "lifetime_unequal_s": Variable((), "f8", "s", "network lifetime with unequal batteries"),
    "floor_gap_pct": Variable((), "f8", "%", "mean power above the least possible"),
    "closest_approach_m": Variable((), "f8", "m", "least distance between two aircraft"),
    "history_power_w": Variable(("iteration",), "f8", "W", "power of each accepted plan"),
    "history_lifetime_s": Variable(("iteration",), "f8", "s", "lifetime of each accepted plan"),
    "delivered_planned": Variable(
        ("disturbance",), "f8", "1", "share of sensors served in time on the planned routes"
    ),
    "delivered_best": Variable(
        ("disturbance",), "f8", "1", "share of sensors served in time on the best routes that exist"
    ),
    "clash": Variable(
        (), "f8", "1", "1 if two hops of the plan would jam each other on one channel"
    ),
}

ORBITS = ("centre_m", "radius_m", "phase_rad", "direction")
EDGES = ("edge_sender", "edge_receiver", "edge_slot", "edge_cost_w", "edge_least_w")
HOPS = ("hop_source", "hop_to", "hop_slot")
HISTORIES = ("history_power_w", "history_lifetime_s")
STRESS = ("delivered_planned", "delivered_best", "clash")
QUANTITIES = ("power_w", "lifetime_s", "lifetime_unequal_s", "floor_gap_pct", "closest_approach_m")
PLAN = (*ORBITS, *HOPS, "energy_j", *QUANTITIES)


def units_of(dim: str) -> str | None:
    if dim.endswith("_m_s"):
        return "m/s"
    return "s" if dim == "deadline" else _UNITS.get(dim.rpartition("_")[2])
