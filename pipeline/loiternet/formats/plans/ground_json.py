"""The ground in plan.json, so that a plan can be checked again with no terrain file."""

import json
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from loiternet.errors import InputError
from loiternet.model.channel import Channel
from loiternet.model.ground import Grid, Ground

Metres = Annotated[float, Field(ge=-1e10, le=1e10)]
Rows = Annotated[list[Annotated[list[Metres | None], Field(min_length=1)]], Field(min_length=1)]


class PlanGround(BaseModel):
    """Heights above the ground at the sink, on a grid of square cells, and the rules for them."""

    # A mistyped limit would not apply, so no other key is allowed.
    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid")

    clearance_m: Annotated[float, Field(ge=0)]
    environment: Literal["suburban", "urban", "dense_urban", "high_rise"]
    max_path_loss_db: Annotated[float, Field(gt=0)]
    carrier_hz: Annotated[float, Field(ge=1e6, le=1e12)]
    is_interpolated: bool = Field(description="Whether the grid is a guess from the sensors.")
    sink_elevation_m: Metres = Field(description="Above sea level.")
    west_m: Metres
    south_m: Metres
    cell_m: Annotated[float, Field(ge=1, le=1e6)]
    sensor_heights_m: list[Metres] = Field(description="In the order of `sensors`.")
    highest_m: Rows = Field(description="In each cell, by rows from the south. null is unknown.")
    lowest_m: Rows = Field(description="Likewise.")


def ground_text(ground: Ground) -> str:
    """Return the JSON object, with one row of the grid on each line."""
    head = {
        "clearance_m": ground.clearance_m,
        **ground.channel._asdict(),
        "is_interpolated": ground.is_interpolated,
        "sink_elevation_m": ground.sink_elevation_m,
        "west_m": ground.grid.corner_m.real,
        "south_m": ground.grid.corner_m.imag,
        "cell_m": ground.grid.cell_m,
        "sensor_heights_m": ground.sensor_heights_m.tolist(),
    }
    parts = [f'"{key}": {json.dumps(value)}' for key, value in head.items()]
    for key in ("highest_m", "lowest_m"):
        heights_m = getattr(ground, key)
        rows = np.where(np.isnan(heights_m), np.array(None), heights_m).tolist()
        lines = ",\n   ".join(json.dumps(row, separators=(",", ":")) for row in rows)
        parts.append(f'"{key}": [\n   {lines}\n  ]')
    return "{\n  " + ",\n  ".join(parts) + "\n }"


def ground_of(part: PlanGround) -> Ground:
    widths = {len(row) for row in (*part.highest_m, *part.lowest_m)}
    if len(widths) > 1 or len(part.highest_m) != len(part.lowest_m):
        raise InputError("ground.highest_m and ground.lowest_m must be grids of the same shape.")
    extremes_m = np.array([part.highest_m, part.lowest_m], float)
    highest_m, lowest_m = extremes_m.max(axis=0), extremes_m.min(axis=0)  # unknown if either is
    return Ground(
        Grid(complex(part.west_m, part.south_m), part.cell_m, highest_m.shape),
        highest_m,
        lowest_m,
        np.array(part.sensor_heights_m, float),
        part.sink_elevation_m,
        part.is_interpolated,
        part.clearance_m,
        Channel(part.environment, part.max_path_loss_db, part.carrier_hz),
    )
