"""What a search needs to know of a candidate: its shortfalls, its links and its measures."""

from typing import NamedTuple

import numpy as np

from loiternet.errors import InputError, NoPlanError
from loiternet.extensions.measures import find_measure
from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Plan, Scenario
from loiternet.planning.arguments import checked_orbits, require_positive_radii
from loiternet.planning.scoring.score import Score, score
from loiternet.planning.traffic import contacts as temporal


class Contacts(NamedTuple):
    """The links of one period, sorted by slot, sender and receiver. They recur in every period."""

    sender: IntArray
    receiver: IntArray  # a UAV, or SINK
    slot: IntArray
    spare_m: FloatArray  # how much farther apart the two could be, horizontally


def evaluate(scenario: Scenario, orbits: Orbits) -> Score:
    """Return the `power_w` of any finite orbits, however bad, and how far they are from a plan.

    `shortfall` has the worst case of each rule in metres, and is 0 where the rule is kept:

        coverage    The least extra coverage radius that would reach every sensor.
        link        The least extra link range with which all data would arrive by the deadline.
        separation  How far the closest pair comes within the least separation.
        radius      How far the worst circle lies outside the radii that the aircraft can fly.

    `amounts` has the same for each sensor (coverage) or each UAV (the others).

    These allow for the tolerances, the length of an upload, the sink's height and absences. They
    do not judge what is shared: whether links jam each other on one channel, whether the data fits
    in the slots, and whether all uploads fit in the laps. Under none of those three rules, orbits
    with no shortfall have a plan: see `planners.complete`. Its verifier is independent, and under
    a timing or wind tolerance may yet refuse a separation that is within centimetres of its limit.

    >>> from loiternet import Parameters
    >>> rules = Parameters(period_s=20, slot_s=0.5, deadline_s=60, link_range_m=220,
    ...                    coverage_radius_m=155, c1=9.26e-4, c2=2250, altitude_m=57.5)
    >>> scenario = Scenario(rules, np.array([[465.0, 0]]), np.zeros(2), np.array([352_890.0]))
    >>> evaluate(scenario, Orbits([[200, 0]], [100], [0], [1])).shortfall
    {'coverage': 10.0, 'link': 0.0, 'separation': 0.0, 'radius': 0.0}
    """
    return score(scenario, _checked(scenario, orbits))


def contacts(scenario: Scenario, orbits: Orbits) -> Contacts:
    """Return the temporal graph: who can reach whom in each slot, and with how much to spare.

    A link holds throughout its slot, in the worst case of the tolerances.
    """
    orbits = _checked(scenario, orbits)
    require_positive_radii(orbits)
    sink_m = np.asarray(scenario.sink_m, float)
    graph, shortfall_m = temporal.contacts(scenario.parameters, orbits, sink_m)
    return Contacts(graph.sender, graph.receiver, graph.slot, -shortfall_m)


def _checked(scenario: Scenario, orbits: Orbits) -> Orbits:
    """A search catches NoPlanError, which would hide a slip such as the wrong number of UAVs."""
    try:
        return checked_orbits(scenario, orbits)
    except NoPlanError as error:
        raise InputError(str(error)) from None


def measure(plan: Plan, name: str, *, as_cost: bool = False) -> float:
    """Return one measure of a plan.

    Args:
        name: "power" for the mean of the UAVs in watts, "lifetime" in seconds, a built-in measure
            such as "mean_age_s", or the NAME of measures/NAME.py in the working directory. That
            file is imported once, and its function is called with its default keywords.
        as_cost: Negate a measure of which more is better, so that any can be minimized. Those are
            "lifetime", and each whose file sets MAXIMIZE.
    """
    if not isinstance(plan, Plan):
        raise InputError(
            f"a measure is of a Plan, and not of {type(plan).__name__}. "
            "loiternet.planners.complete makes a Plan of Orbits."
        )
    function, maximize = find_measure(name)
    value = function(plan)
    if np.shape(value) != () or np.asarray(value).dtype.kind not in "biuf":
        raise InputError(f"measures/{name}.py must return one number, not {value!r}.")
    return -float(value) if as_cost and maximize else float(value)
