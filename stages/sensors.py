"""The fields of sensors, and the sink. In the paper: the setting of Section VI.

Reads   nothing, or the user's sensor file
Grid    realization
Writes  data/sensors.zarr and data/sink.zarr. They are apart, so that moving the sink leaves the
        clustering as it is
"""

from functools import partial

from loiternet.config.schema import BUILT_IN_FIELDS, FileField
from loiternet.extensions.kinds import FIELDS
from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps import sensors


def run(stage: Stage) -> None:
    field = stage.config.field
    if isinstance(field, FileField):
        read_file(stage, field)
    elif field.kind in BUILT_IN_FIELDS:
        stage.map(sensors.draw_sensors, ["sensors_m"], ignoring=["field.sink", "fields"])
        stage.map(sensors.place_sink, ["sink_m"], store="sink", ignoring=["fields"])
    else:
        draw_with_own_file(stage, field.kind)


def read_file(stage: Stage, settings: FileField) -> None:
    from loiternet.formats.sensors import read_study_field  # slow to import

    field, sink_m = read_study_field(settings)
    print(*field.notes, sep="\n")
    attrs = {"crs": field.frame.crs}
    given_sensors = partial(sensors.given, {"sensors_m": field.points_m})
    given_sink = partial(sensors.given, {"sink_m": sink_m})
    stage.map(given_sensors, ["sensors_m"], attrs=attrs, ignoring=["field.sink", "fields"])
    stage.map(given_sink, ["sink_m"], store="sink", attrs=attrs, ignoring=["fields"])


def draw_with_own_file(stage: Stage, name: str) -> None:
    unread = ["field.n_sensors", "field.side_m", *FIELDS.others(name)]
    modules = FIELDS.modules(name)
    stage.map(sensors.draw_own, ["sensors_m"], ignoring=[*unread, "field.sink"], modules=modules)
    stage.map(sensors.centre_sink, ["sink_m"], store="sink", ignoring=unread, inputs=["sensors"])


if __name__ == "__main__":
    with open_stage("sensors") as stage:
        run(stage)
