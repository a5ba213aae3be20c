"""Species, years and visits, each with its own estimate."""

import numpy as np
import pandas as pd
import pytest

import geocr
from geocr.errors import InputError
from geocr.methods.distance.analysis import analyse_distance
from geocr.methods.distance.choice import DistanceSettings
from geocr.survey.groups import Split
from geocr.survey.transects import Detections, Samplers, Strata, TransectSurvey
from tests.methods.distance.surveys import UNITS, boxes, codes, lines, message, points, strip, value

RNG, N = np.random.default_rng(5), 360
SEEN = pd.DataFrame(
    {
        "transect": RNG.integers(12, size=N),
        "species": RNG.choice(["hare", "roe"], N, p=[0.7, 0.3]),
        "year": RNG.choice([2021, 2022, 2023], N, p=[0.25, 0.3, 0.45]),
        "distance_m": np.abs(RNG.normal(0, 15, N)).clip(0, 49),
    }
)
FLAT = SEEN.assign(Area=4.0, Effort=1.0)
LINES = lines(*([(x, 0), (x, 1000)] for x in range(100, 2400, 200)), transect=range(12))
YEARLY = pd.concat([LINES.assign(year=year) for year in (2021, 2022, 2023)], ignore_index=True)
COVERED = 1.2  # km² in one year


def flatfile(frame=FLAT, **options):
    return strip(flatfile=frame, survey_type="line", **UNITS | options)


@pytest.mark.parametrize(
    "survey",
    [
        {"flatfile": FLAT, "survey_type": "line", **UNITS},
        {"flatfile": FLAT.rename(columns={"year": "Region.Label"}), "survey_type": "line", **UNITS},
        {"transects": LINES, "observations": SEEN},
        {"transects": YEARLY, "observations": SEEN},
    ],
)
def test_species_add_up_and_years_are_averaged_however_they_are_recorded(survey):
    year = "Region.Label" if "Region.Label" in survey.get("flatfile", ()) else "year"
    result = strip(**survey, by=["species", year])
    assert value(result, "D").estimate == pytest.approx(N / COVERED / 3)
    assert value(result, "D", species="roe").estimate == pytest.approx((SEEN.species == "roe").sum() / COVERED / 3)
    counts = SEEN.groupby(["species", "year"]).size()
    assert value(result, "D", species="roe", **{year: "2022"}).estimate == pytest.approx(counts["roe", 2022] / COVERED)
    change = value(result, "change", species="hare", since="2021", **{year: "2023"})
    assert change.estimate == pytest.approx(counts["hare", 2023] / counts["hare", 2021])
    assert codes(result) <= {"poor-fit"}
    assert "Every file, column and row was used" in result.reading


def test_a_group_is_estimated_as_it_is_alone_and_the_whole_as_it_is_pooled():
    result = flatfile(by="species", column="visit=year")
    for found, alone in (
        (value(result, "N", species="roe"), value(flatfile(species="roe", column="visit=year"), "N")),
        (value(result, "N"), value(flatfile(column="visit=year"), "N")),
    ):
        assert (found.estimate, found.se, found.lower) == pytest.approx((alone.estimate, alone.se, alone.lower))


def test_what_two_years_share_cancels_in_their_change():
    once = FLAT[FLAT.year == 2023]
    twice = pd.concat([once, once.assign(year=2024), once.assign(year=2024)])
    result = flatfile(twice, by="year", key="hn", multiplier="decay=100,30")
    change = value(result, "change", year="2024", since="2023")
    assert (change.estimate, change.se) == pytest.approx((2, 0), abs=1e-7)
    assert "+100%" in result.headline


def test_the_interval_of_a_change_covers_when_lines_differ_and_detection_is_shared():
    rng, covered = np.random.default_rng(1), []
    samplers = Samplers(np.arange(15).astype(str), np.zeros(15, int), np.full(15, 2000.0))
    by = (Split("year", ("1", "2"), np.full((2, 15), 1000.0)),)
    for _ in range(200):
        counts = rng.poisson(rng.gamma(3, 3, 15) * [[1], [0.7]])
        year, sampler = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
        years = pd.DataFrame({"year": np.array(["1", "2"], object)[year]})
        found = Detections(sampler, np.abs(rng.normal(0, 15, len(year))), covariates=years)
        survey = TransectSurvey("line", Strata.single(1e6), samplers, found, by=by)
        change = analyse_distance(survey, DistanceSettings(key="hn")).find("change", year="2", since="1")
        covered.append(change.lower < 0.7 < change.upper)
    assert 0.91 <= np.mean(covered) <= 0.99


def test_the_bootstrap_of_groups_agrees_with_the_formula():
    result = flatfile(by=["species", "year"], key="hn", bootstrap=400, workers=1)
    for row in (value(result, "D", species="roe"), value(result, "change", year="2023", since="2021")):
        assert row.se == pytest.approx(row.extra["analytic_se"], rel=0.25)


def test_a_line_with_no_row_in_a_year_is_named_and_either_remedy_settles_it():
    gap = FLAT[(FLAT.transect != 3) | (FLAT.year != 2022)]
    count, row = (gap.year == 2022).sum(), {"transect": 3, "year": 2022, "Area": 4.0}
    assumed = flatfile(gap, by="year")
    assert "3 in 2022" in message(assumed, "sampler-not-listed")
    assert value(assumed, "D", year="2022").estimate == pytest.approx(count / 1.2)
    for effort, covered in ((1, 1.2), (0, 1.1)):
        result = flatfile(pd.concat([gap, pd.DataFrame([row | {"Effort": effort}])]), by="year")
        assert value(result, "D", year="2022").estimate == pytest.approx(count / covered)
        assert "sampler-not-listed" not in codes(result)


