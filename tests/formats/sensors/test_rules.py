"""The three rules: options win, only tied evidence moves a point, and names pair by kind."""

import csv
import io
import re
import shlex

import numpy as np
import pytest
from pyproj import Transformer

from loiternet import InputError
from loiternet.formats.frames import transform
from loiternet.formats.sensors import ReadOptions, field_from_array, read_sensors

LOCAL = np.array([[15, 40], [320, 95], [700, 130], [90, 430], [465, 520], [810, 475.0]])
UTM = LOCAL + np.array([612_300, 5_234_500])
UTM_CRS = "EPSG:32633"
LONLAT = np.column_stack(Transformer.from_crs(UTM_CRS, 4326, always_xy=True).transform(*UTM.T))
COUNT = [str(k + 1) for k in range(len(LOCAL))]


def named(names, values):
    return [(name, [f"{v:.12g}" for v in side]) for name, side in zip(names, values.T, strict=True)]


@pytest.fixture
def read(tmp_path):
    def read(columns, titles=(), delimiter=",", /, **options):
        """Each column is a name and its cells, which are repeated to fill it."""
        text = io.StringIO()
        cells = (np.resize(values, len(LOCAL)) for _, values in columns)
        rows = [*titles, [name for name, _ in columns], *zip(*cells, strict=True)]
        csv.writer(text, delimiter=delimiter).writerows(rows)
        (tmp_path / "field.csv").write_text(text.getvalue(), "utf-8")
        return read_sensors(tmp_path / "field.csv", ReadOptions(**options))

    return read


def lies_at(field, expected):
    """Whether a field is on Earth at these degrees, or on no CRS at these metres."""
    in_degrees = np.abs(expected).max() < 180
    if in_degrees != (field.frame.crs is not None) or len(field.ids) != len(expected):
        return False
    if in_degrees:
        lonlat = transform(field.points_m, field.frame.crs, "EPSG:4326")
        return np.allclose(lonlat, expected, rtol=0, atol=1e-7)
    return np.allclose(field.points_m, expected, rtol=0, atol=0.01)


def warnings_of(field):
    return " ".join(note for note in field.notes if note.startswith("Warning: "))


# The two names, their values, their key in --columns, and their CRS.
CLEAN = [
    (("lon", "lat"), LONLAT, ("lon", "lat"), "EPSG:4326"),
    (("GPSLongitude", "GPSLatitude"), -LONLAT, ("lon", "lat"), "EPSG:4326"),
    (("tree_lon", "tree_lat"), LONLAT, ("lon", "lat"), "EPSG:4326"),
    (("Easting", "Northing"), UTM, "xy", UTM_CRS),
    (("UTM_E", "UTM_N"), UTM, "xy", UTM_CRS),
    (("x", "y"), UTM, "xy", UTM_CRS),
    (("x", "y"), LOCAL, "xy", "local"),
    (("E (m)", "N (m)"), LOCAL, "xy", "local"),
    (("plot_x", "plot_y"), LOCAL, "xy", "local"),
]
TEMPTING_NAMES = [
    *["S/N", "N°", "N", "E", "X", "Y", "SN", "NS", "E/W", "hemisphere", "dir", "facing", "", "min"],
    *["unit", "Units", "Map Unit", "GPS unit", "zone", "Zone", "band", "datum", "Datum", "crs"],
    *[
        "projection",
        "asset ref",
        "grid",
        "location",
        "position",
        "installation date",
        "calibration",
    ],
    *["lat_min", "lat_error", "long term mean", "latency", "x2", "y2", "North", "East", "sec"],
]
TEMPTING_PAIRS = [
    *[("accel_x", "accel_y"), ("North", "East"), ("X", "Y"), ("E", "N"), ("x2", "y2")],
    *[("base_lat", "base_lon"), ("site_lat", "site_lon"), ("Lat", "Long"), ("xOffset", "yOffset")],
]
TEMPTING_NUMBERS = [COUNT, ["2"], ["12", "40", "33", "7"], ["47.31", "47.12", "47.55"], ["2030"]]
TEMPTING_NUMBERS += [["20845121", "20845188", "20845102"], ["0.1", "0.4", "0.2", ""]]
TEMPTING_TEXT = [
    *[["mm"], ["ft"], ["cm", "m"], ["WoB", "AmA"], ["Garmin 64s"], ["S"], ["W"], ["N", "S"]],
    *[["E", "W", ""], ["3N"], ["55H"], ["2N", "3N"], ["NAVD88"], ["11. Mai"], ["UTM"], ["05/2021"]],
    *[["SN102341", "SN102377"], ["1.021, -0.015", "1.013, 0.020"], ["11 Jun 2023"], ["3, 4"], [""]],
]
TEMPTING_TITLES = [
    *[["# Units: depth in cm"], ["Orchard zone 3 north"], ["Converted from NAD27 to WGS84"]],
    *[["EPSG:27700 was not used"], ["Coordinates in feet are elsewhere"], ["Lat", "long term"]],
    *[["Base station", "47.25", "16.48"], ["x and y of 2023", "2024"], ["UTM zone 14S, NAD27"]],
]


