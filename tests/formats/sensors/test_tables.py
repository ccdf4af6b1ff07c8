import contextlib

import numpy as np
import openpyxl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pyproj import Geod, Transformer

from loiternet import InputError
from loiternet.formats.frames import transform
from loiternet.formats.sensors.field import read_sensors
from loiternet.formats.sensors.points import ReadOptions

CLEAN = "id,lat,lon\na,47.1234,-0.1175\nb,47.125,-0.12\nc,47.13,-0.125\n"
LATLON = np.array([[47.1234, -0.1175], [47.125, -0.12], [47.13, -0.125]])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(content, name="my field.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sensors(folder / name, ReadOptions(**options))

    return read


def latlon(field):
    return transform(field.points_m, field.frame.crs, "EPSG:4326")[:, ::-1]


def table(header, row, points=LATLON):
    return "\n".join(
        [
            header,
            *(
                row.format(lat=a, lon=b, id=i)
                for i, (a, b) in zip("abcdefgh", points, strict=False)
            ),
        ]
    )


SAME_AS_CLEAN = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.replace("lat,lon", "lat (°),lon (°)").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Sensor lat and lon, spring 2024\nExported by: field team\n\n" + CLEAN,
    "comments": "# made up\n" + CLEAN + "# end\n",
    "case and padding": table(" ID , LATITUDE , Longitude ", " {id} , {lat} , {lon} "),
    "longitude first": table("lng,decimalLatitude,name", "{lon},{lat},{id}"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces and tabs": table("id  lat\tlon", "{id}\t{lat}   {lon}"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table("id;lat;lon", '{id};"{lat}";"{lon}"').replace(".", ","),
    "unicode minus": CLEAN.replace("-", "−"),
    "pair": table("id,position", '{id},"({lat}, {lon})"'),
    "pair, longitude first": table("id;lon/lat", "{id};{lon} {lat}"),
    "wkt": table("id,shape", "{id},POINT ({lon} {lat})"),
    "two sources that agree": table("id,GPS,lat,lon", "{id},{lat} {lon},{lat},{lon}"),
    "hemisphere columns": table("id,lat,ns,lon,ew", "{id},{lat},N,{lon},W").replace("-", ""),
    "hemisphere in the header": table("id,lat (°N),lon (°W)", "{id},{lat},{lon}").replace("-", ""),
    "a note of two lines": table("id,lat,lon,note", '{id},{lat},{lon},"wet,\nvery"'),
    "no header, with letters": table("", "{id} {lon}W {lat}N").replace("-", ""),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_reads_as_the_clean_file(read, form):
    field = read(SAME_AS_CLEAN[form])
    assert latlon(field) == pytest.approx(LATLON, abs=1e-8)
    assert field.ids == ["a", "b", "c"]


@pytest.mark.parametrize(
    "cell",
    ["0°07'03\"W", "0º07’03”W", "W 0° 7′ 3″", "-0°07'03''", "0 7 3 W", "0°7,05'w", "-0:07:03"],
)
def test_the_sign_survives_zero_degrees(read, cell):
    assert latlon(read(f"lat;lon\n52°15'N;{cell}")) == pytest.approx(np.array([[52.25, -0.1175]]))


def test_ids_stay_text_and_repeats_are_kept(read):
    field = read("name,x,y\n007,5,6\n375e07,5,6\n007,9,9\nNA,7,7\nMüller,1,2\n".encode("cp1252"))
    assert field.ids == ["007", "375e07", "007", "NA", "Müller"]
    assert field.points_m.tolist() == [[5, 6], [5, 6], [9, 9], [7, 7], [1, 2]]


def test_one_stray_byte_does_not_garble_a_utf8_file(read):
    field = read("name,x,y\nGrünhöfe,5,6\n".encode() + b"a\xb0,7,8\n")
    assert field.ids == ["Grünhöfe", "a\ufffd"]


def test_the_id_is_the_column_that_tells_rows_apart(read):
    text = "obsid;sampleid;x;y;depth\nna;s-1;10.5;200.25;na\nna;s-2;300.5;40.5;3\n"
    assert read(text).ids == ["s-1", "s-2"]
    assert read(text, id_column="depth").ids == ["na", "3"]


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("x,y\n-6050,-3270\n0,0\n", [[-6050, -3270], [0, 0]]),
        ("100\t200\n300   \t 50\n", [[100, 200], [300, 50]]),
        ("1 100 200\n2 300 50\n", [[100, 200], [300, 50]]),
        ("TYPE: TSP\nNODE_COORD_SECTION\n1 100 200\n2 300 50\nEOF\n", [[100, 200], [300, 50]]),
        ("100,5 200,5\n300,5 50,25\n", [[100.5, 200.5], [300.5, 50.25]]),
        ("x;y\n1.234,5;2.000\n1.300;2.100,25\n", [[1234.5, 2000], [1300, 2100.25]]),
        ('x,y\n"1,234.5","2,000"\n', [[1234.5, 2000]]),
        ("x;y\n181 072;333'611\n", [[181072, 333611]]),
        ("x (ft),y (ft)\n1000,2000\n", [[304.8, 609.6]]),
        ("accel_x,accel_y,x,y\n1,2,300,400\n", [[300, 400]]),
    ],
)
def test_bare_metres(read, text, points):
    field = read(text)
    assert field.frame.crs is None
    assert field.points_m == pytest.approx(np.array(points))


