"""The sensor field and the sink."""

from typing import Any

import numpy as np

from loiternet.planning.draws import Stream, clustered_field, uniform_field
from loiternet.study.cell import Cell


def draw_sensors(cell: Cell) -> dict[str, Any]:
    field, rng = cell.config.field, cell.rng(Stream.SENSORS)
    assert field.kind != "file"
    if field.kind == "uniform":
        return {"sensors_m": uniform_field(rng, field.n_sensors, field.side_m)}
    shape = (field.side_m, field.clumps, field.clump_radius_m)
    return {"sensors_m": clustered_field(rng, field.n_sensors, *shape)}


def place_sink(cell: Cell) -> dict[str, Any]:
    field = cell.config.field
    assert field.kind != "file"
    return {"sink_m": np.array(field.sink or [field.side_m / 2] * 2)}


def given(record: dict[str, Any], cell: Cell) -> dict[str, Any]:
    """A user's field is the same in every realization."""
    return record
