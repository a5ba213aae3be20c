"""`geocr secr` beside R's secr, where that is installed. Needs the field data in ../shared/data.

    python tests/benchmarks/secr.py [CASE ...]

geocr's time is `fit.seconds` of a fresh command: the best of five. secr's is `secr.fit` alone on a ready mask of the
same cells, with two threads: the best of up to three, with or without `maxdistance` at five sigmas, whichever wins.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from geocr.cli.commands import command_for
from geocr.tools.catalogue import load
from geocr.tools.inputs import open_inputs, read_capture_survey

HERE = Path(__file__).resolve().parent
DATA = HERE.parents[2] / "shared" / "data"


def tables(name):
    return f"--traps {name}/traps.csv --captures {name}/captures.csv"


POSSUM = "possum/survey.gpkg --detector multi --buffer 300 --spacing 20"
BEARS = f"{tables('blackbear')} --habitat blackbear/GSMboundary.shp --crs EPSG:26917 --buffer 6km --spacing 500"
GRID = "--crs EPSG:32613 --buffer 7km --spacing 750"
# Each case's options, and whether secr runs it too.
CASES = {
    "demo": (
        "--traps density_demo/trap.txt --captures density_demo/capt.txt --crs local --detector multi --buffer 100 "
        "--spacing 7.5",
        True,
    ),
    "possum": (POSSUM, True),
    "blackbear": (f"{BEARS} --region blackbear/GSMboundary.shp", True),
    "blackbear-bk": (f"{BEARS} --model g0~bk", True),
    "orongorongo-forest": (
        f"{tables('orongorongo')} --habitat orongorongo/forest.shp --crs EPSG:27200 --detector multi --buffer 120 "
        "--spacing 10 --covariate forest=orongorongo/forest.shp --model D~forest",
        True,
    ),
    "grid-400": (f"{tables('grid_400')} {GRID}", True),
    "grid-4000": (f"{tables('grid_4000')} {GRID}", False),
    "norway": (
        f"{tables('wolverine_norway')} --habitat wolverine_norway/habitat.tif --crs local --shape habitat --spacing "
        "3km",
        False,
    ),
}


def run(*command):
    """Standard output, seconds and peak megabytes."""
    started = time.perf_counter()
    child = subprocess.Popen(command, cwd=DATA, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    printed = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = status
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return printed, time.perf_counter() - started, usage.ru_maxrss / 1024


def geocr(*words):
    return run(sys.executable, "-m", "geocr", *words)


def export(words, folder):
    """Write the survey and its mesh for R. A cell goes into secr's mask if half of it is inside."""
    given = command_for("secr").make_context("secr", list(words)).params
    options = load("secr").validate({k: v for k, v in given.items() if v not in (None, (), False)})
    inputs = open_inputs(options)
    survey, ground = read_capture_survey(options, inputs), options.ground(inputs)
    mesh = ground.spaces(ground.outlines(survey, options.buffer), options.spacing, None)[0][0].mesh
    xy = mesh.grid.centres(mesh.row, mesh.column)
    cells = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], **mesh.covariates})
    cells[mesh.area >= options.spacing**2 / 2].to_csv(folder / "mesh.csv", index=False)
    pd.DataFrame(survey.sessions[0].traps.xy, columns=["x", "y"]).to_csv(folder / "traps.csv", index=False)
    rows = [
        np.column_stack([np.full(len(c), number), c.animal, c.occasion, c.trap]) + 1
        for number, c in enumerate(session.captures for session in survey.sessions)
    ]
    captures = pd.DataFrame(np.concatenate(rows), columns=["session", "animal", "occasion", "trap"])
    captures.to_csv(folder / "captures.csv", index=False)
    return options


def secr_seconds(words, sigma):
    with tempfile.TemporaryDirectory() as folder:
        options = export(words, Path(folder))
        settings = options.detector, str(options.spacing), str(sigma), *options.model
        _, default, cut, _ = run("Rscript", str(HERE / "secr.R"), folder, *settings)[0].split()[-4:]
    print(f"secr took {default} s by default, and {cut} s with maxdistance", file=sys.stderr)
    return min(float(default), float(cut))


def main(names):
    os.chdir(DATA)
    try:
        loading = min(run("Rscript", "-e", "suppressMessages(library(secr))")[1] for _ in range(2))
    except (OSError, RuntimeError):
        loading = None
    print("| case | cells | geocr, s | secr, s | times faster | geocr's peak memory, MB | N |")
    print("| --- | --: | --: | --: | --: | --: | --: |")
    for name in names or CASES:
        words, compared = CASES[name][0].split(), CASES[name][1] and loading
        runs = [geocr("secr", *words, "--json") for _ in range(5)]
        results = [json.loads(printed) for printed, _, _ in runs]
        seconds = min(result["fit"]["seconds"] for result in results)
        value = {row["name"]: row["estimate"] for row in reversed(results[0]["estimates"])}
        peer = secr_seconds(words, value["sigma"]) if compared else None
        beside = f"{peer:.2f} | {peer / seconds:.0f}" if peer else "not run | "
        cells, memory = results[0]["fit"]["cells"], max(peak for _, _, peak in runs)
        print(f"| {name} | {cells:,} | {seconds:.3f} | {beside} | {memory:.0f} | {value['N']:,.0f} |", flush=True)
    if loading:
        print(f"\nR's library(secr) alone takes {loading:.1f} s.")


if __name__ == "__main__":
    main(sys.argv[1:])
