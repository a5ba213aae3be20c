"""Lengths of paths against closed forms and brute force."""

import numpy as np
import pytest
import shapely
from scipy.ndimage import gaussian_filter
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from geocr.methods.secr.paths.routes import Routes, landscape_of
from geocr.spatial.mesh import mesh_of
from geocr.spatial.network import Network, line_space, ribbon
from geocr.spatial.paths import Geodesics, count_corners
from geocr.spatial.paths_barriers import simplified, slits_of, with_corners_joined
from geocr.spatial.paths_mesh import divided_space
from tests.methods.secr.landscapes import ORIGIN, STREAMS, box, every_sight_line, line, placed


def at(*points):
    return np.array(points, float) + ORIGIN


def fenced(habitat, *fences):
    return habitat - slits_of(shapely.multilinestrings(fences), habitat)


@pytest.mark.parametrize("seed", range(4))
def test_paths_among_lakes_and_fences_are_exact(seed):
    rng = np.random.default_rng(seed)
    lakes = shapely.buffer(shapely.points(ORIGIN + 1000 * rng.random((6, 2))), rng.uniform(30, 160, 6), quad_segs=3)
    ground = fenced(box(0, 0, 1000, 1000) - shapely.union_all(lakes), line(*1000 * rng.random((3, 2))))
    places = ORIGIN + 1000 * rng.random((80, 2))
    places = places[shapely.contains_xy(ground, places)]
    exact = every_sight_line(ground, places[:6], places[6:])
    assert (exact > 1.1 * cdist(places[:6], places[6:])).any()
    np.testing.assert_allclose(Geodesics(ground).between(places[:6], places[6:]), exact, rtol=1e-4)


def test_the_way_round_a_round_lake_is_two_tangents_and_an_arc():
    ground = box(-900, -900, 900, 900) - placed(shapely.Point(0, 0).buffer(300, 100))
    exact = 2 * 400 + 300 * (np.pi - 2 * np.arccos(0.6))
    assert Geodesics(ground).between(at((-500, 0)), at((500, 0)))[0, 0] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(("gap", "passes"), [(-5, False), (0, False), (0.4, False), (4, True)])
def test_a_fence_that_all_but_reaches_the_shore_is_closed_and_a_gate_is_open(gap, passes):
    ground = fenced(box(0, 0, 100, 100), line((50, -5), (50, 100 - gap)))
    found = Geodesics(ground).between(at((20, 56)), at((80, 56)))[0, 0]
    assert found == pytest.approx(100 if passes else np.inf, rel=1e-3)


def test_an_enclosure_whose_ends_all_but_meet_is_closed():
    ground = fenced(box(0, 0, 100, 100), line((20.3, 20), (80, 20), (80, 80), (20, 80), (20, 20.3)))
    assert np.isinf(Geodesics(ground).between(at((50, 50)), at((5, 5)))).all()


def test_an_island_has_no_way_to_it_and_a_trap_in_the_water_starts_from_the_shore():
    ways = Geodesics(box(0, 0, 100, 100) | box(110, 0, 200, 100))
    np.testing.assert_allclose(ways.between(at((102, 50)), at((60, 50), (150, 50))), [[42, np.inf]])


def test_cells_that_touch_at_a_corner_are_joined_only_on_request():
    ground = shapely.MultiPolygon([box(0, 0, 10, 10), box(10, 10, 20, 20)])
    ends = at((2, 10 - 6)), at((18, 16))
    assert np.isinf(Geodesics(ground).between(*ends)).all()
    assert Geodesics(with_corners_joined(ground)).between(*ends)[0, 0] == pytest.approx(20, rel=1e-3)


def test_a_simplified_shore_keeps_paths_within_a_hundredth_and_traps_on_their_side():
    wet = gaussian_filter(np.random.default_rng(2).normal(size=(220, 220)), 6)
    row, column = np.nonzero(wet > wet.std())
    water = placed(shapely.coverage_union_all(shapely.box(4 * column, 4 * row, 4 * column + 4, 4 * row + 4)))
    ground = box(-50, -50, 950, 950) - shapely.make_valid(water)
    places = ORIGIN + 880 * np.random.default_rng(3).random((60, 2))
    places = places[shapely.contains_xy(ground, places)]
    plain, moved = simplified(ground, places[:10], 2000, 3.0, most=400)
    assert 3 <= moved < 5 and count_corners(plain) < count_corners(ground) / 2
    exact, found = (Geodesics(one).between(places[:10], places[10:]) for one in (ground, plain))
    np.testing.assert_allclose(found[exact > 100 * moved], exact[exact > 100 * moved], rtol=0.01)


