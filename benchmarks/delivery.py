"""Replay plans for the study's own fields in ns-3, and print the tables of docs/simulating.md.

python benchmarks/delivery.py                  all of them
python benchmarks/delivery.py traffic absences some of them
"""

import sys
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from loiternet.config.compose import compose, template_folder, validate
from loiternet.config.convert import scheme_parameters, usable_battery_j
from loiternet.config.schemes import scheme_of
from loiternet.model.plan import Plan, Scenario
from loiternet.planning.contract import run_planner
from loiternet.planning.draws import Stream, generator, uniform_field
from loiternet.planning.joint.planner import plan_joint
from loiternet.planning.paper.clustering import cluster
from loiternet.planning.paper.planner import plan_paper
from loiternet.simulation.replay import Conditions, replay

N_UAVS = 18
TRAFFIC, RESILIENT = "joint_power@traffic", "joint_power@resilient"
COMPARED = {
    "The paper's method": "pe_tpmin_phases",
    "Joint planner": "joint_power",
    "`problem=traffic`": TRAFFIC,
}
CONDITIONS = {
    "16 bytes": {"reading_bytes": 16},
    "100 bytes": {"reading_bytes": 100},
    "16 bytes, fading": {"reading_bytes": 16, "fading_m": 3},
    "100 bytes, fading": {"reading_bytes": 100, "fading_m": 3},
}
COMPARED_FIELDS, TRAFFIC_FIELDS = 5, 10


@cache
def study_plan(scheme_name: str, realization: int) -> Plan:
    """Return the verified plan that the study makes for this cell, from the same random draws."""
    config = validate(compose(template_folder() / "conf"))
    scheme, field, rng = scheme_of(scheme_name), config.field, partial(generator, config.seed)
    sensors_m = uniform_field(rng(Stream.SENSORS, realization, 0), field.n_sensors, field.side_m)
    sink_m, battery_j = np.full(2, field.side_m / 2), np.full(N_UAVS, usable_battery_j(config))
    scenario = Scenario(scheme_parameters(config, scheme), sensors_m, sink_m, battery_j)
    planner, stream = plan_joint, Stream.JOINT
    if scheme.planner == "paper":
        clusters = cluster(sensors_m, N_UAVS, rng(Stream.CLUSTERING, realization, N_UAVS))
        planner, stream = partial(plan_paper, centres_m=clusters.centre_m), Stream.START
    return run_planner(planner, scenario, "power", rng(stream, realization, N_UAVS))


@cache
def in_time(scheme_name: str, realization: int, **chosen: float) -> float:
    """Return the share of the data that arrives in time at 6 Mbit/s."""
    plan = study_plan(scheme_name, realization)
    return replay(plan, Conditions.of(plan, rate_mbit_s=6, **chosen)).share_in_time


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def header(*names: str) -> str:
    return f"\n{row(*names)}\n{row(*['---'] * len(names))}"


def comparison() -> Iterator[str]:
    """The mean share in time over the fields, with the least in brackets."""
    yield header("Readings and channel", *COMPARED)
    for name, chosen in CONDITIONS.items():
        cells = []
        for scheme in COMPARED.values():
            shares = [in_time(scheme, field, **chosen) for field in range(COMPARED_FIELDS)]
            cells.append(f"{np.mean(shares):.1%} ({min(shares):.1%})")
        yield row(name, *cells)


def traffic() -> Iterator[str]:
    """Each field by itself, under the load that it was planned for."""
    yield header("Field", "Delivered in time")
    for field in range(TRAFFIC_FIELDS):
        yield row(field, f"{in_time(TRAFFIC, field, reading_bytes=100):.2%}")


def absences() -> Iterator[str]:
    """The share of the others' data on the first field, with each UAV absent in turn."""
    yield header("Absent UAV", "Delivered in time")
    for uav in range(N_UAVS):
        yield row(uav, f"{in_time(RESILIENT, 0, without=uav):.2%}")


TABLES = {table.__name__: table for table in (comparison, traffic, absences)}

if __name__ == "__main__":
    names = sys.argv[1:] or list(TABLES)
    if unknown := set(names) - set(TABLES):
        sys.exit(f"no table {', '.join(unknown)}. Choose from: {', '.join(TABLES)}")
    for name in names:
        for line in TABLES[name]():
            print(line, flush=True)
