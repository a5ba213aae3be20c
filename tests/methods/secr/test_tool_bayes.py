from dataclasses import replace

import geopandas as gpd
import h5netcdf
import numpy as np
import pandas as pd
import pytest
import shapely

import geocr
from geocr.errors import FitError
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.tool_bayes import SecrBayesOptions, analyse
from geocr.survey.captures import Captures, CaptureSurvey
from geocr.writers.draws import write_draws
from tests.methods.secr.calibration import XY
from tests.methods.secr.test_posterior import survey_of

QUICK = {"chains": 2, "draws": 400}
GROUND = Ground("rectangle", 250, 50)


def tables(survey):
    session = survey.sessions[0]
    captures = session.captures
    return {
        "traps": pd.DataFrame({"trap": session.traps.ids, "x": XY[:, 0] + 405_000, "y": XY[:, 1] + 4_360_000}),
        "captures": pd.DataFrame(
            {"animal": captures.animal, "trap": session.traps.ids[captures.trap], "occasion": captures.occasion + 1}
        ),
        "crs": "EPSG:25830",
    }


def by_name(analysis, name):
    return [series for series in analysis.series if series.name == name]


def test_maps_regions_and_draws_agree_and_the_stored_options_repeat_them(tmp_path):
    survey = survey_of(30, 1)
    west = gpd.GeoDataFrame(
        {"region": ["west"]}, geometry=[shapely.box(404_900, 4_359_900, 405_130, 4_360_400)], crs=25830
    )
    result = geocr.secr_bayes(**tables(survey), region=west, pixel=130, simulations=9, **QUICK)
    rows = result.estimates.drop_duplicates("name").set_index("name")
    bands = result.rasters["activity_centres"].bands
    assert result.fit["converged"]
    assert result.rasters["activity_centres"].grid.cell == 130
    assert np.nansum(bands["all animals"]) == pytest.approx(rows.estimate["N_state_space"])
    assert np.nansum(bands["detected animals"]) == pytest.approx(survey.animals)
    assert len(result.layers["centres"]) == len(result.layers["centre_regions"]) == survey.animals
    assert result.layers["regions"]["N_upper"][0] == rows.upper["N"] < rows.upper["N_state_space"]
    write_draws(tmp_path / "draws.nc", result.outputs.draws())
    with h5netcdf.File(tmp_path / "draws.nc") as file:
        assert file["posterior/D"].dimensions == ("chain", "draw")
        for name in ("D", "N", "psi", "sigma", "theta"):
            assert file["posterior"][name][:].mean() == pytest.approx(rows.estimate[name])
    stored = {name: result.options[name] for name in ("buffer", "spacing", "max_n")}
    moved = replace(survey.sessions[0], traps=replace(survey.sessions[0].traps, xy=XY + np.array([405_000, 4_360_000])))
    options = SecrBayesOptions(**QUICK, **stored)
    again = analyse(replace(survey, sessions=(moved,)), options, Ground(buffer=options.buffer, spacing=options.spacing))
    assert by_name(again, "sigma")[0].draws.mean() == pytest.approx(rows.estimate["sigma"], rel=1e-9)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"max_n": 25}, "max-n-too-small"),
        ({"prior": "sigma=uniform(0,45)"}, "prior-limits"),
        ({"prior": "g0=beta(1,100)"}, "prior-conflict"),
    ],
)
def test_a_posterior_held_back_by_its_priors_is_reported(options, code):
    found = analyse(survey_of(30, 1), SecrBayesOptions(**QUICK, **options), GROUND)
    assert code in [notice.code for notice in found.warnings]


def test_a_prior_on_density_is_in_the_density_unit():
    options = SecrBayesOptions(**QUICK, prior="D=normal(0.8,0.02)", density_unit="ha")
    found = analyse(survey_of(30, 1), options, GROUND)
    assert found.estimates[0].estimate * 1e4 == pytest.approx(0.8, abs=0.01)
    assert not by_name(found, "psi")


def test_sessions_share_density_and_one_may_be_empty():
    first = survey_of(30, 1).sessions[0]
    empty = replace(
        first,
        name="2",
        captures=Captures(*np.zeros((4, 0), int)),
        animal_ids=first.animal_ids[:0],
        removed=first.removed[:0],
    )
    found = analyse(CaptureSurvey((first, empty), None), SecrBayesOptions(**QUICK), GROUND)
    one, two = (series.draws for series in by_name(found, "N"))
    assert found.series[0].draws * 2 * 800**2 == pytest.approx(one + two)
    assert one.mean() - two.mean() == pytest.approx(first.animals, abs=1)


def test_no_movement_gives_no_estimate():
    survey = survey_of(30, 1)
    session = survey.sessions[0]
    still = replace(session, captures=replace(session.captures, trap=session.captures.animal % len(XY)))
    with pytest.raises(FitError, match="two different traps"):
        analyse(replace(survey, sessions=(still,)), SecrBayesOptions(), GROUND)


def test_the_demo_compares_every_method_in_both_zones_and_reads_no_outside_file(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOCR_CONFINE", str(tmp_path))
    result = geocr.demo()
    rows = result.estimates.set_index(["zone", "method"])
    assert "simulated" in result.reading
    assert rows.lower["open", "SECR, Bayes"] < 0.405 < rows.upper["open", "SECR, Bayes"]
    assert rows.estimate["fenced", "Independent count"] == pytest.approx(16 / 1.88)
    assert [len(result.tables[name]) for name in ("density_by_method", "density_by_method_fenced")] == [6, 5]
    assert np.nansum(result.rasters["activity_centres"].bands["detected animals"]) == pytest.approx(10)
    assert {"density", "activity_centres", "density_fenced"} <= result.rasters.keys()
    result.outputs.files["surveys/open.gpkg"](tmp_path / "open.gpkg")
    assert len(gpd.read_file(tmp_path / "open.gpkg", layer="captures")) == 146
