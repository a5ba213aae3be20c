"""`geocr survival`, from tables to results."""

import math

import numpy as np
import pandas as pd
import pytest

import geocr
from geocr.errors import FitError, InputError
from geocr.methods.open.model import goodness
from geocr.survey.histories import Histories
from tests.methods.open import surveys
from tests.methods.open.surveys import as_table, codes, row

FREE = ["phi~session", "p~session"]


@pytest.fixture(scope="module")
def caught():
    return surveys.histories(np.random.default_rng(1), first=400, growth=0.9)[0]


def test_free_rates_are_jollys_closed_forms_and_the_last_are_confounded(caught):
    result, own = geocr.survival(histories=as_table(caught), model=FREE), Histories.of(caught)
    steps = np.arange(6)
    again = (caught & (own.last[:, None] > steps)).sum(axis=0)
    passed = (~caught & (own.first[:, None] < steps) & (own.last[:, None] > steps)).sum(axis=0)
    old = own.catch - own.newly_caught
    marked = old[:5] + own.catch[:5] * passed[:5] / again[:5]
    for j in range(4):
        phi = marked[j + 1] / (marked[j] + own.newly_caught[j])
        assert row(result, "phi", session=str(j + 1)).estimate == pytest.approx(phi, rel=1e-4)
        assert row(result, "p", session=str(j + 2)).estimate == pytest.approx(old[j + 1] / marked[j + 1], rel=1e-4)
    for last in (row(result, "phi", session="5"), row(result, "p", session="6")):
        assert math.isnan(last.estimate) and last.se is last.lower is last.upper is None
    assert codes(result) == ["parameters-confounded"] and result.fit["parameters"] == 9


def test_a_free_jolly_seber_model_gives_the_trend_of_the_sessions_that_it_can(caught):
    result = geocr.survival(histories=as_table(caught), type="js", model=[*FREE, "lambda~session"])
    assert [row(result, "N", session=name).se is None for name in "123456"] == [True, *[False] * 4, True]
    trend = row(result, "lambda")
    assert trend.estimate**3 == pytest.approx(
        row(result, "N", session="5").estimate / row(result, "N", session="2").estimate
    )
    assert trend.extra["span"] == "2 to 5" and "over sessions 2 to 5" in result.outputs.headline


def test_rates_and_numbers_are_recovered_over_unequal_intervals():
    caught, alive = surveys.histories(np.random.default_rng(2), 0.8, 0.9, first=5000, years=[0, 1, 3, 3.5, 5])
    result = geocr.survival(histories=as_table(caught), type="js", intervals=[1, 2, 0.5, 1.5])
    for found, truth in ((row(result, "phi"), 0.8), (row(result, "lambda"), 0.9), (row(result, "f"), 0.1)):
        assert abs(found.estimate - truth) < 3 * found.se < 0.03
    for session, number in enumerate(alive, 1):
        found = row(result, "N_realised", session=str(session))
        assert abs(found.estimate - number) < 3 * found.se and found.lower > caught[:, session - 1].sum()
    assert result.outputs.headline.startswith("The population is falling by") and not codes(result)


def test_time_comes_from_an_option_the_columns_or_the_sessions(caught):
    years = [2001, 2002, 2004, 2005, 2008, 2009]
    wanted = row(geocr.survival(histories=as_table(caught), intervals="1,2,1,3,1"), "phi").estimate
    dates = pd.DataFrame({"session": list("abcdef"), "date": [f"{year}-05-01" for year in years]})
    for given in (
        {"histories": pd.DataFrame(caught.astype(int), columns=[f"y{year}" for year in years])},
        {"histories": as_table(caught), "sessions": pd.DataFrame({"session": range(1, 7), "Año": years})},
        {"histories": as_table(caught), "sessions": dates},
    ):
        result = geocr.survival(**given)
        assert row(result, "phi").estimate == pytest.approx(wanted, rel=1e-3) and not codes(result)
        assert "Every file, column and row was used" in result.outputs.reading
    monthly = geocr.survival(histories=as_table(caught), intervals="12,24,12,36,12", time_unit="month")
    assert row(monthly, "phi").estimate ** 12 == pytest.approx(wanted, rel=1e-4)
    assert "a day" in geocr.survival(histories=as_table(caught), intervals="3d").outputs.headline
    with pytest.raises(InputError, match="has 2 lengths, but 6 sessions have 5 intervals"):
        geocr.survival(histories=as_table(caught), intervals="1,2")
    with pytest.raises(InputError, match="lengths above 0"):
        geocr.survival(histories=as_table(caught), intervals="1,0,1,1,1")


