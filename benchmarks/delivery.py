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
SCHEMES = {
    "The paper's method": "pe_tpmin_phases",
    "Joint planner": "joint_power",
    "`problem=traffic`": "joint_power@traffic",
}
CONDITIONS = {
    "16 bytes": {"reading_bytes": 16},
    "100 bytes": {"reading_bytes": 100},
    "16 bytes, fading": {"reading_bytes": 16, "fading_m": 3},
    "100 bytes, fading": {"reading_bytes": 100, "fading_m": 3},
    "100 bytes, fading, 6 dB more": {"reading_bytes": 100, "fading_m": 3, "extra_power_db": 6},
}
COMPARED_FIELDS, TRAFFIC_FIELDS = 5, 10


@cache
def study_plan(scheme_name: str, realization: int) -> Plan:
    """Return the verified plan that the study makes for this cell, from the same random draws."""
    config, scheme = validate(compose(template_folder() / "conf")), scheme_of(scheme_name)
    field, rng = config.field, partial(generator, config.seed)
    sensors_m = uniform_field(rng(Stream.SENSORS, realization, 0), field.n_sensors, field.side_m)
    sink_m, battery_j = np.full(2, field.side_m / 2), np.full(N_UAVS, usable_battery_j(config))
    scenario = Scenario(scheme_parameters(config, scheme), sensors_m, sink_m, battery_j)
    planner, stream = plan_joint, Stream.JOINT
    if scheme.planner == "paper":
        clusters = cluster(sensors_m, N_UAVS, rng(Stream.CLUSTERING, realization, N_UAVS))
        planner, stream = partial(plan_paper, centres_m=clusters.centre_m), Stream.START
    return run_planner(planner, scenario, "power", rng(stream, realization, N_UAVS))


@cache
def shares(scheme: str, realization: int, conditions: Conditions) -> tuple[float, float]:
    """Return the shares of the data that arrive in time, and in the planned slot."""
    delivery = replay(study_plan(scheme, realization), conditions)
    return delivery.share_in_time, delivery.share_on_schedule


def shares_under(scheme: str, realization: int, **chosen: float) -> tuple[float, float]:
    plan = study_plan(scheme, realization)
    return shares(scheme, realization, Conditions.of(plan, rate_mbit_s=6, **chosen))


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def header(*names: str) -> str:
    return f"\n{row(*names)}\n{row(*['---'] * len(names))}"


def comparison() -> Iterator[str]:
    """The mean share in time over the fields, with the least in brackets."""
    yield header("Readings and channel", *SCHEMES)
    for name, chosen in CONDITIONS.items():
        cells = []
        for scheme in SCHEMES.values():
            in_time = [shares_under(scheme, one, **chosen)[0] for one in range(COMPARED_FIELDS)]
            cells.append(f"{np.mean(in_time):.1%} ({min(in_time):.1%})")
        yield row(name, *cells)


def traffic() -> Iterator[str]:
    yield header("Field", "In time", "In the planned slot")
    for field in range(TRAFFIC_FIELDS):
        yield row(field, *(f"{one:.2%}" for one in shares_under("joint_power@traffic", field)))


def absences() -> Iterator[str]:
    yield header("Absent UAV", "The others' data in time", "In the planned slot")
    for uav in range(N_UAVS):
        both = shares_under("joint_power@resilient", 0, without=uav)
        yield row(uav, *(f"{one:.2%}" for one in both))


TABLES = {table.__name__: table for table in (comparison, traffic, absences)}

if __name__ == "__main__":
    names = sys.argv[1:] or list(TABLES)
    if unknown := set(names) - set(TABLES):
        sys.exit(f"no table {', '.join(unknown)}. Choose from: {', '.join(TABLES)}")
    for name in names:
        for line in TABLES[name]():
            print(line, flush=True)
