"""Draw the sensor fields, or read the user's.

The sink has a store of its own, so that moving it leaves the clustering as it is.
"""

from functools import partial

from loiternet.study.stage import open_stage
from loiternet.study.steps.sensors import draw_sensors, given, place_sink

if __name__ == "__main__":
    with open_stage("sensors") as stage:
        if stage.config.field.kind == "file":
            from loiternet.formats.sensors import read_study_field

            field, sink_m = read_study_field(stage.config.field)
            print(*field.notes, sep="\n")
            attrs = {"crs": field.frame.crs}
            stage.map(partial(given, {"sensors_m": field.points_m}), ["sensors_m"], attrs=attrs)
            stage.map(partial(given, {"sink_m": sink_m}), ["sink_m"], store="sink", attrs=attrs)
        else:
            stage.map(draw_sensors, ["sensors_m"])
            stage.map(place_sink, ["sink_m"], store="sink")
