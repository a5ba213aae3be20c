"""The speed of searches, in CPU seconds.

python -m tests.benchmarks.searches peer DATA [SURVEY...]   beside R's secr, on the same mesh; DATA holds the surveys
python -m tests.benchmarks.searches log KM [OPTION...]      `geocr secr` on a simulated GPX log of that length
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocr.methods.secr.analysis import analyse_secr
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.search.simulate import searched_traps, simulate_search
from geocr.methods.secr.options import SecrOptions
from geocr.result import read_result
from geocr.spatial.mesh import buffer_points
from geocr.spatial.searched import as_searched, footprint
from geocr.tools.inputs import open_inputs, read_capture_survey

# Detector, buffer and spacing.
SURVEYS = {
    "scat_plots": ("polygon", 120, 12),
    "horned_lizard": ("polygonX", 75, 7.5),
    "scat_routes": ("transect", 190, 20),
}
CRS, CORNER = "EPSG:25830", np.array([450_000.0, 4_400_000.0])


def beside_secr(data, name):
    detector, buffer, spacing = SURVEYS[name]
    options = SecrOptions(survey=str(Path(data, name, "survey.gpkg")), detector=detector)
    survey, times = read_capture_survey(options, open_inputs(options)), []
    for _ in range(3):
        started = time.process_time()
        analysis = analyse_secr(survey, options.specification(), Ground("buffer", buffer, spacing))
        times.append(time.process_time() - started)
    session, mesh = survey.sessions[0], analysis.meshed.spaces[0].mesh
    (capture, xy), own, origin = session.located, session.captures, survey.trap_xy.min(axis=0)

    def table(xy, **columns):
        return pd.DataFrame(columns | dict(zip("xy", (xy - origin).T, strict=True)))

    with tempfile.TemporaryDirectory() as folder:
        ground = [table(one.paths[0], trap=at) for at, one in enumerate(session.traps.grounds, 1)]
        pd.concat(ground).to_csv(f"{folder}/ground.csv", index=False)
        finds = table(xy, session=1, animal=own.animal[capture] + 1, occasion=own.occasion[capture] + 1)
        finds.to_csv(f"{folder}/finds.csv", index=False)
        table(mesh.xy).to_csv(f"{folder}/mesh.csv", index=False)
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), folder, detector, str(spacing)]
        seconds, *theirs = map(float, subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split())
    ours = {row.name: row for row in analysis.estimates}
    print(f"{name}: {len(mesh):,} cells, {min(times):.3f} s against {seconds:.1f} s, {seconds / min(times):.0f} times")
    found = 1e6 * ours["D"].estimate, ours["lambda0"].estimate, ours["sigma"].estimate, ours["sigma"].se
    print("  D, lambda0, sigma, its SE:", np.round(found, 3), "secr, and its SE by wide steps:", np.round(theirs, 3))


def write_log(folder, kilometres, sigma, rng):
    """Winding walks of 10 km, a fix every 5 m with 3 m of error, over 10 days. 500 km find about 200 animals."""
    walks, side = int(kilometres / 10), 1000 * (2 * kilometres) ** 0.5
    heading = rng.uniform(0, 7, (walks, 1)) + np.cumsum(rng.normal(0, 0.05, (walks, 2000)), axis=1)
    routes = np.cumsum(5 * np.stack([np.cos(heading), np.sin(heading)], axis=2), axis=1)
    routes += CORNER + rng.uniform(0, side, (walks, 1, 2))
    traps = searched_traps([as_searched(shapely.LineString(route)) for route in routes], 10)
    traps = replace(traps, effort=1.0 * (np.arange(walks)[:, None] % 10 == np.arange(10)))
    ground = buffer_points(footprint(traps), 5 * sigma)
    density = 200 / 500_000 / (2.1 * sigma)
    low, high = np.reshape(ground.bounds, (2, 2))
    centres = rng.uniform(low, high, (rng.poisson(density * np.prod(high - low)), 2))
    session = simulate_search(centres, traps, Detection("HHN", 2, sigma), "transect", rng).sessions[0]
    with Path(folder, "traps.gpx").open("w") as file:
        file.write('<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">')
        for number, route in enumerate(routes):
            fixes = gpd.GeoSeries.from_xy(*(route + rng.normal(0, 3, route.shape)).T, crs=CRS).to_crs(4326)
            stamp = f"<time>2024-05-{1 + number % 10:02}T09:00:00Z</time>"
            points = "".join(
                f'<trkpt lat="{y:.6f}" lon="{x:.6f}">{stamp}</trkpt>' for x, y in shapely.get_coordinates(fixes)
            )
            file.write(f"<trk><name>walk {number}</name><trkseg>{points}</trkseg></trk>")
        file.write("</gpx>")
    (capture, xy), own = session.located, session.captures
    finds = {
        "animal": session.animal_ids[own.animal[capture]],
        "date": [f"2024-05-{1 + day:02}" for day in own.occasion[capture]],
    }
    gpd.GeoDataFrame(finds, geometry=shapely.points(xy + rng.normal(0, 3, xy.shape)), crs=CRS).to_file(
        f"{folder}/captures.gpkg"
    )
    return density


def track_log(kilometres, *options):
    """Sigma is 300 m, or the variable SIGMA. The time is the whole command's, maps and report included."""
    sigma = float(os.environ.get("SIGMA", 300))
    with tempfile.TemporaryDirectory() as folder:
        density = write_log(folder, float(kilometres), sigma, np.random.default_rng(1))
        command = [
            sys.executable,
            "-m",
            "geocr",
            "secr",
            folder,
            "--timezone",
            "UTC",
            "--out",
            f"{folder}/out",
            *options,
        ]
        _, status, used = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        print(
            f"{kilometres} km, sigma {sigma:g} m: {used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss / 1000:.0f} MB"
        )
        if not status:
            result = read_result(f"{folder}/out")
            fit, row = result.fit, result.estimates.iloc[0]
            print(f"  {fit['observations']} animals, {fit['cells']:,} cells, fitted in {fit['seconds']:.1f} s")
            print(
                f"  D {row.estimate:.3f} ± {row.se:.3f}, truly {1e6 * density:.3f};",
                [one.code for one in result.warnings],
            )


if __name__ == "__main__":
    if sys.argv[1] == "peer":
        for survey in sys.argv[3:] or SURVEYS:
            beside_secr(sys.argv[2], survey)
    else:
        track_log(*sys.argv[2:])
