"""A replay in ns-3: where data was lost, and when the rest arrived."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from loiternet.model.plan import Plan
from loiternet.simulation.delivery import Delivery, Link
from loiternet.views.style import BLUE, GREY, PURPLE, RC, VERMILION

_KEPT, _DELAYED, _LOST = "Kept its schedule", "Delayed data", "Lost data"
_COLOURS = {_KEPT: BLUE, _DELAYED: PURPLE, _LOST: VERMILION}
_MOST_LABELS = 60


def delivery_figure(plan: Plan, delivery: Delivery, absent: int | None, title: str) -> Figure:
    """Draw the links on a map, beside the share of the data that had arrived by each delay."""
    with mpl.rc_context(RC):
        figure = Figure(figsize=(11, 5.6))
        links, arrivals = figure.subplots(1, 2)
        _draw_circles(links, plan, absent)
        _draw_links(links, plan, delivery.links)
        _draw_arrivals(arrivals, delivery, plan.parameters.deadline_s)
        figure.suptitle(title, fontsize=10, wrap=True)
    return figure


def _draw_circles(ax: Axes, plan: Plan, absent: int | None) -> None:
    for uav, (x, y) in enumerate(plan.orbits.centre_m):
        dashes = ":" if uav == absent else "-"
        radius_m = plan.orbits.radius_m[uav]
        ax.add_patch(Circle((x, y), radius_m, fill=False, color="#aaaaaa", linestyle=dashes))
        if uav == absent or plan.n_uavs <= _MOST_LABELS:
            name = f"{uav}\nabsent" if uav == absent else str(uav)
            ax.text(x, y, name, ha="center", va="center", color=GREY, fontsize=8)
    ax.plot(*plan.sink_m, "*", color="black", markersize=13, zorder=3)
    ax.set(xlabel="East (m)", ylabel="North (m)", title="Links, with widths by load")
    ax.set_aspect("equal", adjustable="datalim")
    ax.grid(False)


def _fate(link: Link) -> str:
    if link.lost_bytes:
        return _LOST
    return _DELAYED if link.missed_bytes else _KEPT


def _draw_links(ax: Axes, plan: Plan, links: list[Link]) -> None:
    """Draw each link where its ends are in the middle of its slot, with the worst on top."""
    p, nodes = plan.parameters, plan.orbits.with_sink(plan.sink_m)
    used = [link for link in links if link.offered_bytes]
    heaviest_bytes = max((link.offered_bytes for link in used), default=1)
    for link in reversed(used):
        (at_m,) = nodes.positions_m(np.array([(link.slot + 0.5) * p.slot_s]), p.period_s)
        width = 0.8 + 3 * link.offered_bytes / heaviest_bytes
        ends_m = at_m[[link.sender, link.receiver]]
        ax.plot(*ends_m.T, color=_COLOURS[_fate(link)], linewidth=width, solid_capstyle="butt")
    keys = [Line2D([], [], color=colour, label=fate) for fate, colour in _COLOURS.items()]
    ax.legend(handles=keys, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.11))


def _draw_arrivals(ax: Axes, delivery: Delivery, deadline_s: float) -> None:
    for delay_s, label, colour, dashes in (
        (delivery.planned_delay_s, "Planned", GREY, "--"),
        (delivery.delay_s, "In ns-3", BLUE, "-"),
    ):
        order = np.argsort(delay_s)[: np.isfinite(delay_s).sum()]
        arrived_bytes = np.cumsum([0, *delivery.weight_bytes[order], 0])
        percent = 100 * arrived_bytes / delivery.gathered_bytes
        times_s = [0, *delay_s[order], deadline_s]
        ax.step(times_s, percent, dashes, where="post", color=colour, label=label)
    ax.axvline(deadline_s, color="black", linewidth=1, linestyle=":", label="Deadline")
    ax.set(xlabel="Time since the end of the lap (s)", ylabel="Data at the sink (%)")
    ax.set(xlim=(0, 1.03 * deadline_s), ylim=(0, 103), title="Arrivals")
    ax.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.11))
