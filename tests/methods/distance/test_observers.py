"""Two observers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.special import expit

import geocr
from geocr.errors import FitError, InputError
from geocr.methods.distance.analysis import analyse_distance, choose
from geocr.methods.distance.choice import DistanceSettings
from geocr.methods.distance.model.simulate import two_observers
from tests.methods.distance.surveys import UNITS, boxes, codes, lines, message, points, survey_of, value


def simulated(rng, animals=900, kind="line"):
    """Of the animals within 50 m, 30% are missed on the line."""
    distance = 50 * rng.random(animals) ** (1 if kind == "line" else 0.5)
    seen_by = two_observers(np.exp(-0.5 * (distance / 22) ** 2), (0.5, 0.4), rng)
    seen = seen_by.any(axis=1)
    return survey_of(distance[seen], kind, 20, 500.0, sampler=rng.integers(20, size=seen.sum()), seen_by=seen_by[seen])


FOUND = simulated(np.random.default_rng(2)).detections
WIDE = pd.DataFrame({"transect": FOUND.sampler, "distance_m": FOUND.distance, "Area": 1.0, "Effort": 0.5})
WIDE[["observer1", "observer2"]] = FOUND.seen_by.astype(int)
LONG = pd.concat(
    [WIDE.assign(object=WIDE.index, observer=side, detected=WIDE[f"observer{side}"]) for side in (1, 2)]
).drop(columns=["observer1", "observer2"])
SETTINGS = DistanceSettings(key="hn", truncation=50, observers="independent")


def analysed(frame=LONG, **options):
    usual = {"key": "hn", "truncation": 50, "observers": "independent", "survey_type": "line"}
    return geocr.distance(flatfile=frame, **UNITS | usual | options)


@pytest.mark.parametrize(("observers", "kind"), [("independent", "line"), ("trial", "line"), ("independent", "point")])
def test_density_is_recovered_when_three_in_ten_are_missed_on_the_line(observers, kind):
    rng, truth = np.random.default_rng(1), 900 / (1e4 * (100 if kind == "line" else np.pi * 2500))
    surveys = [simulated(rng, rng.poisson(900), kind) for _ in range(60)]
    rows = [analyse_distance(each, replace(SETTINGS, observers=observers)).find("D") for each in surveys]
    assert np.mean([row.estimate for row in rows]) == pytest.approx(truth, rel=0.06)
    assert np.mean([row.lower < truth < row.upper for row in rows]) > 0.87
    alone = [analyse_distance(each, replace(SETTINGS, observers=None)).find("D").estimate for each in surveys[:20]]
    assert np.mean(alone) == pytest.approx(0.7 * truth, rel=0.06)


def test_with_nothing_but_observers_it_is_petersens_estimate():
    first, second = FOUND.seen_by.sum(axis=0)
    both = FOUND.seen_by.all(axis=1).sum()
    for options in ({"model": "p~observer"}, {"model": "p~1", "observers": "trial"}):
        result = analysed(key=None, independence="full", **options)
        assert value(result, "N").estimate == pytest.approx(first * second / both)
    assert value(result, "p0").se == pytest.approx(np.sqrt(both * (second - both) / second**3), rel=1e-4)


@pytest.mark.parametrize("kind", ["line", "point"])
def test_full_independence_integrates_the_logistic_curves_and_has_the_right_slopes(kind):
    survey = simulated(np.random.default_rng(3), kind=kind)
    settings = replace(SETTINGS, independence="full", left_truncation=5, p_formulas=("p~distance*observer",))
    fit = choose(survey, settings).fit
    a, b, c, d = fit.design.to_raw @ fit.beta
    ring = (lambda x: x) if kind == "point" else (lambda x: 1)
    area = quad(lambda x: (1 - expit(-a - b * x) * expit(-a - c - (b + d) * x)) * ring(x), 5, 50)[0]
    assert fit.mean_p == pytest.approx(area / quad(ring, 5, 50)[0])
    moved = [replace(fit, maximum=fit.maximum._replace(at=fit.beta + step)) for step in 1e-6 * np.eye(4)]
    assert fit.inverse_p_slopes[0] == pytest.approx([(1 / m.p[0] - 1 / fit.p[0]) / 1e-6 for m in moved], abs=1e-4)


def test_every_layout_gives_one_answer():
    expected = value(analysed(WIDE), "N")
    named = LONG.assign(observer=LONG.observer.map({1: "front", 2: "back"}))
    blank = LONG.assign(distance_m=LONG.distance_m.where(LONG.detected == 1))
    restarting = LONG.assign(object=WIDE.groupby("transect").cumcount())
    for frame in (LONG, named, blank, restarting, LONG[LONG.detected == 1].drop(columns="detected")):
        result = analysed(frame)
        assert (value(result, "N").estimate, value(result, "N").se) == pytest.approx((expected.estimate, expected.se))
        assert not codes(result)
    assert value(analysed(named, observers="trial"), "N").estimate == pytest.approx(
        value(analysed(observers="trial"), "N").estimate
    )


def test_layers_give_the_same_and_a_surface_too():
    along = np.random.default_rng(1).uniform(0, 500, len(WIDE))[LONG.object]
    seen = points(
        *np.c_[50 + 100 * LONG.transect + LONG.distance_m, along],
        **LONG[["transect", "object", "observer", "detected"]].to_dict("list"),
    )
    transects = lines(*([(x, 0), (x, 500)] for x in range(50, 2000, 100)), transect=range(20))
    survey = {"transects": transects, "observations": seen, "region": boxes((0, 0, 2000, 500))}
    survey |= {"key": "hn", "truncation": 50, "observers": "independent"}
    surface = geocr.density_surface(**survey, model="D~1", family="poisson", pixel=250)
    for result in (geocr.distance(**survey), surface):
        assert value(result, "N").estimate == pytest.approx(value(analysed(), "N").estimate, rel=1e-5)
        assert {"observer_curves", "observer_duplicates"} <= {
            getattr(block, "name", "") for each in result.outputs.sections for block in each.blocks
        }


@pytest.mark.parametrize("observers", ["independent", "trial"])
def test_the_bootstrap_agrees_with_the_formula(observers):
    p = value(analysed(observers=observers, bootstrap=200, workers=1), "p")
    assert p.se == pytest.approx(p.extra["analytic_se"], rel=0.25)


def test_full_independence_is_doubted_where_both_miss_the_same_animals():
    result = analysed(independence="full")
    assert {"observers-dependent", "option-unused"} <= codes(result)
    assert value(result, "N").upper < 900


def test_a_level_with_no_duplicates_is_named():
    frame = WIDE.assign(sea=np.where((WIDE.index < 12) & (WIDE.observer1 != WIDE.observer2), "rough", "calm"))
    with pytest.raises(FitError, match="both observers where sea is rough"):
        analysed(frame, model="p~sea")
    assert "sea is rough" in message(analysed(frame, model=["p~sea", "p~1"]), "model-not-fitted")


def test_a_mistyped_pair_is_named():
    frame = LONG.reset_index(drop=True)
    frame.loc[np.flatnonzero(FOUND.seen_by.all(axis=1))[0], "object"] = 9999
    assert "9999" in message(analysed(frame), "unpaired-object")


@pytest.mark.parametrize(
    ("frame", "options", "said"),
    [
        (LONG, {"observers": None}, "observers"),
        (LONG.drop(columns="object"), {}, "which observer detected what"),
        (LONG.assign(observer=np.arange(len(LONG)) % 3), {}, "must name two observers"),
        (pd.concat([LONG, LONG[:1]]), {}, "earlier row for the object"),
        (WIDE, {"independence": "full", "model": "sigma~stratum"}, "no sigma"),
        (WIDE, {"observers": None, "model": "p~distance"}, "observers"),
        (WIDE, {"model": "p~wind"}, "wind, which is not known"),
    ],
)
def test_what_cannot_be_paired_or_fitted_is_refused(frame, options, said):
    with pytest.raises(InputError, match=said):
        analysed(frame, **options)
