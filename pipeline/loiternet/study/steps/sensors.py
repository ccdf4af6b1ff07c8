"""The sensor field and the sink."""

from typing import Any

import numpy as np

from loiternet.config.schema import (
    MAX_SENSORS,
    ClusteredField,
    UniformField,
)
from loiternet.extensions.kinds import FIELDS
from loiternet.planning.draws import Stream, clustered_field, uniform_field
from loiternet.study.released import run_of
from loiternet.study.steps.cell import Cell


def draw_own(cell: Cell) -> dict[str, Any]:
    name = cell.config.field.kind
    sensors_m = np.asarray(FIELDS.bound(name, cell.config)(cell.rng(Stream.SENSORS)), float)
    has_the_shape = sensors_m.shape[1:] == (2,) and 1 <= len(sensors_m) <= MAX_SENSORS
    if not has_the_shape or not np.isfinite(sensors_m).all():
        raise ValueError(
            f"fields/{name}.py must return finite positions of the shape (sensor, 2), for 1 to "
            f"{MAX_SENSORS:,} sensors. It returned the shape {sensors_m.shape}."
        )
    return {"sensors_m": sensors_m}


def centre_sink(cell: Cell) -> dict[str, Any]:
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


# For the stage scripts of earlier releases.
run = run_of("sensors")
