"""Bias and coverage of density from two observers who together miss 30% of the animals on the line.

python tests/benchmarks/observers_coverage.py [SURVEYS]

The observers detect 50% and 40% on the line, and what hides an animal from one hides it from both. Twenty lines have
900 animals on average within 50 m, and sigma is 22 m.
"""

import sys
from dataclasses import replace

import numpy as np

from geocr.methods.distance.analysis import analyse_distance
from geocr.methods.distance.choice import DistanceSettings
from geocr.methods.distance.model.simulate import two_observers
from geocr.parallel import one_blas_thread
from geocr.survey.transects import Detections, Samplers, Strata, TransectSurvey

ANIMALS, LINES = 900, Samplers(np.arange(20).astype(str), np.zeros(20, int), np.full(20, 500.0))
ONE = DistanceSettings(key="hn", truncation=50)
ANALYSES = {
    "taken as one observer": ONE,
    "independent, point": replace(ONE, observers="independent"),
    "trial, point": replace(ONE, observers="trial"),
    "independent, full": replace(ONE, observers="independent", independence="full"),
}


def surveyed(rng):
    distance = rng.uniform(0, 50, rng.poisson(ANIMALS))
    seen_by = two_observers(np.exp(-0.5 * (distance / 22) ** 2), (0.5, 0.4), rng)
    seen = seen_by.any(axis=1)
    found = Detections(rng.integers(20, size=seen.sum()), distance[seen], seen_by=seen_by[seen])
    return TransectSurvey("line", Strata.single(1e6), LINES, found)


def main(count=500):
    rng = np.random.default_rng(1)
    surveys = [surveyed(rng) for _ in range(count)]
    print("| analysis | bias | covered |\n| --- | ---: | ---: |")
    for name, settings in ANALYSES.items():
        rows = [analyse_distance(survey, settings).find("N") for survey in surveys]
        bias = np.mean([row.estimate for row in rows]) / ANIMALS - 1
        print(
            f"| {name} | {bias:+.1%} | {np.mean([row.lower < ANIMALS < row.upper for row in rows]):.1%} |", flush=True
        )


if __name__ == "__main__":
    with one_blas_thread():
        main(*map(int, sys.argv[1:]))
