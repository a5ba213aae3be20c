"""Microphones and telemetry beside R's secr, on the same mesh. Needs the field data in ../shared/data.

    OMP_NUM_THREADS=1 python tests/benchmarks/calls_and_collars.py [CASE ...]

Both times are CPU seconds on one thread. geocr's is the best of three whole analyses, with the mesh and its checks.
secr's is one `secr.fit` on a ready mask of the same cells. For microphones it is given geocr's own first guess.
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geocr.methods.secr.analysis import analyse_secr
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.detectors import DETECTORS
from geocr.methods.secr.model.signal.simulate import simulate_signals
from geocr.methods.secr.model.signal.start import first_signal_values
from geocr.methods.secr.model.simulate import simulate_captures, traps_at
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.model.telemetry.simulate import simulate_telemetry
from geocr.methods.secr.options import SecrOptions
from geocr.tools.inputs import open_inputs, read_capture_survey
from geocr.workflows.simulation.populations import uniform_centres

HERE = Path(__file__).resolve().parent
DATA = HERE.parents[2] / "shared" / "data"


def stored(path, buffer, spacing, **more):
    options = SecrOptions(survey=DATA / path, **more)
    return (
        read_capture_survey(options, open_inputs(options)),
        options.specification(),
        Ground("buffer", buffer, spacing),
    )


def grid(side, spacing):
    return np.indices((side, side)).reshape(2, -1).T * float(spacing)


def sixteen_microphones():
    rng, xy, values = np.random.default_rng(1), grid(4, 50), {"beta0": 80, "beta1": -0.4, "sdS": 3}
    survey = simulate_signals(uniform_centres(xy, 130, 20e-4, rng), traps_at(xy, 1), "SS", values, 50, rng)
    return survey, Specification(DETECTORS["signal"], "SS", threshold=50), Ground("buffer", 130, 4)


def ten_collars(type):
    rng, xy, detection = np.random.default_rng(1), grid(6, 150), Detection("HHN", 0.08, 100)
    centres = uniform_centres(xy, 500, 0.6e-4, rng)
    survey = simulate_captures(centres, traps_at(xy, 5), detection, "proximity", rng)
    return (
        simulate_telemetry(survey, centres, detection, type, 10, 10, rng),
        Specification(detectfn="HHN"),
        Ground("buffer", 450, 40),
    )


OVENBIRD = partial(stored, "ovenbird_song", 200, 3, crs="local", detector="signal", threshold=52.5)
CASES = {
    "ovenbird-SS": partial(OVENBIRD, detectfn="SS"),
    "ovenbird-SSS": partial(OVENBIRD, detectfn="SSS"),
    "16-microphones": sixteen_microphones,
    "collared": partial(stored, "collared/survey.gpkg", 3000, 200, detectfn="HHN"),
    **{type: partial(ten_collars, type) for type in ("independent", "concurrent")},
}


def in_secr(survey, specification, mesh, density):
    """Its seconds, density and SE. A cell goes into its mask if half of it is inside."""
    (session,), size = survey.sessions, mesh.grid.cell
    own, fixes = session.captures, session.fixes
    captures = {
        "session": 1,
        "animal": session.animal_ids[own.animal],
        "occasion": own.occasion + 1,
        "trap": own.trap + 1,
    }
    places = {"traps": session.traps.xy, "mesh": mesh.grid.centres(mesh.row, mesh.column)[mesh.area >= size**2 / 2]}
    tables = {name: pd.DataFrame(xy, columns=["x", "y"]) for name, xy in places.items()}
    if fixes is None:
        tables["captures"] = pd.DataFrame(captures | {"signal": session.cues.signal})
        start = first_signal_values(survey, specification.function).values()
        settings = specification.detectfn, size, specification.threshold, density * 1e4, *start
    else:
        tables["captures"] = pd.DataFrame(captures)
        columns = {"session": 1, "animal": fixes.ids[fixes.animal], "occasion": 1}
        tables["fixes"] = pd.DataFrame(columns | {"x": fixes.xy[:, 0], "y": fixes.xy[:, 1]})
        settings = fixes.type, size, session.occasions
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        command = ["Rscript", str(HERE / "calls_and_collars.R"), folder, *map(str, settings)]
        return map(float, subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split()[-3:])


def main(names):
    print("| case | cells | geocr, s | secr, s | times faster | geocr's D (SE) | secr's |\n| --- |" + " --: |" * 6)
    for name in names or CASES:
        survey, specification, ground = CASES[name]()
        seconds = np.inf
        for _ in range(3):
            started = time.process_time()
            found = analyse_secr(survey, specification, ground)
            seconds = min(seconds, time.process_time() - started)
        mesh, ours = found.meshed.spaces[0].mesh, found.estimates[0]
        peer, density, se = in_secr(survey, specification, mesh, ours.estimate)
        times = f"{seconds:.2f} | {peer:.1f} | {peer / seconds:.0f}"
        densities = f"{1e6 * ours.estimate:.5g} ({1e6 * ours.se:.4g}) | {density:.5g} ({se:.4g})"
        print(f"| {name} | {len(mesh):,} | {times} | {densities} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
