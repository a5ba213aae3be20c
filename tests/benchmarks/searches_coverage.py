"""Bias and coverage of searches, from layers as a user would give them, with the automatic mesh.

python -m tests.benchmarks.searches_coverage [REPLICATES [SCENARIO...]]
"""

import sys
from collections import Counter
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.search.simulate import searched_traps, simulate_search
from geocr.methods.secr.options import SecrOptions
from geocr.methods.secr.tool import analyse
from geocr.parallel import one_blas_thread
from geocr.spatial.searched import as_searched
from geocr.tools.inputs import open_inputs, read_capture_survey
from tests.methods.secr.searches import CORNER, PLOTS

CRS, SIGMA, OCCASIONS = "EPSG:25830", 100.0, 4
# Detector, lambda0, and animals per km². Each finds about 60 animals.
SCENARIOS = {
    "polygon": ("polygon", 0.7, 80),
    "polygonX": ("polygonX", 0.7, 80),
    "transect": ("transect", 0.7, 35),
    "transectX": ("transectX", 0.7, 35),
    "gps": ("transect", 0.7, 35),
    "quadrats": ("polygon", 150, 40),
}


def ground_of(scenario, rng):
    """Shapes × occasions. The routes wind, and are new on every occasion."""
    if scenario == "quadrats":
        corners = 150 * np.indices((8, 8)).reshape(2, -1).T
        return np.repeat(shapely.box(*corners.T, *(corners + 10).T)[:, None], OCCASIONS, axis=1)
    if scenario.startswith("polygon"):
        return np.repeat(shapely.transform(PLOTS, lambda xy: 3.5 * xy)[:, None], OCCASIONS, axis=1)
    x = np.arange(0, 1500, 4.0)
    waves = 150 * np.sin(x / 150 + rng.uniform(0, 7, (3, OCCASIONS, 1))) + 400 * np.arange(3)[:, None, None]
    return shapely.linestrings(np.stack(np.broadcast_arrays(x, waves), axis=-1))


def as_logged(line, finds, rng):
    """With 5 m of error in each fix, and a pause of 60 fixes at each find."""
    xy = shapely.get_coordinates(line)
    nearest = np.square(xy - finds[:, None]).sum(axis=2).argmin(axis=1)
    xy = np.repeat(xy, 1 + 60 * np.bincount(nearest, minlength=len(xy)), axis=0)
    return shapely.LineString(xy + rng.normal(0, 5, xy.shape))


def replicate(scenario, seed):
    (detector, lambda0, density), rng = SCENARIOS[scenario], np.random.default_rng([seed, len(scenario)])
    shapes = shapely.transform(ground_of(scenario, rng), lambda xy: xy + CORNER)
    searched = np.frompyfunc(as_searched, 1, 1)(shapes)
    traps = replace(searched_traps(list(searched[:, 0]), OCCASIONS), searched=searched)
    low, high = np.reshape(shapely.total_bounds(shapes), (2, 2)) + 5 * SIGMA * np.array([[-1], [1]])
    centres = rng.uniform(low, high, (rng.poisson(density * np.prod(high - low) / 1e6), 2))
    session = simulate_search(centres, traps, Detection("HHN", lambda0, SIGMA), detector, rng).sessions[0]
    (capture, xy), own = session.located, session.captures
    trap, occasion = np.indices(shapes.shape).reshape(2, -1)
    if scenario == "gps":
        for at in zip(trap, occasion, strict=True):
            shapes[at] = as_logged(shapes[at], xy[((own.trap == at[0]) & (own.occasion == at[1]))[capture]], rng)
        xy = xy + rng.normal(0, 5, xy.shape)
    finds = {"animal": session.animal_ids[own.animal[capture]], "occasion": own.occasion[capture] + 1}
    options = SecrOptions(
        traps=gpd.GeoDataFrame({"trap": trap, "occasion": occasion + 1}, geometry=shapes.ravel(), crs=CRS),
        captures=gpd.GeoDataFrame(finds, geometry=shapely.points(xy), crs=CRS),
        detector=detector,
        simulations=99 * (seed % 4 == 0),
    )
    inputs = open_inputs(options)
    analysis = analyse(read_capture_survey(options, inputs), options, Ground())
    rows, truth = (
        {row.name: row for row in analysis.estimates},
        {"D": density / 1e6, "sigma": SIGMA, "lambda0": lambda0},
    )
    found = [
        (rows[name].estimate / value - 1, rows[name].lower < value < rows[name].upper) for name, value in truth.items()
    ]
    return found, session.animals, {notice.code for notice in [*inputs.notices, *analysis.warnings]}


if __name__ == "__main__":
    replicates = int([*sys.argv, 300][1])
    with one_blas_thread():
        for name in sys.argv[2:] or SCENARIOS:
            found, animals, codes = zip(*(replicate(name, seed) for seed in range(replicates)), strict=True)
            mean, error = np.mean(found, axis=0), np.std(found, axis=0) / replicates**0.5
            parts = [
                f"{what} {bias:+.1%} ± {se:.1%}, {covered:.1%}"
                for what, (bias, covered), (se, _) in zip(("D", "sigma", "lambda0"), mean, error, strict=True)
            ]
            warned = dict(Counter(code for own in codes for code in own))
            print(f"{name}, {np.mean(animals):.0f} animals:", "; ".join(parts), warned, flush=True)
