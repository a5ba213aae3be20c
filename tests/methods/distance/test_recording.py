"""Cue counts, bands, a share to truncate, other units, distances alone, and sparse levels."""

import numpy as np
import pandas as pd
import pytest

import geocr
from geocr.errors import FitError, InputError
from tests.methods.distance.surveys import UNITS, codes, message, points, strip, value

RNG, N = np.random.default_rng(4), 200
DISTANCE = np.abs(RNG.normal(0, 16, N)).clip(0, 49)
FLAT = pd.DataFrame({"Sample.Label": np.arange(N) % 10, "Area": 3.0, "Effort": 2.0, "distance": DISTANCE})
CUES = FLAT.drop(columns="Effort").assign(**{"Search.time": 10, "Cue.rate": 1.5, "Cue.rate.SE": 0.3})
BAND = np.digitize(DISTANCE, [10, 25])


def fitted(frame=FLAT, **options):
    return geocr.distance(flatfile=frame, **UNITS | {"key": "hn"} | options)


def test_cues_are_divided_by_time_rate_and_fraction_once_only():
    frame, units = CUES.assign(**{"Sample.Fraction": 0.5}), {"distance_unit": "m", "area_unit": "km2"}
    by_options = {"survey_type": "point", "multiplier": "songs=1.5,0.3", "sample_fraction": 0.5}
    layers = {"points": points(*np.c_[np.arange(10) * 200, np.zeros(10)], point=range(10), search_time=10)}
    layers["observations"] = frame.drop(columns=["Search.time", "Area"])
    for options in ({"flatfile": frame}, {"flatfile": frame, **by_options}, layers):
        result = strip(**options, **units)
        density = N / (np.pi * 0.05**2 * 0.5 * 100 * 1.5)
        assert (value(result, "D").estimate, value(result, "D").se) == pytest.approx((density, 0.2 * density))
        assert codes(result) <= {"poor-fit"}
    assert "'Cue.rate' (1.5) and 'Sample.Fraction' (0.5)" in result.reading


def test_a_cue_rate_that_is_missing_or_varies_is_not_passed_over():
    assert "cue-rate-missing" in codes(fitted(CUES.drop(columns=["Cue.rate", "Cue.rate.SE"])))
    two = CUES.assign(species=["wren", "robin"] * (N // 2), **{"Cue.rate": [1.5, 3] * (N // 2)})
    with pytest.raises(InputError, match="only one value"):
        fitted(two)
    wren, robin = (
        value(fitted(two, species=name, key="unif", truncation=50), "D").estimate for name in ("wren", "robin")
    )
    assert wren == pytest.approx(2 * robin)


@pytest.mark.parametrize(
    ("column", "labels", "bins"),
    [
        ("distance", ["A", "B", "C"], "0,10,25,50"),
        ("Bin", ["a", "b", "c"], "0,10,25,50"),
        ("band", [1, 2, 3], "0,10,25,50"),
        ("distance", ["I", "II", "III"], "0,10,25,50"),
        ("distance", ["<10", "10-25", "25 to 50 m"], None),
    ],
)
def test_bands_are_bins(column, labels, bins):
    banded = FLAT.drop(columns="distance").assign(**{column: np.array(labels)[BAND]})
    result = fitted(banded, bins=bins)
    assert value(result, "D").estimate == pytest.approx(value(fitted(bins="0,10,25,50"), "D").estimate)
    assert not codes(result) - {"poor-fit"}


def test_bands_need_their_own_edges():
    banded = FLAT.assign(distance=np.array(["A", "B", "C"])[BAND])
    for bins, said in ((None, "Give their edges"), ("0,10,25", "none of the 2 bands")):
        with pytest.raises(InputError, match=said):
            fitted(banded, bins=bins)
    assert "band-empty" in codes(fitted(banded, bins="0,5,10,25,50"))
    unrecorded = banded.assign(distance=banded.distance.where(banded.index > 0, "Not recorded"), object=banded.index)
    assert "row 1" in message(fitted(unrecorded, bins="0,10,25,50"), "rows-left-out")
    open_ended = fitted(FLAT.assign(distance=np.array(["0-10", "10-25", ">25"])[BAND]))
    assert value(open_ended, "D").estimate == pytest.approx(value(fitted(bins="0,10,25"), "D").estimate)
    assert "no far edge" in open_ended.reading


def test_a_share_is_truncated_and_stored_as_a_length():
    for result in (fitted(truncation="5%"), fitted(truncation_percent=5)):
        assert result.fit["observations"] == 190
        assert (result.options["truncation"], result.options["truncation_percent"]) == (
            np.quantile(DISTANCE, 0.95),
            None,
        )
    for options, said in (
        ({"truncation": "95%"}, "share to leave out"),
        ({"truncation": "5%", "bins": "0,9,50"}, "already"),
    ):
        with pytest.raises(InputError, match=said):
            fitted(**options)


def test_miles_feet_and_acres():
    frame = FLAT.rename(columns={"distance": "distance_feet", "Effort": "Effort (miles)", "Area": "Area (acres)"})
    result = strip(flatfile=frame.assign(**{"Area (acres)": 640}), truncation="52.8 feet", density_unit="mi2")
    assert (value(result, "D").estimate, value(result, "N").estimate) == pytest.approx((N / 0.4, N / 0.4))
    assert "per mi²" in result.headline


@pytest.mark.parametrize("role", ["flatfile", "observations"])
def test_distances_alone_give_a_detection_function_and_no_density(role):
    result = geocr.distance(**{role: FLAT[["distance"]]}, distance_unit="m", key="hn", truncation=50)
    assert value(result, "p").estimate == pytest.approx(value(fitted(truncation=50), "p").estimate)
    assert value(result, "D") is None
    assert codes(result) == {"no-effort"}


def test_a_sparse_level_is_named():
    frame = FLAT.assign(observer=["Ann", "Bo"] * (N // 2))
    frame.loc[0, ["observer", "distance"]] = "Cy", 0
    with pytest.raises(FitError, match="only 1 detection where observer is Cy"):
        fitted(frame, model="sigma~observer")
    assert "observer is Cy" in message(fitted(frame, model=["sigma~observer", "sigma~1"]), "model-not-fitted")
    frame.loc[1:2, "observer"] = "Cy"
    assert "only 3 detections where observer is Cy" in message(fitted(frame, model="sigma~observer"), "sparse-level")
