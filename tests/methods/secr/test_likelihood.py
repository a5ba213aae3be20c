from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.tabulated import supports
from geocr.stats.optimise import information_at
from geocr.survey.captures import Captures, CaptureSurvey
from tests.methods.secr import brute_force
from tests.methods.secr.surveys import model_of, on_plain_engine, plain_survey, rich_survey, some_theta, specification

DETECTORS = ("proximity", "count", "multi")
FAMILIES = [
    *[(detector, "", {"detectfn": name}) for detector in DETECTORS for name in ("HN", "EX", "HR", "HHN", "HEX", "HHR")],
    *[
        (detector, models, options)
        for detector in ("proximity", "multi")
        for models, options in [
            ("g0~t sigma~T", {}),
            ("g0~b+B", {}),
            ("g0~bk*rain sigma~bk+b", {}),
            ("g0~h2+b sigma~h2", {}),
            ("g0~bait+B sigma~rain", {}),
            ("g0~height+bk z~bait", {"detectfn": "HR"}),
            ("g0~sex+bk sigma~sex", {"classes": "sex"}),
            ("g0~mass+h2 sigma~age", {"likelihood": "conditional"}),
            ("D~cover+s(x,y,k=5)", {"distribution": "binomial"}),
        ]
    ],
    ("count", "lambda0~bk+age", {"detectfn": "HEX"}),
]


def assert_right(model, theta):
    """The plain engine matches brute force, and the tabulated one, with either kind of support, matches that."""
    plain = Likelihood(on_plain_engine(model))
    value, gradient = plain.value_and_gradient(theta)
    assert value == pytest.approx(brute_force.log_likelihood(model, theta), abs=1e-8)
    for cost_of_whole_mesh in (np.inf, -np.inf):
        with patch.object(supports, "_ROW_TERM", cost_of_whole_mesh):
            tabulated = Likelihood(model)
            tabulated.refine(theta)
            assert not tabulated.refine(theta)
            assert tabulated.value(theta) == pytest.approx(value, abs=2e-3)
            exact = tabulated.value_and_gradient(theta)[1]
            np.testing.assert_allclose(exact, gradient, rtol=1e-4, atol=5e-3)
            for fast, slow in zip(tabulated.evaluate(theta), plain.evaluate(theta), strict=True):
                assert_same_sums(fast, slow)
            steps = 1e-5 * np.eye(len(theta))
            differences = [(tabulated.value(theta + step) - tabulated.value(theta - step)) / 2e-5 for step in steps]
            np.testing.assert_allclose(exact, differences, rtol=1e-5, atol=1e-5)


def assert_same_sums(fast, slow):
    assert (type(fast).__name__, type(slow).__name__) == ("TabulatedEvaluation", "PlainEvaluation")
    np.testing.assert_allclose(fast.seen, slow.seen, atol=1e-4)
    np.testing.assert_allclose(fast.class_probabilities(), slow.class_probabilities(), atol=1e-4)
    ours, theirs = (known.centres() for known in (fast, slow))
    np.testing.assert_allclose(ours.probability.toarray()[ours.row], theirs.probability.toarray(), atol=2e-4)


@pytest.mark.parametrize(("detector", "models", "options"), FAMILIES)
def test_the_engines_agree_with_each_other_and_with_brute_force(detector, models, options):
    model = model_of(rich_survey(detector), specification(models, detector=detector, **options))
    assert_right(model, some_theta(model))


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("models", ["", "g0~b"])
def test_with_even_effort_occasions_and_like_animals_collapse(detector, models):
    model = model_of(plain_survey(1, detector, side=3, density=2e-4), specification(models, detector=detector))
    assert Likelihood(model).evaluate(some_theta(model))[0].centres().probability.shape[0] < model.survey.animals
    assert_right(model, some_theta(model))


