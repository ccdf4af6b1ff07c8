"""Terrain files, and the ground that is guessed without one."""

import sys

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from hills import CRS, ORIGIN_M, lattice, raster, sensor_file, slope
from loiternet.cli import main
from loiternet.formats.terrain import raster as reader
from loiternet.formats.terrain.interpolated import interpolate
from loiternet.formats.terrain.survey import grid_around
from loiternet.model.arrays import as_points

POINTS_M = as_points(ORIGIN_M + lattice(300, 3) + (0.5 + 0.5j))
GRID = grid_around(POINTS_M, 100)


def tilted(at):
    return 400 + 0.1 * at.real + 0.03 * at.imag


def read(path):
    return reader.read_raster(path, GRID, CRS, POINTS_M)


def test_one_pixel_is_not_lost_among_many_whatever_the_tiles(tmp_path, monkeypatch):
    mast, pit = 123.5 + 207.5j, 250.5 + 31.5j
    file = raster(
        tmp_path / "a.tif",
        lambda at: tilted(at) + 50 * (at == mast) - 50 * (at == pit),
        -250,
        550,
        1,
    )
    monkeypatch.setattr(reader, "_TILE_PIXELS", 1000)
    survey, centres = read(file), GRID.centres_m() - ORIGIN_M
    assert survey.at_points_m == pytest.approx(tilted(lattice(300, 3) + (0.5 + 0.5j)))
    for found_m, at, sign in ((survey.highest_m, mast, 1), (survey.lowest_m, pit, -1)):
        beyond_m = sign * (found_m - tilted(centres))
        assert beyond_m.flat[np.abs(centres - at).argmin()] == pytest.approx(50, abs=1)
        assert beyond_m[np.abs(centres - at) > 15] == pytest.approx(0.8, abs=0.3)


def test_no_pixel_is_lost_from_a_raster_that_is_turned_against_the_grid(tmp_path):
    masts = np.zeros((500, 500))
    masts[200:300:23, 200:300:23] = 50
    cosine = 2 / 2**0.5  # pixels of 2 m, turned by 45 degrees
    turned = rasterio.Affine(
        cosine, cosine, ORIGIN_M.real - 560, cosine, -cosine, ORIGIN_M.imag + 150
    )
    file = raster(tmp_path / "a.tif", lambda at: masts, 0, 1000, 2, transform=turned)
    row, column = np.argwhere(masts).T + 0.5
    at_m = ORIGIN_M - 560 + 150j + cosine * (column + row + 1j * (column - row))
    assert (GRID.look_up(read(file).highest_m, at_m) == 50).all()


def test_an_srtm_tile_is_read_in_its_degrees(tmp_path):
    arcseconds = np.arange(1201) * 3  # rows run south from 47°N, and columns east from 9°E
    tile_m = 1000 + arcseconds[:, None] // 3 + 0 * arcseconds
    (tmp_path / "N46E009.hgt").write_bytes(tile_m.astype(">i2").tobytes())
    _, latitude = Transformer.from_crs(CRS, 4326, always_xy=True).transform(*POINTS_M.T)
    found_m = read(tmp_path / "N46E009.hgt").at_points_m
    assert found_m == pytest.approx(1000 + (47 - latitude) * 1200, abs=0.5)


def test_the_stated_scale_and_unit_are_applied(tmp_path):
    file = raster(tmp_path / "a.tif", lambda at: 20_000 + 0 * at.real)
    with rasterio.open(file, "r+") as opened:
        opened.scales, opened.offsets, opened.units = [0.1], [100], ["ft"]
    assert read(file).at_points_m == pytest.approx(2100 * 0.3048)


def with_a_hole(value, where=150 + 75j):
    return lambda at: np.where(np.abs(at - where) < 10, value, tilted(at))


def test_a_void_beside_the_field_is_unknown_ground(tmp_path):
    survey = read(raster(tmp_path / "a.tif", with_a_hole(np.nan, where=-60 + 75j)))
    unknown = GRID.centres_m()[np.isnan(survey.highest_m)] - ORIGIN_M
    assert unknown.mean() == pytest.approx(-60 + 75j, abs=10)


def cut_short(path):
    path.write_bytes(raster(path, tilted).read_bytes()[:100_000])


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.write_text("<html>Please log in</html>"), "damaged"),
        (cut_short, "damaged"),
        (lambda path: raster(path, tilted, last_m=250), "does not cover the field"),
        (lambda path: raster(path, tilted, crs="EPSG:32733"), "does not cover the field"),
        (lambda path: raster(path, tilted, crs=None), "no CRS"),
        (lambda path: raster(path, tilted, transform=None), "does not cover the field"),
        (lambda path: raster(path, with_a_hole(0), nodata=0), "voids in the field, as at 46.954"),
        (lambda path: raster(path, with_a_hole(-32768)), "voids in the field"),
        (lambda path: raster(path, with_a_hole(np.nan)), "voids in the field"),
        (lambda path: raster(path, tilted, crs="+proj=utm +zone=32 +units=ft"), "State it as m"),
        (lambda path: raster(path, tilted, count=3, photometric="RGB"), "a picture"),
    ],
)
def test_a_bad_terrain_file_is_refused_and_nothing_is_written(tmp_path, capsys, make, message):
    make(tmp_path / "a.tif")
    field, out = sensor_file(tmp_path / "a.csv", lattice(300, 3)), tmp_path / "out"
    assert main(["plan", str(field), "--terrain", str(tmp_path / "a.tif"), "--out", str(out)]) == 2
    assert message in capsys.readouterr().err
    assert not out.exists()


def test_terrain_needs_a_crs_for_the_sensors_and_its_extra(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bare.csv").write_text("x_m,y_m\n10,10\n300,400\n")
    assert main(["plan", "bare.csv", "--terrain", "a.tif"]) == 2
    assert "--crs" in capsys.readouterr().err

    monkeypatch.delitem(sys.modules, reader.__name__)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert main(["plan", str(sensor_file("a.csv", lattice())), "--terrain", "a.tif"]) == 2
    assert "loiternet[terrain]" in capsys.readouterr().err


@pytest.mark.parametrize("places", [lattice(300, 3), 1j * np.linspace(0, 300, 9)])
def test_a_guess_fills_gaps_and_carries_a_slope_on_beyond_the_sensors(places):
    points_m, elevation_m = as_points(places), slope(60)(places)
    elevation_m[4] = np.nan
    grid = grid_around(points_m, 200)
    survey = interpolate(grid, points_m, elevation_m)
    assert survey.at_points_m == pytest.approx(slope(60)(places))
    assert survey.highest_m == pytest.approx(slope(60)(grid.centres_m() + 5j), abs=0.3)
    assert survey.lowest_m == pytest.approx(slope(60)(grid.centres_m() - 5j), abs=0.3)


def test_noise_between_close_sensors_is_not_taken_for_a_steep_slope():
    points_m = np.array([[0.0, 0], [9, 0], [11, 0]])
    survey = interpolate(grid_around(points_m, 300), points_m, np.array([400.0, 400, 403]))
    assert np.ptp(survey.highest_m) < 60  # the slope through them would give 160 m or more
