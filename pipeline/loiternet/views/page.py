"""A plan as one HTML file that works offline."""

from collections.abc import Mapping, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from loiternet.analysis.operations import CAVEAT, cautions, stands
from loiternet.model.plan import Plan

_MOST_SENSORS_DRAWN = 50_000


def plan_page(
    plan: Plan, uavs: Mapping[str, Any], ids: list[str], title: str, notes: Sequence[str]
) -> str:
    p = plan.parameters
    shown = slice(None, None, 1 + (len(plan.sensors_m) - 1) // _MOST_SENSORS_DRAWN)
    rows = [
        dict(zip(uavs, row, strict=True))
        for row in zip(*(c.tolist() for c in uavs.values()), strict=True)
    ]
    hops = [
        {"source": source, "sender": sender, "to": to, "start_s": round(slot * p.slot_s, 6)}
        for source, to, slot, sender in zip(
            *(column.tolist() for column in (*plan.routes, plan.routes.sender)), strict=True
        )
    ]
    data = {
        "period_s": p.period_s,
        "slot_s": p.slot_s,
        "coverage_m": p.coverage_radius_m,
        "range_m": plan.link_range_m.tolist(),
        "sink": plan.sink_m.tolist(),
        "uavs": rows,
        "hops": hops,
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
        schedule=sorted(hops, key=lambda hop: hop["start_s"]),
        cautions=[
            *cautions(plan),
            *(note for note in notes if note.startswith("Warning: ")),
        ],
        stands=stands(plan),
        caveat=CAVEAT,
    )
