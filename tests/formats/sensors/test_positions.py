"""The notations of a position, and what stands beside one."""

import json
import shutil
import zipfile
from functools import cache

import numpy as np
import openpyxl
import pyogrio
import pytest
import shapely
import xlwt
from pyproj import Geod, Transformer

from loiternet import InputError
from loiternet.formats.frames import transform
from loiternet.formats.sensors import ReadOptions, read_sensors

OFFSETS = np.array([[0, 0], [21, 13], [40, -16], [-11, 32], [7, 48], [-29, -22]]) / 10_000
CHILE, TEXAS = np.add(OFFSETS, [-33.6123, -70.8456]), np.add(OFFSETS, [31.2345, -97.6543])
POLAND, KENT = np.add(OFFSETS, [51.7654, 20.2345]), np.add(OFFSETS, [51.2345, 0.6789])
US_FOOT_M = 1200 / 3937


@cache
def projection(epsg):
    return Transformer.from_crs(4326, epsg, always_xy=True)


def columns_of(points, epsg=None):
    """Yield each point in every notation, by the names that the templates below use."""
    for k, (lat, lon) in enumerate(points.tolist()):
        zone = int((lon + 180) // 6) + 1
        utm = (32600 if lat > 0 else 32700) + zone
        x, y = projection(epsg or utm).transform(lon, lat)
        point = shapely.Point(lon, lat)
        row = {"id": f"s{k}", "k": k, "lat": lat, "lon": lon, "x": x, "y": y, "zone": zone}
        row |= {"wkt": point.wkt, "wkb": point.wkb_hex, "far": "EW"[k % 2]}
        row |= {"json": json.dumps(point.__geo_interface__).replace('"', '""')}
        row |= {"xft": x / 0.3048, "yft": y / 0.3048, "xcm": 100 * x, "ycm": 100 * y}
        row |= {"xus": x / US_FOOT_M, "yus": y / US_FOOT_M, "x5": int(x % 1e5), "y5": int(y % 1e5)}
        for a, angle, letters in (("a", lat, "NS"), ("o", lon, "EW")):
            minutes = abs(angle) % 1 * 60
            row |= {f"{a}": abs(angle), f"{a}d": int(abs(angle)), f"{a}h": letters[angle < 0]}
            row |= {f"{a}m": int(minutes), f"{a}mm": minutes, f"{a}s": minutes % 1 * 60}
            row |= {f"{a}sd": int(angle)}
        yield row


def table(header, row, points, epsg=None):
    return "\n".join([header, *(row.format(**one) for one in columns_of(points, epsg))]).lstrip()


def error_m(field, points):
    lon, lat = transform(field.points_m, field.frame.crs, "EPSG:4326").T
    assert len(lat) == len(points)
    return Geod(ellps="WGS84").inv(lon, lat, points[:, 1], points[:, 0])[2].max()


@pytest.fixture
def read(tmp_path):
    def read(text, name="field.csv", **options):
        if text is not None:
            (tmp_path / name).write_text(text, "utf-8")
        return read_sensors(tmp_path / name, ReadOptions(**options))

    return read


# Each fits any place, and needs no option.
FORMS = {
    "degrees": ("lat,lon", "{lat:.7f},{lon:.7f}"),
    "minutes unnamed": ("Latitude,,Longitude,", "{asd},{amm:.5f},{osd},{omm:.5f}"),
    "split with letters": (
        "lat_deg,lat_min,lat_sec,lat_hem,lon_deg,lon_min,lon_sec,lon_hem",
        "{ad},{am},{as:.3f},{ah},{od},{om},{os:.3f},{oh}",
    ),
    "hemisphere first": (
        "GPSLatitudeRef,GPSLatitude,GPSLongitudeRef,GPSLongitude",
        "{ah},{a:.7f},{oh},{o:.7f}",
    ),
    "spelt out": (
        "GPSLatitude,GPSLongitude",
        '"{ad} deg {am}\' {as:.3f}"" {ah}","{od} deg {om}\' {os:.3f}"" {oh}"',
    ),
    "survey form": ("geometry", "{lat:.7f} {lon:.7f} 320.0 3.5"),
    "wkt": ("geom", "{wkt}"),
    "wkb": ("geom", "{wkb}"),
    "geojson": (".geo", '"{json}"'),
    "utm": ("utm_zone,easting,northing", "{zone} {ah}H,{x:.2f},{y:.2f}"),
    "utm in feet": ("utm_zone,northing (ft),easting (ft)", "{zone} {ah}H,{yft:.2f},{xft:.2f}"),
}
DISTRACTIONS = {
    "id": "{id}",
    "facing": "{far}",
    "aspect": "W",
    "base_lat,base_lon": "31.3,-97.7",
    "depth (cm)": "30",
    "note": "by the gate",
    "lat_error": "0.5",
    "min": "12",
}


@pytest.mark.parametrize("points", [CHILE, TEXAS, POLAND], ids=["chile", "texas", "poland"])
@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_is_read(read, form, points):
    header, row = FORMS[form]
    assert error_m(read(table(f"name,{header}", f"{{id}},{row}", points)), points) < 0.1


def test_any_mix_of_forms_reads_to_a_metre_or_is_refused(read):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(250):
        points = OFFSETS + rng.uniform([-60, -175], [60, 175])
        forms = [FORMS[name] for name in rng.choice(list(FORMS), rng.integers(1, 3), False)]
        extras = rng.choice(list(DISTRACTIONS), rng.integers(4), False)
        parts = rng.permutation([*forms, *((name, DISTRACTIONS[name]) for name in extras)])
        text = table(*map(",".join, parts.T), points)
        text = rng.choice(["", "Sensors, as surveyed\n", "\ufeff"]) + text
        try:
            assert error_m(read(text), points) < 1, text
        except InputError:
            refused += 1
    assert refused < 75


@pytest.mark.parametrize(
    ("header", "row", "points", "options"),
    [
        ("lat,ns,lon,ew", "{a},South,{o},West", CHILE, {}),
        ("lat,lon,facing", "{lat},{lon},{far}", POLAND, {}),
        ("lat,lon,aspect", "{lat},{lon},W", POLAND, {}),
        ("lat,lon\ndegrees_north,degrees_east", "{lat},{lon}", TEXAS, {}),
        ("", "{lon}\t{lat} {k}", TEXAS, {}),
        ('"position (x, y)"', '"{lon},{lat}"', POLAND, {"crs": 4326}),
        ("lat,lon,gateway_lat,gateway_lon", "{lat},{lon},31.2345,-97.6543", TEXAS, {}),
        ("E,N,Base latitude,Base longitude", "{x},{y},31.23,-97.66", TEXAS, {"crs": 32614}),
        ("Easting (ft),Northing (ft)", "{xft},{yft}", TEXAS, {"crs": 32614}),
        ("Easting,Northing\nUSft,USft", "{xus},{yus}", TEXAS, {"crs": 32614}),
        ("id,MGRS", "{id},14RPV{x5:05}{y5:05}", TEXAS, {}),
        ("lat (ddmm),lon (ddmm)", "{ad}{amm:08.5f}{ah},{od}{omm:08.5f}{oh}", CHILE, {}),
        (
            "lat_deg,lat_min,lon_deg,lon_min",
            "{ad},{amm},{od},{omm}",
            POLAND,
            {"columns": "lat=lat_deg,lon=lon_deg"},
        ),
    ],
)
def test_what_stands_beside_a_position_is_applied_or_left_as_it_should_be(
    read, header, row, points, options
):
    assert error_m(read(table(header, row, points), **options), points) < 1.5


def test_the_grids_of_nations(read):
    british = table("site,grid_ref", "{id},TQ {x5:05} {y5:05}", KENT, 27700)
    assert error_m(read(british), KENT) < 4
    for header in ("X,Y", "X (north),Y (east)"):  # in Poland, X is the northing
        assert error_m(read(table(header, "{y},{x}", POLAND, 2180), crs=2180), POLAND) < 0.1
    seam = np.add(OFFSETS, [31.2, -96.001])
    assert error_m(read(table("zone,easting,northing", "{zone}N,{x},{y}", seam)), seam) < 0.1
    nad27 = table("lat,lon,datum", "{lat},{lon},NAD27", TEXAS)
    shifted = np.column_stack(Transformer.from_crs(4267, 4326).transform(*TEXAS.T))
    assert error_m(read(nad27), shifted) < 5 < 20 < error_m(read(nad27), TEXAS)


def test_units_of_bare_coordinates(read):
    metres = read(table("x,y", "{x},{y}", TEXAS)).points_m
    for header, row in (("x (cm),y (cm)", "{xcm},{ycm}"), ("x (USft),y (USft)", "{xus},{yus}")):
        assert read(table(header, row, TEXAS)).points_m == pytest.approx(metres, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("x (chains),y (chains)", "{x},{y}", "chains"),
        ("lat,lon", "{ad},{osd}", "whole degrees"),
        ("lat,lon", "{ad}{amm:07.4f},{od}{omm:07.4f}", "ddmm"),
        ("lat;lon", "31.234.500;-97.654.300", "decimal point"),
        ("lat;lon", "{ad}°{am}'N;{od}°{om}'O", "letter O"),
        ("", "{am},{y},{x},PROBE", "--columns"),
        ("name,base_lat,base_lon", "{id},31.23,-97.66", "base"),
    ],
)
def test_a_refusal_names_its_true_cause(read, header, row, message):
    with pytest.raises(InputError, match=message):
        read(table(header, row, TEXAS))


