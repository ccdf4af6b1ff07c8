"""Ordinary sheets: what their headers and titles plainly say, and which columns are used."""

import re
import shlex

import numpy as np
import pytest
from pyproj import Geod, Transformer

from loiternet import InputError
from loiternet.formats.frames import transform
from loiternet.formats.sensors import ReadOptions, read_sensors

PLOT_M = np.array([[15, 40], [320, 95], [700, 130], [90, 430], [465, 520], [810, 475]]) + 0.25
UTM_CRS = "EPSG:32633"
UTM_M = PLOT_M + np.array([612_300, 5_234_500])


def converted(xy, source, target=4326):
    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*xy.T))


LONLAT = converted(UTM_M, UTM_CRS)


def dashed(angle, letter):
    return f"{int(angle)}-{int(angle % 1 * 60):02}-{angle * 60 % 1 * 60:06.3f}{letter}"


def cells(k):
    """Return what the templates below may name in row k."""
    (lon, lat), (e, n), (x, y) = LONLAT[k], UTM_M[k], PLOT_M[k]
    centre_lon, centre_lat = LONLAT[k // 3 * 3]
    return {
        "id": f"p{k}", "k": k + 1, "half": "AB"[k // 3], "any": [12, 40, 33, 7, 21, 18][k],
        "lat": round(lat, 7), "lon": round(lon, 7), "e": e, "n": n, "x": x, "y": y,
        "xft": x / 0.3048, "yft": y / 0.3048, "plat": centre_lat, "plon": centre_lon,
        "dlat": dashed(lat, "N"), "dlon": dashed(lon, "E"), "col": x // 100, "row": y // 100,
        "wind": ["N", "SE", "S", "SW", "W", "NW"][k],
    }  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def read(top, row, **options):
        rows = [row.format(**cells(k)) for k in range(len(PLOT_M))]
        if ";" in row:
            rows = [one.replace(".", ",") for one in rows]
        (tmp_path / "a.csv").write_text("\n".join([top, *rows]), "utf-8")
        return read_sensors(tmp_path / "a.csv", ReadOptions(**options))

    return read


def error_m(field, lonlat=LONLAT):
    found = transform(field.points_m, field.frame.crs, "EPSG:4326")
    return Geod(ellps="WGS84").inv(*found.T, *lonlat.T)[2].max()


def warnings_of(field):
    return " ".join(note for note in field.notes if note.startswith("Warning: "))


@pytest.mark.parametrize(
    ("header", "signs"),
    [
        ("Latitude(s),Longitude(s)", (1, 1)),
        ("LATITUDE(S),LONGITUDE(S)", (1, 1)),
        ("Latitude(s),Longitude", (1, 1)),
        ("Tree's latitude,Longitude w/ phone", (1, 1)),
        ("lat_s,lon_s", (1, 1)),
        ("lat_wgs,lon_w84", (1, 1)),
        ("South lat,South lon", (1, 1)),
        ("Lat (south negative),Lon (west negative)", (1, 1)),
        ("Lat (-S),Lon (W<0)", (1, 1)),
        ("Lat (N/S),Lon (W/E)", (1, 1)),
        ("lat(s),lon(w)", (-1, -1)),
        ("Lat S,Long E", (1, -1)),
        ("lat_n,lon_w", (-1, 1)),
        ('Latitude,"Station lon (W, corrected)"', (-1, 1)),
        ("Latitude,West Farm longitude", (1, 1)),
        ("Plot latitude (°S),Plot longitude (west positive)", (-1, -1)),
    ],
)
def test_a_header_changes_a_sign_only_when_it_plainly_says_so(read, header, signs):
    assert error_m(read(header, "{lat},{lon}"), LONLAT * signs) < 0.1


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("x,y,horizontal_accuracy,horizontal_units", "{x},{y},{any},cm"),
        ("x,y,position_units,position_error", "{x},{y},mm,{any}"),
        ("x,y,horizontal_units,accuracy", "{x},{y},cm,{any}"),
        ("x,y,accuracy,coord_unit", "{x},{y},{any},ft"),
        ("x (±2 cm),y (±2 cm)", "{x},{y}"),
        ("x (nearest cm),y (nearest cm)", "{x},{y}"),
        ("Positions accurate to 5 cm\nx,y", "{x},{y}"),
        ("Accuracy of the coordinates in cm\nx,y", "{x},{y}"),
        ("Probe positions and depths in cm\nx,y", "{x},{y}"),
        ("Sensor locations 10 ft apart\nx,y", "{x},{y}"),
        ("Location: Mile End\nUnits: mm\nx,y", "{x},{y}"),
        ("Elevation units: feet\nx,y", "{x},{y}"),
        ("Rain gauge locations (mm)\nx,y", "{x},{y}"),
        ("Water table at all locations in feet\nx,y", "{x},{y}"),
        ("Location: Ft. Worth\nx,y", "{x},{y}"),
        ("Trap locations in Miles Creek\nx,y", "{x},{y}"),
        ("Units: km/h\nx,y", "{x},{y}"),
        ("Plot of 100 x 200 ft\nx,y", "{x},{y}"),
        ("Grid: 100 ft spacing\nx,y", "{x},{y}"),
        ("Local coordinates, elevations in feet\nx,y", "{x},{y}"),
        ("Vertical coordinates in feet\nx,y", "{x},{y}"),
        ("Coordinates and elevations in feet\nx,y", "{xft},{yft}"),
        ("Tree positions (ft)\nx,y", "{xft},{yft}"),
        ("Site grid in feet\nx,y", "{xft},{yft}"),
        ("Coordinates in feet were converted\nx,y", "{x},{y}"),
        ("Site lies in UTM zone 33N (EPSG:32633)\nx,y", "{x},{y}"),
        ("x,y,depth,unit", "{x},{y},{any},ft"),
        ("x,y,Länge,Breite", "{x},{y},2.{any},1.{any}"),
        ("X,x,y,N", "{any},{x},{y},{any}"),
        ("x_est,y_est", "{x},{y}"),
        ("Plot coordinates in feet\nx,y", "{xft},{yft}"),
        ("# x and y are in ft from the gate, depth in cm\nx,y", "{xft},{yft}"),
        ("Coordinates in feet, accuracy 2 cm\nx,y", "{xft},{yft}"),
        ("Units:,feet\nx,y", "{xft},{yft}"),
        ("x,y\n# All values in feet", "{xft},{yft}"),
        ("x,y,note", "{xft},{yft},coordinates in feet"),
        ("id,x,y,units", "{id},{xft},{yft},feet"),
        ('"x (ft, ±2 cm)","y (ft, ±2 cm)"', "{xft},{yft}"),
        ("x (m),y (m),note", "{x},{y},coordinates in feet"),
    ],
)
def test_only_the_coordinates_own_unit_scales_them(read, top, row):
    field = read(top, row)
    assert field.frame.crs is None
    assert field.points_m == pytest.approx(PLOT_M)


