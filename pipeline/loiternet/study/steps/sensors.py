"""The sensor field and the sink."""

from functools import partial
from typing import Any

import numpy as np

from loiternet.config.schema import (
    BUILT_IN_FIELDS,
    MAX_SENSORS,
    ClusteredField,
    FileField,
    UniformField,
)
from loiternet.extensions.files import FIELDS
from loiternet.planning.draws import Stream, clustered_field, uniform_field
from loiternet.study.stage.cell import Cell, CellFunction
from loiternet.study.stage.opened import Stage


def run(stage: Stage) -> None:
    """The sink has a store of its own, so that moving it leaves the clustering as it is."""
    sensors: CellFunction = draw_sensors
    sink: CellFunction = place_sink
    attrs = {}
    if isinstance(stage.config.field, FileField):
        from loiternet.formats.sensors import read_study_field

        field, sink_m = read_study_field(stage.config.field)
        print(*field.notes, sep="\n")
        sensors = partial(given, {"sensors_m": field.points_m})
        sink = partial(given, {"sink_m": sink_m})
        attrs = {"crs": field.frame.crs}
    elif stage.config.field.kind not in BUILT_IN_FIELDS:
        return _draw_with_own_file(stage, stage.config.field.kind)
    stage.map(sensors, ["sensors_m"], attrs=attrs, ignoring=["field.sink", "fields"])
    stage.map(sink, ["sink_m"], store="sink", attrs=attrs, ignoring=["fields"])


def _draw_with_own_file(stage: Stage, name: str) -> None:
    files = FIELDS.files()
    unread = ["field.n_sensors", "field.side_m"]
    unread += [FIELDS.module(other) for other in files if other != name]
    modules = {FIELDS.module(name): files[name]}
    stage.map(_draw_own, ["sensors_m"], ignoring=[*unread, "field.sink"], modules=modules)
    stage.map(_centre_sink, ["sink_m"], store="sink", ignoring=unread, inputs=["sensors"])


def _draw_own(cell: Cell) -> dict[str, Any]:
    name = cell.config.field.kind
    sensors_m = np.asarray(FIELDS.bound(name, cell.config)(cell.rng(Stream.SENSORS)), float)
    has_the_shape = sensors_m.shape[1:] == (2,) and 1 <= len(sensors_m) <= MAX_SENSORS
    if not has_the_shape or not np.isfinite(sensors_m).all():
        raise ValueError(
            f"fields/{name}.py must return finite positions of the shape (sensor, 2), for 1 to "
            f"{MAX_SENSORS:,} sensors. It returned the shape {sensors_m.shape}."
        )
    return {"sensors_m": sensors_m}


def _centre_sink(cell: Cell) -> dict[str, Any]:
    sensors_m = cell.read("sensors")["sensors_m"]
    centre_m = (sensors_m.min(axis=0) + sensors_m.max(axis=0)) / 2
    return {"sink_m": np.array(cell.config.field.sink or centre_m)}


def draw_sensors(cell: Cell) -> dict[str, Any]:
    field, rng = cell.config.field, cell.rng(Stream.SENSORS)
    assert isinstance(field, UniformField | ClusteredField)
    if isinstance(field, UniformField):
        return {"sensors_m": uniform_field(rng, field.n_sensors, field.side_m)}
    shape = (field.side_m, field.clumps, field.clump_radius_m)
    return {"sensors_m": clustered_field(rng, field.n_sensors, *shape)}


def place_sink(cell: Cell) -> dict[str, Any]:
    field = cell.config.field
    assert isinstance(field, UniformField | ClusteredField)
    return {"sink_m": np.array(field.sink or [field.side_m / 2] * 2)}


def given(record: dict[str, Any], cell: Cell) -> dict[str, Any]:
    """A user's field is the same in every realization."""
    return record
