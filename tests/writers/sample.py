"""A small invented result that uses every kind of output."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocr.estimates import Estimate, Notice
from geocr.outputs import Chart, InputRecord, Layer, Map, Outputs, Raster, Section, Style, Table
from geocr.result import Result
from geocr.survey.grid import Grid

CRS = "EPSG:32630"
WEST, NORTH = 405_000.0, 4_366_000.0


def sample_outputs(crs=CRS, text="north"):
    """`text` stands wherever a user's words can reach."""
    rng = np.random.default_rng(1)
    grid = Grid(WEST, NORTH, 100.0, 30, 40)
    row, column = np.indices((30, 40))
    inside = np.hypot((row - 14.5) / 15, (column - 19.5) / 20) < 1
    density = np.where(inside, 1 + column / 10, np.nan)
    xy = np.array([(WEST + 1000 + 400 * i, NORTH - 900 - 400 * j) for i in range(6) for j in range(4)])
    centres = xy[::3] + rng.normal(0, 150, (8, 2))
    halves = [shapely.box(WEST, NORTH - y - 1500, WEST + 4000, NORTH - y) for y in (0, 1500)]

    def frame(geometry, **columns):
        return gpd.GeoDataFrame(columns, geometry=list(geometry), crs=crs)

    def curve(figure):
        axes = figure.subplots()
        axes.bar([text, "south"], [3, 500], label=text)
        axes.set(title=text, yscale="log")
        axes.legend()

    traps = frame(shapely.points(xy), trap=[f"T{i}" for i in range(24)], detections=rng.poisson(2, 24) ** 2)
    return Outputs(
        title=f"Roe deer, {text}",
        headline=f"Density in {text} is 2.95 per km² (95% interval 2.1 to 4.2).",
        crs=crs,
        estimates=[
            Estimate("D", 2.95, 0.53, 2.1, 4.2, "1/km2"),
            Estimate("N", np.float64(27.8), 5.0, 19.8, float("inf")),
            Estimate("N", 14.0, float("nan"), group={"region": text}),
            Estimate("sigma", 310.0, 21.0, 271.0, 354.0, "m", {"sex": "F"}),
            Estimate("chi_square", 3.2, extra={"p_value": 0.36}),
        ],
        fit={"converged": np.True_, "aic": 212.5, "dic": float("nan"), "seconds": 0.1, "gradient": np.zeros(2)},
        warnings=[Notice("few-recaptures", f"Only 9 recaptures were made in {text}, so the estimate is imprecise.")],
        inputs=[InputRecord("traps", "traps.csv", "0" * 64)],
        rasters=[Raster("density", "Density", grid, {"estimate": density, "SE": density / 5}, "1/km2")],
        layers=[
            Layer("traps", "Traps", traps, Style("samplers", "detections")),
            Layer("centres", "Activity centres", frame(shapely.points(centres)), Style("centres")),
            Layer(
                "ranges",
                "95% regions",
                frame(shapely.buffer(shapely.points(centres), 200, quad_segs=4)),
                Style("shade"),
            ),
            Layer("movements", "Movements", frame([shapely.LineString(xy[:6])]), Style("lines")),
            Layer(
                "regions",
                f"Regions of {text}",
                frame(halves, region=[text, "south"], **{f"N {text}": [14.0, 13.8]}),
                Style("choropleth", f"N {text}", "region"),
            ),
            Layer("edge", "State space", frame([shapely.union_all(halves)]), Style("outline")),
        ],
        sections=[
            Section(
                f"Density in {text}",
                [
                    f"The survey of {text} was simulated.",
                    Map(
                        "density", f"Density in {text}.", "density", ["edge", "ranges", "movements", "traps", "centres"]
                    ),
                    Map("regions", "Abundance by region.", None, ["regions", "traps"]),
                    Chart("counts", "Counts.", curve),
                    Table("models", "Models.", pd.DataFrame({"model": [text, "HN"], "aic": [2212.54, 2214.1]})),
                ],
            )
        ],
        citations=["Efford, M. G. (2004) Density estimation in live-trapping studies. Oikos 106: 598–610."],
        files={"notes/readme.txt": lambda path: path.write_text("simulated")},
    )


def sample_result(outputs=None, **files):
    options = {"level": 0.95, "density_unit": "km2", "buffer": 1000.0, "model": ("g0~b",), "classes": None}
    return Result("secr", files | options, outputs or sample_outputs(), sources=files)