def test_a_bare_unit_that_may_be_the_coordinates_is_asked_about(read):
    table = ("x,y,units,depth", "{xft},{yft},ft,{any}")
    with pytest.raises(InputError, match="--units ft if it is theirs, and --units m if not"):
        read(*table)
    assert read(*table, units="ft").points_m == pytest.approx(PLOT_M)


@pytest.mark.parametrize(
    ("top", "more"),
    [
        ("Loggers (UTM zone 33N WGS84)\nx,y", ""),
        ("UTM zone 33, northern hemisphere\nx,y", ""),
        ("# CRS: EPSG:32633\nx,y", ""),
        ("Projection: UTM\nZone: 33 North\nx,y", ""),
        ("ETRS89 UTM zone 33\nx,y", ""),
        ("Zone,33N,Datum,WGS84\nx,y", ""),
        ("UTM zone 32N\nx,y,utm_zone", ",33N"),
        ("x,y,Coordinate system", ",EPSG:32633"),
        ("x,y,Spatial reference", ",WGS_1984_UTM_Zone_33N"),
        ("x,y,Bezugssystem", ",UTM 33T"),
        ("EPSG:27700\nx,y,epsg", ",32633"),
    ],
)
def test_a_crs_that_is_named_and_fits_is_applied(read, top, more):
    assert error_m(read(top, "{e},{n}" + more)) < 0.1


@pytest.mark.parametrize(
    "title", ["UTM positions\nOrchard zone 3 north", "EPSG:27700", "Not in UTM zone 33N"]
)
def test_a_title_that_does_not_fit_or_is_not_plain_places_nothing(read, title):
    assert read(f"{title}\nx,y", "{e},{n}").frame.crs is None


@pytest.mark.parametrize(
    ("top", "crs"),
    [
        ("CRS: NAD83 / Oregon North (ft)\nx,y", 2269),
        ("Traps, British National Grid\nx,y", 27700),
        ("NZTM_E,NZTM_N", 2193),
    ],
)
def test_a_national_grid_is_known_by_its_name(read, top, crs):
    row = {2269: "7640{k}00,680{k}00", 27700: "446{k}00,207{k}00", 2193: "1745{k}00,5427{k}00"}[crs]
    assert read(top, row).frame.source.to_epsg() == crs