@pytest.mark.parametrize("options", [{}, {"likelihood": "conditional"}])
def test_sessions_with_their_own_traps_and_one_with_no_animals(options):
    first, second, third = rich_survey("multi", 3).sessions
    none = np.zeros(0, int)
    empty = replace(
        third,
        captures=Captures(none, none, none, none),
        animal_ids=third.animal_ids[:0],
        removed=third.removed[:0],
        animal_covariates=third.animal_covariates[:0],
    )
    models = "g0~session+bk " + ("sigma~snow+mass" if options else "sigma~snow D~Session+x")
    model = model_of(CaptureSurvey((first, empty, second), None), specification(models, detector="multi", **options))
    assert_right(model, some_theta(model))


@pytest.mark.parametrize("detectfn", ["HN", "EX", "HR"])
def test_an_animal_that_moved_thirty_sigmas_still_counts(detectfn):
    survey = plain_survey(2, side=8, density=0.3e-4)
    session = survey.sessions[0]
    captures = session.captures
    added = ([session.animals] * 2, [0, 1], [0, 63], [1, 1])
    columns = (captures.animal, captures.occasion, captures.trap, captures.count)
    session = replace(
        session,
        captures=Captures(*(np.append(old, new) for old, new in zip(columns, added, strict=True))),
        animal_ids=np.append(session.animal_ids, "wanderer"),
        removed=np.append(session.removed, False),
    )
    model = model_of(CaptureSurvey((session,), None), specification(detectfn=detectfn), buffer=150, spacing=30)
    assert_right(model, some_theta(model, sigma=33))


def test_sums_extend_when_sigma_moves_far():
    model = model_of(plain_survey(3, side=4), specification(), buffer=900)
    likelihood = Likelihood(model)
    for sigma in (40, 250, 25):
        theta = some_theta(model, sigma)
        likelihood.refine(theta)
        assert likelihood.value(theta) == pytest.approx(brute_force.log_likelihood(model, theta), abs=5e-3)


@pytest.mark.parametrize("detector", ["multi", "count"])
def test_a_far_ranging_class_on_merged_cells_and_in_blocks_matches_the_plain_engine(detector):
    survey = plain_survey(1, detector, side=3, density=1e-4)
    model = model_of(survey, specification("g0~bk sigma~h2", detector=detector), buffer=200, spacing=12)
    theta = some_theta(model)
    theta[model.detection.blocks["sigma"].at] = np.linalg.lstsq(
        np.unique(model.detection.blocks["sigma"].matrices[0], axis=0), np.log([25, 130])
    )[0]
    value, gradient = Likelihood(on_plain_engine(model)).value_and_gradient(theta)
    with patch.object(supports, "_MORE_BLOCKS", (0, 0)):
        merged = Likelihood(model)
        merged.refine(theta)
    (engine,) = merged.engines
    assert engine.places.wide.tolist() == [False, True] and len(engine.supports.blocks) == 4
    assert merged.value(theta) == pytest.approx(value, abs=0.02)
    exact = merged.value_and_gradient(theta)[1]
    np.testing.assert_allclose(exact, gradient, rtol=2e-3, atol=0.03)
    differences = [
        (merged.value(theta + step) - merged.value(theta - step)) / 2e-5 for step in 1e-5 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(exact, differences, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(merged.evaluate(theta)[0].centres().probability.sum(axis=1), 1)

    theta[model.detection.blocks["sigma"].at.stop - 1] = 0  # The classes are now alike.
    merged.refine(theta)
    assert not engine.places.wide.any()
    assert merged.value(theta) == pytest.approx(Likelihood(on_plain_engine(model)).value(theta), abs=2e-3)


def test_the_known_information_of_density_is_what_differences_give():
    model = model_of(rich_survey("multi"), specification("D~cover g0~b", detector="multi"))
    likelihood, theta = Likelihood(model), some_theta(model)
    arguments = likelihood.value_and_gradient, theta, likelihood.value_and_gradient(theta)[1]
    found = information_at(*arguments, likelihood.known_information(theta))
    np.testing.assert_allclose(found, information_at(*arguments), rtol=1e-4, atol=1e-3)
