import math

import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st

import geocr
from geocr.errors import InputError
from geocr.methods.secr import meshing
from geocr.spatial.coverage import cover
from geocr.spatial.mesh import buffer_points, build_state_space
from geocr.survey.grid import Grid, Lattice
from tests.methods.secr.far_apart import CRS, ORIGIN, diagonal, survey
from tests.methods.secr.surveys import trap_grid

FENCE = shapely.Polygon(
    [(3, 7), (2003, 7), (2003, 1007), (3, 1007)], [[(500, 500), (800, 500), (800, 900), (500, 900)]]
)


@given(st.integers(0, 10_000), st.floats(3, 40))
def test_each_cell_has_the_area_and_centroid_of_its_part_inside(seed, cell):
    rng = np.random.default_rng(seed)
    blobs = shapely.union_all(shapely.buffer(shapely.points(rng.uniform(0, 100, (6, 2))), rng.uniform(5, 30, 6)))
    shape = blobs.difference(shapely.box(40, 40, 60, 55))
    grid = Grid(10.0, 90.0, cell, math.ceil(70 / cell), math.ceil(70 / cell))  # the shape reaches beyond it
    mesh = cover(shape, grid)
    centres = grid.centres(mesh.row, mesh.column)
    parts = shapely.intersection(shapely.box(*(centres - cell / 2).T, *(centres + cell / 2).T), shape)
    np.testing.assert_allclose(mesh.area, shapely.area(parts), atol=1e-7)
    np.testing.assert_allclose(mesh.xy, shapely.get_coordinates(shapely.centroid(parts)), atol=1e-3)
    assert mesh.area.sum() == pytest.approx(shape.intersection(shapely.box(*grid.bounds)).area)


@pytest.mark.parametrize("spacing", [7, 100, 333, 5000])
def test_a_fenced_188_hectares_is_188_hectares_at_any_spacing(spacing):
    space = build_state_space(np.array([[100.0, 100.0]]), "habitat", None, spacing, FENCE)
    assert space.mesh.area.sum() == pytest.approx(188e4, rel=1e-9)


def test_shapes_have_their_areas():
    xy = np.array([[0.0, 0.0], [1000.0, 300.0]])
    assert build_state_space(xy, "buffer", 200, 30).mesh.area.sum() == pytest.approx(2 * math.pi * 200**2)
    assert build_state_space(xy, "rectangle", 200, 30).mesh.area.sum() == pytest.approx(1400 * 700)
    assert build_state_space(xy, "rectangle", 200, 30, FENCE).mesh.area.sum() == pytest.approx(1197 * 493)


@pytest.mark.parametrize("radius", [40, 72, 150])
def test_a_buffer_made_from_the_outer_traps_is_that_of_all_of_them(radius):
    xy = trap_grid(15)
    from_middle = np.abs(xy - xy.mean(axis=0)).max(axis=1)
    xy = xy[(from_middle < 150) | (from_middle > 450)]  # a thick ring around an island
    plain = shapely.union_all(shapely.buffer(shapely.points(xy), radius, quad_segs=64))
    assert buffer_points(xy, radius).symmetric_difference(plain).area < 0.003 * plain.area


def test_a_mesh_too_large_for_memory_is_refused_with_a_spacing_that_works():
    with pytest.raises(InputError, match=r"too large for memory.*spacing=15 or more"):
        build_state_space(np.zeros((1, 2)), "rectangle", 10_000, 0.5)


def numbers(result):
    rows = result.estimates.drop_duplicates("name").set_index("name")
    return rows.loc[["D", "sigma"], ["estimate", "se"]].to_numpy()


