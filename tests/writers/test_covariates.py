import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from geocr.errors import InputError
from geocr.readers.covariates import read_covariates
from geocr.readers.inputs import Inputs
from geocr.spatial.covariates import RasterSurface, sample_covariates
from geocr.spatial.coverage import cover
from geocr.spatial.resample import resample_pixels, with_pixel
from geocr.survey.grid import Grid, Pixels

CRS, WEST, NORTH = "EPSG:32630", 405_000.0, 4_366_000.0
GRID = Grid(WEST, NORTH, 100.0, 8, 10)
MESH = cover(shapely.box(*GRID.bounds), GRID)


def raster(path, image, pixel, west=WEST, north=NORTH, crs=CRS, nodata=None):
    bands = np.reshape(image, (-1, *image.shape[-2:]))
    size = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2]}
    transform = rasterio.Affine(pixel, 0, west, 0, -pixel, north)
    with rasterio.open(path, "w", "GTiff", dtype=bands.dtype, crs=crs, transform=transform, nodata=nodata, **size) as f:
        f.write(bands)
    return str(path)


def layer(path, geometry, **fields):
    gpd.GeoDataFrame(fields, geometry=geometry, crs=CRS).to_file(path)
    return str(path)


def sample(source, where=MESH, crs=CRS, required=None):
    inputs = Inputs(crs=crs)
    frame, notices = sample_covariates(read_covariates([("cover", source)], inputs), where, required)
    return frame["cover"].to_numpy(), [notice.code for notice in inputs.notices + notices]


@pytest.mark.parametrize("crs", [CRS, None])
def test_a_finer_raster_gives_cell_means_that_skip_missing_pixels(tmp_path, crs):
    image = np.random.default_rng(1).uniform(5, 9, (32, 40))
    image[::7, ::3] = np.nan
    path = raster(tmp_path / "a.tif", np.nan_to_num(image, nan=-1), 25, crs=crs, nodata=-1)
    values, _ = sample(path, crs=crs or "local")
    assert values == pytest.approx(np.nanmean(image.reshape(8, 4, 10, 4), axis=(1, 3)).ravel())


def test_a_coarser_raster_gives_the_pixel_under_each_cell_or_point(tmp_path):
    image = np.arange(20.0).reshape(4, 5) + 0.5
    path = raster(tmp_path / "a.tif", image, 200)
    assert (sample(path)[0] == np.kron(image, np.ones((2, 2))).ravel()).all()
    assert sample(path, np.array([[WEST + 999, NORTH - 201]]))[0] == [9.5]


@pytest.mark.parametrize("pixel", [0.0002, 0.002])
def test_a_raster_in_degrees_lands_in_the_right_place(tmp_path, pixel):
    lon, lat = np.meshgrid(np.arange(-4.12, -4.07, pixel) + pixel / 2, np.arange(39.46, 39.41, -pixel) - pixel / 2)
    x, y = Transformer.from_crs(4326, CRS, always_xy=True).transform(lon, lat)
    values, _ = sample(raster(tmp_path / "a.tif", x - y, pixel, -4.12, 39.46, "EPSG:4326"))
    assert values == pytest.approx(MESH.xy @ [1, -1], abs=pixel * 1e5)


def test_classes_take_the_commonest_code_and_are_never_averaged(tmp_path):
    image = np.kron(np.resize([10, 20, 40], (8, 10)), np.ones((4, 4))).astype("uint8")
    expected = [str(code) for code in image[::4, ::4].ravel()]
    image[2::4, :] = 90
    path = raster(tmp_path / "a.tif", image, 25)
    values, codes = sample(path + "|classes")
    assert (list(values), codes) == (expected, [])
    assert sample(path)[1] == ["covariate-looks-categorical"]


def test_bands_are_chosen_and_checked(tmp_path):
    path = raster(tmp_path / "a.tif", np.stack([np.full((8, 10), 1.5), np.full((8, 10), 2.5)]), 100)
    assert set(sample(path + "|band=2")[0]) == {2.5}
    assert sample(path)[1] == ["covariate-band"]
    with pytest.raises(InputError, match="no band '3'"):
        sample(path + "|band=3")