def test_marks_groups_and_losses_are_read(caught, tmp_path):
    odd, lost = np.arange(len(caught)) % 2, np.arange(len(caught)) % 7 == 0
    lines = [f"{ch} {(1 - o) * n} {o * n};" for ch, o, n in zip(as_table(caught).ch, odd, 1 - 2 * lost, strict=True)]
    (tmp_path / "birds.inp").write_text("\n".join(lines))
    mark = geocr.survival(histories=tmp_path / "birds.inp", type="js", model=["phi~group"])
    table = geocr.survival(
        histories=as_table(caught, sex=np.array(list("FM"))[odd], dead=lost), type="js", model=["phi~sex"]
    )
    assert row(mark, "phi", group="2").estimate == pytest.approx(row(table, "phi", sex="M").estimate, rel=1e-5)
    parts = [row(table, "N", session="3", sex=sex).estimate for sex in "FM"]
    assert sum(parts) == pytest.approx(row(table, "N", session="3").estimate)
    assert "removals-not-in-trend" in codes(table)
    assert row(table, "N_realised", session="6").estimate < 0.95 * row(table, "N", session="6").estimate


def test_each_population_of_a_table_has_rates_of_its_own(caught):
    halves = np.array(["east", "west"])[np.arange(len(caught)) % 2]
    both = geocr.survival(histories=as_table(caught, site=halves), column=["session=site"])
    alone = geocr.survival(histories=as_table(caught[halves == "west"]))
    assert row(both, "phi", population="west").estimate == pytest.approx(row(alone, "phi").estimate, rel=1e-5)


def test_an_estimate_at_a_limit_has_no_interval():
    caught = np.triu(np.ones((4, 4), bool)).repeat(10, axis=0)
    caught[::5, 2] &= ~caught[::5, 1]
    result = geocr.survival(histories=as_table(caught))
    assert (row(result, "phi").estimate, row(result, "phi").lower, codes(result)) == (1, None, ["estimate-at-limit"])
    dying = np.tril(np.ones((4, 4), bool)).repeat(10, axis=0)
    result = geocr.survival(histories=as_table(dying), type="js")
    assert (row(result, "f").estimate, row(result, "f").se, row(result, "lambda").se) == (0, None, None)
    assert row(result, "lambda").estimate == pytest.approx(60 / 90, abs=1e-3)
    assert result.outputs.headline.startswith("No recruits were found")


def test_transients_are_named_and_the_remedy_works(caught):
    passing = np.eye(6, dtype=bool).repeat(70, axis=0)
    table = as_table(np.vstack([caught, passing]))
    plain, mended = (geocr.survival(histories=table, model=model) for model in ([], ["phi~tsm"]))
    assert "transients" in codes(plain) and row(plain, "phi").upper < 0.7
    assert not codes(mended) and row(mended, "phi", tsm="later").lower < 0.7 < row(mended, "phi", tsm="later").upper


def test_overdispersion_is_measured_and_widens_the_intervals(caught):
    table = as_table(caught.repeat(3, axis=0))  # animals that go about in threes
    plain = geocr.survival(histories=table)
    assert "lack-of-fit" in codes(plain) and 1.5 < plain.fit["c_hat"] < 6
    assert plain.fit["qaic"] == pytest.approx(-2 * plain.fit["log_likelihood"] / plain.fit["c_hat"] + 6)
    wide, single = geocr.survival(histories=table, c_hat=3), geocr.survival(histories=as_table(caught))
    assert row(wide, "phi").se == pytest.approx(row(single, "phi").se, rel=1e-4)


