"""In: the positions of sensors, from a user's file."""

from loiternet.formats.sensors.field import field_from_array, read_sensors, read_study_field

__all__ = ["field_from_array", "read_sensors", "read_study_field"]
