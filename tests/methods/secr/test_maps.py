"""The map of activity centres, in memory, in files and on the page."""

import numpy as np
import pytest
import rasterio
from scipy.spatial.distance import cdist

import geocr
from tests.methods.secr.far_apart import OCCASIONS, survey

DATA = survey([(0, 0)])
GROUND = {"buffer": 60, "spacing": 7.5}


def estimate(result, name):
    return result.estimates.drop_duplicates("name").set_index("name")["estimate"][name]


def centres_per_m2(xy, area, density, g0, sigma):
    """From the histories, as the textbook has it."""
    traps, captures = DATA["traps"].set_index("trap"), DATA["captures"]
    seen = captures.groupby(["animal", "trap"]).size().unstack().reindex(columns=traps.index).fillna(0).to_numpy()
    p = g0 * np.exp(-(cdist(traps[["x", "y"]], xy) ** 2) / (2 * sigma**2))
    likelihood = np.exp(seen @ np.log(p) + (OCCASIONS - seen) @ np.log1p(-p))
    return (likelihood / (likelihood @ area)[:, None]).sum(axis=0) + density * ((1 - p) ** OCCASIONS).prod(axis=0)


@pytest.mark.parametrize("pixel", [None, 2.5])
def test_fine_pixels_come_from_the_model_and_keep_the_sums(pixel):
    fine, coarse = (geocr.secr(**DATA, **GROUND, pixel=size, density_unit="ha") for size in (pixel, 7.5))
    pixels, cells = fine.rasters["activity_centres"].pixels, coarse.rasters["activity_centres"].pixels
    assert list(pixels) == ["all animals", "detected animals", "all animals per ha"]
    assert pixels.grid.cell <= 2.5
    for band in ("all animals", "detected animals"):
        assert pixels.data[band].sum() == pytest.approx(cells.data[band].sum())
    per_ha, area = pixels.data["all animals per ha"], np.full(len(pixels.row), pixels.grid.cell**2)
    parameters = estimate(fine, "D") / 1e4, estimate(fine, "g0"), estimate(fine, "sigma")
    drawn = ~np.isnan(per_ha)
    assert per_ha[drawn] == pytest.approx(1e4 * centres_per_m2(pixels.xy, area, *parameters)[drawn], rel=0.01)
    if pixel is None:  # it stops at the outline
        assert area[drawn].sum() == pytest.approx(fine.layers["state_space"].area.sum(), rel=2e-3)


def test_a_posterior_in_fine_pixels_agrees_with_its_mesh():
    quick = {"draws": 100, "simulations": 0, "seed": 1}
    fine, coarse = (geocr.secr_bayes(**DATA, **GROUND, **quick, pixel=size) for size in (None, 7.5))
    pixels, cells = fine.rasters["activity_centres"].pixels, coarse.rasters["activity_centres"].pixels
    assert list(pixels) == ["all animals", "detected animals", "SD of all animals", "all animals per km2"]
    parts = round(7.5 / pixels.grid.cell)
    parent = cells.grid.find((cells.row, cells.column), (pixels.row // parts, pixels.column // parts))
    everyone = pixels.data["all animals"]
    assert parts > 2
    assert everyone.sum() == pytest.approx(estimate(fine, "N"))
    # The mesh has the value at the middle of each cell, which is not quite the mean in it.
    assert np.abs(np.bincount(parent, everyone) - cells.data["all animals"]).sum() < 0.03 * everyone.sum()
    # A small pixel seldom holds an animal, so its count is nearly Poisson.
    assert pixels.data["SD of all animals"] == pytest.approx(np.sqrt(everyone), rel=0.03)


def test_sessions_add_their_centres_and_average_their_density():
    result = geocr.secr(**survey([(0, 0), (0, 0)], sessions=True), **GROUND)
    both, first, second = (
        result.rasters[f"activity_centres{end}"].bands for end in ("", "_session_site_1", "_session_site_2")
    )
    for band, share in (("all animals", 1), ("all animals per km2", 0.5)):
        np.testing.assert_allclose(both[band], share * (first[band] + second[band]))


def test_far_sites_are_written_sparsely_read_back_and_drawn_close_up(tmp_path):
    result = geocr.secr(**survey([(0, 0), (70_000, 50_000)]), **GROUND, out=tmp_path / "out")
    raster, path = result.rasters["activity_centres"], tmp_path / "out" / "activity_centres.tif"
    with pytest.raises(geocr.InputError, match=r"raster\.pixels"):
        raster.bands["all animals"]
    assert path.stat().st_size < 2e6
    with rasterio.open(path) as file:
        assert file.units == ("animals per cell", "animals per cell", "1/km2")
        levels = len(file.overviews(3))
    with rasterio.open(path, overview_level=levels - 1) as file:
        smallest = file.read(3, masked=True)
    assert smallest[-1, 0] > 500 < smallest[0, -1]
    assert smallest.count() <= 8
    assert 'band="3"' in path.with_suffix(".qml").read_text()

    stored = geocr.read_result(tmp_path / "out").rasters["activity_centres"].pixels
    np.testing.assert_array_equal(stored.xy, raster.pixels.xy)
    for band, values in raster.pixels.data.items():
        np.testing.assert_allclose(stored.data[band], values, rtol=1e-6, atol=1e-30)

    panels = [axes for axes in result.plot("activity_centres").axes if axes.images]
    assert len(panels) == 2
    assert all(np.ptp(axes.get_xlim()) < 300 and axes.images[0].get_clip_path() for axes in panels)