def test_a_cell_that_a_fence_divides_becomes_a_cell_on_each_side():
    outline = fenced(box(0, 0, 300, 300), line((130, -1), (130, 301)))
    space = divided_space(outline, mesh_of(outline, 100))
    assert len(space.mesh) == 12 and space.mesh.area.sum() == pytest.approx(outline.area)
    assert shapely.contains_xy(space.pieces, space.mesh.xy).all()
    west = space.mesh.xy[:, 0] < ORIGIN[0] + 130
    np.testing.assert_allclose(space.shares_in(box(0, 0, 130, 300)), west)


def least_cost(outline, spacing, sources, z, alpha, ways=None):
    space = divided_space(outline, patches := mesh_of(outline, spacing))
    landscape = landscape_of(Routes(ways, []), sources, space, patches, z(patches.xy - ORIGIN)[:, None])
    return space.mesh.xy, landscape.distances(np.array([alpha]))


def test_least_costs_are_within_a_hundredth_of_the_closed_form():
    """Where a metre costs exp(αx), w = exp(α(x + iy))/α maps the ground to a plane in which paths are straight."""
    sources, alpha = at((310, 470), (642, 555)), 1.5e-3
    xy, found = least_cost(box(-200, 0, 1000, 1000), 20, sources, lambda xy: xy[:, 0], alpha)
    start, end = (np.exp(alpha * ((places - ORIGIN) @ [1, 1j])) / alpha for places in (sources, xy))
    kept = (cdist(sources, xy) > 60) & (xy[:, 0] > ORIGIN[0])  # the way to the western edge would leave the mesh
    np.testing.assert_allclose(found[kept], np.abs(start[:, None] - end)[kept], rtol=0.01)


def test_least_costs_do_not_leak_through_a_fence_and_find_a_gate_narrower_than_a_cell():
    ground = fenced(box(0, 0, 1000, 1000), line((500, -1), (500, 795)), line((500, 799), (500, 1001)))
    ways, source = Geodesics(ground), at((300, 200))
    xy, found = least_cost(ground, 25, source, lambda xy: 1.0 * (xy[:, 0] > 500), np.log(3), ways)
    east, gate = xy[:, 0] > ORIGIN[0] + 700, at((500, 797))
    np.testing.assert_allclose(found[0, east], (cdist(source, gate) + 3 * cdist(gate, xy[east]))[0], rtol=0.01)


def test_distances_along_a_river_with_an_island_are_those_through_all_its_vertices():
    lines = [*STREAMS.geoms, line((0, 0), (1000, -700), (2000, 0)), line((9000, 0), (9500, 0))]
    network = Network(shapely.multilinestrings(lines))
    xy, owner = shapely.get_coordinates(network.edges, return_index=True)
    places, node = np.unique(xy, axis=0, return_inverse=True)
    graph, step = np.zeros((len(places),) * 2), np.flatnonzero(owner[1:] == owner[:-1])
    graph[node[step], node[step + 1]] = np.hypot(*(xy[step] - xy[step + 1]).T)
    some = np.arange(0, len(places), 37)
    np.testing.assert_allclose(network.between(places[some], places), dijkstra(graph, False, some), atol=1e-6)


@pytest.mark.parametrize("miss", [-7, 0, 1e-7, 0.3, 12])
def test_a_tributary_joins_whether_it_stops_short_touches_or_overshoots(miss):
    network = Network(shapely.multilinestrings([line((0, 0), (1000, 0)), line((400, 500), (400, miss))]))
    network = network.joined(network.gaps(20))
    assert network.between(at((900, 6)), at((395, 300)))[0, 0] == pytest.approx(800, abs=1e-3)


def test_a_spring_near_another_stream_of_the_same_river_is_not_joined_to_it():
    network = Network(shapely.multilinestrings([line((0, 0), (1000, 0)), line((100, 0), (100, 300), (900, 10))]))
    assert not len(network.gaps(20))


def test_stretches_add_up_to_the_river():
    space = line_space(Network(STREAMS), ribbon(STREAMS), 50)
    assert space.mesh.area.sum() == pytest.approx(STREAMS.length, rel=1e-6) and space.mesh.area.max() <= 50
    assert ribbon(STREAMS).area == pytest.approx(STREAMS.length, rel=1e-3)
    assert shapely.distance(STREAMS, shapely.points(space.mesh.xy)).max() < 1e-6