def test_a_gap_among_metres_is_not_blamed_on_a_spreadsheet(read):
    with pytest.raises(InputError, match=r"4586753'\)\. Mend them"):
        read("easting,northing\n,4586753\n519709,4586986\n519466,4587196")


def test_a_row_whose_two_positions_disagree_is_named(read):
    lines = table("lat,lon,UTMx,UTMy", "{lat},{lon},{x},{y}", TEXAS).split("\n")
    *degrees, x, y = lines[3].split(",")
    lines[3] = ",".join([*degrees, str(float(x) + 400), y])
    with pytest.raises(InputError, match=r"rows? ?(\(s\) )?4"):
        read("\n".join(lines))


def test_sensors_on_one_spot_and_a_hemisphere_column_are_remarked_on(read):
    assert "one spot" in " ".join(read(table("lat,lon", "31.2,-97.6", TEXAS)).notes)
    assert "'ew'" in " ".join(read(table("lat,ns,lon,ew", "{a},{ah},{o},{oh}", CHILE)).notes)


def test_seconds_for_only_one_angle_are_warned_of_unless_the_other_needs_none(read):
    header, latitude = "lat_deg,lat_min,lat_sec,lon_deg,lon_min", "{ad},{am},{as:.2f}"
    cut_short = read(table(f"{header},remainder", latitude + ",{od},{om},{os:.2f}", POLAND))
    assert any(note.startswith("Warning") and "lat_sec" in note for note in cut_short.notes)
    exact = read(table(header, latitude + ",{od},{omm:.5f}", POLAND))
    assert error_m(exact, POLAND) < 1
    assert "Warning" not in " ".join(exact.notes)


