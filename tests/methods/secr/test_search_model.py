"""The likelihood of searched ground, and its simulator."""

import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import special
from scipy.spatial import KDTree

from geocr.errors import InputError
from geocr.methods.secr.model import memory
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.fit import fit_model
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.search.detectors import SEARCHES
from geocr.methods.secr.model.search.pieces import cut_up
from geocr.methods.secr.model.search.simulate import searched_traps, simulate_search
from geocr.methods.secr.model.search.weights import Nearby, nodes_for
from geocr.spatial.searched import as_searched, as_shape
from geocr.survey.captures import Doubts
from tests.methods.secr.searches import PLOTS, brute_force, rich_search, search_model
from tests.methods.secr.surveys import some_theta

MODELS = [
    ("", {}),
    ("lambda0~b+t sigma~B D~x", {}),
    ("lambda0~bk+rain sigma~dog", {}),
    ("lambda0~h2 sigma~h2", {}),
    ("sigma~sex lambda0~T", {"classes": "sex"}),
    ("sigma~mass lambda0~b", {"likelihood": "conditional"}),
    ("lambda0~dog", {"detectfn": "HEX"}),
    ("z~b sigma~dog", {"detectfn": "HHR"}),
]


@pytest.mark.parametrize("detector", SEARCHES)
@pytest.mark.parametrize(("models", "options"), MODELS)
def test_the_likelihood_is_the_written_out_one_and_the_gradient_is_its_own(detector, models, options):
    model = search_model([rich_search(detector)], detector, models, **options)
    theta, likelihood = some_theta(model, 45), Likelihood(model)
    likelihood.refine(theta)
    value, gradient = likelihood.value_and_gradient(theta)
    assert value == pytest.approx(brute_force(model, theta), abs=2e-3)
    slopes = [(likelihood.value(theta + h) - likelihood.value(theta - h)) / 2e-5 for h in 1e-5 * np.eye(model.size)]
    assert gradient == pytest.approx(slopes, abs=1e-4)


@pytest.mark.parametrize("detector", ["polygonX", "transect"])
def test_sessions_add_up_though_one_has_no_finds(detector):
    one, other = rich_search(detector), rich_search(detector, 2, "two")
    empty = replace(other, doubts=Doubts(np.zeros(2, bool), np.ones(len(other.captures), bool))).without_doubts()
    model = search_model([one, other, replace(empty, name="none")], detector, "lambda0~Session")
    theta = some_theta(model, 45)
    value, gradient = Likelihood(model).value_and_gradient(theta)
    assert value == pytest.approx(brute_force(model, theta), abs=2e-3)
    assert np.isfinite(gradient).all()


@pytest.mark.parametrize("sigma", [20, 130])
def test_tables_built_for_another_sigma_are_refined(sigma):
    model = search_model([rich_search("polygon")], "polygon")
    likelihood, theta = Likelihood(model), some_theta(model, sigma)
    likelihood.value(some_theta(model, 50))
    assert likelihood.refine(theta) and not likelihood.refine(theta)
    assert likelihood.value(theta) == pytest.approx(brute_force(model, theta), abs=2e-3)


def half_normal_integral(shape, xy, sigma):
    nodes = nodes_for(sigma, 1, 6 * sigma)
    nearby = Nearby(cut_up([as_searched(shape)], np.ones(1), 0.7 * sigma), KDTree(xy), 6 * sigma)
    found, cells = np.zeros(len(xy)), nearby.find_cells()
    found[cells] = nearby.weights(nodes) @ np.exp(-((nodes.distances / sigma) ** 2) / 2)
    return found


@pytest.mark.parametrize(("side", "step"), [(4, 99), (40, 1), (100, 99), (100, 0.5), (3000, 99), (3000, 7)])
def test_a_square_of_any_size_has_its_closed_form_even_on_its_edges_and_corners(side, step):
    xy = np.unique(np.r_[np.arange(-300, 301, 50), side / 2, side])[np.indices((14, 14)).reshape(2, -1).T % 13]
    exact = 2 * np.pi * 50**2 * (special.ndtr((side - xy) / 50) - special.ndtr(-xy / 50)).prod(axis=1)
    found = half_normal_integral(shapely.segmentize(shapely.box(0, 0, side, side), step), xy, 50)
    np.testing.assert_allclose(found, exact, atol=1.5e-3 * exact.max())


def test_a_winding_track_with_many_vertices_needs_few_points():
    turn = np.cumsum(np.random.default_rng(1).normal(0, 0.15, 2000))
    track = np.cumsum(np.column_stack([np.cos(turn), np.sin(turn)]), axis=0)
    xy, middles = track[::40] + 30, (track[1:] + track[:-1]) / 2
    exact = np.exp(-np.square(xy[:, None] - middles).sum(axis=2) / (2 * 50**2)).sum(axis=1)
    assert half_normal_integral(shapely.LineString(track), xy, 50) == pytest.approx(exact, rel=2e-3)
    assert len(cut_up([as_searched(shapely.LineString(track))], np.ones(1), 35).xy) < 200


def test_too_large_a_model_is_refused_at_its_coarse_start_with_a_spacing_that_works(monkeypatch):
    monkeypatch.setattr(memory, "MOST_BYTES", 3e6)
    sessions = [rich_search("transect")]
    model = search_model(sessions, "transect", spacing=8)
    with pytest.raises(InputError, match=f"{len(model.meshes[0]):,} cells") as refusal:
        Likelihood(model.coarser(4)).value(some_theta(model))
    advised = float(re.search(r'spacing="([\d.]+)', str(refusal.value))[1])
    assert np.isfinite(fit_model(search_model(sessions, "transect", spacing=advised)).log_likelihood)


@pytest.mark.parametrize("detection", [("HHN", 3, 20), ("HEX", 3, 10), ("HHR", 3, 20, 6)])
@pytest.mark.parametrize("detector", ["polygon", "transect"])
def test_lambda0_is_the_finds_of_a_whole_range_or_of_an_endless_line_through_it(detector, detection):
    ground = shapely.box(-300, -300, 300, 300) if detector == "polygon" else shapely.LineString([(-300, 0), (300, 0)])
    traps, rng = searched_traps([as_searched(ground)], 2), np.random.default_rng(1)
    session = simulate_search(np.zeros((1000, 2)), traps, Detection(*detection), detector, rng).sessions[0]
    assert session.captures.count.sum() == pytest.approx(6000, abs=3 * 6000**0.5)
    if detection[0] == "HHN":
        assert session.cues.xy[:, 0].std() == pytest.approx(20, rel=0.03)


def test_simulated_finds_keep_to_the_ground_and_an_exclusive_search_makes_one_an_occasion():
    traps, rng = searched_traps([as_searched(plot) for plot in PLOTS], 4), np.random.default_rng(1)
    centres = rng.uniform(0, 300, (300, 2))
    session = simulate_search(centres, traps, Detection("HHN", 4, 40), "polygonX", rng).sessions[0]
    capture, xy = session.located
    assert shapely.intersects_xy(np.array(PLOTS)[session.captures.trap[capture]], *xy.T).all()
    assert np.bincount(session.captures.animal[capture] * 4 + session.captures.occasion[capture]).max() == 1


def test_polygons_survive_the_way_to_arrays_and_back():
    for plot in PLOTS:
        assert as_shape(as_searched(plot)).equals(plot) and as_searched(plot).size == pytest.approx(plot.area)
