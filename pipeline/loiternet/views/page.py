"""A plan as one HTML file that works offline."""

from collections.abc import Mapping, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from loiternet.analysis.age import age_at_sink_s
from loiternet.analysis.capacity import capacity
from loiternet.analysis.loss import costliest_loss, losses
from loiternet.analysis.operations import CAVEAT, cautions, stands
from loiternet.model.plan import Plan, Route

_MOST_SENSORS_DRAWN = 50_000


def plan_page(
    plan: Plan,
    uavs: Mapping[str, Any],
    ids: list[str],
    title: str,
    notes: Sequence[str],
    ground: str,
) -> str:
    p, bottleneck = plan.parameters, capacity(plan)
    shown = slice(None, None, 1 + (len(plan.sensors_m) - 1) // _MOST_SENSORS_DRAWN)
    rows = [
        dict(zip(uavs, row, strict=True))
        for row in zip(*(c.tolist() for c in uavs.values()), strict=True)
    ]
    data = {
        "period_s": p.period_s,
        "slot_s": p.slot_s,
        "coverage_m": p.coverage_radius_m,
        "range_m": plan.link_range_m.tolist(),
        "sink": plan.sink_m.tolist(),
        "sink_below_m": 0 if p.sink_height_m is None else p.altitude_m - p.sink_height_m,
        "uavs": rows,
        "routes": _routes(plan, plan.route_list()),
        "fallbacks": [_routes(plan, changed) for changed in plan.fallbacks or ()],
        "bottleneck": bottleneck._asdict(),
        "sensors": {
            "xy": plan.sensors_m[shown].round(1).ravel().tolist(),
            "uav": plan.assignment[shown].tolist(),
            "id": ids[shown],
        },
    }
    environment = Environment(
        loader=PackageLoader("loiternet.views", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=title,
        plan=plan,
        p=p,
        data=data,
        cautions=[
            *cautions(plan),
            *(note for note in notes if note.startswith("Warning: ")),
        ],
        ground=ground,
        stands=stands(plan),
        capacity=bottleneck,
        age=age_at_sink_s(plan),
        costliest=losses(plan).costliest,
        loss=costliest_loss(plan),
        caveat=CAVEAT,
    )


def _routes(plan: Plan, routes: Sequence[Route]) -> list[dict[str, Any]]:
    """Describe routes to the page's script. A hop is the pair [to, slot]."""
    readings = plan.readings_on(routes).round(3).tolist()
    return [
        {**route._asdict(), "readings": carried}
        for route, carried in zip(routes, readings, strict=True)
    ]
