"""Bias and coverage of `geocr secr`, on its automatic mesh, with barriers, a resistance and rivers.

    python -m tests.benchmarks.paths_coverage [SITE=REPLICATES ...]

The sites are those of tests/methods/secr/landscapes.py. Centres lie anywhere, and not on the mesh. The first 30
are also fitted with straight lines. A resistance's true distances come from a mesh about twice as fine as the
fitted one.
"""

import sys
from collections import defaultdict

import numpy as np

from geocr.errors import GeocrError
from geocr.methods.secr.analysis import analyse_secr
from tests.methods.secr.landscapes import BARRIERS, RESISTANCE, RIVER, SIGMA
from tests.methods.secr.surveys import specification

SITES = {"barriers": (BARRIERS, 100), "resistance": (RESISTANCE, 100), "river": (RIVER, 100)}
_STRAIGHT = 30


def fitted(site, survey, straight):
    """Each estimate with its true value."""
    formulas = "" if straight or site.alpha is None else "resistance~z"
    ground = site.ground(paths="straight", covariates=[]) if straight else site.ground()
    analysis = analyse_secr(survey, specification(formulas, detectfn="HHN"), ground)
    truth = {"D": site.density / (1e6 if site.rivers is None else 1e3), "sigma": SIGMA}
    if resistance := analysis.fit.model.specification.resistance:
        truth |= {"resistance": site.alpha, "sigma": SIGMA * np.exp(-site.alpha * resistance.landscape.typical["z"])}
    return [(row, truth[row.name]) for row in analysis.estimates if row.name in truth]


def study(name, replicates):
    site, found, failures = SITES[name][0], defaultdict(list), 0
    for seed in range(replicates):
        survey = site.survey(1000 + seed)
        for way in ("paths", "straight") if seed < _STRAIGHT else ("paths",):
            try:
                for row, truth in fitted(site, survey, way == "straight"):
                    found[way, row.name].append((row.estimate / truth - 1, row.lower <= truth <= row.upper))
            except GeocrError:
                failures += 1
    print(f"{name}: {replicates} surveys, {failures} fits failed")
    for (way, quantity), pairs in found.items():
        errors, covered = np.array(pairs).T
        spread = errors.std(ddof=1) / np.sqrt(len(errors))
        print(
            f"  {way:9}{quantity:11}bias {errors.mean():+.1%} ± {spread:.1%}, coverage {covered.mean():.0%}", flush=True
        )


if __name__ == "__main__":
    asked = dict(word.split("=") for word in sys.argv[1:]) or {name: count for name, (_, count) in SITES.items()}
    for name, count in asked.items():
        study(name, int(count))
