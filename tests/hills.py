"""Made-up ground, as sensor files and rasters, and what a mission does over it."""

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio import Affine

# Places are complex metres in UTM zone 32, from this origin on its central meridian.
CRS, ORIGIN_M = "EPSG:32632", 500_000 + 5_200_000j
SMALL = ["aircraft=small", "tolerance=flight", "joint.effort=0.2"]
_TO_DEGREES = Transformer.from_crs(CRS, 4326, always_xy=True)


def slope(relief_m, side_m=600):
    return lambda at: 400 + relief_m * at.imag / side_m


def knoll(where, height_m, width_m=40):
    return lambda at: 400 + height_m * np.exp(-(np.abs(at - where) ** 2) / (2 * width_m**2))


def lattice(side_m=600, n=4):
    steps = np.linspace(0, side_m, n)
    return (steps + 1j * steps[:, None]).ravel()


def sensor_file(path, places, ground=None):
    columns = _TO_DEGREES.transform((ORIGIN_M + places).real, (ORIGIN_M + places).imag)
    table = np.column_stack([*columns, *([ground(places)] if ground else [])])
    header = "lon,lat,elevation_m" if ground else "lon,lat"
    np.savetxt(path, table, "%.7f", ",", header=header, comments="")
    return path


def raster(path, ground, first_m=-1000, last_m=1600, pixel_m=10, **profile):
    """Write a square GeoTIFF."""
    middles = np.arange(first_m, last_m, pixel_m) + pixel_m / 2
    elevation = ground(middles + 1j * middles[::-1, None])
    placed = Affine(pixel_m, 0, ORIGIN_M.real + first_m, 0, -pixel_m, ORIGIN_M.imag + last_m)
    size = {"width": len(middles), "height": len(middles), "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", **size | {"crs": CRS, "transform": placed} | profile) as file:
        file.write(elevation, 1)
    return path


def place_of(latitude, longitude):
    return complex(*_TO_DEGREES.transform(longitude, latitude, direction="INVERSE")) - ORIGIN_M


def heights_flown_m(folder, ground):
    """Return the least and the greatest height above the ground, in the missions as written.

    That is along each leg after the take-off, and round each turn at up to 1.2 times its radius.
    """
    found = []
    for mission in folder.glob("uav-*.waypoints"):
        rows = np.loadtxt(mission, skiprows=1)
        home, before, *items = rows[rows[:, 3] != 178]  # that command only changes the speed
        home_m = ground(np.array(place_of(*home[8:10])))
        for item in items:
            start, end = place_of(*before[8:10]), place_of(*item[8:10])
            radius_m = {16: 0, 17: item[6], 31: item[5]}[item[3]]
            rim = radius_m * np.exp(1j * np.linspace(0, 2 * np.pi, 200))
            track = np.concatenate([np.linspace(start, end, 200), end + rim, end + 1.2 * rim])
            found += [home_m + height_m - ground(track) for height_m in (before[10], item[10])]
            before = item
    return np.min(found), np.max(found)


def suburban_loss_db(distance_m, depth_m):
    """Al-Hourani's mean path loss at 2.5 GHz."""
    elevation_deg = np.degrees(np.arctan(depth_m / np.maximum(distance_m, 1e-9)))
    in_sight = 1 / (1 + 4.88 * np.exp(-0.43 * (elevation_deg - 4.88)))
    free_space_db = 20 * np.log10(np.hypot(distance_m, depth_m) * 2.5e9) - 147.558
    return free_space_db + 0.1 * in_sight + 21 * (1 - in_sight)


def worst_loss_db(plan, places, ground):
    """Return the loss of the worst sensor, when its UAV is closest and is then off course."""
    to_degrees = Transformer.from_crs(plan.crs, 4326, always_xy=True)
    home_m = ground(np.array(place_of(*to_degrees.transform(*plan.sink_m)[::-1])))
    depth_m = home_m + plan.parameters.altitude_m - ground(places)
    assert depth_m.min() > 0
    to_centre_m = np.hypot(*(plan.sensors_m - plan.orbits.centre_m[plan.assignment]).T)
    distance_m = np.abs(to_centre_m - plan.orbits.radius_m[plan.assignment])
    return suburban_loss_db(distance_m + plan.parameters.position_tolerance_m, depth_m).max()