def test_no_bystander_moves_a_point_without_a_warning_or_defeats_the_options(read):
    rng = np.random.default_rng(0)

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    for _ in range(400):
        names, values, keys, crs = one_of(CLEAN)
        blocks = [named(names, values)]
        for _ in range(rng.integers(1, 4)):
            blocks.append([(one_of(TEMPTING_NAMES), one_of(TEMPTING_NUMBERS + TEMPTING_TEXT))])
        if rng.random() < 0.4:
            blocks.append([(name, one_of(TEMPTING_NUMBERS)) for name in one_of(TEMPTING_PAIRS)])
        columns = [column for k in rng.permutation(len(blocks)) for column in blocks[k]]
        titles = [one_of(TEMPTING_TITLES) for _ in range(rng.integers(3))]
        table = (columns, titles, one_of(",;\t"))

        try:
            field = read(*table)
        except InputError as refusal:
            assert re.search("--columns|--units", str(refusal)), table
        else:
            # Not any warning will do: it must be about what moved the points.
            cause = re.search("are used, not|gives the hemisphere|is taken for", warnings_of(field))
            assert lies_at(field, values) or cause, table

        option = ",".join(f"{key}={name}" for key, name in zip(keys, names, strict=True))
        field = read(*table, columns=option, crs=crs, units="m")
        hemisphere = re.search("gives the hemisphere", warnings_of(field))
        assert lies_at(field, LONLAT if crs == UTM_CRS else values) or hemisphere, table


@pytest.mark.parametrize(
    ("names", "values", "others"),
    [
        (("Easting", "Northing"), UTM, [("S/N", COUNT)]),
        (("X", "Y"), UTM, [("N°", COUNT)]),
        (("E", "N"), LOCAL, [("N°", ["4", "9", "2"])]),
        (("E", "N"), LOCAL, [("N (%)", ["4", "9", "2"])]),
        (("yard_x", "yard_y"), LOCAL, []),
        (("link_x", "link_y"), LOCAL, []),
        (("X_MI_GeoRef", "Y_MI_GeoRef"), UTM, []),
        (("Rod Easting", "Rod Northing"), UTM, []),
        (("West Farm lon", "West Farm lat"), LONLAT, []),
        (("South plot lon", "South plot lat"), LONLAT, []),
        (("x", "y"), LOCAL, [("X", COUNT)]),
        (("x", "y"), LOCAL, [("North", ["S"]), ("East", ["N"])]),
        (("x", "y"), LOCAL, [("X", ["4", "9", "2"])]),
        (("Easting", "Northing"), UTM, [("X", COUNT)]),
        (
            ("x", "y"),
            LOCAL,
            [(name, ["4", "9", "2"]) for name in ("North", "East", "South", "West")],
        ),
        (("x", "y"), UTM, [("Map Unit", ["WoB"]), ("Datum", ["11. Mai"])]),
        (("lon", "lat"), LONLAT, [("SN", ["20845121"]), ("asset ref", ["SN102341"])]),
        (("lon", "lat"), LONLAT, [("installation date", ["05/2021"]), ("seen", ["11 Jun 2023"])]),
        (("lon", "lat"), LONLAT, [("datum", ["D_WGS_1984"]), ("crs", ["WGS84 (EPSG:4326)"])]),
    ],
)
def test_an_innocent_column_changes_nothing_and_raises_no_doubt(read, names, values, others):
    field = read([*others, *named(names, values)])
    assert lies_at(field, values)
    assert not warnings_of(field)


@pytest.mark.parametrize(
    ("columns", "titles", "before", "after"),
    [
        ([*named("xy", LOCAL * 100), ("unit", ["cm"]), ("snow", ["4"])], [], LOCAL * 100, LOCAL),
        (named("xy", LOCAL / 0.3048), [["Orchard (feet)"]], LOCAL / 0.3048, LOCAL),
        (named(("x", "y", "x2", "y2"), np.hstack([LOCAL, LOCAL[::-1]])), [], LOCAL, LOCAL[::-1]),
        (named("xy", UTM), [["Zone 33N"]], UTM, LONLAT),
        ([*named("xy", UTM), ("zone", ["33"])], [], UTM, LONLAT),
        ([*named(("lon", "lat"), LONLAT), ("dir", ["S"])], [], LONLAT, LONLAT * [1, -1]),
        ([("slope N/S", ["S"]), *named(("lon", "lat"), LONLAT)], [], LONLAT, LONLAT * [1, -1]),
        (
            named(("x", "y", "Easting", "Northing"), np.hstack([LOCAL[::-1], UTM])),
            [],
            UTM,
            LOCAL[::-1],
        ),
    ],
)
def test_weak_evidence_changes_nothing_and_its_warning_names_the_option(
    read, columns, titles, before, after
):
    field = read(columns, titles)
    assert lies_at(field, before)
    flag, value = shlex.split(re.search(r"[Aa]dd (--\S+ \S+)", warnings_of(field))[1])
    assert lies_at(read(columns, titles, **{flag[2:]: value.rstrip(".")}), after)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ([*named("xy", UTM), ("utm_zone", ["33N"])], {}),
        ([*named("xy", UTM), ("UTM zone", ["33"]), ("hemisphere", ["North"])], {}),
        ([*named("xy", UTM), ("EPSG", ["32633"])], {}),
        (named(("Easting (UTM zone 33T)", "Northing (UTM zone 33T)"), UTM), {}),
        ([*named("xy", UTM * 100), ("xy_units", ["cm"])], {"columns": "x=x,y=y", "crs": UTM_CRS}),
        ([*named("xy", UTM), ("utm_zone", ["14N"]), ("datum", ["NAD27"])], {"crs": UTM_CRS}),
        ([*named(("lon", "lat"), LONLAT), ("datum", ["ED50"])], {"crs": "EPSG:4326"}),
        (named(("x (ft)", "y (ft)"), UTM / 1000), {"units": "km", "crs": UTM_CRS}),
        (named(("x (chains)", "y (chains)"), UTM / 20.1168), {"units": "20.1168", "crs": UTM_CRS}),
    ],
)
def test_tied_evidence_applies_unless_an_option_settles_the_matter(read, columns, options):
    assert lies_at(read(columns, **options), LONLAT)