@pytest.mark.parametrize("slip", ["20,14.07,0", "20,I4,4.2", "20.2345,0,0"])
def test_a_slip_in_degrees_or_minutes_spoils_its_own_row_and_moves_no_other(read, slip):
    header = "lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec"
    text = table(header, "{ad},{am},{as:.2f},{od},{om},{os:.2f}", POLAND) + f"\n51,45,50,{slip}"
    with pytest.raises(InputError, match="row 8 holds"):
        read(text)
    assert error_m(read(text, skip_bad_rows=True), POLAND) < 1


def kml(points, more=""):
    marks = (f"<Point><coordinates>{lon},{lat}</coordinates></Point>" for lat, lon in points)
    body = "".join(f"<Placemark>{mark}</Placemark>" for mark in marks)
    return f'<kml><Document xsi:schemaLocation="a b">{body}{more}</Document></kml>'


def test_no_point_of_a_kml_or_kmz_is_passed_over(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(TEXAS[:2]))
        archive.writestr("files/more.kml", kml(TEXAS[2:]))
    assert error_m(read(None, "a.kmz"), TEXAS) < 0.01
    with pytest.raises(InputError, match=r"placemark.* 7"):
        read(kml(TEXAS, "<Placemark><name>lost</name></Placemark>"), "a.kml")
    with pytest.raises(InputError, match=r"(?s)-97,65,31,23.*decimal commas"):
        read(kml([("31,23", "-97,65")]), "a.kml")


@pytest.mark.parametrize("name", ["a.shp", "a.fgb"])
def test_a_zipped_layer_is_read_and_one_of_two_must_be_chosen(read, tmp_path, name):
    (folder := tmp_path / "layers").mkdir()
    points = shapely.to_wkb(shapely.points(TEXAS[:, ::-1]))
    in_order = {"SPATIAL_INDEX": "NO"}
    pyogrio.raw.write(
        folder / name, points, [], [], geometry_type="Point", crs="EPSG:4326", **in_order
    )
    shutil.make_archive(tmp_path / "a", "zip", folder)
    assert error_m(read(None, "a.zip"), TEXAS) < 0.01
    (folder / "b.csv").write_text(table("lat,lon", "{lat},{lon}", CHILE))
    shutil.make_archive(tmp_path / "a", "zip", folder)
    with pytest.raises(InputError, match="--layer"):
        read(None, "a.zip")
    assert error_m(read(None, "a.zip", layer="b"), CHILE) < 0.01


def test_workbooks_with_a_merged_header_and_of_the_old_kind(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["station", "Latitude", None, None, "Longitude", None, None])
    book.active.append([None, *["deg", "min", "sec"] * 2])
    for row in columns_of(POLAND):
        book.active.append([row[key] for key in ("id", "ad", "am", "as", "od", "om", "os")])
    for cells in ("B1:D1", "E1:G1"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "a.xlsx")
    assert error_m(read(None, "a.xlsx"), POLAND) < 0.01

    sheet = (old := xlwt.Workbook()).add_sheet("probes")
    for (i, k), value in np.ndenumerate(np.array([["lat", "lon"], *CHILE], object)):
        sheet.write(i, k, value)
    old.save(str(tmp_path / "a.xls"))
    assert error_m(read(None, "a.xls"), CHILE) < 0.01
