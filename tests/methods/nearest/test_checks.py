"""What is suspected of neighbours."""

import numpy as np
import pandas as pd
import pytest

import geocr
from geocr.errors import InputError
from tests.methods.distance.surveys import codes, message, points, value

RNG, POINT = np.random.default_rng(2), np.repeat(np.arange(200), 4)
# At 100 per ha.
NEAREST = np.sqrt(RNG.exponential(size=(200, 4)).cumsum(axis=1).ravel() / (0.01 * np.pi))
IN_QUARTERS = np.sqrt(4 * RNG.exponential(size=800) / (0.01 * np.pi))


def nearest(distance=NEAREST, neighbours=4, point=POINT, **columns):
    seen = pd.DataFrame({"point": point, "distance_m": distance, **columns})
    return geocr.nearest(observations=seen, neighbours=neighbours, density_unit="ha")


@pytest.mark.parametrize("labels", [[1, 2, 3, 4], ["NO", "SO", "SW", "NW"]])
def test_quarters_are_told_from_ranks_and_the_remedy_recovers_density(labels):
    found = nearest(IN_QUARTERS, del_=labels * 200)
    assert value(found, "D").estimate == pytest.approx(1e4 * 4 * 799 / (np.pi * IN_QUARTERS @ IN_QUARTERS))
    assert value(found, "D").lower < 100 < value(found, "D").upper
    assert "point-centred quarters" in found.reading
    assert not codes(found) | codes(nearest(del_=labels * 200)) - {"clustered", "evenly-spaced"}
    first = nearest(IN_QUARTERS, 1, del_=labels * 200)
    assert value(first, "D").estimate == pytest.approx(100, rel=0.2)
    assert "quarters" in message(first, "neighbours-unused")
    assert "quarters" in codes(nearest(IN_QUARTERS, 3, del_=labels * 200))


def test_quarters_with_no_labels_are_suspected_and_can_be_asked_for_in_any_layout():
    assert "quarters" in codes(nearest(IN_QUARTERS))
    rows = pd.DataFrame({"point": POINT, "distance_m": IN_QUARTERS})
    wide = pd.DataFrame(IN_QUARTERS.reshape(-1, 4), columns=["NE", "SE", "SW", "NW"])
    for found in (geocr.nearest(observations=rows, quarters=True), geocr.nearest(points=wide)):
        assert value(found, "D").estimate == pytest.approx(1e6 * 4 * 799 / (np.pi * IN_QUARTERS @ IN_QUARTERS))
    with pytest.raises(geocr.InputError, match="one row for each of the 4 quarters"):
        geocr.nearest(observations=rows[1:], quarters=True)


def test_quarters_show_in_positions():
    angle, centres = (np.arange(800) + RNG.random(800)) * np.pi / 2, np.c_[500.0 * np.arange(200), np.zeros(200)]
    seen = points(*centres[POINT] + IN_QUARTERS[:, None] * np.c_[np.cos(angle), np.sin(angle)], point=POINT)
    places = points(*centres, point=range(200))
    named = geocr.nearest(points=places, observations=seen, neighbours=4)
    mapped = geocr.nearest(points=places, observations=seen.drop(columns="point"), quarters=True)
    expected = 1e6 * 4 * 799 / (np.pi * IN_QUARTERS @ IN_QUARTERS)
    assert [value(each, "D").estimate for each in (named, mapped)] == pytest.approx([expected] * 2)


def test_a_slipped_distance_or_id_is_named_by_its_row():
    assert "row 8 ('200')" in message(nearest(np.where(np.arange(800) == 7, 200, NEAREST)), "record-out-of-line")
    with pytest.raises(InputError, match=r"row 6 \('50'\)"):
        nearest(point=np.where(np.arange(800) == 5, 50, POINT))
