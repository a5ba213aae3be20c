import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import geocr
from geocr.stats.model_average import aicc, average_limit
from geocr.workflows.compare.candidates import parse_candidate
from tests.methods.closed.surveys import codes, only, trapping

SURVEY = trapping()
MESH = {"buffer": 300, "spacing": 40}


@pytest.fixture(scope="module")
def fits():
    return {"flat": geocr.secr(**SURVEY, **MESH), "trend": geocr.secr(**SURVEY, **MESH, model="D~x")}


def weights_of(results, criterion=lambda fit: fit["aic"]):
    support = np.exp([(criterion(results[0].fit) - criterion(result.fit)) / 2 for result in results])
    return support / support.sum()


def test_average_estimate_and_map_by_hand(fits):
    result, weights = geocr.compare(fits), weights_of(list(fits.values()))
    assert 0.1 < weights[0] < 0.9
    values, errors = np.array([(only(fit, "D").estimate, only(fit, "D").se) for fit in fits.values()]).T
    mean = weights @ values
    row = only(result, "D")
    assert (row.estimate, row.se) == pytest.approx((mean, math.sqrt(weights @ (errors**2 + (values - mean) ** 2))))
    assert only(result, "N").estimate == pytest.approx(weights @ [only(fit, "N").estimate for fit in fits.values()])
    flat, trend, averaged = (next(iter(r.rasters["density"].bands.values())) for r in (*fits.values(), result))
    np.testing.assert_allclose(averaged, weights[0] * flat + weights[1] * trend)


def test_results_held_in_memory_are_saved_with_the_comparison(tmp_path):
    result = geocr.compare(geocr.schnabel(**SURVEY), geocr.closed(**SURVEY, model="M0"), out=tmp_path / "out")
    pd.testing.assert_frame_equal(geocr.run(tmp_path / "out").estimates, result.estimates)


def test_aicc_weights(fits):
    def corrected(fit):
        return fit["aic"] + 2 * fit["parameters"] * (fit["parameters"] + 1) / (
            fit["observations"] - fit["parameters"] - 1
        )

    expected = weights_of(list(fits.values()), corrected) @ [only(fit, "D").estimate for fit in fits.values()]
    assert only(geocr.compare(fits, criterion="aicc"), "D").estimate == pytest.approx(expected)
    assert math.isnan(aicc(100, 9, 10))


def test_averaged_limits_leave_one_tail_of_the_mixture():
    weights, values, sds = np.array([0.7, 0.3]), np.array([10.0, 20.0]), np.array([0.1, 0.3])
    for side in (-1, 1):
        limit = average_limit(weights, values, values * np.exp(side * 1.959964 * sds), 0.95, side)
        assert weights @ stats.lognorm.cdf(limit, sds, scale=values) == pytest.approx(0.5 + side * 0.475, abs=1e-6)
    limits = np.array([12, np.inf])
    assert average_limit(weights, values, limits, 0.95, 1) == np.inf
    assert average_limit(np.array([0.999, 0.001]), values, limits, 0.95, 1) == pytest.approx(12, rel=0.01)


def test_stored_results_in_other_units_give_the_same(fits, tmp_path):
    fits["flat"].write(tmp_path / "flat")
    geocr.secr(**SURVEY, **MESH, model="D~x", density_unit="ha", out=tmp_path / "trend")
    stored, held = geocr.compare([tmp_path / "flat", tmp_path / "trend" / "result.json"]), geocr.compare(fits)
    assert only(stored, "D").estimate == pytest.approx(only(held, "D").estimate)
    for name, band in held.rasters["density"].bands.items():
        np.testing.assert_allclose(stored.rasters["density"].bands[name], band, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"likelihood": "conditional"}, "differ in likelihood="),
        ({"captures": SURVEY["captures"][1:]}, "not of the same data"),
        ({"buffer": 60, "detectfn": "EX"}, "different meshes"),
    ],
)
def test_likelihoods_that_are_not_comparable_are_not_ranked(fits, change, reason):
    result = geocr.compare([fits["trend"], geocr.secr(**SURVEY | MESH | change)])
    assert result.fit["rankings"] == [] and not result.rasters
    assert any(notice.code == "not-comparable" and reason in notice.message for notice in result.warnings)


def test_ample_meshes_may_differ_but_their_abundances_are_not_averaged(fits):
    result = geocr.compare([fits["trend"], geocr.secr(**SURVEY, buffer=400, spacing=50)])
    assert len(result.fit["rankings"][0]) == 2 and "density" in result.rasters
    assert "abundance-not-averaged" in codes(result)


def test_a_model_given_twice_is_weighed_once(fits):
    result = geocr.compare([*fits.values(), fits["flat"]])
    assert "duplicate-model" in codes(result)
    assert only(result, "D").estimate == pytest.approx(only(geocr.compare(fits), "D").estimate)


def test_the_models_of_one_closed_result_are_averaged():
    closed = geocr.closed(**SURVEY, model=["M0", "Mb", "Mh", "chao"])
    table = closed.tables["models"].dropna(subset="weight")
    assert only(geocr.compare(closed), "N").estimate == pytest.approx(table["weight"] @ table["N"], rel=1e-3)


