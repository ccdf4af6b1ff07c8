"""In: the positions of sensors, from a user's file."""

from loiternet.formats.sensors.field import field_from_array, read_sensors, read_study_field
from loiternet.formats.sensors.points import ReadOptions

__all__ = ["ReadOptions", "field_from_array", "read_sensors", "read_study_field"]
