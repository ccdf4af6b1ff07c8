import json
import zipfile

import numpy as np
import pyogrio
import pytest
import shapely

from loiternet import InputError
from loiternet.formats.frames import transform
from loiternet.formats.sensors.field import read_sensors
from loiternet.formats.sensors.points import ReadOptions

LONLAT = np.array([[5.74, 50.97], [5.745, 50.972]])
KML = """<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<LookAt><longitude>9</longitude><latitude>9</latitude></LookAt>
<Placemark><name>007</name><Camera><longitude>9</longitude><latitude>9</latitude></Camera>
  <Point><coordinates> 5.74,50.97,12 </coordinates></Point></Placemark>
<Folder><Placemark><name>é</name><Point><coordinates>5.745, 50.972</coordinates></Point></Placemark>
<Placemark><LineString><coordinates>1,1 2,2</coordinates></LineString></Placemark></Folder>
</Document></kml>"""
GPX = """<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="50.97" lon="5.74"><name>007</name>
</wpt><wpt lat="50.972" lon="5.745"><name>é</name></wpt>
<trk><trkseg><trkpt lat="1" lon="1"/></trkseg></trk></gpx>"""


def geojson(points=LONLAT, crs=None):
    features = [
        {
            "type": "Feature",
            "properties": {"ID2": name},
            "geometry": at and {"type": "Point", "coordinates": at},
        }
        for name, at in zip(("007", "é", "x"), [*points.tolist(), None], strict=False)
    ]
    legacy = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "FeatureCollection", **legacy, "features": features[:2]}, features[2]


def check(path, **options):
    field = read_sensors(path, ReadOptions(**options))
    assert field.ids == ["007", "é"]
    assert transform(field.points_m, field.frame.crs, "EPSG:4326") == pytest.approx(
        LONLAT, abs=1e-7
    )
    return field


def write_layer(path, crs, layer=None):
    points = shapely.to_wkb(shapely.points(transform(LONLAT, "EPSG:4326", crs)))
    names = [np.array(["007", "é"], object)]
    pyogrio.raw.write(path, points, names, ["name"], layer=layer, crs=crs, geometry_type="Point")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.kml", KML),
        ("My Waypoints.GPX", GPX),
        ("a.geojson", json.dumps(geojson()[0], ensure_ascii=False)),
        ("a.json", json.dumps(geojson(crs="urn:ogc:def:crs:OGC:1.3:CRS84")[0])),
        ("a.json", json.dumps(geojson(transform(LONLAT, 4326, 32631), "EPSG:32631")[0])),
    ],
    ids=["kml", "gpx", "geojson", "legacy crs", "projected crs"],
)
def test_text_formats(tmp_path, name, text, encoding):
    (tmp_path / name).write_text(text, encoding)
    check(tmp_path / name)


def test_kmz_and_a_word_on_what_was_passed_over(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    assert "Passed over 1 placemark(s) that are not points." in check(tmp_path / "a.kmz").notes


@pytest.mark.parametrize("name", ["my sites.shp", "sites.gpkg"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32631"])
def test_gdal_formats(tmp_path, name, crs):
    write_layer(tmp_path / name, crs)
    check(tmp_path / name)


def test_a_shapefile_with_parts_missing(tmp_path):
    write_layer(tmp_path / "a.shp", "EPSG:4326")
    (tmp_path / "a.prj").unlink()
    with pytest.raises(InputError, match="--crs EPSG:4326"):
        check(tmp_path / "a.shp")
    check(tmp_path / "a.shp", crs="EPSG:4326")
    (tmp_path / "a.shx").unlink()
    with pytest.raises(InputError, match=r"\.shx"):
        check(tmp_path / "a.shp")


def test_of_two_layers_one_must_be_chosen(tmp_path):
    for layer in ("old", "new"):
        write_layer(tmp_path / "a.gpkg", "EPSG:4326", layer)
    with pytest.raises(InputError, match=r"'old'.*--layer"):
        check(tmp_path / "a.gpkg")
    check(tmp_path / "a.gpkg", layer="new")


def test_a_feature_with_no_position_is_named(tmp_path):
    document, blank = geojson()
    document["features"].append(blank)
    (tmp_path / "a.geojson").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"feature\(s\) 3.*--skip-bad-rows"):
        check(tmp_path / "a.geojson")
    check(tmp_path / "a.geojson", skip_bad_rows=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (KML[:200], "not valid XML"),
        (KML.replace("5.74,50.97,12", "5,74,50,97"), r"placemark\(s\) 1"),
        ("<gpx><trk/></gpx>", "no waypoints"),
        ("<OGRVRTDataSource/>", "neither KML nor GPX"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "entities"),
        ('{"type": "Feature', "not valid JSON"),
        ('{"sensors": []}', "not GeoJSON"),
        ('{"type": "Polygon", "coordinates": []}', "no point"),
        ('{"type": "Point", "coordinates": [1, 2], "crs": {"properties": {"href": "a"}}}', "link"),
    ],
)
def test_unusable_files_are_refused(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=message):
        check(tmp_path / "a")
