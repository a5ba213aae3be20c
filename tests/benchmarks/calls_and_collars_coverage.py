"""Bias and coverage of SECR with microphones and with telemetry, on the automatic mesh.

python tests/benchmarks/calls_and_collars_coverage.py [REPLICATES [SCENARIO ...]]
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np

from geocr.errors import FitError
from geocr.methods.secr.analysis import analyse_secr
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.detectors import DETECTORS
from geocr.methods.secr.model.signal.calls import CallRate, animals_from_calls
from geocr.methods.secr.model.signal.simulate import earshot, simulate_signals
from geocr.methods.secr.model.simulate import simulate_captures, traps_at
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.model.telemetry.simulate import simulate_telemetry
from geocr.methods.secr.model.telemetry_checks import check_collars
from geocr.readers.captures.telemetry_thinning import INTERVALS, Tracks
from geocr.workflows.simulation.populations import uniform_centres

SIGNALS = {"SS": {"beta0": 80, "beta1": -0.3, "sdS": 3}, "SSS": {"beta0": 102, "beta1": -0.12, "sdS": 3}}


def grid(side, spacing):
    return np.indices((side, side)).reshape(2, -1).T * float(spacing)


def calls(detectfn, each, rng):
    """Four microphones 30 m apart, and 15 calls a hectare. With `each`, an animal makes that many from one place."""
    xy, values, density = grid(2, 30), SIGNALS[detectfn], 15e-4
    places = uniform_centres(xy, earshot(detectfn, values, 50), density / (each or 1), rng)
    if each:
        places = np.repeat(places, rng.poisson(each, len(places)), axis=0)
    survey = simulate_signals(places, traps_at(xy, 1), detectfn, values, 50, rng)
    survey = replace(survey, sessions=(replace(survey.sessions[0], covariates={"duration": 1.0}),))
    found = analyse_secr(survey, Specification(DETECTORS["signal"], detectfn, threshold=50), Ground())
    if not each:
        return found.estimates, {"D": density, **values}, found.warnings
    rate = CallRate(each * rng.lognormal(0, 0.1), 0.1 * each)
    animals = animals_from_calls(found.estimates, found.fit.sessions, rate, 0.95)
    return found.estimates + animals, {"D": density, "D_animals": density / each}, found.warnings


def collars(type, rng, fixes=15, correlation=0.0, thin=True, detectfn="HN"):
    """49 traps 150 m apart, five occasions, 0.6 animals a hectare, and ten collars. Dependent fixes are hourly."""
    xy, density = grid(7, 150), 0.6e-4
    detection = Detection(detectfn, 0.08, 100) if detectfn == "HN" else Detection(detectfn, 0.15, 70)
    centres = uniform_centres(xy, 1000, density, rng)
    survey = simulate_captures(centres, traps_at(xy, 5), detection, "proximity", rng)
    if type:
        survey = simulate_telemetry(survey, centres, detection, type, 10, fixes, rng, correlation)
    if type and thin:
        own = survey.sessions[0].fixes
        tracks = Tracks(own.animal, 3600.0 * np.arange(len(own.animal)), own.xy)
        kept = own.take(tracks.thinned(tracks.independent_interval(INTERVALS)))
        survey = replace(survey, sessions=(replace(survey.sessions[0], fixes=kept),))
    found = analyse_secr(survey, Specification(detectfn=detectfn), Ground())
    truth = {"D": density, "sigma": detection.sigma, "g0": detection.intercept}
    return found.estimates, truth, found.warnings + check_collars(found.fit, 0.95)[1]


SCENARIOS = {
    "none": partial(collars, None),
    "dependent": partial(collars, "dependent"),
    "independent": partial(collars, "independent"),
    "concurrent": partial(collars, "concurrent"),
    "exponential": partial(collars, "dependent", detectfn="EX"),
    "autocorrelated": partial(collars, "dependent", fixes=720, correlation=np.exp(-1 / 12)),
    "not-thinned": partial(collars, "dependent", fixes=720, correlation=np.exp(-1 / 12), thin=False),
    "SS": partial(calls, "SS", 0),
    "SSS": partial(calls, "SSS", 0),
    "call-rate": partial(calls, "SS", 3),
}


def main(replicates=300, *names):
    print(
        "| scenario | estimate | bias | its SE | CV | coverage | failed | warnings |\n| --- | --- |"
        + " --: |" * 5
        + " --- |"
    )
    for name in names or SCENARIOS:
        rows, codes = [], []
        for seed in range(int(replicates)):
            try:
                estimates, truth, warnings = SCENARIOS[name](np.random.default_rng([seed, *name.encode()]))
            except FitError:
                continue
            found = {row.name: row for row in estimates}
            rows.append(
                [
                    (found[key].estimate / true, (found[key].lower or -np.inf) <= true <= (found[key].upper or np.inf))
                    for key, true in truth.items()
                ]
            )
            codes += [notice.code for notice in warnings]
        warned = ", ".join(f"{code} {codes.count(code)}" for code in sorted(set(codes)))
        for key, (ratio, covered) in zip(truth, np.transpose(rows, (1, 2, 0)), strict=True):
            bias = f"{ratio.mean() - 1:+.1%} | {ratio.std() / len(ratio) ** 0.5:.1%}"
            figures = f"{bias} | {ratio.std():.0%} | {covered.mean():.1%}"
            print(f"| {name} | {key} | {figures} | {int(replicates) - len(rows)} | {warned} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
