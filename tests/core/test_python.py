"""What a Python user can give to a tool, and get from its result."""

import logging
import pickle
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from matplotlib.figure import Figure
from rasterio.transform import xy
from scipy.special import expit
from threadpoolctl import threadpool_info, threadpool_limits

import geocr
from geocr import InputError
from geocr.outputs import Outputs
from geocr.tools.options import Options
from geocr.tools.tool import Tool
from tests.methods.secr.test_tool import frames

NUMBERS = ["estimate", "se", "lower", "upper"]
MESH = {"buffer": 300, "spacing": 50}
HISTORIES = (np.random.default_rng(1).random((60, 4)) < 0.4).astype(int)
HISTORIES = HISTORIES[HISTORIES.any(axis=1)]


@pytest.fixture(scope="module")
def survey():
    return dict(zip(("traps", "captures"), frames(), strict=True))


@pytest.fixture(scope="module")
def fitted(survey):
    return geocr.secr(**survey, **MESH, model={"g0": "b", "D": "~x"}, density_unit="ha", level=0.9, simulations=9)


@pytest.fixture(scope="module")
def posterior(survey):
    return geocr.secr_bayes(**survey, **MESH, draws=200, chains=2, simulations=0)


@pytest.fixture(scope="module")
def lines(samples):
    layers = {name: gpd.read_file(samples / "lines/survey.gpkg", layer=name) for name in ("transects", "observations")}
    layers["observations"]["wind"] = np.arange(len(layers["observations"])) % 5
    return layers | {"region": gpd.read_file(samples / "lines/survey.gpkg", layer="region"), "truncation": 90}


def numbers(table, name):
    return table.loc[table["name"] == name, NUMBERS].to_numpy()


def test_coefficients_and_their_covariance_give_the_estimates(fitted):
    beta, covariance = fitted.coefficients["estimate"], fitted.covariance
    assert list(beta.index) == list(covariance) == list(covariance.index) == ["g0", "g0: b", "sigma", "D", "D: x"]
    assert np.sqrt(np.diag(covariance)) == pytest.approx(fitted.coefficients["se"])
    both = ["g0", "g0: b"]
    linked, error = beta[both].sum(), np.sqrt(covariance.loc[both, both].to_numpy().sum())
    estimate, _, *limits = numbers(fitted.estimates, "g0")[1]
    assert [estimate, *limits] == pytest.approx(expit(linked + np.array([0, -1.644854, 1.644854]) * error))


def test_predictions_are_the_estimates_and_the_map(fitted, caplog):
    predicted = fitted.predict({"b": [False, True]})
    assert predicted["name"].tolist() == ["g0", "g0", "sigma", "sigma"]
    assert numbers(predicted, "g0") == pytest.approx(numbers(fitted.estimates, "g0"))
    assert numbers(fitted.predict(), "sigma") == pytest.approx(numbers(fitted.estimates, "sigma"))

    raster = fitted.rasters["density"]
    points = gpd.GeoSeries(shapely.points([xy(raster.transform, 12, at) for at in (5, 18)]), crs=raster.crs)
    density = fitted.predict(points.to_crs(4326))
    assert pytest.approx(np.array(list(raster.bands.values()))[:, 12, [5, 18]]) == numbers(density, "D").T
    assert density["unit"].tolist() == ["1/ha", "1/ha", "m", "m"]
    assert not caplog.records


@pytest.mark.parametrize(
    ("new_data", "message"),
    [
        ({"bk": [0]}, "no column that the model uses. The model's variables are x, b"),
        ({"b": [0, None]}, "row 1: b is nan"),
        ({"b": ["no"]}, "row 0: b is 'no', which is not a number"),
        ({"b": [0, 1], "x": [1, 2, 3]}, "differ in length"),
        ([0, 1], "must be a DataFrame"),
        (gpd.GeoSeries([shapely.Point(0, 0)]), "cannot be placed"),
        (gpd.GeoSeries([shapely.box(0, 0, 1, 1)], crs=25830), "row 0: this is not a point"),
    ],
)
def test_new_data_that_cannot_be_used_are_refused(fitted, new_data, message):
    with pytest.raises(InputError, match=message):
        fitted.predict(new_data)


