"""Barriers, a resistance and rivers, as a user meets them."""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import shapely.ops

import geocr
from geocr.errors import InputError
from geocr.methods.secr.paths import plan
from tests.methods.secr.landscapes import (
    BARRIERS,
    ORIGIN,
    RIVER,
    SIGMA,
    STREAMS,
    Site,
    box,
    grid,
    layer,
    line,
    placed,
    ridges,
    write_raster,
)

OPEN = Site(grid(5, 250), 20)
HILLS = Site(grid(5, 250), 25, alpha=0.7, reach=1800)
COARSE = {"buffer": 800, "spacing": 120}


def row(result, name, **group):
    return next(one for one in result.outputs.estimates if one.name == name and one.group == group)


def codes(result):
    return {notice.code for notice in result.outputs.warnings}


def frame(result, name):
    return next(one.frame for one in result.outputs.layers if one.name == name)


def near(row, truth):
    return abs(row.estimate - truth) < 2.5 * row.se


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    raster = write_raster(tmp_path_factory.mktemp("hills") / "z.tif", ridges, 100)
    return HILLS.inputs() | {"covariate": {"z": raster}, "model": ["resistance~z"]}


def test_barriers_give_the_truth_ranges_on_one_side_and_regions_cut_at_the_fence():
    sides = layer(box(660, -1500, 3300, 620), box(660, 620, 3300, 3300), region=["south", "north"])
    result = geocr.secr(**BARRIERS.inputs(), region=sides, simulations=99)
    assert near(row(result, "D"), 20) and near(row(result, "sigma"), SIGMA)
    assert codes(result) <= {"region-outside-habitat", "region-extrapolated"}
    assert "keeps within the habitat and crosses no barrier" in result.outputs.reading
    ranges = frame(result, "ranges")
    assert len(ranges) == result.fit["observations"]
    assert not (ranges.intersects(box(590, 1200, 599, 1400)) & ranges.intersects(box(661, 1200, 670, 1400))).any()


def test_straight_lines_warn_across_a_fjord_and_not_beside_ponds():
    fjord = replace(
        BARRIERS,
        barriers=None,
        habitat=box(-1500, -1500, 3300, 3300) - box(600, 100, 660, 3300) - box(1100, 100, 1160, 3300),
    )
    assert "moves-cross-non-habitat" in codes(geocr.secr(**fjord.inputs(), **COARSE))
    assert not codes(geocr.secr(**fjord.inputs(), **COARSE, paths="habitat"))
    swimmers = replace(fjord, habitat=None).inputs() | {"habitat": layer(fjord.habitat)} | COARSE
    assert "moves-cross-non-habitat" in codes(geocr.secr(**swimmers))
    assert not codes(geocr.secr(**swimmers, paths="straight"))
    ponds = shapely.union_all(shapely.buffer(shapely.points(grid(4, 250) + np.array([125, 20])), 35))
    assert not codes(geocr.secr(**OPEN.inputs(), habitat=layer(box(-900, -900, 1900, 1900) - ponds), **COARSE))


def test_moves_that_the_barriers_forbid_are_named():
    with pytest.raises(InputError, match=r"No path within the habitat joins .* animal A\d+ at traps T\d+ and T\d+"):
        geocr.secr(
            **OPEN.inputs(), habitat=layer(box(-900, -900, 1900, 1900)), barriers=layer(line((600, -900), (600, 1900)))
        )
    with pytest.raises(InputError, match="took a short cut"):
        geocr.secr(**OPEN.inputs(), barriers=layer(line((620, -900), (620, 1900))))
    # One animal is across a fence that all the others go round.
    inputs = replace(OPEN, barriers=line((620, -500), (620, 1500))).inputs()
    inputs["captures"] = pd.concat(
        [inputs["captures"], pd.DataFrame({"animal": "A999", "occasion": [1, 2], "trap": ["T13", "T18"]})]
    )
    (notice,) = geocr.secr(**inputs, **COARSE).outputs.warnings
    assert notice.code == "moves-long-way-round" and "animal A999 at traps T13 and T18" in notice.message


def test_doubtful_fences_are_named():
    fences = layer(line((1000, 990), (1000, 1500)), line((1003, 1503), (1500, 1503)))
    assert {"trap-on-barrier", "barrier-gap"} <= codes(geocr.secr(**OPEN.inputs(), barriers=fences, **COARSE))
    assert codes(geocr.secr(**OPEN.inputs(), barriers=layer(line((9000, 0), (9000, 900))), **COARSE)) == {
        "barriers-far-away"
    }


