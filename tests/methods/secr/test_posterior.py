from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse, special, stats
from scipy.spatial.distance import cdist

from geocr.errors import InputError
from geocr.methods.secr.ground import Ground, region_areas
from geocr.methods.secr.model.bayes.centre_maps import map_centres
from geocr.methods.secr.model.bayes.centres import abundance_in
from geocr.methods.secr.model.bayes.fit import Request, sample_model
from geocr.methods.secr.model.bayes.marginal import Marginal
from geocr.methods.secr.model.bayes.parameters import Parameters
from geocr.methods.secr.model.bayes.table import tabulate
from geocr.methods.secr.model.coefficients import DetectionModel, SecrModel
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.simulate import simulate_captures, traps_at
from geocr.methods.secr.model.specification import Specification, parse_models
from geocr.methods.secr.model.start import starting_values
from geocr.stats.bayes import target
from geocr.stats.bayes.abundance import Abundance
from geocr.stats.bayes.sampler import Sampling
from geocr.survey.captures import CaptureSurvey
from tests.methods.secr.calibration import SPACE, XY, ranks

MESH, OCCASIONS, LIMIT = SPACE.mesh, 4, 60


def survey_of(animals, seed):
    rng = np.random.default_rng(seed)
    return simulate_captures(
        rng.choice(MESH.xy, animals), traps_at(XY, OCCASIONS), Detection("HN", 0.25, 60), "proximity", rng
    )


def model_of(survey, *formulas, **more):
    specification = Specification(formulas=parse_models(formulas), **more)
    return SecrModel(DetectionModel(survey, specification), [MESH] * len(survey.sessions))


@pytest.fixture(scope="module")
def small():
    """A fit, and its posterior over g0 × sigma × N by direct quadrature, using none of the engine."""
    survey = survey_of(20, 3)
    session = survey.sessions[0]
    counts = np.zeros((session.animals, len(XY)))
    np.add.at(counts, (session.captures.animal, session.captures.trap), 1)
    g0, sigma, every = (np.arange(60) + 0.5) / 60, np.linspace(21, 159, 70), np.arange(session.animals, LIMIT + 1)
    p = g0[:, None, None, None] * np.exp(-(cdist(XY, MESH.xy) ** 2) / (2 * sigma[:, None, None] ** 2))
    log_never = OCCASIONS * np.log1p(-p).sum(axis=2)
    histories = np.exp(counts @ special.logit(p) + log_never[:, :, None])
    missed = every - session.animals
    ways = special.gammaln(every + 1) - special.gammaln(missed + 1)
    log_likelihood = (
        np.log(histories.mean(-1)).sum(-1)[..., None] + ways + missed * np.log(np.exp(log_never).mean(-1))[..., None]
    )
    mass = special.softmax(log_likelihood + stats.beta.logpdf(g0, 2, 3)[:, None, None])
    request = Request(["g0=beta(2,3)", "sigma=uniform(20,160)"], LIMIT, Sampling(effective=2000))
    return {
        "fit": sample_model(model_of(survey), request),
        "mass": mass,
        "grid": {"g0": g0[:, None, None], "sigma": sigma[:, None], "N": every},
        "log_likelihood": log_likelihood,
        "missed": missed,
        "detected_cells": histories / histories.sum(-1, keepdims=True),
        "missed_cells": special.softmax(log_never, axis=-1),
    }


def moments(mass, values):
    mean = (mass * values).sum()
    return mean, np.sqrt((mass * (values - mean) ** 2).sum())


def count_moments(small, inside):
    """Of the number of centres in the cells `inside`."""
    each, other = small["detected_cells"] @ inside, (small["missed_cells"] @ inside)[..., None]
    mean, between = moments(small["mass"], each.sum(-1)[..., None] + small["missed"] * other)
    within = (each * (1 - each)).sum(-1)[..., None] + small["missed"] * other * (1 - other)
    return mean, np.sqrt(between**2 + (small["mass"] * within).sum())


@pytest.mark.parametrize("name", ["N", "g0", "sigma"])
def test_the_sampler_agrees_with_quadrature(small, name):
    mean, sd = moments(small["mass"], small["grid"][name])
    found = small["fit"].posterior.estimate(name, 0.95)
    assert abs(found.estimate - mean) < 3.3 * sd / np.sqrt(found.extra["ess"])
    assert found.se == pytest.approx(sd, rel=0.05)


def test_pd_agrees_with_quadrature(small):
    _, sd = moments(small["mass"], -2 * small["log_likelihood"])
    assert small["fit"].dic()[1] == pytest.approx(sd**2 / 2, rel=0.15)


def test_counts_in_regions_and_pixels_agree_with_quadrature(small):
    fit, west = small["fit"], MESH.xy[:, 0] < 100
    mean, sd = count_moments(small, west)
    halves = {"west": shapely.box(-150, -150, 100, 450), "east": shapely.box(100, -150, 450, 450)}
    counts = abundance_in(fit, region_areas(halves, Ground(), [SPACE], ())[0], np.random.default_rng(1))[:, 0]
    assert np.array_equal(counts[0], fit.posterior.draws["N"])
    assert np.array_equal(counts[0], counts[1] + counts[2])
    assert (counts[1].mean(), counts[1].std()) == pytest.approx((mean, sd), rel=0.04)
    (found,), *_ = map_centres(fit, [{0: sparse.csr_array(np.column_stack([west, ~west]) * 1.0)}])
    assert (found.mean[0], found.sd[0]) == pytest.approx((mean, sd), rel=0.06)
    assert found.mean.sum() == pytest.approx(fit.posterior.draws["N"].mean())