def test_gaps_are_refused_reported_or_filled_on_request_but_never_zero(tmp_path):
    path = raster(tmp_path / "a.tif", np.tile(np.arange(16) // 2 + 0.5, (16, 1)), 50)
    with pytest.raises(InputError, match=r"no value at 16 of the 80 mesh cells \(20.0%\)"):
        sample(path)
    values, codes = sample(path, required=())
    assert (np.isnan(values).sum(), codes) == (16, ["covariate-missing"])
    values, codes = sample(path + "|fill=nearest")
    assert (list(values[6:10]), codes) == ([6.5, 7.5, 7.5, 7.5], ["covariate-filled"])
    with pytest.raises(InputError, match="at any of"):
        sample(raster(tmp_path / "b.tif", np.ones((4, 4)), 10, west=WEST + 9000) + "|fill=nearest")


def test_an_undeclared_missing_value_is_refused(tmp_path):
    image = np.random.default_rng(1).uniform(size=(8, 10))
    image[0] = -9999
    with pytest.raises(InputError, match="-9999"):
        sample(raster(tmp_path / "a.tif", image, 100))


def test_a_cut_cell_whose_centroid_is_outside_still_has_a_value(tmp_path):
    ring = shapely.box(WEST, NORTH - 100, WEST + 100, NORTH) - shapely.Point(WEST + 50, NORTH - 50).buffer(30)
    shapes = [ring, shapely.box(WEST + 100, NORTH - 100, WEST + 200, NORTH)]
    mesh = cover(shapely.union_all(shapes), GRID)
    assert not ring.intersects(shapely.Point(mesh.xy[0]))
    assert list(sample(layer(tmp_path / "a.gpkg", shapes, Cover=["beech", "scrub"]), mesh)[0]) == ["beech", "scrub"]


def test_polygon_fields_are_named_in_the_refusal_and_can_be_chosen(tmp_path):
    shapes = [shapely.box(*GRID.bounds), shapely.box(WEST + 400, NORTH - 500, WEST + 600, NORTH - 300)]
    path = layer(tmp_path / "a.gpkg", shapes, height=[2.5, 7.0])
    with pytest.raises(InputError, match="'height'"):
        sample(path)
    values, codes = sample(path + "|field=height")
    assert ((values == 7).sum(), (values == 2.5).sum(), codes) == (4, 76, ["covariate-overlap"])


def test_distance_to_lines_and_polygons(tmp_path):
    river = layer(tmp_path / "a.gpkg", [shapely.LineString([(WEST, NORTH + 10), (WEST, NORTH - 900)])])
    assert sample(river)[0] == pytest.approx(MESH.xy[:, 0] - WEST)
    lake = layer(tmp_path / "b.gpkg", [shapely.box(WEST, NORTH - 900, WEST + 300, NORTH)])
    assert sample(lake + "|distance")[0] == pytest.approx(np.maximum(MESH.xy[:, 0] - WEST - 300, 0))


def test_cells_far_apart_each_get_the_mean_of_all_their_pixels(tmp_path):
    path, image = tmp_path / "sparse.tif", np.random.default_rng(1).uniform(size=(2, 20, 20)).astype("float32")
    profile = {"width": 100_000, "height": 100_000, "count": 1, "dtype": "float32", "tiled": True, "sparse_ok": True}
    with rasterio.open(path, "w", crs=CRS, transform=rasterio.Affine(1, 0, WEST, 0, -1, NORTH), **profile) as file:
        for at, part in zip((0, 99_980), image, strict=True):
            file.write(part, 1, window=((at, at + 20), (at, at + 20)))
    sites = [shapely.box(WEST + at, NORTH - at - 20, WEST + at + 20, NORTH - at) for at in (0, 99_980)]
    mesh = cover(shapely.multipolygons(sites), Grid(WEST, NORTH, 10.0, 10_000, 10_000))
    found = RasterSurface(lambda: rasterio.open(path), 1, CRS, CRS).in_cells(mesh)
    assert found == pytest.approx(image.reshape(2, 2, 10, 2, 10).mean(axis=(2, 4)).ravel(), rel=1e-5)


@given(st.floats(7, 1500), st.integers(0, 99))
def test_resampling_conserves_sums_and_means(pixel, seed):
    rng = np.random.default_rng(seed)
    image, area = rng.uniform(size=(2, 8, 10))
    image[rng.uniform(size=image.shape) < 0.3] = np.nan
    area[np.isnan(image)] = np.nan
    target, pixels = with_pixel(GRID, pixel, 80), Pixels.of(GRID, {"value": image, "area": area})
    sums, means = resample_pixels(pixels, target, "sum"), resample_pixels(pixels, target, "mean", pixels.data["area"])
    assert np.nansum(sums["value"]) == pytest.approx(np.nansum(image))
    assert np.nansum(means["value"] * sums["area"]) == pytest.approx(np.nansum(image * area))


def test_resampling_keeps_places_and_refuses_an_enormous_raster():
    image = np.arange(80.0).reshape(8, 10)
    expected = image.reshape(4, 2, 5, 2).sum(axis=(1, 3))
    assert resample_pixels(Pixels.of(GRID, {"a": image}), with_pixel(GRID, 200, 80), "sum")["a"] == pytest.approx(
        expected
    )
    with pytest.raises(InputError, match="pixel="):
        with_pixel(GRID, 0.01, 80)
