"""Time and memory of `geocr secr`, with all its files, when distance is not a straight line.

    python -m tests.benchmarks.paths [CASE ...]

Each case is a fresh process on one thread. The target for `resistance` is a minute and 1 GB. Ten times its size must
take about ten times as long, or be refused at once with a spacing that works.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

import geocr
from geocr.errors import InputError
from tests.methods.secr.landscapes import ORIGIN, Site, box, grid, line, placed, ridges, write_raster


def resistance(folder, side, cells):
    """A square of traps 300 m apart, in a square habitat of so many cells."""
    low, high = -1150, 300 * side + 850
    site = Site(grid(side, 300), 15, box(low, low, high, high), alpha=0.7, reach=1700)
    raster = write_raster(folder / "z.tif", ridges, 25, (-2000, -2000, high + 850, high + 850))
    spacing = round((high - low) / cells**0.5, 1)
    return site.inputs() | {
        "covariate": {"z": raster},
        "model": ["resistance~z"],
        "shape": "habitat",
        "spacing": spacing,
    }


def lakes(folder):
    """400 traps among lakes drawn in pixels of 20 m."""
    wet = gaussian_filter(np.random.default_rng(1).normal(size=(450, 450)), 7)
    row, column = np.nonzero(wet > 1.1 * wet.std())
    water = shapely.union_all(shapely.box(20 * column, 20 * row, 20 * column + 20, 20 * row + 20))
    land = box(-1500, -1500, 7500, 7500) - placed(shapely.transform(water, lambda xy: xy - 1500))
    traps = grid(20, 300) + 10
    return Site(traps[shapely.contains_xy(land, traps)], 15, land).inputs() | {"paths": "habitat"}


def rivers(folder):
    """1,000 traps on 250 km of streams with a vertex every 10 m."""
    y = np.arange(0, 5000, 10.0)
    streams = [line(*zip(x + 100 * np.sin(y / 200), y, strict=True)) for x in range(0, 40_000, 1000)]
    network = shapely.multilinestrings([line((0, 0), (39_000, 0)), *streams])
    traps = shapely.get_coordinates([shapely.line_interpolate_point(one, np.arange(100, 5100, 200)) for one in streams])
    assert (traps >= ORIGIN - 100).all()
    return Site(traps, 3, rivers=network).inputs()


CASES = {
    "resistance": lambda folder: resistance(folder, 10, 10_000),
    "resistance-largest": lambda folder: resistance(folder, 10, 28_000),
    "resistance-10x-cells": lambda folder: resistance(folder, 10, 100_000),
    "resistance-10x-both": lambda folder: resistance(folder, 32, 100_000),
    "lakes": lakes,
    "rivers": rivers,
}


def measure(name):
    with tempfile.TemporaryDirectory() as folder:
        options = CASES[name](Path(folder))
        started = time.process_time()
        try:
            result = geocr.secr(**options, out=Path(folder) / "out")
        except InputError as error:
            print(f"{name:21} refused after {time.process_time() - started:.1f} s: {error}")
            return
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{name:21} {len(options['traps'])} traps, {result.fit['cells']:,} cells, "
        f"{result.fit['observations']} animals, D {result.estimates['estimate'][0]:.1f}, "
        f"{time.process_time() - started:.1f} s of CPU, {memory:.0f} MB"
    )


if __name__ == "__main__":
    if len(sys.argv) == 2:
        measure(sys.argv[1])
    else:
        threads = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        for case in sys.argv[1:] or CASES:
            subprocess.run([sys.executable, "-m", __spec__.name, case], check=True, env=threads)
