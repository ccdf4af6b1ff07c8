"""What a raster of 10,000 by 10,000 cells adds to `loiternet plan`, in time and in memory.

python benchmarks/terrain.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))

import numpy as np
import rasterio
from rasterio import Affine
from rasterio.windows import Window

import hills

CELLS, ROWS_AT_ONCE, FIELD_M = 10_000, 256, 600
PIXELS_M = (30, 1, 0.2)  # at the last, the whole raster lies under the flight
GROUND = hills.slope(20)


def write_raster(path: Path, pixel_m: float) -> None:
    west_m = (FIELD_M - CELLS * pixel_m) / 2
    north_m = FIELD_M - west_m
    corner_m = hills.ORIGIN_M + complex(west_m, north_m)
    placed = Affine(pixel_m, 0, corner_m.real, 0, -pixel_m, corner_m.imag)
    size = {"width": CELLS, "height": CELLS, "count": 1, "dtype": "float32"}
    layout = {"tiled": True, "compress": "deflate", "zlevel": 1, "nodata": -9999}
    rng = np.random.default_rng(0)
    with rasterio.open(path, "w", crs=hills.CRS, transform=placed, **size, **layout) as file:
        for top in range(0, CELLS, ROWS_AT_ONCE):
            rows = np.arange(top, min(top + ROWS_AT_ONCE, CELLS))[:, None]
            rough_m = rng.uniform(
                0, 0.5, (len(rows), CELLS)
            )  # so that it packs as badly as real data
            elevation_m = GROUND(1j * (north_m - pixel_m * rows)) + rough_m
            file.write(elevation_m, 1, window=Window(0, top, CELLS, len(rows)))


def cost(folder: Path, *options: str) -> np.ndarray:
    """Return the seconds on the clock, those of the processor, and the peak megabytes of a plan."""
    command = [sys.executable, "-m", "loiternet", "plan", "field.csv", "--uavs", "5", *hills.SMALL]
    start_s = time.perf_counter()
    process = subprocess.Popen([*command, *options], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    processor_s = usage.ru_utime + usage.ru_stime
    return np.array([time.perf_counter() - start_s, processor_s, usage.ru_maxrss / 1000])


if __name__ == "__main__":
    if sys.argv[1:]:  # in a process of its own, since a child's peak memory counts its parent's
        sys.exit(write_raster(Path(sys.argv[1]), float(sys.argv[2])))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        hills.sensor_file(folder / "field.csv", hills.lattice(FIELD_M))
        flat = np.minimum(cost(folder), cost(folder))  # the first may compile the planner
        print("| Pixel (m) | Clock (s) | Processor (s) | Memory (MB) |\n| --- | --- | --- | --- |")
        for pixel_m in PIXELS_M:
            subprocess.run(
                [sys.executable, __file__, folder / "ground.tif", str(pixel_m)], check=True
            )
            added = cost(folder, "--terrain", "ground.tif") - flat
            print("| {:g} | {:.1f} | {:.1f} | {:.0f} |".format(pixel_m, *added), flush=True)