def test_a_zone_with_no_hemisphere_gets_both_codes(read):
    field = read("UTM zone 33\nx,y", "{e},{n}")
    assert "--crs EPSG:32633 north of the equator, or EPSG:32733 south" in warnings_of(field)


def test_a_datum_in_a_title_applies_only_where_it_is_used(read):
    shifted = converted(LONLAT, 4230)
    assert error_m(read("Positions in ED50\nlat,lon", "{lat},{lon}"), shifted) < 5
    field = read("Positions in NAD27\nlat,lon", "{lat},{lon}")
    assert error_m(field) < 0.1
    assert "--crs EPSG:4267" in warnings_of(field)


@pytest.mark.parametrize(
    ("header", "row", "agree"),
    [
        ("lat,lon,utm_e,utm_n,utm_zone", "{lat:.3f},{lon:.3f},{e},{n},33N", True),
        ("lat,lon,easting,northing", "{lat:.4f},{lon:.4f},{e},{n}", True),
        ("lat,lon,easting,northing", "{lat:.2f},{lon:.2f},{e},{n}", True),
        ("lat,lon,gps_lat,gps_lon", "{lat:.3f},{lon:.3f},{lat},{lon}", True),
        ("lat,lon,easting,northing", "{lat},{lon},{e:.0f},{n:.0f}", True),
        ("lat,lon,easting,northing", "{plat},{plon},{e},{n}", False),
        ("lat,lon,tree_lat,tree_lon", "{plat},{plon},{lat},{lon}", False),
        ("site_lat,site_lon,grid_x,grid_y", "{lat},{lon},{col},{row}", False),
        ("site_lat,site_lon,N,E", "{lat},{lon},{any},{col}", False),
    ],
)
def test_the_better_of_two_positions_is_used(read, header, row, agree):
    field = read(header, row)
    assert error_m(field) < 0.1
    assert ("agree" in " ".join(field.notes)) == agree
    assert field.sink_m(LONLAT[0, ::-1]) == pytest.approx(field.points_m[0], abs=0.1)


@pytest.mark.parametrize(
    "header",
    [
        *["UTM_X,Northing", "UTME,UTM_N", "Easting,N", "E,Y", "xcoor,ycoor", "coordx,coordy"],
        *["Trap_E,Trap_N", "Rechts,Hoch", "Est,Nord", "Ost,Nord", "UTMEasting,UTMNorthing"],
        *["Øst,Nord", "UTM_ØST,UTM_NORD"],
    ],
)
def test_the_only_east_and_north_are_a_pair(read, header):
    assert error_m(read(f"N°,{header}", "{k},{e},{n}", crs=UTM_CRS)) < 0.1


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Lattitude,Longtitude,Altitude", "{lat},{lon},{any}"),
        ("Latitute,Logitude,longevity,longitudinal", "{lat},{lon},{any},{any}"),
        ("Breite;Länge", "{lat};{lon}"),
        ("geogr. Breite;Laengengrad", "{lat};{lon}"),
        ("Szerokość;Długość", "{lat};{lon}"),
        ("BREDDE;LÆNGDE", "{lat};{lon}"),
        ("Широта;Долгота", "{lat};{lon}"),
        ("lat,lon", "{dlat},{dlon}"),
        ("name,lat,lon", "{wind},{lat},{lon}"),
    ],
)
def test_common_spellings_are_read_without_a_warning(read, header, row):
    field = read(header, row)
    assert error_m(field) < 0.1
    assert not warnings_of(field)


def test_degrees_stand_out_in_a_table_with_no_header(read):
    assert error_m(read("", "{id} {lat} -1{lon} {e} {any}"), LONLAT * [-1, 1] - [100, 0]) < 0.1


def test_unknown_names_are_refused_with_an_option_that_reads_them(read):
    table = ("id;depth;enlem;boylam", "{id};{any};{lat};{lon}")
    with pytest.raises(InputError, match="no two of its columns") as refusal:
        read(*table)
    option = shlex.split(re.search(r"--columns \S+", str(refusal.value))[0])
    assert error_m(read(*table, columns=option[1])) < 0.1


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Site,Plot", "{half},{id}"),
        ("Site,depth,Logger", "{half},{any},{id}"),
        ("block,when,Falle", "{half},2024-05-0{k}T10:00,{id}"),
        ("row,name", "{k},{id}"),
    ],
)
def test_the_ids_tell_the_rows_apart(read, header, row):
    assert read(f"{header},x,y", row + ",{x},{y}").ids == [f"p{k}" for k in range(len(PLOT_M))]


def test_rising_numbers_are_ids_and_a_reading_is_not(read):
    field = read("Site,depth,Trap,x,y", "{half},{any},{k}0,{x},{y}")
    assert field.ids == ["10", "20", "30", "40", "50", "60"]
