"""In: the positions of sensors, from a user's file.

Whatever in a file bears on position is used, or checked against what is used, or named.

    containers      which kind of file it is
    features, xml   points that a GIS wrote
    table_reader    a table, in these steps:
      tables, header, headerless    rows, the delimiter, and the header
      names                         what each column's name says
      readings                      each source of positions: by angles, cells and referencing
      choice                        one source, checked against the others
    field           true metres, and whatever looks wrong in the field as a whole
"""

from loiternet.formats.sensors.field import field_from_array, read_sensors, read_study_field
from loiternet.formats.sensors.points import ReadOptions

__all__ = ["ReadOptions", "field_from_array", "read_sensors", "read_study_field"]
