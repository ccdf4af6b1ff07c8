"""Give a layout its phases, and a slot for each link that the rules call for."""

import numpy as np

from loiternet.model.parameters import Parameters
from loiternet.planning.joint import schedule
from loiternet.planning.joint.descent import FINE, Landscape, Rung
from loiternet.planning.joint.layout import Layout
from loiternet.planning.joint.mesh import LAST_RUNGS, fit_mesh, sensors_served
from loiternet.planning.joint.penalty import TIMED
from loiternet.planning.joint.phases import choose_phases
from loiternet.planning.traffic.flows import needs_flows

# In these descents a tree's send times are free. They are then rounded to slots.
_WITH_FREE_TIMES = (
    Rung(cell=FINE, held_back=0.0, stiffness=10, steps=200, risk=0.7, timing=TIMED),
    Rung(cell=FINE, held_back=0.0, stiffness=100, steps=200, risk=0.7, timing=TIMED),
)
LAST_STIFFNESS = LAST_RUNGS[-1].stiffness


def timed(layout: Layout, landscape: Landscape, p: Parameters, rng: np.random.Generator) -> Layout:
    """Return the layout with a timing, and with its circles moved to suit. Or raise Unplanned."""
    layout = schedule.first_timing(layout, landscape.rules)
    if p.lost_uavs:
        has_data = sensors_served(layout, landscape.sensors) > 0
        layout = choose_phases(layout, landscape.rules, has_data, rng)
    else:
        layout = _time_the_tree(layout, landscape)
    return fit_mesh(layout, landscape, p) if needs_flows(p) else layout


def _time_the_tree(layout: Layout, landscape: Landscape) -> Layout:
    for rung in _WITH_FREE_TIMES:
        layout = landscape.relax(layout, rung)
    layout = schedule.snap_to_slots(layout, landscape.rules)
    for rung in LAST_RUNGS:
        layout = landscape.relax(layout, rung)
    return layout
