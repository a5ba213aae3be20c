"""secr and closed beside the figures of R's secr in pins.json."""

import json
from pathlib import Path

import pytest
from pytest import approx

import geocr
from tests.agreement.cases import secr_cases, voles
from tests.quantities.rows import at_points, log_wald, numbers, row

NAMES = list(json.loads(Path(__file__).with_name("pins.json").read_text(encoding="utf-8"))["secr"])

LOOSER = {
    # Only here do the cells differ: secr follows the fence by whole cells, and geocr cuts them.
    "fenced-count": (1e-3, 3e-3),
    # geocr interpolates the detection function from a table, which shows where its shoulder is steep.
    "deer-HR": (1e-3, 1e-2),
    "deer-multi-HHR": (1e-3, 5e-3),
    # secr's esa is the harmonic mean over the detected animals, and geocr's the mean over the classes by their shares.
    "deer-sex": (5e-4, 2e-3),
}


@pytest.fixture(scope="module")
def cases(samples):
    return secr_cases(samples)


@pytest.fixture(scope="module", params=NAMES)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def result(cases, name):
    return geocr.secr(**cases[name])


def tolerances(name):
    """Of estimates, and of SEs and limits."""
    return LOOSER.get(name, (1e-4, 1e-3))


def in_geocrs_terms(pin, name):
    if name == "deer-gradient" and pin["name"] == "N":
        # Under a density model, region.N gives N × s for a log-scale SE of s. geocr gives the log-normal's SE.
        figures = log_wald(pin["estimate"], pin["se"] / pin["estimate"])
        return pin | dict(zip(["estimate", "se", "lower", "upper"], figures, strict=True))
    if name == "deer-sex" and pin["name"] == "D":
        # secr's predict repeats the whole population's density in each class's table.
        return pin | {"group": {}}
    if name == "lynx-binomial" and pin["name"] == "N_realised":
        # region.N warns that its variance does not apply to a binomial n.
        return {key: pin[key] for key in ("name", "estimate")}
    return pin


def test_every_case_is_pinned(cases):
    assert list(cases) == NAMES


def test_estimates(result, name, pins, assert_rows):
    assert_rows(result, [in_geocrs_terms(pin, name) for pin in pins["secr"][name]["estimates"]], *tolerances(name))


def test_coefficients(result, name, pins):
    pinned = sorted((pin["estimate"], pin["se"]) for pin in pins["secr"][name]["coefficients"])
    found = result.tables["coefficients"].sort_values("estimate")
    (estimates, errors), (tolerance, error_tolerance) = zip(*pinned, strict=True), tolerances(name)
    assert found["estimate"].tolist() == approx(estimates, abs=tolerance)
    assert found["se"].tolist() == approx(errors, rel=error_tolerance)


def test_likelihood_and_aic(result, name, pins):
    pinned = pins["secr"][name]["fit"]
    assert {key: result.fit[key] for key in pinned} == approx(pinned, abs=0.01)


def test_the_map_of_a_density_model(cases, pins):
    raster = geocr.secr(**cases["deer-gradient"]).rasters["density"]
    for pin in pins["secr"]["deer-gradient"]["map"]:
        found = [
            at_points(raster, band, [(pin["x"], pin["y"])]).item() for band in ("estimate", "SE", "lower", "upper")
        ]
        assert found == approx([pin[key] for key in ("estimate", "se", "lower", "upper")], rel=1e-3)


def test_the_realised_number_is_as_uncertain_under_either_distribution(cases, pins):
    """Either way its error is that of n / Pr(detected), whose variance does not depend on how N arose."""
    [poisson] = [pin for pin in pins["secr"]["lynx-HN"]["estimates"] if pin["name"] == "N_realised"]
    assert numbers(geocr.secr(**cases["lynx-binomial"]), "N_realised")[1] == approx(poisson["se"], rel=0.05)


def test_closed_population_models_and_closure_tests(pins, assert_rows):
    pinned = pins["closed"]
    result = geocr.closed(histories=voles(), model=[*pinned["models"], "jackknife", "chao"])
    # closedN rounds its figures, and its jackknife differs a little: see docs/closed.md.
    assert_rows(result, pinned["estimates"], 1e-3, 1e-3)
    found = {each["model"]: each for each in result.fit["models"]}
    for model, figures in pinned["models"].items():
        assert {key: found[model][key] for key in figures} == approx(figures, abs=0.01), model


@pytest.mark.parametrize(("method", "options"), [("loglinear", {}), ("bayes", {"chains": 2, "draws": 400})])
def test_closure_tests_are_the_same_for_every_method(pins, assert_rows, method, options):
    result = geocr.closed(histories=voles(), method=method, model="M0", **options)
    assert_rows(result, [pin for pin in pins["closed"]["estimates"] if pin["name"] == "closure"], 1e-5, 1e-5)


@pytest.mark.parametrize("survey", ["deer-HHN", "lynx-HN"])
def test_mean_maximum_distance_moved(cases, pins, survey):
    result = geocr.closed(**{role: cases[survey][role] for role in ("traps", "captures", "sessions")}, model="M0")
    assert row(result, "mmdm")["estimate"] == approx(pins["mmdm"][survey])
