"""The ground's elevation is read where a file plainly gives it, and nowhere else."""

import json
import re
import shlex

import numpy as np
import pyogrio
import pytest
import shapely

from loiternet import InputError
from loiternet.config.schema import FileField
from loiternet.formats.sensors import ReadOptions, read_sensors, read_study_field

LONLAT = [(11.401, 47.251), (11.404, 47.252), (11.402, 47.255)]
GROUND_M = np.array([1210.5, 1274.0, 1198.25])
IN_METRES = [f"{height:.2f}" for height in GROUND_M]
IN_FEET = [f"{height / 0.3048:.4f}" for height in GROUND_M]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "field").write_text(text, "utf-8")
        return read_sensors(tmp_path / "field", ReadOptions(**options))

    return read


def table(name, cells):
    rows = (f"{lat},{lon},{cell}" for (lon, lat), cell in zip(LONLAT, cells, strict=True))
    return "\n".join([f"lat,lon,{name}", *rows])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        *[(name, IN_METRES) for name in ("elev", "Altitude (m)", "Z", "GPSAltitude", "masl")],
        *[(name, IN_METRES) for name in ("Ortho height", "Höhe ü. NN", "ground_level_m")],
        *[(name, IN_FEET) for name in ("elevation_ft", "ElevFeet", "Height above sea level (ft)")],
        *[(name, IN_METRES) for name in ("elevm", "ground_height", "m above sea level")],
        *[(name, IN_METRES) for name in ("sensor_elevation", "sensor_z_msl")],
        *[(name, IN_FEET) for name in ("elevft", "ALTFEET")],
        ("elevation\ndeg,deg,ft", IN_FEET),
        ("elevation", [f"{cell} ft" for cell in IN_FEET]),
        ("elevation,elevation_units", [f"{cell},feet" for cell in IN_FEET]),
        ("elevation", [f'"{height:,}"' for height in GROUND_M]),
        *[(f"{low},elevation", [f"2,{cell}" for cell in IN_METRES]) for low in ("height", "z")],
        ("altitude,ground_elevation", [f"2,{cell}" for cell in IN_METRES]),
        ("elevation,tree_height,height_units", [f"{cell},30,ft" for cell in IN_METRES]),
        ("elev,elev_error,elev_units", [f"{cell},3,ft" for cell in IN_FEET]),
        ("elevation,units", [f"{cell},ft" for cell in IN_FEET]),
        ("elevation,units,rain", [f"{cell},mm,3" for cell in IN_METRES]),
    ],
)
def test_a_plain_elevation_is_read_in_its_unit(read, name, cells):
    field = read(table(name, cells))
    assert field.elevation_m == pytest.approx(GROUND_M, abs=1e-3)
    assert "1,198 to 1,274 m, a relief of 76 m" in field.notes[-1]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        *[(name, IN_METRES) for name in ("tree_height", "depth_m", "elevation_error", "accel_z")],
        *[(name, IN_METRES) for name in ("Elevation (deg)", "height above ground", "alt_id")],
        *[(name, IN_METRES) for name in ("AOD", "nn", "ground_x", "elem")],
        ("z", ["0", "0.0", "0"]),
        ("elevation", ["", "NA", ""]),
    ],
)
def test_other_heights_are_passed_over_in_silence(read, name, cells):
    field = read(table(name, cells))
    assert field.elevation_m is None
    assert "Warning" not in " ".join(field.notes)


@pytest.mark.parametrize(
    "name", ["Height (m)", "canopy elevation", "sensor_z", "h_ground", "sea level (m)"]
)
def test_a_doubt_is_a_warning_whose_option_settles_it(read, name):
    text = table(name, IN_METRES)
    assert read(text).elevation_m is None
    option = shlex.split(re.search(r"add (--.*?)\. ", read(text).notes[-1])[1])
    assert read(text, elevation_column=option[1]).elevation_m == pytest.approx(GROUND_M)
    assert "Warning" not in " ".join(read(text, elevation_column="none").notes)


def test_centimetres_are_more_likely_a_probes_than_the_grounds(read):
    field = read(table("sensor z (cm)", ["10", "30", "60"]))
    assert field.elevation_m is None
    assert "--elevation-column" in field.notes[-1]


