"""Open populations: coverage by simulation, and speed in CPU time.

python -m tests.benchmarks.open coverage [REPLICATES]
python -m tests.benchmarks.open large [BVN|BVE|static]
python -m tests.benchmarks.open peer FOLDER      the ovenbirds' folder; needs R's openCR
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import geocr
from geocr.errors import FitError
from geocr.methods.open import tool, tool_survival
from geocr.methods.open.analysis import analyse_open
from geocr.methods.open.model.simulate import Dynamics, survey_population
from geocr.methods.secr.ground import Ground
from geocr.parallel import one_blas_thread
from geocr.readers.over_time import read_repeated_survey
from geocr.survey.captures import Captures, CaptureSurvey, Session
from geocr.tools.inputs import capture_settings, open_inputs
from geocr.tools.method import Setting
from tests.methods.open import surveys

REGION = shapely.box(-100, -100, 600, 600)
STATIC, MOVING = Dynamics(0.7, 0.9), Dynamics(0.7, 0.9, "BVN", 70)
SCENARIOS = {
    "secr-open, static": (STATIC, {"detectfn": "HHN"}),
    "secr-open, BVN": (MOVING, {"detectfn": "HHN", "movement": "BVN"}),
    "secr-open, BVN fitted as static": (MOVING, {"detectfn": "HHN"}),
    "survival, cjs": (STATIC, {"type": "cjs"}),
    "survival, js": (STATIC, {"type": "js"}),
}


def without_space(animals, rng):
    """Every animal that is alive is caught with a chance of a half, at one trap."""
    traps, sessions = surveys.grid(1, occasions=1), []
    for year, alive in zip(surveys.YEARS, animals.alive.T, strict=True):
        ids = animals.ids[alive & (rng.random(len(alive)) < 0.5)]
        captures = Captures(np.arange(len(ids)), *np.zeros((2, len(ids)), int), np.ones(len(ids), int))
        sessions.append(Session(str(year), traps, captures, ids, np.zeros(len(ids), bool)))
    return CaptureSurvey(tuple(sessions), None)


def trial(seed, dynamics, values):
    rng, is_spatial = np.random.default_rng(seed), "type" not in values
    animals = surveys.population(rng, dynamics, per_km2=100 if is_spatial else 50)
    method, last = (tool if is_spatial else tool_survival).TOOL, {"session": str(surveys.YEARS[-1])}
    if is_spatial:
        survey = survey_population(animals, surveys.grid(), surveys.DETECTION, "proximity", rng)
        number = shapely.contains_xy(REGION, animals.centres[:, -1]).sum()
    else:
        survey, number = without_space(animals, rng), animals.alive[:, -1].sum()
    found = method.estimator.estimate(survey, method.validate(values), Setting(None, REGION))
    truths = [("phi", {}, 0.7), ("lambda", {}, 0.9), ("move_a", {}, dynamics.move_a)]
    truths += [("D", last, 1e-4 * 0.9**5), ("N_realised", last, number)]
    rows = [
        {
            "name": name,
            "bias": row.estimate / truth - 1,
            "covered": row.se is not None and row.lower <= truth <= row.upper,
        }
        for name, group, truth in truths
        for row in found.estimates
        if (row.name, row.group) == (name, group)
    ]
    return rows + [{"name": f"warning {notice.code}"} for notice in found.warnings]


def coverage(replicates=200, only=""):
    for label, (dynamics, values) in SCENARIOS.items():
        if only not in label:
            continue
        rows, failures = [], 0
        for seed in range(int(replicates)):
            try:
                rows += trial(seed, dynamics, values)
            except FitError:
                failures += 1
        table = pd.DataFrame(rows).astype({"covered": float}).groupby("name", sort=False)
        print(f"\n{label}: {failures} failures\n{table.mean().round(3).assign(count=table.size())}", flush=True)


def large(movement="BVN"):
    """Ten years, about 500 animals and 10,000 cells, from tables to written files."""
    dynamics = Dynamics(0.7, 0.97, *((movement, 70) if movement != "static" else ()))
    found = surveys.survey(
        1, dynamics, traps=surveys.grid(10, occasions=5), per_km2=135, years=range(2015, 2025), span=900
    )
    started = time.process_time()
    result = geocr.secr_open(**surveys.tables(found), detectfn="HHN", movement=movement, buffer=500, spacing=18.3)
    with tempfile.TemporaryDirectory() as folder:
        result.write(Path(folder) / "out")
    print(result.estimates.head(6).to_string())
    print(
        f"{result.fit['observations']} animals, {result.fit['cells']} cells: {time.process_time() - started:.1f} s, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"
    )


def peer(folder):
    """From tables in memory to estimates with SEs. geocr's time includes its checks of the mesh and of movement."""
    files = {name: str(Path(folder) / f"{name}.csv") for name in ("traps", "captures", "sessions")}
    for movement, buffer, spacing in (("static", 300, 25), ("BVN", 400, 50)):
        options = tool.TOOL.validate(
            files | {"crs": "local", "detector": "multi", "detectfn": "HHN", "movement": movement}
        )
        survey, schedule = read_repeated_survey(open_inputs(options), capture_settings(options), options.timing)
        times = []
        for _ in range(5):
            started = time.process_time()
            analyse_open(survey, schedule, options.specification(), Ground("buffer", buffer, spacing))
            times.append(time.process_time() - started)
        command = ["Rscript", Path(__file__).with_suffix(".R"), folder, movement, str(spacing), str(buffer)]
        theirs = float(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[1])
        own = np.median(times)
        print(f"{movement}: geocr {own:.3f} s, openCR {theirs:.1f} s, {theirs / own:.0f} times", flush=True)


if __name__ == "__main__":
    with one_blas_thread():
        {"coverage": coverage, "large": large, "peer": peer}[sys.argv[1]](*sys.argv[2:])
