"""What a surface cannot see between its transects, and the sum of its pixels."""

import numpy as np
import pytest
import shapely

import geocr
from tests.methods.distance.surveys import frame, value, walked


def test_a_surface_that_follows_the_clumps_is_as_uncertain_as_its_lines_are_unlike():
    rng = np.random.default_rng(2)
    xy = (np.repeat(rng.random((12, 2)) * [800, 500], 150, axis=0) + rng.normal(0, 20, (1800, 2))) % [800, 500]
    survey = walked(rng, xy, sigma=8, width=800, height=500) | {"key": "unif", "truncation": 10}
    result = geocr.density_surface(**survey, segment_length=30, pixel=25)
    total, design = value(result, "N"), value(geocr.distance(**survey, variance="O2"), "N")
    assert total.se / total.estimate == pytest.approx(design.se / design.estimate, rel=0.05)
    assert result.tables["variance_components"]["between transects (%)"][0] > 30


def test_the_animals_in_the_pixels_add_up_to_the_abundance():
    rng = np.random.default_rng(1)
    survey = walked(rng, rng.random((1500, 2)) * [2000, 1000]) | {
        "region": frame([shapely.Point(1000, 500).buffer(480)])
    }
    result = geocr.density_surface(**survey, key="hn", model="D~x", family="poisson", pixel=150)
    total = value(result, "N").estimate
    assert np.nansum(result.rasters["abundance"].bands["animals"]) == pytest.approx(total)
    assert np.nansum(result.rasters["density"].bands["estimate"]) * 0.15**2 > 1.1 * total
