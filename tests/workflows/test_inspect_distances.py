"""`inspect` tells neighbour surveys and two observers from ordinary transects."""

import geocr
from tests.methods.distance.surveys import UNITS
from tests.methods.distance.test_observers import LONG, WIDE


def test_a_survey_of_neighbours_is_told_from_one_of_points(samples):
    neighbours, points = (samples / name / "survey.gpkg" for name in ("neighbours", "points"))
    assert "neighbours each" in geocr.inspect(neighbours).headline
    assert "detections from" in geocr.inspect(neighbours, survey_type="point").headline
    assert "detections from" in geocr.inspect(points).headline


def test_the_rows_of_two_observers_are_paired():
    assert f"{len(WIDE)} detections" in geocr.inspect(flatfile=LONG, **UNITS).headline