def test_a_layer_named_fences_is_used_with_habitat_paths_and_the_analysis_repeats(tmp_path):
    inputs, survey = BARRIERS.inputs(), tmp_path / "survey.gpkg"
    for name, role in (("traps", "traps"), ("habitat", "habitat"), ("fences", "barriers")):
        inputs.pop(role).to_file(survey, layer=name)
    result = geocr.secr(survey, **inputs, **COARSE, paths="habitat", out=tmp_path / "out")
    assert "crosses no barrier" in result.outputs.reading
    assert row(geocr.run(tmp_path / "out"), "D").estimate == pytest.approx(row(result, "D").estimate)


def test_a_resistance_is_recovered_and_mapped_on_an_automatic_mesh(hills):
    result = geocr.secr(**hills)
    assert near(row(result, "D"), 25) and near(row(result, "resistance", term="z"), 0.7) and not codes(result)
    assert result.fit["buffer"] > 6 * row(result, "sigma").estimate  # 4 would do on level ground
    pixels = next(one for one in result.outputs.rasters if one.name == "resistance").pixels
    slope = np.polyfit(ridges(pixels.xy), np.log(pixels.data["estimate"]), 1)[0]
    assert slope == pytest.approx(row(result, "resistance", term="z").estimate, rel=0.03)
    assert "sigma is in metres of typical ground" in result.outputs.reading


def test_compare_ranks_straight_lines_below_a_resistance(hills):
    shared = {name: value for name, value in hills.items() if name not in ("model", "detectfn")}
    result = geocr.compare(**shared, candidate=["g0~1", "resistance~z"], buffer=1300, spacing=150)
    best, other = result.fit["rankings"][0]
    assert "resistance~z" in best["model"] and best["parameters"] == other["parameters"] + 1


