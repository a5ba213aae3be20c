"""Numbers of animals: whose density counts on which ground, and what may be added up."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocr
from tests.methods.secr.test_tool import CRS, SOUTH, WEST, frames, value

APART = 5000.0
MESH = {"buffer": 250, "spacing": 60}
QUICK = {"chains": 2, "draws": 300, "simulations": 0}


def survey(**sites):
    """Sessions by name, each on a 600 m grid that many metres to the east."""
    traps, captures = [], []
    for seed, (name, east) in enumerate(sites.items(), 1):
        own, caught = frames(seed)
        traps.append(own.set_geometry(own.translate(east)).assign(session=name))
        captures.append(caught.assign(session=name))
    return {"traps": pd.concat(traps, ignore_index=True), "captures": pd.concat(captures, ignore_index=True)}


def parks(**spans):
    """Each is 600 m from south to north."""
    boxes = [shapely.box(WEST + west, SOUTH, WEST + east, SOUTH + 600) for west, east in spans.values()]
    return gpd.GeoDataFrame({"region": list(spans)}, geometry=boxes, crs=CRS)


TWO = parks(west=(0, 600), east=(APART, APART + 1000))


def groups(result, name="N"):
    return [row.group for row in result.outputs.estimates if row.name == name]


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize("how", [{"model": "D~session"}, {"likelihood": "conditional"}])
def test_each_site_counts_in_its_own_region_and_the_total_adds_them(how):
    result = geocr.secr(**survey(a=0, b=APART), region=TWO, **how, **MESH)
    own = [{"session": "a", "region": "west"}, {"session": "b", "region": "east"}]
    assert groups(result) == groups(result, "N_realised") == [{}, *own]
    areas = np.array([0.36, 0.6])
    assert value(result, "N") == pytest.approx(areas @ [value(result, "D", session=name) for name in "ab"])
    assert value(result, "N", "area_km2") == pytest.approx(0.96)
    assert value(result, "N_realised") == pytest.approx(sum(value(result, "N_realised", **group) for group in own))
    errors = [value(result, "N", "se", **group) for group in own]
    assert np.hypot(*errors) < value(result, "N", "se") < sum(errors)  # they share detection, and nothing else
    assert "96" in result.headline.split("That makes")[1]


def test_the_posterior_total_is_the_sum_of_the_sites_in_every_draw():
    result = geocr.secr_bayes(**survey(a=0, b=APART), region=TWO, model="D~session", **MESH, **QUICK)
    draws = result.draws
    assert (draws["N"] == draws["N[session=a,region=west]"] + draws["N[session=b,region=east]"]).all()
    assert len(groups(result)) == 3
    assert all(row.extra["area_km2"] > 0 for row in result.outputs.estimates if row.name.startswith("N"))


def test_years_are_never_added():
    result = geocr.secr(**survey(y1=0, y2=40), region=TWO[:1], model="D~session", **MESH)
    assert all("session" in group for group in groups(result) + groups(result, "N_realised"))
    assert value(result, "N", session="y2") == pytest.approx(0.36 * value(result, "D", session="y2"))


def test_sites_by_years_have_a_total_for_each_year_once_the_years_are_known():
    named = geocr.secr(**survey(a2020=0, b2020=APART, a2021=0, b2021=APART), region=TWO, model="D~session", **MESH)
    parts = value(named, "N", session="a2021", region="west") + value(named, "N", session="b2021", region="east")
    assert value(named, "N", period="2021") == pytest.approx(parts)
    assert {} not in groups(named)

    given = survey(p=0, q=APART, r=0, s=APART) | {"region": TWO, "model": "D~session"} | MESH
    assert "no-total" in codes(geocr.secr(**given))
    told = geocr.secr(**given, sessions=pd.DataFrame({"session": list("pqrs"), "year": [1, 1, 2, 2]}))
    assert value(told, "N", year="2") == pytest.approx(parts, rel=1e-3)
    assert "no-total" not in codes(told)


def test_a_region_that_no_site_sampled_has_a_number_only_if_density_is_shared():
    given = survey(a=0, b=APART) | {"region": parks(west=(0, 600), far=(9000, 9600))} | MESH
    apart = geocr.secr(**given, model="D~session")
    assert "region-not-sampled" in codes(apart)
    assert value(apart, "N", "area_km2") == pytest.approx(0.36)
    assert apart.layers["regions"].set_index("region")["N"].isna().to_dict() == {"west": False, "far": True}
    shared = geocr.secr(**given)
    assert value(shared, "N", region="far") == pytest.approx(0.36 * value(shared, "D"))
    assert "region-extrapolated" in codes(shared)
    assert shared.layers["regions"]["N_realised"].notna().all()


@pytest.mark.parametrize("role", ["region", "habitat"])
def test_ground_with_two_sites_is_divided_between_them(role):
    ground = {role: parks(all=(-100, 2000))} | (MESH if role == "region" else {"shape": "habitat", "spacing": 60})
    result = geocr.secr(**survey(a=0, b=1000), model="D~session", **ground)
    halves = 0.6 * np.array([0.9, 1.2])  # the grids are equally near at 800 m
    assert value(result, "N") == pytest.approx(halves @ [value(result, "D", session=name) for name in "ab"])


def test_a_number_on_the_automatic_buffer_says_so():
    traps, captures = frames()
    result = geocr.secr(traps=traps, captures=captures)
    assert value(result, "N") == pytest.approx(value(result, "N", "area_km2") * value(result, "D"))
    assert value(result, "N_realised", "area_from") == "automatic buffer"
    assert "automatic buffer" in result.headline
    assert result.plots[0] == "activity_centres"


def test_surveyed_density_ignores_the_buffer_and_the_rest_is_marked():
    traps, captures = frames()
    given = {"traps": traps, "captures": captures, "model": "D~x+I(x^2)", "spacing": 50}
    near, far = geocr.secr(**given, buffer=300), geocr.secr(**given, buffer=900, region=parks(edge=(900, 1400)))
    for column in ("estimate", "se"):
        assert value(far, "D_surveyed", column) == pytest.approx(value(near, "D_surveyed", column), rel=2e-3)
    assert value(far, "D") != pytest.approx(value(near, "D"), rel=0.05)
    assert value(far, "D_surveyed") == pytest.approx(captures["animal"].nunique() / value(far, "esa"), rel=1e-3)
    assert far.headline.startswith("Mean density where the survey could see")
    assert "region-extrapolated" in codes(far)
    marked = far.layers["extrapolated"].geometry.iloc[0]
    assert marked.contains(shapely.Point(WEST - 500, SOUTH + 300))
    assert not marked.intersects(traps.union_all())
    sampled = geocr.secr_bayes(**given, buffer=300, **QUICK)
    assert value(sampled, "D_surveyed") == pytest.approx(value(near, "D_surveyed"), rel=0.1)


def test_maps_show_what_is_not_habitat_as_far_as_the_regions_reach():
    traps, captures = frames()
    long = parks(valley=(-100, 9000))
    shaded = geocr.secr(traps=traps, captures=captures, habitat=long, region=long, **MESH).layers["non_habitat"]
    assert shaded.contains(shapely.Point(WEST + 8900, SOUTH - 50)).all()
    assert not shaded.contains(shapely.Point(WEST + 8900, SOUTH + 50)).any()
