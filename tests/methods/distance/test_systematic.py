"""The variance of evenly spaced samplers, and their order."""

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely.affinity import rotate

import geocr
from geocr.errors import InputError
from geocr.spatial.ordering import ground_order
from tests.methods.distance.surveys import UNITS, codes, lines, message, strip, value

COUNTS, LENGTHS = np.array([1, 3, 4, 8, 9, 14, 15, 21, 24, 30, 33]), np.linspace(1, 1.5, 11)
SEEN = pd.DataFrame(
    {"transect": np.repeat(np.arange(1, 12), COUNTS), "distance_m": np.arange(COUNTS.sum()) * 30.3 % 49}
)
FLAT = SEEN.assign(Effort=LENGTHS[SEEN.transect - 1]).sample(frac=1, random_state=1)


def test_s2_and_o2_are_fewsters_formulas_in_the_order_of_the_labels():
    rate, total = COUNTS / LENGTHS, LENGTHS.sum()
    weights = LENGTHS[1:] * LENGTHS[:-1] / (LENGTHS[1:] + LENGTHS[:-1])
    o2 = 2 * 11 / 10 * (weights**2 * np.diff(rate) ** 2).sum()
    blocks = [[0, 1], [2, 3], [4, 5], [6, 7], [8, 9, 10]]
    s2 = sum(
        len(b) / (len(b) - 1) * (LENGTHS[b] ** 2 * (rate[b] - COUNTS[b].sum() / LENGTHS[b].sum()) ** 2).sum()
        for b in blocks
    )
    for frame in (FLAT, FLAT.assign(transect="T" + FLAT.transect.astype(str))):
        for name, variance in (("S2", s2), ("O2", o2)):
            found = value(strip(flatfile=frame, variance=name, **UNITS), "D")
            assert found.se == pytest.approx(np.sqrt(variance) / total / 0.1)


def test_a_layer_goes_by_its_order_on_the_ground_and_is_told_of_o2():
    names = np.random.default_rng(1).permutation(11)
    paths = [
        rotate(shapely.LineString([(200 * at, 0), (200 * at, 1000 * LENGTHS[at])][:: (-1) ** at]), 30, (0, 0))
        for at in range(11)
    ]
    survey = {
        "transects": lines(*paths, transect=names).sort_values("transect"),
        "observations": SEEN.assign(transect=names[SEEN.transect - 1]),
    }
    result = strip(**survey, variance="O2")
    assert value(result, "D").se == pytest.approx(value(strip(flatfile=FLAT, variance="O2", **UNITS), "D").se)
    assert not codes(result)
    assert "O2" in message(strip(**survey), "systematic-design")


def test_lines_at_random_are_not_told_of_o2_and_are_warned_against_it():
    uneven = lines(*([(x, 0), (x, 1000)] for x in 60 * np.arange(11) ** 2), transect=range(1, 12))
    assert "systematic-design" not in codes(strip(transects=uneven, observations=SEEN))
    assert "not-systematic" in codes(strip(transects=uneven, observations=SEEN, variance="S2"))
    with pytest.raises(InputError, match="one or the other"):
        geocr.distance(transects=uneven, observations=SEEN, variance="O2", bootstrap=99)


@pytest.mark.parametrize("width", [100, 3000])
def test_zigzags_and_grids_are_ordered_from_neighbour_to_neighbour(width):
    corners = [(width * at, 1000 * (at % 2)) for at in range(13)]
    zigzag = np.array([shapely.LineString(corners[at : at + 2]) for at in range(12)])
    grid = np.array([rotate(shapely.Point(x * width, y * width), 20, (0, 0)) for x in range(5) for y in range(4)])
    for shapes in (zigzag, grid):
        shapes = np.random.default_rng(1).permutation(shapes)
        rank, even = ground_order(shapes, np.zeros(len(shapes), int))
        centres = shapely.centroid(shapes[np.argsort(rank)])
        assert even
        assert shapely.distance(centres[1:], centres[:-1]) == pytest.approx(width)
