import numpy as np
import pytest

from geocr.stats.bayes.diagnostics import diagnose


def chains(correlation, length):
    draws = np.random.default_rng(length).normal(size=(4, length))
    for step in range(1, length):
        draws[:, step] += correlation * draws[:, step - 1]
    return draws


@pytest.mark.parametrize(("correlation", "length"), [(0, 1000), (0.9, 1001), (-0.6, 500), (0.999, 60), (0.5, 51)])
@pytest.mark.parametrize("recorded", [np.exp, np.round, lambda draws: draws + np.arange(4)[:, None]])
def test_the_diagnostics_are_those_of_arviz(correlation, length, recorded):
    theirs, draws = pytest.importorskip("arviz_stats.base").array_stats, recorded(chains(correlation, length))
    expected = theirs.ess(draws), theirs.ess(draws, method="tail", prob=(0.05, 0.95)), theirs.rhat(draws)
    assert diagnose(draws) == pytest.approx(list(map(float, expected)), rel=1e-9)


def test_the_effective_size_of_an_autoregression_is_its_closed_form():
    assert diagnose(chains(0.6, 20_000)).ess == pytest.approx(80_000 * 0.4 / 1.6, rel=0.05)


def test_a_quantity_with_two_equally_common_values_has_an_r_hat():
    assert diagnose(np.tile([0, 1, 1, 0], (4, 50))).rhat == pytest.approx(1, abs=0.01)
