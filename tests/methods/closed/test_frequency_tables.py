"""Capture frequencies give what the histories behind them give, for the models that need no more."""

import numpy as np
import pandas as pd
import pytest

import geocr
from geocr.errors import InputError

OCCASIONS = 6


@pytest.fixture(scope="module")
def caught():
    rng = np.random.default_rng(3)
    found = rng.random((150, OCCASIONS)) < rng.beta(2, 5, (150, 1))
    return found[found.any(axis=1)].astype(int)


def tally(caught):
    times, animals = np.unique(caught.sum(axis=1), return_counts=True)
    return pd.DataFrame({"captures": times, "animals": animals})


def sizes(result):
    return result.estimates.query("name == 'N'").set_index("model")[["estimate", "lower", "upper"]].sort_index()


@pytest.mark.parametrize(("method", "count"), [("ml", 5), ("loglinear", 5)])
def test_frequencies_give_the_estimates_of_their_histories(caught, method, count):
    result = geocr.closed(histories=tally(caught), occasions=OCCASIONS, method=method)
    found = sizes(result)
    assert len(found) == count
    whole = sizes(geocr.closed(histories=caught, method=method, model=list(found.index)))
    pd.testing.assert_frame_equal(found, whole, rtol=1e-3)
    assert "closure" not in set(result.estimates["name"])
    assert "capture frequencies" in result.reading
    assert "option-unused" not in {notice.code for notice in result.warnings}


def test_each_layout_gives_chaos_bound_when_the_occasions_are_unknown(caught):
    long = tally(caught)
    once, twice = long["animals"][:2]
    wide = pd.DataFrame([{f"f{row.captures}": row.animals for row in long.itertuples()}])
    each = pd.DataFrame({"animal": np.arange(len(caught)), "veces": caught.sum(axis=1)})
    for table in (long, wide, each):
        result = geocr.closed(histories=table)
        assert sizes(result)["estimate"].to_dict() == {"chao": pytest.approx(len(caught) + once**2 / (2 * twice))}
        assert "occasions-unknown" in {notice.code for notice in result.warnings}


def test_histories_with_a_total_are_still_histories(caught):
    table = pd.DataFrame(caught, columns=[f"o{n}" for n in range(1, 7)]).assign(captures=caught.sum(axis=1))
    assert list(sizes(geocr.closed(histories=table, model="Mt")).index) == ["Mt"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"occasions": 6, "model": "Mb"}, "Mb cannot be fitted"),
        ({"occasions": 3}, "row 5"),
        ({"model": "M0"}, "occasions"),
    ],
)
def test_what_frequencies_cannot_give_is_refused(caught, options, said):
    with pytest.raises(InputError, match=said):
        geocr.closed(histories=tally(caught), **options)