def test_units_apply_to_small_numbers_and_arrays_but_not_to_the_sink(read):
    in_km = read(named("xy", LOCAL / 1000), units="km")
    in_feet = read(named(("x (ft)", "y (ft)"), LOCAL / 0.3048))
    for field in (in_km, in_feet, field_from_array(LOCAL / 1000, ReadOptions(units="km"))):
        assert lies_at(field, LOCAL)
        assert field.sink_m([100, 200]) == pytest.approx([100, 200])
        assert "--sink is the metre" in " ".join(field.notes)
    on_earth = read(named(("x (km)", "y (km)"), UTM / 1000), crs=UTM_CRS)
    assert on_earth.sink_m(UTM[0]) == pytest.approx(on_earth.points_m[0], abs=0.01)
    assert "no effect" in warnings_of(read(named(("lon", "lat"), LONLAT), units="ft"))
    with pytest.raises(InputError, match="--units is one of us-ft, ft"):
        read(named("xy", LOCAL), units="cubits")


@pytest.mark.parametrize(
    ("names", "sign"),
    [
        (("dir", "dir"), -1),
        (("h1", "h2"), -1),
        (("londir", "latdir"), -1),
        (("E or W", "N or S"), -1),
        (("bank", "block"), 1),
        (("slope_dir", "aspect"), 1),
    ],
)
def test_letters_beside_both_angles_are_hemispheres_if_they_are_named_alike(read, names, sign):
    lon, lat = named(("lon", "lat"), LONLAT)
    field = read([lon, (names[0], ["W"]), lat, (names[1], ["S"])])
    assert lies_at(field, sign * LONLAT)
    assert bool(warnings_of(field)) == (sign == 1)


def test_a_direction_in_the_title_gets_a_warning_whose_advice_works(read):
    title = [["Longitude is in degrees west"]]
    field = read(named(("lon", "lat"), LONLAT), title)
    assert lies_at(field, LONLAT)
    assert "add (west) to the name of 'lon'" in warnings_of(field)
    field = read(named(("lon (west)", "lat"), LONLAT), title)
    assert lies_at(field, LONLAT * [-1, 1])
    assert not warnings_of(field)


@pytest.mark.parametrize("name", ["West longitude", "West decimal lon", "lon west of Greenwich"])
def test_a_direction_next_to_the_name_of_the_angle_applies(read, name):
    assert lies_at(read(named((name, "lat"), LONLAT)), LONLAT * [-1, 1])


def test_a_crs_column_does_not_place_the_offsets_within_a_plot(read):
    field = read([*named(("plot_x", "plot_y"), LOCAL), ("epsg", ["32633"])])
    assert lies_at(field, LOCAL)
    assert "--crs" in warnings_of(field)


@pytest.mark.parametrize(
    ("unit", "length_m"), [("_mi_grid", 1609.344), (" (yards from gate)", 0.9144)]
)
def test_a_word_that_may_name_a_place_can_still_be_a_unit(read, unit, length_m):
    assert lies_at(read(named((f"x{unit}", f"y{unit}"), LOCAL / length_m)), LOCAL)


def test_two_equally_likely_readings_are_both_shown(read):
    with pytest.raises(InputError, match=r"(?s)x=x1,y=y1.*x=x2,y=y2"):
        read(named(("x1", "y1", "x2", "y2"), np.hstack([LOCAL, LOCAL[::-1]])))
    with pytest.raises(InputError, match="--columns"):
        read([("X", COUNT), named(("x", "Northing"), UTM)[1]])


def test_degrees_in_columns_named_x_and_y(read):
    field = read([("x", ["16°30'00\"W"]), ("y", ["47°15'00\"N"])])
    assert lies_at(field, np.tile([-16.5, 47.25], (len(LOCAL), 1)))