def test_a_change_is_over_the_strata_that_both_years_surveyed():
    frame = FLAT.assign(region=np.where(FLAT.transect < 6, "east", "west")).query("region == 'east' or year > 2021")
    result, east = flatfile(frame, by="year"), frame[frame.region == "east"].groupby("year").size()
    assert value(result, "change", year="2022", since="2021").estimate == pytest.approx(east[2022] / east[2021])
    assert value(result, "N", year="2021").extra["area_km2"] == pytest.approx(4)
    assert value(result, "D", stratum="west").estimate == pytest.approx((frame.region == "west").sum() / 0.6 / 2)
    assert "west" in message(result, "stratum-not-surveyed")


def test_visits_that_the_lines_count_are_shared_out_and_dates_go_by_time():
    seen = SEEN.drop(columns="species").rename(columns={"year": "visit"})
    result = strip(transects=LINES.assign(visits=3), observations=seen, by="visit")
    assert value(result, "D").estimate == pytest.approx(N / COVERED / 3)
    yearly = {"transects": LINES.assign(visits=3), "observations": SEEN.drop(columns="species"), "by": "year"}
    assert "visits-in-each" in codes(strip(**yearly))
    assert value(strip(**yearly, ignore="visits"), "D").estimate == pytest.approx(N / COVERED / 3)
    dated = FLAT.assign(year=FLAT.year.map({2021: "28/11/2021", 2022: "03/01/2022", 2023: "15/02/2022"}))
    assert value(flatfile(dated, by="year"), "change", year="15/02/2022", since="28/11/2021")


def test_groups_that_differ_in_detection_get_their_own_scales_and_a_rare_one_borrows():
    frame = FLAT.assign(distance_m=FLAT.distance_m * np.where(FLAT.species == "roe", 1, 0.4)).drop(columns="year")
    frame.loc[:2, "species"] = "fox"
    shared = flatfile(frame, by="species", key="hn")
    assert "sigma~species_pooled" in message(shared, "detection-differs")
    result = flatfile(frame, by="species", key=None, adjust="none")
    assert result.options["model"] == ("sigma~species_pooled",)
    p = {name: value(result, "p", species=name).estimate for name in ("fox", "hare", "roe")}
    assert p["fox"] == pytest.approx(p["hare"])
    assert p["roe"] == pytest.approx(2.5 * p["hare"], rel=0.2)


@pytest.mark.parametrize(
    ("frame", "by", "said"),
    [
        (FLAT, "art", "no such column"),
        (FLAT.assign(habitat=FLAT.transect % 2), "habitat", "region=habitat"),
        (FLAT.assign(year=FLAT.year.where(FLAT.index != 5)), "year", "row 6"),
        (FLAT.assign(season=FLAT.year), ["year", "season"], "two columns of repeats"),
    ],
)
def test_a_column_that_cannot_split_the_survey_is_refused(frame, by, said):
    with pytest.raises(InputError, match=said):
        flatfile(frame, by=by)


def test_a_column_of_unknown_meaning_is_summed_aloud_until_it_is_settled():
    frame = FLAT.drop(columns="year").rename(columns={"species": "tur"})
    assert "groups-added" in codes(flatfile(frame, by="tur"))
    for meaning, times in (("species", 1), ("visit", 2)):
        result = flatfile(frame, by="tur", column=f"{meaning}=tur")
        assert value(result, "D").estimate == pytest.approx(N / COVERED / times)
        assert "groups-added" not in codes(result)


def test_distances_repeats_column_multiplies_the_effort_aloud():
    frame = FLAT.drop(columns=["year", "species"]).assign(repeats=3)
    assert "repeats-applied" in codes(flatfile(frame))
    for options, visits in (({}, 3), ({"visits": 3}, 3), ({"column": "visits=repeats"}, 3), ({"ignore": "repeats"}, 1)):
        assert value(flatfile(frame, **options), "D").estimate == pytest.approx(N / COVERED / visits)


@pytest.mark.parametrize("transects", [LINES, YEARLY])
def test_each_year_has_its_own_surface(transects):
    xy = np.c_[100 + 200 * SEEN.transect + SEEN.distance_m, np.random.default_rng(1).uniform(0, 1000, N)]
    seen = points(*xy, transect=SEEN.transect, year=SEEN.year)
    survey = {"transects": transects, "observations": seen, "region": boxes((0, 0, 2400, 1000)), "by": "year"}
    survey |= {"key": "hn", "truncation": 50}
    result = geocr.density_surface(**survey, model="D~1", family="poisson", pixel=200)
    design = geocr.distance(**survey)
    for name, group in (("N", {}), ("N", {"year": "2022"}), ("change", {"year": "2023", "since": "2021"})):
        assert value(result, name, **group).estimate == pytest.approx(value(design, name, **group).estimate, rel=1e-5)
    mapped = np.nanmean(result.rasters["density_2_2022"].bands["estimate"])
    assert mapped == pytest.approx(value(result, "D", year="2022").estimate)