def test_one_run_fits_the_candidates_on_one_mesh():
    result = geocr.compare(**SURVEY, candidate=["g0 ~ 1", "--detectfn EX"])
    areas = result.tables["abundance_by_method"]["Area (km²)"]
    assert len(areas) == 3 and np.ptp(areas) < 1e-6


def test_methods_in_a_fence_beside_a_count_can_be_repeated(tmp_path):
    fence = gpd.GeoDataFrame(geometry=[shapely.box(399_750, 4_359_750, 400_750, 4_360_750)], crs=25830)
    result = geocr.compare(
        **SURVEY, habitat=fence, fenced=True, count=70, method="secr", candidate="closed M0", out=tmp_path / "out"
    )
    table = result.tables["density_by_method"].set_index("method")
    assert list(table.index) == ["SECR, ML", "Non-spatial, ML, M0, fenced area", "Independent count"]
    assert table["estimate"].iloc[-1] == pytest.approx(70)
    assert table["Interval holds the count"].iloc[:2].tolist() == ["yes", "no"]
    assert result.tables["abundance_by_method"]["Area (km²)"].tolist() == pytest.approx([1] * 3)
    assert geocr.read_result(tmp_path / "out" / "1-secr-ml").tool == "secr"
    pd.testing.assert_frame_equal(geocr.run(tmp_path / "out").estimates, result.estimates)


def test_a_density_shared_by_sessions_is_averaged_with_each_sessions_own():
    captures = pd.concat([trapping(seed)["captures"].assign(session=seed) for seed in (1, 2)])
    pair = [geocr.secr(**SURVEY | MESH | {"captures": captures}, model=model) for model in ("D~1", "D~session")]
    for name in ("D", "N"):
        expected = weights_of(pair) @ [only(pair[0], name).estimate, only(pair[1], name, session="2").estimate]
        assert only(geocr.compare(pair), name, session="2").estimate == pytest.approx(expected)


def test_methods_that_give_only_abundance():
    result = geocr.compare(**SURVEY, method="schnabel", count=70)
    assert only(result, "N", method="Schnabel").estimate == only(geocr.schnabel(**SURVEY), "N").estimate
    assert result.plots == ["abundance_forest"]


def test_a_candidate_is_written_as_on_the_command_line():
    found = parse_candidate("secr-bayes g0 ~ b + T --prior sigma=uniform(0, 90) --max-n=200 D~s(x, y)")
    assert found.tool == "secr-bayes"
    assert found.values == {"model": ["g0~b+T", "D~s(x,y)"], "prior": ["sigma=uniform(0,90)"], "max_n": "200"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give the result folders"),
        ({"method": "secr"}, "none was given"),
        (SURVEY | {"candidate": "closd"}, "is not a tool"),
        (SURVEY | {"candidate": "g0~b --traps other.csv"}, "all candidates share --traps"),
        (SURVEY | {"candidate": "g0~b --detectfn"}, "needs a value"),
        (SURVEY | {"method": "closed", "buffer": 100}, "use for buffer="),
        (SURVEY | {"method": "closed", "label": ["a", "b"]}, "one label= for each"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(geocr.InputError, match=message):
        geocr.compare(**options)


def test_intervals_of_different_levels_are_refused(fits):
    with pytest.raises(geocr.InputError, match="different levels"):
        geocr.compare([fits["flat"], geocr.schnabel(**SURVEY, level=0.9)])


@pytest.fixture(scope="module")
def sexed():
    captures = SURVEY["captures"]
    sex = np.array(["F", "M", "F", "F", None], object)[captures["animal"] % 5]
    return SURVEY | {"captures": captures.assign(sex=sex, remark="seen")}


@pytest.mark.parametrize("written", ["sigma~sex", "sigma~sex --classes sex"])
def test_a_model_with_classes_is_ranked_against_one_without(sexed, written):
    result = geocr.compare(**sexed, **MESH, candidate=["g0~1", written], label=["null", "sex"])
    same = geocr.compare(**sexed, **MESH, candidate=["g0~1", "sigma~sex"], label=["null", "sex"], classes="sex")
    pd.testing.assert_frame_equal(result.tables["ranking"], same.tables["ranking"], atol=1e-3)
    assert only(result, "D").estimate == pytest.approx(only(same, "D").estimate, rel=1e-4)
    assert "not-comparable" not in codes(result) and "each animal's sex was added" in result.reading
    assert "Not used: column 'remark' of" in result.reading and "'sex'" not in result.reading.split("Not used")[1]


def test_the_average_of_a_surface_does_not_depend_on_the_buffer():
    near, far = (geocr.compare(**SURVEY, buffer=buffer, spacing=40, candidate=["D~1", "D~x"]) for buffer in (300, 1500))
    assert near.outputs.estimates[0].name == "D_surveyed" and "density where surveyed" in near.headline
    assert only(far, "D").estimate != pytest.approx(only(near, "D").estimate, rel=0.01)
    for column in ("estimate", "sd", "lower", "upper"):
        np.testing.assert_allclose(*(r.tables["density_by_method"][column] for r in (near, far)), rtol=0.005)


def test_two_occasions_do_not_let_behaviour_into_the_ranking():
    histories = pd.DataFrame({"ch": ["10", "01", "11"], "freq": [105, 45, 15]})
    result = geocr.compare(geocr.closed(histories=histories))
    assert only(result, "N").estimate == pytest.approx(480, rel=0.02) and "165 animals" in result.reading