def test_unusable_heights_stop_the_reading_only_if_they_were_asked_for(read):
    text = table("elevation", ["high", "low", "low"])
    assert "--elevation-column" in read(text).notes[-1]
    with pytest.raises(InputError, match="'elevation' holds no elevation"):
        read(text, elevation_column="elevation")
    with pytest.raises(InputError, match="--elevation-column names 'alt'"):
        read(text, elevation_column="alt")


@pytest.mark.parametrize("gap", ["", "NA", "-9999", "0"])
def test_a_row_with_no_height_keeps_its_sensor(read, gap):
    field = read(table("elev", ["1210.5", gap, "1198.25"]) + "\n,,900", skip_bad_rows=True)
    assert field.elevation_m == pytest.approx([1210.5, np.nan, 1198.25], nan_ok=True)
    assert "1 sensor(s) have no usable height" in field.notes[-1]


def test_heights_with_no_unit_share_that_of_the_coordinates(read):
    for header, options in (("x (ft),y (ft),z", {}), ("x,y,z", {"crs": "EPSG:2263"})):
        field = read(f"{header}\n990000,200000,100\n990500,200400,150", **options)
        assert field.elevation_m == pytest.approx([30.48, 45.72], abs=1e-3)


def test_a_title_gives_the_unit_and_a_cell_of_wkt_its_z(read):
    titled = read("Elevations are in feet\n" + table("elev", IN_FEET))
    assert titled.elevation_m == pytest.approx(GROUND_M, abs=1e-3)
    for kind, expected in (("Z", [412.5]), ("M", None)):
        assert read(f"id,wkt\na,POINT {kind} (11.4 47.2 412.5)").elevation_m == expected


@pytest.mark.parametrize("title", ["Tree heights in feet", "Sensor heights (cm)"])
def test_a_title_about_other_heights_does_not_scale_the_ground(read, title):
    assert read(f"{title}\n" + table("elev", IN_METRES)).elevation_m == pytest.approx(GROUND_M)


def test_the_z_of_geojson_kml_and_gpx(read):
    xyz = np.column_stack([LONLAT, GROUND_M]).tolist()
    marks = (f"<Point><coordinates>{x},{y},{z}</coordinates></Point>" for x, y, z in xyz)
    kml = "<kml>" + "".join(f"<Placemark>{mark}</Placemark>" for mark in marks) + "</kml>"
    waypoints = "".join(f'<wpt lon="{x}" lat="{y}"><ele>{z}</ele></wpt>' for x, y, z in xyz)
    geojson = json.dumps({"type": "MultiPoint", "coordinates": xyz})
    for text in (kml, f"<gpx>{waypoints}</gpx>", geojson):
        assert read(text).elevation_m == pytest.approx(GROUND_M)
        assert read(text, elevation_column="none").elevation_m is None
    on_masts = kml.replace("<Point>", "<Point><altitudeMode>relativeToGround</altitudeMode>")
    assert read(on_masts).elevation_m is None


@pytest.mark.parametrize(
    ("crs", "z", "attribute"),
    [
        ("EPSG:32632", GROUND_M, "depth"),
        ("EPSG:32632", [0, 0, 0], "ELEV"),
        ("EPSG:26918+8228", GROUND_M / 0.3048, "depth"),
    ],
)
def test_a_layer_gives_its_z_or_else_an_attribute(tmp_path, crs, z, attribute):
    points = shapely.to_wkb(shapely.points([5e5, 500_100, 500_200], [45e5] * 3, z))
    path = tmp_path / "a.gpkg"
    pyogrio.raw.write(path, points, [GROUND_M], [attribute], crs=crs, geometry_type="Point Z")
    assert read_sensors(path, ReadOptions()).elevation_m == pytest.approx(GROUND_M)


def test_the_study_ignores_heights(tmp_path):
    (tmp_path / "a.csv").write_text(table("elevation", IN_METRES))
    settings = dict.fromkeys(FileField.model_fields) | {"path": str(tmp_path / "a.csv")}
    field, _ = read_study_field(FileField.model_construct(**settings))
    assert field.elevation_m is None
