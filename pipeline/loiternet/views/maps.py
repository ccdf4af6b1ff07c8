"""Maps of plans."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from loiternet.model.plan import SINK, Plan
from loiternet.views.style import (
    BLUE,
    COLUMN_WIDTH_IN,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    is_column,
    style_of,
)

_MOST_SENSORS_DRAWN = 20_000
_GALLERY_COLUMNS, _THUMBNAIL_IN = 9, 1.6


def _side_by_side(plans: Mapping[str, Plan]) -> tuple[Figure, Any]:
    count = len(plans)
    size_in = (COLUMN_WIDTH_IN, 3.6 * count) if is_column() else (5.6 * count, 6.2)
    figure, shape = Figure(figsize=size_in), (count, 1) if is_column() else (1, count)
    axes = figure.subplots(*shape, squeeze=False, sharex=True, sharey=True).ravel()
    for ax, (scheme, plan) in zip(axes, plans.items(), strict=True):
        ax.set(aspect="equal", xlabel="East (m)")
        ax.set_title(
            f"{style_of(scheme).label}\n{plan.mean_power_w:.1f} W per UAV, {plan.lifetime_s:.0f} s"
        )
        ax.grid(False)
        ax.plot(*plan.sink_m, "k*", markersize=13, zorder=5)
    for ax in axes if is_column() else axes[:1]:
        ax.set_ylabel("North (m)")
    return figure, axes


def _hops(plan: Plan) -> pd.DataFrame:
    """Return every hop, with where both of its ends are in the middle of its slot."""
    p, routes = plan.parameters, plan.routes
    nodes = plan.orbits.with_sink(plan.sink_m)
    at, hop = (
        nodes.positions_m((routes.slot + 0.5) * p.slot_s, p.period_s),
        np.arange(len(routes.to)),
    )
    ends = np.hstack([at[hop, routes.sender], at[hop, routes.to]])
    table = pd.DataFrame(ends, columns=["from_x_m", "from_y_m", "to_x_m", "to_y_m"])
    return table.assign(
        source=routes.source,
        sender=routes.sender,
        to=routes.to,
        time_s=routes.slot * p.slot_s,
        sender_radius_m=nodes.radius_m[routes.sender],
    )


def _arrow(ax: Any, hop: Any, colour: str) -> None:
    ax.annotate(
        "",
        (hop.to_x_m, hop.to_y_m),
        (hop.from_x_m, hop.from_y_m),
        arrowprops={"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0},
    )


def path_maps(plans: Mapping[str, Plan]) -> tuple[Figure, pd.DataFrame]:
    """Show one UAV's route in each plan: the UAV whose route in the first has the most hops."""
    figure, axes = _side_by_side(plans)
    source, tables = np.bincount(next(iter(plans.values())).routes.source).argmax(), []
    for ax, (scheme, plan) in zip(axes, plans.items(), strict=True):
        hops = _hops(plan).query(f"source == {source}")
        for u, (centre, radius) in enumerate(zip(*plan.orbits[:2], strict=True)):
            colour = BLUE if u in hops.sender.values else "#b4b4b4"
            ax.add_patch(Circle(centre, radius, fill=False, color=colour))
            turn = "↺" if plan.orbits.direction[u] > 0 else "↻"
            ax.text(
                *centre,
                f"{u}{turn}",
                ha="center",
                va="center",
                color=colour,
                size="small",
                family="DejaVu Sans",
            )
        for hop in hops.itertuples():
            _arrow(ax, hop, VERMILION)
            middle = ((hop.from_x_m + hop.to_x_m) / 2, (hop.from_y_m + hop.to_y_m) / 2)
            box = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.85}
            ax.annotate(
                f"{hop.time_s:g} s",
                middle,
                (5, 6),
                textcoords="offset points",
                size="small",
                bbox=box,
            )
        ax.autoscale_view()
        tables.append(hops.assign(scheme=scheme))
    return figure, pd.concat(tables)


def field_maps(plans: Mapping[str, Plan]) -> tuple[Figure, pd.DataFrame]:
    """Show each plan whole: sensors tinted by their UAV, circles, and the links in use."""
    figure, axes = _side_by_side(plans)
    tints, tables = to_rgba_array([SKY, ORANGE, GREEN, PURPLE, GREY, BLUE, VERMILION], 0.4), []
    for ax, (scheme, plan) in zip(axes, plans.items(), strict=True):
        shown = slice(None, None, 1 + (len(plan.sensors_m) - 1) // _MOST_SENSORS_DRAWN)
        size = 3 if len(plan.sensors_m) > 2000 else 14
        colours = tints[_colouring(plan, len(tints))[plan.assignment[shown]]]
        ax.scatter(*plan.sensors_m[shown].T, s=size, c=colours, linewidths=0, rasterized=True)
        for centre, radius in zip(*plan.orbits[:2], strict=True):
            ax.add_patch(Circle(centre, radius, fill=False, color="black", linewidth=1.3))
        for hop in _hops(plan).drop_duplicates(["sender", "to"]).itertuples():
            _arrow(ax, hop, "black" if hop.to == SINK else BLUE)
        x_m, y_m = plan.orbits.centre_m.T
        circles = {"x_m": x_m, "y_m": y_m, "radius_m": plan.orbits.radius_m}
        tables.append(pd.DataFrame({"scheme": scheme, **circles, "power_w": plan.power_w}))
    return figure, pd.concat(tables).rename_axis("uav").reset_index()


def gallery(plans: Mapping[str, Plan]) -> Figure:
    """Show a small map of each plan, at its own scale: sensors, circles, and who relays to whom."""
    columns = min(len(plans), _GALLERY_COLUMNS)
    rows = math.ceil(len(plans) / columns)
    figure = Figure(figsize=(_THUMBNAIL_IN * columns, 1.2 * _THUMBNAIL_IN * rows))
    for place, (name, plan) in enumerate(plans.items(), 1):
        ax = figure.add_subplot(rows, columns, place)
        ax.set_title(f"{name}\n{plan.mean_power_w:.1f} W", size=8)
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()
        size = min(200 / len(plan.sensors_m) ** 0.6, 6)  # a dense field needs smaller dots
        x_m, y_m = plan.sensors_m.T
        ax.scatter(x_m, y_m, s=size, color=ORANGE, linewidths=0, rasterized=True)
        nodes_m = plan.orbits.with_sink(plan.sink_m).centre_m
        links = nodes_m[np.column_stack([plan.routes.sender, plan.routes.to])]
        ax.add_collection(LineCollection(list(links), colors=BLUE, linewidths=0.7))
        circles = list(map(Circle, plan.orbits.centre_m, plan.orbits.radius_m))
        ax.add_collection(PatchCollection(circles, facecolors="none", edgecolors="black", lw=0.7))
        ax.plot(*plan.sink_m, "k*", markersize=7)
    return figure


def _colouring(plan: Plan, colours: int) -> Any:
    """Give each UAV the colour whose nearest use so far is farthest away."""
    chosen, centre_m = np.zeros(plan.n_uavs, int), plan.orbits.centre_m
    for u in range(plan.n_uavs):
        nearest = np.full(colours, np.inf)
        np.minimum.at(nearest, chosen[:u], np.linalg.norm(centre_m[:u] - centre_m[u], axis=1))
        chosen[u] = nearest.argmax()
    return chosen