def test_too_many_pairs_are_refused_with_a_spacing_that_works(hills, monkeypatch):
    monkeypatch.setattr(plan, "_MOST_RESISTED", 10_000)
    with pytest.raises(InputError, match="or more, or leave it out") as refusal:
        geocr.secr(**hills, buffer=1000, spacing=20)
    spacing = re.search(r'spacing="?(\d+)', str(refusal.value))[1]
    assert geocr.secr(**hills, buffer=1000, spacing=spacing).fit["converged"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paths": "habitat"}, "needs something to go round"),
        ({"model": ["resistance~slope"]}, "slope, which must be known for all the ground"),
        ({"model": ["resistance~z"], "paths": "straight"}, "cheapest path"),
        ({"model": ["resistance~z"], "habitat": layer(STREAMS)}, "cannot be fitted along rivers"),
        ({"barriers": layer(line((0, 0), (1, 1))), "habitat": layer(STREAMS)}, "takes no barriers"),
        ({"barriers": layer(placed(shapely.Point(5, 5)))}, "a point cannot be a barrier"),
        ({"habitat": layer(line((-900, -900), (-900, 1900), (1900, 1900)))}, "taken as rivers, but 100% of the traps"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        geocr.secr(**OPEN.inputs() | options)


def test_a_river_is_per_km_throughout(tmp_path):
    banks = layer(box(-3000, -500, 1000, 3000), box(1000, -500, 6000, 3000), region=["west", "east"])
    result = geocr.secr(**RIVER.inputs(), region=banks, density_unit="ha", out=tmp_path / "out")
    density, west = row(result, "D"), row(result, "N", region="west")
    assert density.unit == "1/km" and near(density, 7) and near(row(result, "sigma"), SIGMA) and not codes(result)
    assert west.extra["length_km"] == pytest.approx((STREAMS & banks.geometry[0]).length / 1000, rel=1e-3)
    assert west.estimate == pytest.approx(density.estimate * west.extra["length_km"])
    assert row(result, "esa").estimate == pytest.approx(result.fit["observations"] / density.estimate, rel=1e-3)
    assert "animals per km " in result.outputs.headline and "km of river" in result.outputs.headline
    raster = next(one for one in result.outputs.rasters if one.name == "density")
    assert raster.unit == "1/km" and raster.pixels.data["estimate"] == pytest.approx(density.estimate)
    assert frame(result, "river_density")["density_per_km"].to_numpy() == pytest.approx(density.estimate)
    assert result.predict(pd.DataFrame(index=[0])).iloc[0][["estimate", "unit"]].tolist() == [
        pytest.approx(density.estimate),
        "1/km",
    ]
    assert frame(result, "centres").distance(STREAMS).max() < 1e-6
    assert set(gpd.read_file(tmp_path / "out" / "results.gpkg", layer="ranges").geom_type) == {"MultiLineString"}
    page = re.sub(r"data:[^\"]+", "", (tmp_path / "out" / "report.html").read_text())
    assert not re.search(r"km²|\d ha\b", page)


def test_unsnapped_confluences_and_traps_on_the_bank_change_little():
    inputs = RIVER.inputs()
    tidy = geocr.secr(**inputs)
    inputs["habitat"] = layer(*(shapely.ops.substring(one, 6, one.length) for one in STREAMS.geoms))
    inputs["traps"].geometry = inputs["traps"].translate(3, -4)
    rough = geocr.secr(**inputs)
    assert row(rough, "D").estimate == pytest.approx(row(tidy, "D").estimate, rel=0.01) and not codes(rough)
    assert "Loose ends were joined" in rough.outputs.reading
    inputs["habitat"] = layer(*(shapely.ops.substring(one, 70, one.length) for one in STREAMS.geoms))
    with pytest.raises(InputError, match="No path along the lines"):
        geocr.secr(**inputs)


def test_compare_ranks_distances_on_a_river_per_km():
    shared = {name: value for name, value in RIVER.inputs().items() if name != "detectfn"}
    result = geocr.compare(**shared, candidate=["--paths straight", "--paths habitat"], buffer=900, spacing=50)
    assert "paths=river" in result.fit["rankings"][0][0]["model"]
    assert row(result, "D").unit == "1/km" and near(row(result, "D"), 7)
    with pytest.raises(InputError, match="per km of river and others per unit of area"):
        geocr.compare([geocr.secr(**RIVER.inputs()), geocr.secr(**OPEN.inputs(), **COARSE)])


def test_the_posterior_on_a_river_is_per_km_with_its_prior_and_draws():
    result = geocr.secr_bayes(**RIVER.inputs(), buffer=900, spacing=60, prior=["D=lognormal(2,1)"], simulations=0)
    assert row(result, "D").unit == "1/km" and abs(row(result, "D").estimate - 7) < 1.5 and not codes(result)
    assert result.outputs.draws().values["D"].mean() == pytest.approx(row(result, "D").estimate)


def test_the_posterior_of_a_resistance_agrees_with_maximum_likelihood(hills):
    options = hills | {"buffer": 600, "spacing": 300, "fix": ["lambda0=0.3", "sigma=200"]}
    sampled, best = (
        geocr.secr_bayes(**options, simulations=0, chains=2, draws=150),
        row(geocr.secr(**options), "resistance", term="z"),
    )
    posterior = row(sampled, "resistance", term="z")
    assert posterior.estimate == pytest.approx(best.estimate, abs=0.4 * best.se)
    assert posterior.se == pytest.approx(best.se, rel=0.25)


def test_the_mink_survey_fits_along_lines_through_its_traps(field_data):
    """The data have no map of the streams. The shortest network through the searched stretches stands in for one."""
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial.distance import cdist

    xy = pd.read_csv(field_data / "mink" / "traps.csv")[["x", "y"]].to_numpy()
    ends = np.stack([xy[end] for end in minimum_spanning_tree(cdist(xy, xy)).nonzero()], axis=1)
    streams = gpd.GeoDataFrame(geometry=shapely.linestrings(ends), crs="EPSG:26918")
    tables = {name: field_data / "mink" / f"{name}.csv" for name in ("traps", "captures")}
    result = geocr.secr(**tables, crs="EPSG:26918", habitat=streams, buffer=1600, spacing=100)
    assert 0.7 < row(result, "D").estimate < 1.6 and row(result, "D").unit == "1/km"


def test_inspect_and_mesh_take_a_river():
    inputs = {name: value for name, value in RIVER.inputs().items() if name in ("traps", "captures", "habitat")}
    assert not codes(geocr.inspect(**inputs))
    mesh = geocr.mesh(traps=inputs["traps"], habitat=inputs["habitat"], shape="habitat", spacing=100)
    assert row(mesh, "length").estimate == pytest.approx(STREAMS.length / 1000)


def test_sigma_is_for_the_commonest_class_however_hard_a_road_is_to_cross(tmp_path):
    def road(xy):
        return 1.0 * (np.abs(xy[:, 0] - ORIGIN[0] - 650) < 50)

    raster = write_raster(tmp_path / "road.tif", road, 100) + "|classes"
    inputs = replace(OPEN, alpha=3.0, covariate=road).inputs()
    result = geocr.secr(**inputs, covariate={"road": raster}, model=["resistance~road"], buffer=800, spacing=100)
    assert near(sigma := row(result, "sigma"), SIGMA) and sigma.se < 0.08 * SIGMA
    assert row(result, "resistance", term="road[1]").estimate > 1 and "where road is 0" in result.outputs.reading