def test_no_header_is_read_when_only_one_column_can_be_the_latitude(read):
    for text in ("-117.08\t46.78\n-117.081  46.781", "46.78,-117.08\n46.781,-117.081"):
        assert latlon(read(text))[0] == pytest.approx([46.78, -117.08])


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        (table("", "{lat} {lon}"), "no header.*--columns", {"columns": "lat=1,lon=2"}),
        (table("a,b", "{lat},{lon}"), "'a', 'b'.*--columns", {"columns": "lon=B,lat=a"}),
        (table("x,y", "{lon},{lat}"), "--crs EPSG:4326", {"crs": "EPSG:4326"}),
        (table("id;gps", "{id};[{lon}, {lat}]"), "lonlat=gps", {"columns": "lonlat=gps"}),
        (
            table("GPS ,Lat,Long", "{lat} {lon},{lon},{lat}"),
            r"(?s)swapped.*--columns lat=Lat,lon=Long.*--columns latlon=GPS",
            {"columns": "latlon=GPS"},
        ),
        (CLEAN + "d,,\n", r"row\(s\) 5: no readable.*--skip-bad-rows", {"skip_bad_rows": True}),
        (CLEAN + "d,0,0\n", r"row\(s\) 5: 0, 0.*--skip-bad-rows", {"skip_bad_rows": True}),
        (CLEAN + "d,47,1,-0,1\n", "row 5 has 5 cells", {"skip_bad_rows": True}),
        (CLEAN + "d,471.2,-0.1\n", r"row\(s\) 5: a position off", {"skip_bad_rows": True}),
        (CLEAN + "d,-0.1,47.1\n", r"row\(s\) 5: a position over", {"skip_bad_rows": True}),
        (CLEAN + "d,47°61',0\n", "row 5 holds", {"skip_bad_rows": True}),
    ],
)
def test_what_is_in_doubt_is_refused_and_the_named_option_settles_it(read, text, message, remedy):
    with pytest.raises(InputError, match=message):
        read(text)
    assert latlon(read(text, **remedy)) == pytest.approx(LATLON, abs=1e-8)


def test_a_preamble_that_looks_like_sensors_gets_a_warning(read):
    field = read("900 900\n8 0 3\n20 35\n330 80\n675 155\n", skip_bad_rows=True)
    assert "Warning: the 1 row(s) above row 2" in " ".join(field.notes)


def test_a_mark_that_may_group_thousands_is_asked_about(read):
    text = 'x,y\n"181,072","333,611"\n"191,025","353,558"\n'
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    assert read(text, decimal="point").points_m[0].tolist() == [181072, 333611]
    assert read(text, decimal="comma").points_m[0].tolist() == [181.072, 333.611]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("lat,lon\n", "no rows"),
        ("lat,lon\n151.2,-33.9\n", "--columns lat=lon,lon=lat"),
        ('lat,lon,note\n1,2,"open\n1.001,2,b\n1.002,2,c\n', "row 2 opens a quote"),
        ("x,y\n181072,333611\n181100,333700\n0,0\n", r"row\(s\) 4: 0, 0"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text"),
        ("make and model  lat  lon\nhub  47.1  8.1\n", "cells hold spaces too, save it as CSV"),
        ("id,x,y\na,10,20\nb,300,40\nTotal,310,60\n", "row 4 is a row of totals"),
        ("x,y\n10,20\n#DIV/0!,40\n#N/A,#N/A\n#END\n", r"row\(s\) 3, 4: no readable"),
        (b"PK\x03\x04 cut short", "xlsx"),
    ],
)
def test_unusable_files_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(301_000_000)
    with pytest.raises(InputError, match="limit is 300 MB"):
        read_sensors(tmp_path / "big.csv", ReadOptions())


