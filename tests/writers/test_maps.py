"""Symbols that fit the room they have, and views that show small ground."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geocr.outputs import Layer, Style
from geocr.writers.map_views import MOST_VIEWS, close_views
from geocr.writers.qml import layer_style
from geocr.writers.symbols import legend_classes


def test_dense_traps_shrink_until_they_do_not_overlap():
    points = shapely.points(20.0 * np.indices((12, 12)).reshape(2, -1).T)
    layer = Layer(
        "traps", "Traps", gpd.GeoDataFrame({"n": np.arange(144) % 6}, geometry=points), Style("samplers", "n")
    )
    symbols = [item.symbol for item in legend_classes(layer)]
    close, far = ([symbol.at_scale(mm_per_metre).size for symbol in symbols] for mm_per_metre in (1, 0.08))
    assert close == [symbol.size for symbol in symbols]
    assert max(far) < 20 * 0.08 < max(close)
    assert np.divide(far, close)[1:] == pytest.approx(far[-1] / close[-1])
    assert layer_style(layer).count("@map_scale") == 2 * len(symbols)


def test_only_ground_too_small_to_see_gets_close_views():
    def views(ground):
        return close_views(ground, ground.bounds, [])

    assert not views(shapely.box(0, 0, 1000, 200))[0]
    sites = shapely.buffer(shapely.points([(x, x % 70_000) for x in range(0, 1_200_000, 100_000)]), 100)
    shown, others = views(shapely.multipolygons(sites))
    assert (len(shown), len(others)) == (MOST_VIEWS, 12 - MOST_VIEWS)
    assert all(shapely.box(*view).contains(sites).sum() == 1 and view[2] - view[0] < 250 for view in shown)
    strip = shapely.LineString([(0, 0), (50_000, 30_000)]).buffer(50)
    assert all(strip.intersection(box).area > 0.05 * box.area for box in shapely.box(*np.transpose(views(strip)[0])))
