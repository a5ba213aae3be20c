"""Plot counts by species and year."""

import numpy as np
import pandas as pd
import pytest

import geocr
from tests.methods.distance.surveys import boxes, codes, points, value

RNG = np.random.default_rng(2)
ROWS = pd.MultiIndex.from_product([range(20), [2021, 2022], ["hare", "roe"]], names=["plot", "year", "species"])
COUNTS = pd.DataFrame({"count": RNG.poisson(np.repeat(RNG.gamma(6, 1, 20), 4))}, ROWS).reset_index()
SEEN = COUNTS.loc[COUNTS.index.repeat(COUNTS["count"])].drop(columns="count").reset_index(drop=True)
SIZES = {"plot_area": "1ha", "study_area": "200ha"}
DRAWN = boxes(*((200 * at, 0, 200 * at + 100, 100) for at in range(20)), plot=range(20))
MAPPED = points(
    *np.c_[200 * SEEN["plot"], np.zeros(len(SEEN))] + RNG.uniform(1, 99, (len(SEEN), 2)),
    year=SEEN.year,
    species=SEEN.species,
)


@pytest.mark.parametrize(
    "survey",
    [
        {"plots": COUNTS, **SIZES},
        {"plots": COUNTS[["plot"]].drop_duplicates(), "observations": SEEN, **SIZES},
        {"plots": COUNTS[["plot", "year"]].drop_duplicates(), "observations": SEEN, **SIZES},
        {"plots": DRAWN, "observations": MAPPED, "region": boxes((0, 0, 4000, 500))},
    ],
)
def test_species_add_up_and_years_are_averaged(survey):
    result = geocr.plots(**survey, by=["species", "year"], bootstrap=199)
    assert value(result, "N").estimate == pytest.approx(10 * len(SEEN) / 2)
    first, second = COUNTS.query("species == 'roe'")["count"].to_numpy().reshape(-1, 2).T
    assert value(result, "N", species="roe", year="2022").estimate == pytest.approx(10 * second.sum())
    change, paired = (
        value(result, "change", species="roe", year="2022", since="2021"),
        second / second.mean() - first / first.mean(),
    )
    assert change.estimate == pytest.approx(second.sum() / first.sum())
    assert change.se / change.estimate == pytest.approx(np.sqrt(0.9 * paired.var(ddof=1) / 20))
    assert not codes(result)


def test_a_row_for_each_species_is_chosen_from_or_pooled_aloud():
    rows = COUNTS[COUNTS.year == 2021].drop(columns="year")
    roe = geocr.plots(plots=rows, species="roe", interval="normal", **SIZES)
    assert value(roe, "N").estimate == pytest.approx(10 * rows.query("species == 'roe'")["count"].sum())
    assert "species-pooled" in codes(geocr.plots(plots=rows, interval="normal", **SIZES))


def test_a_plot_that_is_not_listed_in_a_year_was_not_surveyed():
    rows = COUNTS.query("species == 'roe' and (year == 2021 or plot < 10)")
    result = geocr.plots(plots=rows, by="year", interval="normal", **SIZES)
    assert value(result, "N", year="2022").estimate == pytest.approx(20 * rows.query("year == 2022")["count"].sum())
