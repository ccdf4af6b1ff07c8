"""The sensor field and the sink."""

from functools import partial
from typing import Any

import numpy as np

from loiternet.planning.draws import Stream, clustered_field, uniform_field
from loiternet.study.stage.cell import Cell, CellFunction
from loiternet.study.stage.opened import Stage


def run(stage: Stage) -> None:
    """The sink has a store of its own, so that moving it leaves the clustering as it is."""
    sensors: CellFunction = draw_sensors
    sink: CellFunction = place_sink
    attrs = {}
    if stage.config.field.kind == "file":
        from loiternet.formats.sensors import read_study_field

        field, sink_m = read_study_field(stage.config.field)
        print(*field.notes, sep="\n")
        sensors = partial(given, {"sensors_m": field.points_m})
        sink = partial(given, {"sink_m": sink_m})
        attrs = {"crs": field.frame.crs}
    stage.map(sensors, ["sensors_m"], attrs=attrs, ignoring=["field.sink"])
    stage.map(sink, ["sink_m"], store="sink", attrs=attrs)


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
