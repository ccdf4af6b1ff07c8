"""A plan as CSV tables."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from loiternet.formats.frames import WGS84, transform
from loiternet.formats.plans.plan_json import sensor_ids
from loiternet.model.plan import SINK, Plan, Routes, bytes_of

FILES = ("uavs.csv", "hops.csv", "assignment.csv", "positions.csv")
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_DECIMALS = {"latitude": 7, "longitude": 7, "phase_rad": 6, "upload_start_s": 9}


def plan_sheets(plan: Plan, uavs: Mapping[str, Any]) -> dict[str, str]:
    p = plan.parameters
    assignment = {
        "id": [
            f"'{name}" if name.startswith(_FORMULA_STARTS) else name for name in sensor_ids(plan)
        ],
        "uav": plan.assignment,
        "x_m": plan.sensors_m[:, 0],
        "y_m": plan.sensors_m[:, 1],
    }
    if plan.upload_start_s is not None:
        assignment["upload_start_s"] = plan.upload_start_s
    time_s = np.arange(p.slots_per_period + 1) * p.slot_s
    x_m, y_m = plan.orbits.positions_m(time_s, p.period_s).reshape(-1, 2).T
    positions = {
        "time_s": np.repeat(time_s, plan.n_uavs),
        "uav": np.tile(np.arange(plan.n_uavs), len(time_s)),
        "x_m": x_m,
        "y_m": y_m,
        "altitude_m": np.full(len(x_m), p.altitude_m),
    }
    tables = {"uavs": uavs, "hops": _hops(plan), "assignment": assignment, "positions": positions}
    return {f"{name}.csv": _csv(dict(table), plan.crs) for name, table in tables.items()}


def _hops(plan: Plan) -> dict[str, Any]:
    """Return the hops of the planned routes, and then those of the fallbacks."""
    slot_s, listed = plan.parameters.slot_s, plan.route_list()
    absent: list[int | str] = ["none"] * len(listed)
    for uav, changed in enumerate(plan.fallbacks or ()):
        listed += changed
        absent += [uav] * len(changed)
    routes, sizes = Routes.of(listed), bytes_of(listed)
    hops = {
        "source": routes.source,
        "from": routes.sender,
        "to": ["sink" if to == SINK else to for to in routes.to.tolist()],
        "slot": routes.slot,
        "start_s": routes.slot * slot_s,
        "end_s": (routes.slot + 1) * slot_s,
    }
    if sizes is not None:
        hops |= {"route": routes.route, "bytes": sizes[routes.route]}
    if plan.fallbacks is not None:
        hops["absent"] = [absent[route] for route in routes.route]
    return hops


def _csv(table: dict[str, Any], crs: str | None) -> str:
    if crs and "x_m" in table:
        lon, lat = transform(np.column_stack([table["x_m"], table["y_m"]]), crs, WGS84).T
        table |= {"latitude": lat, "longitude": lon}
    columns = [
        values if isinstance(values, list) else values.round(_DECIMALS.get(name, 3)).tolist()
        for name, values in table.items()
    ]
    text = io.StringIO()
    csv.writer(text).writerow(table)
    # Text is always quoted, so that a spreadsheet that splits at semicolons keeps it whole.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(zip(*columns, strict=True))
    # Excel needs the mark to read UTF-8, and other programs are better off without it.
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()
