"""What is said and suspected of plots."""

import numpy as np
import pandas as pd
import pytest

import geocr
from geocr.errors import InputError
from tests.methods.distance.surveys import boxes, codes, message, points, value

RNG = np.random.default_rng(1)
COUNT = RNG.poisson(4, 30)
PLOTS = pd.DataFrame({"plot": range(30), "count": COUNT})
D = COUNT.mean() * 100


def counted(plots=PLOTS, **options):
    return geocr.plots(plots=plots, plot_area="1ha", study_area="10km2", interval="normal", **options)


def test_the_reading_is_said_and_abundance_has_its_area():
    result = counted()
    assert f"{COUNT.sum()} animals, from 'count'" in result.outputs.reading
    assert (codes(result), value(result, "N").extra["area_km2"]) == (set(), 10)


def test_visits_are_averaged_however_they_are_recorded():
    rows = pd.concat([PLOTS.assign(runde=1), PLOTS.assign(runde=2, count=3 * COUNT)])
    with pytest.raises(InputError, match="visit=runde"):
        counted(rows)
    summed = PLOTS.assign(count=4 * COUNT, runder=2)
    assert "visits=runder" in message(counted(summed), "visits-not-used")
    for result in (
        counted(rows, column="visit=runde"),
        counted(summed, column="visits=runder"),
        counted(summed, visits=2),
    ):
        assert value(result, "D").estimate == pytest.approx(2 * D)
        assert "visits-not-used" not in codes(result)


def test_a_count_out_of_line_is_named_with_its_effect():
    count = np.r_[COUNT[:-1], 120]
    warning = message(counted(PLOTS.assign(count=count)), "record-out-of-line")
    assert "row 30 ('120')" in warning
    assert f"{1 - COUNT[:-1].mean() / count.mean():.0%} lower" in warning


def test_mapped_animals_are_checked_for_species_sizes_and_duplicates():
    own = np.repeat(np.arange(30), COUNT)
    plots = boxes(*((200 * at, 0, 200 * at + 100, 100) for at in range(30)))
    seen = points(
        *np.c_[200 * own, 0 * own] + RNG.uniform(0, 100, (len(own), 2)), species=RNG.choice(["a", "b"], len(own))
    )

    def mapped(seen, **options):
        return geocr.plots(plots=plots, observations=seen, interval="normal", **options)

    assert "species-pooled" in codes(mapped(seen))
    assert value(mapped(seen, species="a"), "D").estimate == pytest.approx(D * np.mean(seen["species"] == "a"))
    assert "size=antal" in message(mapped(seen.assign(antal=RNG.geometric(0.4, len(own)))), "size-not-used")
    assert "2.00 times too high" in message(mapped(pd.concat([seen, seen])), "records-repeated")