def test_surplus_columns_and_extrapolation_are_named(fitted, caplog):
    with caplog.at_level(logging.WARNING, "geocr"):
        fitted.predict(pd.DataFrame({"x": [500_100, 500.1], "forest": 1}, index=["near", "in km"]))
    unused, beyond = caplog.messages
    assert "had no effect: forest" in unused
    assert "row in km: x is 500.1" in beyond and "D is extrapolated in 1 of the rows" in beyond


def test_a_missing_variable_or_unknown_level_is_refused(survey):
    result = geocr.secr(**survey, **MESH, model="g0~t+b")
    with pytest.raises(InputError, match="no column b, which g0 depends on"):
        result.predict({"t": 2})
    with pytest.raises(InputError, match=r"row 1: t is 9, which the data never had\. Use one of: 1, 2, 3, 4, 5"):
        result.predict({"t": [2, 9], "b": 0})


def test_a_detection_function_predicts_sigma(lines):
    result = geocr.distance(**lines, key="hr", model={"sigma": "wind"})
    beta, covariance, row = result.coefficients["estimate"], result.covariance.to_numpy(), np.array([1, 3, 0])
    estimate, _, _, upper = numbers(result.predict({"wind": 3}), "sigma")[0]
    assert np.log([estimate, upper / estimate]) == pytest.approx(
        [row @ beta, 1.959964 * np.sqrt(row @ covariance @ row)]
    )
    assert numbers(result.predict(), "z")[0, 0] == pytest.approx(np.exp(beta["log z"]))


@pytest.mark.parametrize("bootstrap", [0, 25])
def test_a_density_surface_predicts_its_map(lines, bootstrap):
    result = geocr.density_surface(**lines, key="hn", model="D~x+y", pixel=200, bootstrap=bootstrap, workers=1)
    raster = result.rasters["density"]
    x, y = xy(raster.transform, 6, 8)
    predicted = numbers(result.predict({"x": x, "y": y}), "D")[0]
    assert predicted == pytest.approx(np.array(list(raster.bands.values()))[:4, 6, 8])
    assert 1e6 * np.exp(result.coefficients["estimate"] @ [1, x, y]) == pytest.approx(predicted[0])


def test_draws_give_the_posterior_estimates(posterior, fitted):
    draws, estimates = posterior.draws, posterior.estimates.set_index("name")["estimate"]
    assert draws.index.names == ["chain", "draw"] and draws.index.levshape[0] == 2
    assert draws[["D", "N", "sigma"]].mean().tolist() == pytest.approx(estimates[["D", "N", "sigma"]].tolist())
    assert posterior.coefficients.loc["sigma"].tolist() == pytest.approx(np.log(draws["sigma"]).agg(["mean", "std"]))
    assert numbers(posterior.predict(), "g0") == pytest.approx(numbers(posterior.estimates, "g0"))
    assert fitted.draws.empty


def test_a_stored_result_has_them_too(posterior, tmp_path):
    posterior.write(tmp_path / "first")
    geocr.read_result(tmp_path / "first").write(tmp_path / "second")
    stored = geocr.read_result(tmp_path / "second")
    for member in ("coefficients", "covariance", "draws"):
        pd.testing.assert_frame_equal(getattr(stored, member), getattr(posterior, member))
    with rasterio.open(tmp_path / "second" / "density.tif") as file:
        assert (file.transform, file.crs) == (stored.rasters["density"].transform, stored.rasters["density"].crs)
    with pytest.raises(InputError, match=r"geocr\.run"):
        stored.predict()


def test_a_released_result_has_coefficients_from_its_table(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "writers" / "format_1_secr", tmp_path / "old")
    stored = geocr.read_result(tmp_path / "old")
    sigma = stored.estimates.set_index("name").loc["sigma", "estimate"]
    assert np.exp(stored.coefficients.loc["sigma", "estimate"]) == pytest.approx(sigma)
    assert stored.covariance.empty
    again = geocr.run(tmp_path / "old")
    np.testing.assert_allclose(again.estimates["estimate"], stored.estimates["estimate"], rtol=1e-5)
    # The curvature is measured one small step from the maximum, so its fifth figure depends on the way there.
    np.testing.assert_allclose(again.estimates[NUMBERS], stored.estimates[NUMBERS], rtol=2e-4)
    assert again.fit["likelihood_id"] == stored.fit["likelihood_id"]


