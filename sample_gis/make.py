"""Makes every GeoPackage of sample_gis with geocr design and geocr simulate.

python sample_gis/make.py FOLDER
"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

import geocr
from geocr.workflows.demo.roe_deer import zones

SPAIN, FRANCE = "EPSG:25830", "EPSG:2154"


def region(name: str, shape: shapely.Geometry, origin: tuple[int, int], crs: str = SPAIN) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame({"region": [name]}, geometry=[shapely.transform(shape, lambda xy: xy + origin)], crs=crs)


def laid_out(role: str, ground: gpd.GeoDataFrame, **options: Any) -> dict[str, Any]:
    return {"region": ground, role: geocr.design(region=ground, **options).layers[role]}


def forest_surveys() -> dict[str, dict[str, Any]]:
    """A search for scats along trails, and five years of cameras, in one forest with a lake."""
    edge = [(0, 1500), (1800, 0), (6500, 300), (9400, 2200), (9000, 6200), (5600, 7400), (3200, 6400), (500, 5600)]
    lake = shapely.Polygon([(4300, 3000), (5200, 2700), (5900, 3300), (5500, 4100), (4600, 4000)])
    shape, origin = shapely.Polygon(edge) - lake, (700_000, 4_715_000)
    forest, north = region("Forest", shape, origin), np.arange(0, 7500, 100)
    trails = [
        shapely.LineString(np.column_stack([east + 260 * np.sin(north / 520 + east) + 90 * np.sin(north / 190), north]))
        for east in range(900, 9000, 850)
    ]
    walked = shapely.transform(shapely.intersection(trails, shape.buffer(-250)), lambda xy: xy + origin)
    tracks = gpd.GeoDataFrame({"trap": [f"trail {letter}" for letter in "ABCDEFGHIJ"]}, geometry=walked, crs=SPAIN)
    return {
        "scats/survey": {"traps": tracks, "region": forest, "animals": 70, "pattern": "gradient", "contrast": 4}
        | {"lambda0": 0.8, "sigma": 350, "occasions": 3},
        "five_years/survey": laid_out("traps", forest, layout="grid", spacing=800)
        | {"animals": 120, "g0": 0.1, "sigma": 400, "occasions": 10, "years": "2021-2025", "phi": 0.7, "growth": 0.9},
    }


def recipes() -> dict[str, dict[str, Any]]:
    """The options of geocr simulate for each file."""
    outline = [(0, 400), (900, 0), (2700, 200), (3200, 1300), (2600, 2200), (1500, 1900), (400, 2300)]
    estate = region("Estate", shapely.Polygon(outline), (610_000, 4_690_000))
    hotspots = {"pattern": "hotspots", "hotspots": 3, "spread": 300, "contrast": 8, "animals": 600, "seed": 3}
    # 66 cells of 2.7 km, of which every other one has a camera site.
    cells = region("Cells", shapely.box(0, 0, 6 * 2700, 11 * 2700), (905_000, 6_585_000), FRANCE)
    cameras = laid_out("traps", cells, layout="alternate", spacing="2.7km")["traps"]
    jura = region("State space", shapely.box(*cameras.total_bounds).buffer(15_000, join_style="mitre"), (0, 0), FRANCE)
    wide = region("Gradient", shapely.box(0, 0, 2400, 1600), (615_000, 4_690_000))
    small = region("Hotspots", shapely.box(0, 0, 1500, 1000), (619_000, 4_690_000))
    return {
        **{f"roe_deer/{zone}": options for zone, options in zones().items()},
        "lynx_jura/survey": {"traps": cameras, "region": jura, "animals": 15}
        | {"lambda0": 0.03, "sigma": 8660, "occasions": 15},
        "lines/survey": laid_out("transects", estate, layout="parallel", count=16)
        | {"sigma": 35, "truncation": 90, **hotspots},
        "points/survey": laid_out("points", estate, layout="point-grid", spacing=300)
        | {"sigma": 55, "truncation": 140, **hotspots},
        "plots/survey": laid_out("plots", estate, layout="plots", count=60, plot_width=120) | hotspots,
        "neighbours/survey": laid_out("points", estate, layout="point-grid", spacing=350)
        | {"neighbours": 3, "animals": 600},
        "four_methods/gradient": laid_out("plots", wide, layout="plots", count=21, plot_width=240, plot_length=160)
        | {"pattern": "gradient", "contrast": 5, "animals": 1598},
        "four_methods/hotspots": laid_out("plots", small, layout="plots", count=19, plot_width=150, plot_length=100)
        | {"pattern": "hotspots", "hotspots": 4, "spread": 100, "contrast": 10, "animals": 870},
        **forest_surveys(),
    }


def make(folder: Path) -> None:
    for name, options in recipes().items():
        target = folder / f"{name}.gpkg"
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            geocr.simulate(**options).write(Path(scratch, "result"))
            shutil.copyfile(Path(scratch, "result", "survey.gpkg"), target)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    make(Path(sys.argv[1]))