@pytest.mark.parametrize("options", [{}, {"detectfn": "HR", "buffer": 80}, {"sessions": True}])
def test_sites_1000_km_apart_give_what_they_do_side_by_side(options):
    options = dict(options)
    sessions = options.pop("sessions", False)
    near, far = (geocr.secr(**survey([(0, 0), (x, x)], sessions=sessions), **options) for x in (3000, 708_000))
    assert far.fit["spacing"] == near.fit["spacing"] < 8
    assert far.fit["cells"] == pytest.approx(near.fit["cells"], rel=0.01)
    assert numbers(far) == pytest.approx(numbers(near), rel=1e-4)
    assert far.rasters["density"].grid.cell == far.fit["spacing"]


def test_a_stray_trap_counts_the_same_however_far_it_strays():
    near, far = (geocr.secr(**survey([(0, 0)], stray=(x, x)) | {"crs": "local"}) for x in (3000, 3_000_000))
    assert numbers(far) == pytest.approx(numbers(near), rel=1e-4)


def test_a_long_diagonal_strip_has_its_own_cells_and_no_more():
    xy = diagonal(5000)
    space = build_state_space(xy, "buffer", 40, 8)
    assert space.mesh.grid.rows * space.mesh.grid.columns > 7e7
    assert space.mesh.area.sum() == pytest.approx(space.outline.area)
    assert np.abs(space.mesh.xy[:, 0] - space.mesh.xy[:, 1]).max() < 41 * math.sqrt(2)


def test_a_spacing_that_cannot_be_checked_says_so_and_its_remedy_works(monkeypatch):
    monkeypatch.setattr(meshing, "_MOST_TO_CHECK", 3000)
    data = survey([(0, 0), (1000, 1000)])
    (warning,) = geocr.secr(**data, shape="rectangle", buffer=60, spacing=20).outputs.warnings
    assert warning.code == "spacing-too-coarse"
    assert "could not be checked" in warning.message
    assert "shape=" in warning.message
    followed = geocr.secr(**data, shape="buffer", buffer=60, spacing=20).outputs.warnings
    assert not any("could not be checked" in warning.message for warning in followed)


@given(st.floats(0.3, 3000), st.floats(0.3, 3000))
def test_a_spacing_is_moved_to_the_next_multiple_or_fraction_of_the_pixel(pixel, spacing):
    lattice = Lattice(0, 0, pixel)
    below, above = lattice.below(spacing), lattice.above(spacing)
    assert lattice.nests(below)
    assert lattice.nests(above)
    assert above / 2.001 < below < spacing * 1.001
    assert spacing < above * 1.001


@pytest.mark.parametrize(("role", "spacing"), [("covariate", s) for s in (None, 13, 26, 6.5)] + [("habitat", None)])
def test_a_mesh_lines_up_with_the_raster_that_it_samples(tmp_path, role, spacing):
    (west, north), path = ORIGIN + np.array([-203.7, 301.2]), tmp_path / "height.tif"
    placing = {"crs": CRS, "transform": rasterio.Affine(13, 0, west, 0, -13, north)}
    with rasterio.open(path, "w", width=40, height=40, count=1, dtype="float64", **placing) as file:
        file.write(1 + 13 * (np.indices((40, 40)) + 0.5).sum(axis=0), 1)  # metres east plus metres south
    given = {"covariate": {"height": str(path)}} if role == "covariate" else {"habitat": path}
    result = geocr.mesh(**survey([(0, 0)]), **given, spacing=spacing, out=tmp_path / "out")
    grid, cells = result.rasters["mesh"].grid, result.layers["mesh"]
    assert Lattice(west, north, 13).nests(grid.cell)
    steps = np.array([grid.west - west, grid.north - north]) / grid.cell
    assert steps == pytest.approx(steps.round(), abs=1e-6)
    if role == "covariate":
        whole = cells[cells["area_m2"] > 0.999999 * grid.cell**2]
        error = whole["height"] - (1 + whole["x"] - west + north - whole["y"])
        assert np.abs(error).max() <= max(13 - grid.cell, 0) + 1e-4
    assert geocr.run(tmp_path / "out" / "analysis.toml").rasters["mesh"].grid == grid