def test_a_result_pickles_with_its_charts_and_model(fitted, posterior, tmp_path):
    for result in (posterior, fitted):
        copy = pickle.loads(pickle.dumps(result))
        assert copy.to_dict() == result.to_dict()
        pd.testing.assert_frame_equal(copy.predict(), result.predict())
    copy.write(tmp_path / "copy")
    assert (tmp_path / "copy" / "report.html").read_text(encoding="utf-8").count("<img") == len(fitted.plots)


def test_every_map_and_chart_draws_in_the_users_axes(fitted, posterior):
    for result, name in [*((fitted, name) for name in fitted.plots), (posterior, "trace")]:
        figure = Figure()
        mine, other = figure.subplots(1, 2)
        assert result.plot(name, ax=mine) is figure
        drawn = [axes for axes in figure.axes if axes.has_data()]
        assert drawn and other not in drawn
        assert all(axes.get_position().x1 <= other.get_position().x0 for axes in drawn)
        assert (mine in drawn) == (name not in ("goodness_of_fit", "trace"))


def test_geometries_and_geoseries_give_what_frames_do(survey, tmp_path):
    traps = survey["traps"]
    park = shapely.box(*traps.total_bounds).buffer(150)
    layer = gpd.GeoDataFrame(geometry=[park], crs=traps.crs)
    expected = geocr.secr(**survey, **MESH, habitat=layer, region=layer).estimates[NUMBERS]
    series = traps.set_index("trap").geometry.rename_axis(None)
    result = geocr.secr(traps=series, captures=survey["captures"], **MESH, habitat=park, region=[park], out=tmp_path)
    np.testing.assert_allclose(result.estimates[NUMBERS], expected)
    np.testing.assert_allclose(geocr.run(tmp_path).estimates[NUMBERS], expected)
    assert not result.warnings
    with pytest.raises(InputError, match="does not say which CRS"):
        geocr.secr(**survey, **MESH, region=layer.to_crs(4326).geometry[0])
    with pytest.raises(InputError, match=r"traps= cannot be .*give a path"):
        geocr.secr(traps=np.zeros((4, 2)), captures=survey["captures"])


@pytest.mark.parametrize(
    "histories",
    [HISTORIES, HISTORIES > 0, HISTORIES * 1.0, HISTORIES.tolist(), ["".join(map(str, row)) for row in HISTORIES]],
)
def test_histories_may_be_arrays(histories):
    result, expected = (geocr.closed(histories=given, model="Mt") for given in (histories, pd.DataFrame(HISTORIES)))
    pd.testing.assert_frame_equal(result.estimates, expected.estimates)
    assert result.coefficients.empty and result.covariance.empty


@pytest.mark.parametrize(
    ("histories", "message"),
    [
        ([[1, 0], [1]], "all of one length"),
        ([[1, 0], [1, np.nan]], r"histories\[1, 1\] has no value"),
        ([[1, 0], [1, 2]], "must be 0 or 1"),
    ],
)
def test_faulty_arrays_of_histories_are_refused(histories, message):
    with pytest.raises(InputError, match=message):
        geocr.closed(histories=histories)


def test_calls_that_overlap_in_threads_leave_blas_as_it_was():
    """The first call starts first and ends first, which is the order that a plain save-and-restore gets wrong."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def call(entered, awaited):
        def run(options):
            entered.set()
            assert awaited.wait(30)
            return Outputs("Title", str(blas_threads()))

        return Tool("overlap", Options, run, "").execute({}).headline

    def blas_threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads to set")
        first = pool.submit(call, first_in, second_in)
        assert first_in.wait(30)
        second = pool.submit(call, second_in, first_out)
        assert first.result() == "{1}"
        first_out.set()
        assert second.result() == "{1}"
        assert blas_threads() == {2}