def test_degrees_win_over_utm_unless_the_two_mirror_each_other(read, rng):
    points = rng.uniform([47.1, 8.1], [47.12, 8.12], (8, 2))
    utm = np.column_stack(Transformer.from_crs(4326, 32632).transform(*points.T))
    rows = "\n".join(",".join(map(str, row)) for row in np.hstack([points, utm]))
    field = read("lat,lon,easting,northing\n" + rows)
    assert latlon(field) == pytest.approx(points)
    assert "not 'easting' and 'northing'. The two agree" in " ".join(field.notes)
    with pytest.raises(InputError, match="x=easting,y=northing"):
        read("lon,lat,easting,northing\n" + rows)


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [
        ("EPSG:3857", 10.7, 60),
        ("EPSG:2263", -73.9, 40.7),
        ("EPSG:4326", 179.995, -16.8),
        ("EPSG:4326", 0, 89.99),
    ],
)
def test_distances_are_true_ground_metres(read, crs, lon, lat):
    far_lon, far_lat, _ = Geod(ellps="WGS84").fwd(lon, lat, 60, 3000)
    xy = transform(np.array([[lon, lat], [far_lon, far_lat]]), "EPSG:4326", crs)
    field = read("x,y\n" + "\n".join(f"{x},{y}" for x, y in xy), crs=crs)
    assert np.linalg.norm(np.diff(field.points_m, axis=0)) == pytest.approx(3000, abs=0.01)


def test_a_workbook_is_read_from_the_sheet_with_positions(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("Sites")
    for row in (
        ["Sites, 2024"],
        [],
        ["Id", "Lat", "Lon"],
        [7, *LATLON[0]],
        ["b", "47,125", "-0.12"],
    ):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    field = read_sensors(tmp_path / "a.xlsx", ReadOptions())
    assert (field.ids, latlon(field)) == (["007", "b"], pytest.approx(LATLON[:2]))

    book.copy_worksheet(sheet)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="--layer"):
        read_sensors(tmp_path / "a.xlsx", ReadOptions())
    assert read_sensors(tmp_path / "a.xlsx", ReadOptions(layer="sites")).ids == ["007", "b"]


@settings(max_examples=150)
@given(
    origin=st.tuples(st.floats(1, 80), st.floats(-179, 179)),
    offsets=st.lists(st.tuples(st.floats(0, 0.05), st.floats(0, 0.05)), min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t| "),
    order=st.permutations(range(4)),
    dialect=st.tuples(st.booleans(), st.booleans(), st.booleans()),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_dialect_gives_the_right_points_or_a_clear_error(
    read, origin, offsets, delimiter, order, dialect, ending, encoding
):
    comma, quote, header = dialect
    points = (np.array(origin) + offsets).round(5)
    assume(header or (points % 1).any())  # with no header, whole numbers are metres
    rows = [["Name", "Latitude", "Longitude", "état"]] * header
    rows += [[f"s{i}", f"{a:.5f}", f"{b:.5f}", "sûr"] for i, (a, b) in enumerate(points)]
    text = ending.join(
        delimiter.join(f'"{row[i]}"' if quote else row[i] for i in order) for row in rows
    )
    try:
        field = read((text.replace(".", ",") if comma else text).encode(encoding))
    except InputError as error:
        assert not header or (comma and delimiter == "," and not quote)
        assert "--" in str(error)
    else:
        assert latlon(field) == pytest.approx(points, abs=1e-7)


PIECES = [
    "lat",
    "lon",
    "x",
    "y",
    "gps",
    "id",
    "POINT (",
    "1",
    "47.5",
    "0",
    "1e999",
    "nan",
    "²",
    "٣",
]
PIECES += [*",,;;\t \n\n\r\"'°()[]-.#N W{<\x00"]


@settings(max_examples=400)
@given(
    st.sampled_from(["", "lat,lon\n", "x;y\n", "id gps\n", "wkt\n"]),
    st.lists(st.sampled_from(PIECES), max_size=30).map(lambda p: "".join(p).encode())
    | st.binary(max_size=60),
    st.booleans(),
)
def test_no_content_ends_in_a_traceback(read, header, body, skip):
    with contextlib.suppress(InputError):
        field = read(header.encode() + body, skip_bad_rows=skip)
        assert np.isfinite(field.points_m).all()
        assert len(field.ids) == len(field.points_m) > 0
