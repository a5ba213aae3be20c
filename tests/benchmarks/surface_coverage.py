"""How often the intervals of `density-surface` and `distance` cover the true abundance, from evenly spaced lines.

python tests/benchmarks/surface_coverage.py [SURVEYS [SEED]]

Each survey has a new population and a new random start. Lines run across a rectangle, and the strips hold 30% of it.
The mapped trees are used if ../shared/data is beside the checkout.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import geopandas
import numpy as np

from geocr.methods.distance.analysis import analyse_distance
from geocr.methods.distance.analysis_surface import analyse_surface
from geocr.methods.distance.choice import DistanceSettings
from geocr.parallel import one_blas_thread
from geocr.survey.transects import Cells, Detections, Samplers, Segments, Strata, TransectSurvey

TREES = Path(__file__).resolve().parents[3] / "shared" / "data" / "trees" / "population.gpkg"
SPACING, TRUNCATION, SIGMA, SEGMENT, PIXEL = 100, 15, 8, 31.25, 25
SETTINGS = DistanceSettings(key="hn", truncation=TRUNCATION)


def clumps(count, spread, size, rng):
    """A Thomas process of about 2,000 animals, wrapped around the edges."""
    centres = np.repeat(rng.random((count, 2)) * size, rng.poisson(2000 / count, count), axis=0)
    return (centres + rng.normal(0, spread, centres.shape)) % size


def hill(size, rng):
    xy = rng.random((6000, 2)) * size
    return xy[rng.random(len(xy)) < 0.1 + 0.9 * np.exp(-((xy / size - 0.4) ** 2).sum(axis=1) / 0.1)]


def populations():
    """By name: the rectangle's size, and the function that gives the animals."""
    found = {
        "a smooth hill, 15 lines": ((1500, 500), hill),
        "60 clumps with an SD of 8 m, 15 lines": ((1500, 1000), partial(clumps, 60, 8)),
        "40 clumps with an SD of 25 m, 15 lines": ((1500, 1000), partial(clumps, 40, 25)),
        "15 clumps with an SD of 25 m, 8 lines": ((800, 500), partial(clumps, 15, 25)),
    }
    if TREES.exists():
        trees = geopandas.read_file(TREES, layer="population").get_coordinates().to_numpy()
        found["3,604 mapped trees, 10 lines"] = (1000, 500), lambda size, rng: trees - trees.min(axis=0)
    return found


def surveyed(xy, size, rng):
    """The survey and its segments. A strip that runs off one side comes back on the other."""
    lines, along, start = size[0] // SPACING, round(size[1] / SEGMENT), rng.random() * SPACING
    line = np.round((xy[:, 0] - start) / SPACING).astype(int)
    distance = np.abs(xy[:, 0] - start - line * SPACING)
    seen = (distance < TRUNCATION) & (rng.random(len(xy)) < np.exp(-0.5 * (distance / SIGMA) ** 2))
    line, step = line[seen] % lines, np.minimum(xy[seen, 1] // SEGMENT, along - 1).astype(int)
    samplers = Samplers(np.arange(lines).astype(str), np.zeros(lines, int), np.full(lines, float(size[1])))
    survey = TransectSurvey("line", Strata.single(size[0] * size[1]), samplers, Detections(line, distance[seen]))
    sampler, place = np.divmod(np.arange(lines * along), along)
    middles = np.c_[start + sampler * SPACING, (place + 0.5) * SEGMENT]
    return survey, Segments(sampler.astype(str), sampler, np.full(len(sampler), SEGMENT), middles, line * along + step)


def cells_of(size):
    xy = (np.indices((size[0] // PIXEL, size[1] // PIXEL)).reshape(2, -1).T + 0.5) * PIXEL
    return Cells(xy, np.full(len(xy), PIXEL**2.0))


def main(surveys=200, seed=1):
    print("| population | bias | SE over RMSE | covered | `distance`, R2 | `distance`, O2 |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for number, (name, (size, populate)) in enumerate(populations().items()):
        rng, cells, rows = np.random.default_rng([seed, number]), cells_of(size), []
        for _ in range(surveys):
            xy = populate(np.array(size), rng)
            survey, segments = surveyed(xy, size, rng)
            found = [analyse_surface(survey, segments, cells, {}, SETTINGS).find("N")]
            found += [analyse_distance(survey, replace(SETTINGS, variance=each)).find("N") for each in ("R2", "O2")]
            covered = [each.lower <= len(xy) <= each.upper for each in found]
            rows.append([found[0].estimate / len(xy) - 1, found[0].se / len(xy), *covered])
        error, se, *covered = np.array(rows).T
        shares = " | ".join(f"{each.mean():.1%}" for each in covered)
        print(f"| {name} | {error.mean():+.1%} | {np.sqrt(se @ se / (error @ error)):.2f} | {shares} |", flush=True)


if __name__ == "__main__":
    with one_blas_thread():
        main(*map(int, sys.argv[1:]))