def test_the_test_of_fit_is_calibrated_on_sparse_data():
    rng = np.random.default_rng(3)
    found = [Histories.of(surveys.histories(rng, p=0.85, first=50)[0]) for _ in range(200)]
    tests = [sum(goodness.goodness_of_fit(one, np.zeros(one.animals)).values(), goodness.Test()) for one in found]
    assert np.mean([test.c_hat for test in tests]) == pytest.approx(1, abs=0.12)
    assert np.mean([test.p_value < 0.05 for test in tests]) < 0.09


def test_what_cannot_be_estimated_is_refused_or_named(caught):
    with pytest.raises(FitError, match="No animal is in two sessions"):
        geocr.survival(histories=as_table(np.eye(4, dtype=bool).repeat(5, axis=0)))
    two = as_table(caught[caught[:, :2].any(axis=1), :2])
    with pytest.raises(FitError, match="three sessions or more"):
        geocr.survival(histories=two)
    assert row(geocr.survival(histories=two, fix=["p=0.5"]), "phi").estimate == pytest.approx(
        2 * caught[caught[:, 0], 1].mean(), rel=1e-5
    )
    with pytest.raises(InputError, match='Growth needs type="js"'):
        geocr.survival(histories=two, model=["lambda~1"])
    with pytest.raises(InputError, match="no single value for animal 1\\."):
        geocr.survival(histories=as_table(caught, mass=[None, *range(1, len(caught))]), model=["phi~mass"])
    gap = geocr.survival(histories=as_table(np.insert(caught, 2, False, axis=1)))
    assert codes(gap) == ["session-without-captures"] and "nothing was caught" in gap.outputs.headline


def test_compare_ranks_by_qaic_and_averages_the_rates(caught):
    table = as_table(caught.repeat(2, axis=0))
    fits = {model: geocr.survival(histories=table, model=[model]) for model in ("phi~1", "phi~Session")}
    result = geocr.compare(results=fits, criterion="qaic")
    ranking = {line["model"]: line for line in result.fit["rankings"][0]}
    c_hat = fits["phi~Session"].fit["c_hat"]
    assert ranking["phi~1"]["qaic"] == pytest.approx(-2 * fits["phi~1"].fit["log_likelihood"] / c_hat + 6)
    own = [row(fits["phi~1"], "phi").estimate, row(fits["phi~Session"], "phi", session="2").estimate]
    assert row(result, "phi", session="2").estimate == pytest.approx(
        np.dot(own, [ranking[m]["weight_qaic"] for m in fits])
    )
    assert "intervals-not-widened" in codes(result)
    other = geocr.survival(histories=table, type="js")
    assert "not-comparable" in codes(geocr.compare(results=[fits["phi~1"], other]))
    with pytest.raises(InputError, match="different times"):
        geocr.compare(results=[other, geocr.survival(histories=table, intervals=1)])


def test_the_dippers_fit_with_no_warning(field_data):
    for model in ([], ["phi~sex"]):
        assert not codes(geocr.survival(histories=field_data / "histories" / "dipper.csv", model=model))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", [5, 163, 209])
def test_tiny_surveys_near_no_recruitment_count_at_least_the_animals_caught(seed):
    rng = np.random.default_rng(seed)
    sessions, phi = rng.integers(3, 7), rng.choice([0.3, 0.7, 0.97])
    years = np.cumsum(rng.choice([0.5, 1, 1, 3], sessions))
    growth, p, first = max(phi, rng.choice([0.7, 1, 1.3])), rng.choice([0.2, 0.6, 0.98]), rng.choice([8, 25, 60])
    caught, _ = surveys.histories(rng, phi, growth, p, first, years)
    models = [f"{name}~{rng.choice(['1', 'session', 'Session'])}" for name in ("phi", "p", "lambda")]
    table = as_table(caught, dead=rng.random(len(caught)) < 0.05)
    result = geocr.survival(histories=table, type="js", model=models, intervals=np.diff(years))
    for found, number in zip(result.estimates.query("name == 'N_realised'").estimate, caught.sum(axis=0), strict=True):
        assert math.isnan(found) or found >= number - 1e-6