def test_ground_beyond_the_state_space_is_filled_at_the_fitted_density(small):
    fit, twin = small["fit"], shapely.box(1000, 0, 1600, 600)
    counts = abundance_in(fit, region_areas({"twin": twin}, Ground(), [SPACE], ())[0], np.random.default_rng(1))[1]
    total = fit.posterior.draws["N"]
    assert counts.mean() == pytest.approx(total.mean() + 1, rel=0.03)
    assert counts.var() == pytest.approx(total.var() + 2 * (total.mean() + 1), rel=0.1)


def test_simulation_based_calibration():
    rng = np.random.default_rng(1)
    found = np.array([ranks(detector, rng) for detector in ("proximity", "count", "multi") * 4])
    assert min(stats.kstest(column, "uniform").pvalue for column in found.T) > 0.005


@pytest.fixture(scope="module")
def elaborate():
    """Two sessions, three classes, a response, a trap covariate and a density surface."""
    sessions = []
    for number in (1, 2):
        session = survey_of(30, number).sessions[0]
        traps = replace(session.traps, covariates=pd.DataFrame({"height": 900.0 + 7 * np.arange(len(XY))}))
        ages = pd.DataFrame({"age": np.resize(["old", "young", None, "prime"], session.animals)})
        sessions.append(replace(session, name=str(number), traps=traps, animal_covariates=ages))
    return model_of(CaptureSurvey(tuple(sessions), None), "g0~b+height", "sigma~age", "D~x+session", classes="age")


def test_gradient_matches_differences(elaborate):
    parameters, likelihood = Parameters(elaborate, ["theta=uniform(0,90000)"]), Likelihood(elaborate)
    theta = starting_values(likelihood) + np.linspace(-0.2, 0.2, elaborate.size)
    theta[elaborate.density.at.start] = 0
    values = parameters.values(theta)
    assert parameters.theta(values[None])[0] == pytest.approx(theta)
    marginal = Marginal(parameters, Abundance(elaborate.survey.animals, 90), likelihood)
    marginal.refine(values[None])
    steps = 1e-5 * np.diag(values)
    differences = (marginal.log_likelihood(values + steps) - marginal.log_likelihood(values - steps))[:, 0] / 2e-5
    assert marginal.gradient(values[None])[0] * values == pytest.approx(differences, abs=1e-4)


def test_priors_are_for_the_baseline_and_for_covariates_in_their_own_units(elaborate):
    parameters = Parameters(elaborate, [])
    values = {p.name: 0.0 for p in parameters.all} | {"pmix.prime": 0.5, "pmix.young": 0.2}
    values |= {"g0": 0.2, "g0.b": 1.0, "g0.height": 0.01, "sigma": 50.0, "sigma.age[young]": np.log(2)}
    theta, blocks = parameters.theta(np.array([list(values.values())]))[0], elaborate.detection.blocks
    frame = pd.DataFrame({"b": [0.0, 1.0], "height": [952.5, 1052.5], "age": ["old", "young"]})
    assert blocks["g0"].matrix(frame) @ theta[blocks["g0"].at] == pytest.approx(special.logit(0.2) + np.array([0, 2]))
    assert np.exp(blocks["sigma"].matrix(frame) @ theta[blocks["sigma"].at]) == pytest.approx([50, 100])
    assert np.exp(elaborate.detection.log_shares(theta)) == pytest.approx([0.4, 0.5, 0.1])


def test_the_table_is_the_likelihood_inside_it_and_beyond(small):
    marginal, rng = small["fit"].marginal, np.random.default_rng(2)
    model = target.BayesianModel(
        marginal.parameters.priors, marginal.log_likelihood, np.array([0.3, 60]), marginal.gradient
    )
    table = tabulate(marginal, target.Target(model).modes(), rng)
    values = table.ball.values_at(np.vstack([rng.normal(0, 0.2, (40, 2)), rng.uniform(-1.3, 1.3, (60, 2))]))
    exact = marginal.log_likelihood(values)
    error, fall = np.abs(table.log_likelihood(values) - exact).max(axis=1), exact[:, 0].max() - exact[:, 0]
    assert error[fall < 5].max() < 0.01
    assert error[fall < 12].max() < 0.2
    assert not error[np.linalg.norm(table.ball.places_of(values), axis=1) > 1].any()
    assert table.holds(values[:40])
    assert not replace(table, series=1.001 * table.series).holds(values[:40])


def test_latent_classes_cannot_swap_names():
    parameters = Parameters(model_of(survey_of(20, 3), "g0~h2", "sigma~h2"), [])
    assert {p.name: p.prior.lower for p in parameters.all if "h2" in p.name} == {"g0.h2[2]": 0, "sigma.h2[2]": -np.inf}


@pytest.mark.parametrize(
    ("priors", "max_n", "message"),
    [
        (["sigma=uniform(0,9)", "theta=uniform(0,9)"], None, "same thing twice"),
        (["lambda0=gamma(1,1)"], None, "Choose from: g0, sigma"),
        (["psi=beta(1,2)"], None, "needs max_n="),
        (["N=uniform(0,5)"], None, "allows no abundance"),
        (["sigma=uniform(0,0.5)"], None, "sigma is in metres"),
        ([], 3, "Raise it"),
    ],
)
def test_contradictory_requests_are_refused(priors, max_n, message):
    with pytest.raises(InputError, match=message):
        sample_model(model_of(survey_of(20, 3)), Request(priors, max_n))
