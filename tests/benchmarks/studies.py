"""Times the sample studies, the gain from a second worker, and checks predicted CVs against simulated ones.

    python tests/benchmarks/studies.py [times] [speed-up] [cv] [lynx]

With no argument it runs the first three, in a few minutes. `lynx` takes several minutes more.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import shapely

import geocr

SAMPLES = Path(__file__).resolve().parents[2] / "sample_gis"
GRADIENT, HOTSPOTS, LYNX = "four_methods/gradient.toml", "four_methods/hotspots.toml", "lynx_jura/study.toml"

DESIGNS = {
    "grid, proximity": {"count": 49, "spacing": 1500, "density": 0.4, "g0": 0.1, "occasions": 20},
    "grid, multi-catch": {"count": 64, "spacing": 1000, "density": 1, "g0": 0.2, "occasions": 5, "detector": "multi"},
    "alternate cells, counts": {"layout": "alternate", "count": 33, "spacing": 1300, "density": 0.4}
    | {"lambda0": 0.1, "occasions": 15, "detector": "count"},
    "clusters, few detections": {"layout": "clusters", "count": 36, "spacing": 800, "density": 0.6}
    | {"g0": 0.05, "occasions": 10},
}


def evaluate(study, workers):
    """The whole command's seconds, and its result. No earlier run can be resumed."""
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "geocr", "evaluate", SAMPLES / study, "--workers", str(workers), "--json"]
        started = time.perf_counter()
        done = subprocess.run(command, env=os.environ | {"GEOCR_CACHE": cache}, capture_output=True, check=True)
        return time.perf_counter() - started, json.loads(done.stdout)


def time_studies(targets):
    print("| study | fits | seconds on two workers | target |\n| --- | --- | --- | --- |")
    for study, target in targets.items():
        seconds, result = evaluate(study, 2)
        print(f"| {study} | {result['fit']['fits']:,} | {seconds:.0f} | under {target} |", flush=True)


def speed_up():
    (one, first), (two, second) = evaluate(GRADIENT, 1), evaluate(GRADIENT, 2)
    fitting = first["fit"]["seconds"] / second["fit"]["seconds"]
    same = "yes" if first["estimates"] == second["estimates"] else "NO"
    print("| study | one worker (s) | two (s) | whole command | replicates alone | target | same results |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    print(f"| {GRADIENT} | {one:.1f} | {two:.1f} | {one / two:.2f}× | {fitting:.2f}× | 1.7× | {same} |")


def predicted_cv():
    region = gpd.GeoDataFrame(geometry=[shapely.box(400_000, 4_360_000, 414_000, 4_372_000)], crs="EPSG:25830")
    print("| design | animals | predicted CV | simulated CV | ratio | failed fits of 500 |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, options in DESIGNS.items():
        rows = {
            row.name: row for row in geocr.design(region=region, sigma=800, replicates=500, **options).outputs.estimates
        }
        predicted, simulated = rows["predicted_cv"].estimate, rows["cv"]
        print(
            f"| {name} | {rows['n'].estimate:.0f} | {predicted:.1%} | {simulated.estimate:.1%} ± {simulated.se:.1%} "
            f"| {predicted / simulated.estimate:.2f} | {rows['failures'].estimate} |",
            flush=True,
        )


PARTS = {
    "times": lambda: time_studies({GRADIENT: 120, HOTSPOTS: 120}),
    "speed-up": speed_up,
    "cv": predicted_cv,
    "lynx": lambda: time_studies({LYNX: 600}),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or ["times", "speed-up", "cv"]:
        PARTS[part]()
        print()
