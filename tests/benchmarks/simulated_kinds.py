"""Whether `geocr evaluate` finds the truth in each kind of survey that `geocr simulate` makes.

python tests/benchmarks/simulated_kinds.py [REPLICATES [KIND ...]]

A resistance is slow to fit, so it gets a fifth of the replicates.
"""

import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import geocr

BLOCK = 'region = "block.gpkg"\ndensity = 60\nsigma = 80\n'
TRAPS = BLOCK + 'traps = "traps.gpkg"\nlambda0 = 0.3\noccasions = 6\n'
SEARCH = BLOCK + 'lambda0 = 1\noccasions = 4\ndetector = "{}"\n[design]\n{}'
KINDS = {
    "searched plots": SEARCH.format("polygon", 'layout = "plots"\ncount = 12\nplot_width = 200'),
    "searched tracks": SEARCH.format("transect", 'layout = "zigzag"\ncount = 6'),
    "collars": TRAPS + "collars = 6",
    "a fence": TRAPS + 'barriers = "fence.gpkg"',
    "a river": 'habitat = "river.gpkg"\ntraps = "banks.gpkg"\ndensity = 14\ng0 = 0.3\nsigma = 80\noccasions = 6',
    "microphones": 'traps = "array.gpkg"\ndetector = "signal"\nbeta0 = 80\nbeta1 = -0.6\nsds = 2\nthreshold = 55\n'
    'density = 4000\ncall_rate = "1/min"\nduration = "2min"',
    "two observers": 'region = "block.gpkg"\ndensity = 1500\nsigma = 15\ntruncation = 30\ng0 = 0.5\ng0_second = 0.4\n'
    '[design]\nlayout = "parallel"\ncount = 12',
    "a resistance": TRAPS + 'resistance = "costs.gpkg"',
}


def write_layers(folder):
    def lattice(side, spacing, start):
        return shapely.points(start + spacing * np.indices((side, side)).reshape(2, -1).T)

    river = shapely.LineString([(0, 0), (3000, 0), (3000, 150), (0, 150)])
    layers = {
        "block": [shapely.box(0, 0, 1400, 1400)],
        "traps": lattice(8, 130, 245),
        "fence": [shapely.LineString([(700, 0), (700, 1100)])],
        "costs": [shapely.box(x, 0, x + 350, 1400) for x in range(0, 1400, 350)],
        "river": [river],
        "banks": [river.interpolate(at) for at in range(60, 6100, 130)],
        "array": lattice(3, 25, 0),
    }
    for name, shapes in layers.items():
        moved = shapely.transform(shapes, lambda xy: xy + np.array([400_000, 4_360_000]))
        columns = {"cost": [1, 3, 1, 3]} if name == "costs" else {}
        gpd.GeoDataFrame(columns, geometry=moved, crs="EPSG:25830").to_file(folder / f"{name}.gpkg")


def main(replicates=100, *kinds):
    print("| survey | surveys | relative bias of D | coverage | failures |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        write_layers(folder := Path(scratch))
        for kind in kinds or KINDS:
            method = 'tool = "distance"\noptions.key = "hn"' if kind == "two observers" else 'tool = "secr"'
            study = f'format = 1\nparameter = "D"\n[simulate]\n{KINDS[kind]}\n[[method]]\n{method}\n'
            (folder / "study.toml").write_text(study, encoding="utf-8")
            count = int(replicates) // (5 if kind == "a resistance" else 1)
            row = geocr.evaluate(folder, replicates=count, workers=1).tables["summary"].iloc[0]
            print(f"| {kind} | {count} | {row['Relative bias']} | {row['Coverage']} | {row['Failures']} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
