"""`geocr secr-open`, from tables to results; and how both tools read a survey with sessions."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocr
from geocr.errors import FitError, InputError
from geocr.methods.open import tool
from geocr.methods.open.model.simulate import Dynamics
from geocr.methods.open.report.maps import periods
from geocr.survey.schedule import Schedule
from geocr.tools.method import Setting
from tests.methods.open import surveys
from tests.methods.open.surveys import codes, row

QUICK = {"detectfn": "HHN", "buffer": 250, "spacing": 50}
REGIONS = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=[shapely.box(x, 0, x + 250, 500) for x in (0, 250)])


@pytest.fixture(scope="module")
def given():
    return surveys.tables(surveys.survey())


@pytest.fixture(scope="module")
def plain(given):
    return geocr.secr_open(**given, **QUICK, region=REGIONS)


def holds(found, truth):
    return abs(found.estimate - truth) < 2.6 * found.se


def raster(result, name):
    return next(one for one in result.outputs.rasters if one.name == name)


def layer(result, name):
    return next(one.frame for one in result.outputs.layers if one.name == name)


def test_a_decline_is_found_with_no_warning(plain):
    assert holds(row(plain, "phi"), 0.7) and holds(row(plain, "lambda"), 0.9) and holds(row(plain, "sigma"), 60)
    first, last = (row(plain, "D", session=year) for year in ("2020", "2025"))
    assert holds(first, 80) and last.estimate == pytest.approx(first.estimate * row(plain, "lambda").estimate ** 5)
    assert row(plain, "N", session="2025", region="west").estimate == pytest.approx(0.125 * last.estimate)
    assert plain.outputs.headline.startswith("The population is falling by") and not codes(plain)
    assert "1, 1, 2, 1 years apart, by their names" in plain.outputs.reading


def test_maps_and_layers_agree_with_the_estimates_and_are_stored_with_their_times(plain, given, tmp_path):
    lives = layer(plain, "lives").query("session == '2022'")
    assert (lives.alive[lives.detected == 1] == 1).all() and 0 < lives.alive[lives.detected == 0].mean() < 0.5
    centres = raster(plain, "activity_centres_session_2022").pixels
    assert centres.data["detected animals"].sum() == pytest.approx(lives.alive.sum(), rel=1e-5)
    inside = shapely.contains_xy(shapely.box(0, 0, 500, 500), centres.xy)
    assert centres.data["all animals"][inside].sum() == pytest.approx(row(plain, "N_realised", session="2022").estimate)
    assert raster(plain, "density_session_2022").pixels.data["SE"][0] == pytest.approx(
        row(plain, "D", session="2022").se
    )

    plain.write(tmp_path / "one")
    geocr.read_result(tmp_path / "one").write(tmp_path / "two")
    style = (tmp_path / "two" / "density_session_2022.qml").read_text()
    assert style == (tmp_path / "one" / "density_session_2022.qml").read_text() and "2022-01-01T00:00:00Z" in style
    stored = gpd.read_file(tmp_path / "two" / "results.gpkg", layer="centres")
    assert (stored.time_start.dt.year.astype(str) == stored.session).all()


def test_periods_of_sessions_within_a_year_do_not_overlap():
    spans = periods(Schedule(("a", "b", "c"), np.array([2020.2, 2020.6, 2021.2]), dated=True))
    assert (spans[:-1, 1] < spans[1:, 0]).all() and str(spans[1, 0]).startswith("2020-05")


def test_movement_is_named_when_held_still_and_estimated_when_not():
    given = surveys.tables(surveys.survey(2, Dynamics(0.8, 1.0, "BVN", 70), per_km2=120))
    still, moving = (
        geocr.secr_open(**given, **QUICK),
        geocr.secr_open(**given, detectfn="HHN", spacing=50, movement="bvn"),
    )
    assert "centres-move" in codes(still) and "holds centres still" in still.outputs.headline
    assert not holds(row(still, "sigma"), 60)
    assert not codes(moving) and holds(row(moving, "move_a"), 70) and holds(row(moving, "sigma"), 60)
    assert holds(row(moving, "phi"), 0.8) and 30 < layer(moving, "paths").distance_m.mean() < 120
    ranked = geocr.compare(results={"still": geocr.secr_open(**given, detectfn="HHN", spacing=50), "moving": moving})
    assert ranked.fit["rankings"][0][0]["model"] == "moving"
    assert row(ranked, "lambda").estimate == pytest.approx(row(moving, "lambda").estimate, rel=1e-3)


def test_movement_that_is_not_there_has_no_confident_interval(given):
    result = geocr.secr_open(**given, **QUICK, movement="BVE")
    assert codes(result) == ["no-movement"] and not row(result, "move_a").lower


def test_a_population_with_no_recruits_is_fitted_at_that_limit():
    result = geocr.secr_open(**surveys.tables(surveys.survey(3, Dynamics(0.7, 0.7))), **QUICK)
    assert (
        codes(result) == ["estimate-at-limit"] and row(result, "f").estimate == 0 and row(result, "lambda").se is None
    )
    assert row(result, "lambda").estimate == pytest.approx(row(result, "phi").estimate, abs=1e-3)


def test_traps_that_change_make_no_trend_in_space_and_are_named_without_it():
    layouts = [surveys.grid(side) for side in (4, 5, 6, 7, 8)]
    found = surveys.survey(4, Dynamics(0.7, 1.0), traps=layouts, per_km2=150, span=700)
    estimates = tool.TOOL.estimator.estimate(found, tool.TOOL.validate(QUICK), Setting(None, None)).estimates
    assert estimates[0].name == "lambda" and holds(estimates[0], 1.0)
    flat = geocr.survival(**surveys.tables(found), type="js")
    assert row(flat, "lambda").lower > 1.05 and {"ground-changes", "effort-varies"} <= set(codes(flat))
    assert "effort-varies" not in codes(geocr.survival(**surveys.tables(found), type="js", model=["p~log(effort)"]))


def test_formulas_take_sex_session_covariates_and_space(given, plain):
    sessions = pd.DataFrame({"session": surveys.YEARS, "winter": [1.0, 4, 2, 3, None]})
    result = geocr.secr_open(
        **given, **QUICK, sessions=sessions, model=["phi~sex", "lambda~winter", "D~x"], region=REGIONS
    )
    sexes = [row(result, "D", session="2021", sex=sex).estimate for sex in "FM"]
    assert sum(sexes) == pytest.approx(row(result, "D", session="2021").estimate)
    assert holds(row(result, "D_surveyed"), row(plain, "D").estimate) and holds(row(result, "phi", sex="M"), 0.7)
    density = raster(result, "density_session_2024").pixels
    west = shapely.contains_xy(REGIONS.geometry[0], density.xy)
    wanted = row(result, "N", session="2024", region="west")
    assert 0.125 * density.data["estimate"][west].mean() == pytest.approx(wanted.estimate)
    assert density.data["SE"][west].mean() * 0.125 == pytest.approx(wanted.se, rel=0.1)
    predicted = result.predict(pd.DataFrame({"winter": [4.0], "sex": "F"})).set_index("name").estimate
    assert predicted["lambda"] == pytest.approx(row(result, "lambda", session="2021").estimate)
    with pytest.raises(InputError, match='give model="lambda~session"'):
        geocr.secr_open(**given, model=["D~session"])


def test_the_conditional_likelihood_gives_the_same_density(given, plain):
    result = geocr.secr_open(**given, **QUICK, likelihood="conditional")
    assert (row(result, "D").estimate, row(result, "D").se) == pytest.approx(
        (row(plain, "D").estimate, row(plain, "D").se)
    )


def test_with_no_deaths_or_recruits_it_is_secr_on_the_sessions_joined():
    given = surveys.tables(surveys.survey(5, Dynamics(1, 1), years=(1, 2)))
    found = geocr.secr_open(**given, **QUICK, fix=["phi=1", "lambda=1"])
    captures = given["captures"].assign(occasion=lambda table: table.occasion + 4 * (table.session == "2"))
    traps = given["traps"].query("session == '1'").drop(columns="session")
    closed = geocr.secr(traps=traps, captures=captures.drop(columns="session"), occasions=8, crs="local", **QUICK)
    for name in ("D", "sigma", "lambda0"):
        own, other = row(found, name), row(closed, name)
        assert (own.estimate, own.lower) == pytest.approx((other.estimate, other.lower), rel=2e-3)


@pytest.mark.parametrize("mesh, code", [({"buffer": 80}, "buffer-too-small"), ({"spacing": 150}, "spacing-too-coarse")])
def test_a_poor_mesh_is_measured(given, mesh, code):
    assert codes(geocr.secr_open(**given, **QUICK | mesh)) == [code]


def test_timestamps_order_and_time_the_sessions(given):
    names = dict(zip(map(str, surveys.YEARS), "edcba", strict=True))
    starts = {name: pd.Timestamp(f"{year}-05-01") for year, name in names.items()}
    captures, traps = (given[role].replace({"session": names}) for role in ("captures", "traps"))
    captures["timestamp"] = captures.session.map(starts) + pd.to_timedelta(captures.pop("occasion") - 0.5, unit="D")
    traps["start"] = traps.session.map(starts).dt.date
    traps["end"] = (traps.session.map(starts) + pd.Timedelta(days=3)).dt.date
    dated = geocr.survival(traps=traps, captures=captures, crs="local")
    assert row(dated, "phi").estimate == pytest.approx(row(geocr.survival(**given), "phi").estimate, rel=1e-3)
    assert "by their dates" in dated.outputs.reading and not codes(dated)


def test_a_column_of_years_is_the_sessions_and_survival_needs_no_traps(given):
    wanted = row(geocr.survival(**given), "phi").estimate
    years = given | {role: given[role].rename(columns={"session": "Año"}) for role in ("captures", "traps")}
    for tables in (years, {"captures": years["captures"][["Año", "animal", "sex"]]}):
        result = geocr.survival(**tables)
        assert row(result, "phi").estimate == pytest.approx(wanted) and not codes(result)
        assert "Each value of 'Año' is a session" in result.outputs.reading
    with pytest.raises(InputError, match="names the sessions"):
        geocr.survival(**years, model=["phi~Año"])
    aged = given["captures"].assign(age=lambda table: table.session.astype(int) - 2019)
    result = geocr.survival(**given | {"captures": aged}, model=["phi~age"])
    assert "'age' changes between sessions for 38 animals; the first is used" in result.outputs.reading
    # One winter, whose occasions run on through the new year.
    winter = given["captures"].query("session == '2020'").drop(columns="session")
    traps = given["traps"].query("session == '2020'").drop(columns="session")
    with pytest.raises(InputError, match="has one session"):
        geocr.secr_open(traps=traps, captures=winter.assign(year=2020 + winter.occasion // 3), crs="local")


def renamed(given, names):
    names = dict(zip(map(str, surveys.YEARS), names, strict=True))
    return given | {role: given[role].replace({"session": names}) for role in ("captures", "traps")}


def test_sessions_whose_order_or_gaps_are_not_known_are_named(given):
    assert not codes(geocr.survival(**renamed(given, [f"trip {number}" for number in range(8, 13)])))
    gapped = renamed(given, "12356")
    assert codes(geocr.survival(**gapped)) == ["intervals-assumed"]
    assert not codes(geocr.survival(**gapped, intervals="1,1,2,1"))
    with pytest.raises(InputError, match="share their years"):
        geocr.survival(**renamed(given, ["north 2020", "south 2020", "north 2021", "south 2021", "north 2022"]))
    sessions = pd.DataFrame({"session": surveys.YEARS, "start": "2020-05-01", "end": "2020-05-04"})
    with pytest.raises(InputError, match="were at the same time"):
        geocr.survival(**given, sessions=sessions)


@pytest.mark.parametrize("run", [geocr.survival, geocr.secr_open])
def test_ids_that_do_not_last_are_named(given, run):
    captures = given["captures"]
    with pytest.raises(FitError, match=r"No animal is in two sessions.*hold the session's name"):
        run(**given | {"captures": captures.assign(animal=captures.session + "/" + captures.animal)})
    again = captures.assign(animal=captures.groupby("session").animal.transform(lambda ids: pd.factorize(ids)[0] + 1))
    with pytest.raises(InputError, match=r"row 1 .* changed sex\. If ids start again"):
        run(**given | {"captures": again})
    veteran = captures.animal == captures.groupby("animal").session.nunique().idxmax()
    first = veteran & (captures.session == captures.session[veteran].min())
    with pytest.raises(
        InputError, match=f"row {(veteran & ~first).idxmax() + 1} .* caught after it was removed or died"
    ):
        run(**given | {"captures": captures.assign(dead=first)})


def test_ids_that_start_again_or_are_used_again_get_a_warning(given):
    captures = given["captures"]
    numbers = captures.groupby("session").animal.transform(lambda ids: pd.factorize(ids)[0] + 1)
    for ids in (numbers, 7 * numbers):  # known by their numbering, and by their places
        result = geocr.survival(**given | {"captures": captures.assign(animal=ids).drop(columns="sex")})
        assert "ids-restart" in codes(result) and "mean nothing" in result.outputs.headline
    wrong = captures.animal.eq(captures.groupby("animal").session.nunique().idxmax()) & (captures.session == "2022")
    flipped = captures.assign(sex=captures.sex.mask(wrong, captures.sex.map({"F": "M", "M": "F"})))
    assert codes(geocr.survival(**given | {"captures": flipped})) == ["sex-changes"]

    wide = surveys.survey(6, traps=surveys.grid(12), span=1100)
    first, last = wide.sessions[0], wide.sessions[-1]
    old, new = first.captures.animal[first.captures.trap.argmin()], last.captures.animal[last.captures.trap.argmax()]
    ids = np.where(last.animal_ids == first.animal_ids[old], "A9999", last.animal_ids)
    ids[new] = first.animal_ids[old]
    reused = replace(wide, sessions=(*wide.sessions[:-1], replace(last, animal_ids=ids)))
    assert not codes(geocr.survival(**surveys.tables(wide)))
    assert "long-move-between-sessions" in codes(geocr.survival(**surveys.tables(reused)))


def test_one_session_goes_by_occasion_without_space_and_is_refused_with_it(given):
    one = given | {
        role: given[role].query("session == '2020'").drop(columns="session") for role in ("captures", "traps")
    }
    assert "from one occasion to the next" in geocr.survival(**one).outputs.headline
    with pytest.raises(InputError, match="has one session"):
        geocr.secr_open(**one)


def test_a_habitat_of_lines_is_refused(given):
    with pytest.raises(InputError, match="not a polygon"):
        geocr.secr_open(**given, habitat=gpd.GeoDataFrame(geometry=[shapely.LineString([(0, 0), (500, 500)])]))
