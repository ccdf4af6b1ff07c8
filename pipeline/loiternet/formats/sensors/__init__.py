"""In: the positions of sensors, from a user's file, by the three rules of docs/sensor-files.md.

A file goes through three steps:

    1. files          which kind of file it is, and its text
    2. table/, gis/   the points as the file gives them
    3. field          true metres, the ground's `heights`, and whatever looks wrong in the whole

`points` is what passes between the steps. `text/` reads one cell or one name at a time.
"""

from loiternet.formats.sensors.field import field_from_array, read_sensors, read_study_field
from loiternet.formats.sensors.points import ReadOptions

__all__ = ["ReadOptions", "field_from_array", "read_sensors", "read_study_field"]
