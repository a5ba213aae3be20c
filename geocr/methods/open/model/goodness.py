"""Goodness of fit of the Cormack-Jolly-Seber model with survival and detection free in each session.

These are the tests of Burnham et al. (1987), in the four parts of Pradel et al. (2005). Each is a sum over sessions of
two-row tables whose rows should not differ.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, chdtrc, chdtri, softmax

from geocr.survey.histories import Histories

QUESTIONS = {
    "3.SR": "Are newly marked animals seen again as often as old ones?",
    "3.Sm": "Of those seen again, are new and old ones seen as soon?",
    "2.CT": "Does being caught change the chance of capture in the next session?",
    "2.CL": "Does it change when an animal missed in the next session is seen again?",
}
_LEAST_EXPECTED = 2.0


@dataclass(frozen=True)
class Test:
    """`excess` is positive if the first row, of new animals or of those just caught, leans to the first column."""

    statistic: float = 0.0
    df: int = 0
    excess: float = 0.0

    def __add__(self, other: "Test") -> "Test":
        return Test(self.statistic + other.statistic, self.df + other.df, self.excess + other.excess)

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.df, self.statistic)) if self.df else np.nan

    @property
    def c_hat(self) -> float:
        return self.statistic / self.df if self.df else np.nan


def _exact(table: np.ndarray) -> float:
    """For a sparse 2 × 2 table, the mean χ² over the range of p-values that Fisher's exact test leaves it.

    Its mean given the margins is 1, as a χ²'s is, so ĉ is not biased. Pearson's would let one rare animal decide it.
    """
    (first, second), column = table.sum(axis=1), table[:, 0].sum()
    corner = np.arange(max(0, column - second), min(first, column) + 1)
    chances = softmax(
        -betaln(corner + 1, first - corner + 1) - betaln(column - corner + 1, second - column + corner + 1)
    )
    own = chances[corner == table[0, 0]][0]
    ends = np.minimum([chances[chances < own * (1 - 1e-9)].sum(), chances[chances < own * (1 + 1e-9)].sum()], 1)
    if own < 1e-200:
        return float(chdtri(1, 1e-200))
    # x times the density of χ² with 1 df is the density with 3.
    return float(np.diff(chdtrc(3, chdtri(1, ends)))[0] / np.diff(ends)[0])


def _tested(group: np.ndarray, outcome: np.ndarray) -> Test:
    """Pearson's χ² times (n − 1)/n. The later outcomes are pooled while any is expected less than twice."""
    table = np.array(
        [np.bincount(outcome[group == row], minlength=outcome.max(initial=0) + 1) for row in (1, 0)], float
    )
    table = table[:, table.any(axis=0)]
    if table.shape[1] < 2 or not table.any(axis=1).all():
        return Test()
    while True:
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        if table.shape[1] == 2 or expected.min() >= _LEAST_EXPECTED:
            break
        table = np.column_stack([table[:, :-2], table[:, -2:].sum(axis=1)])
    statistic = (np.square(table - expected) / expected).sum() * (1 - 1 / table.sum())
    if expected.min() < _LEAST_EXPECTED:
        statistic = _exact(table)
    return Test(float(statistic), table.shape[1] - 1, float(table[0, 0] - expected[0, 0]))


def _tables(histories: Histories) -> Iterator[tuple[str, Test]]:
    caught, first, last = histories.caught, histories.first, histories.last
    for j in range(1, histories.occasions - 1):
        wait, again = caught[:, j + 1 :].argmax(axis=1), last > j
        released = caught[:, j] & (again | ~histories.removed)
        yield "3.SR", _tested(first[released] == j, again[released].astype(int))
        yield "3.Sm", _tested(first[released & again] == j, wait[released & again])
        known = (first <= j) & again
        yield "2.CT", _tested(caught[known, j], (wait[known] > 0).astype(int))
        yield "2.CL", _tested(caught[known & (wait > 0), j], wait[known & (wait > 0)])


def goodness_of_fit(histories: Histories, group: np.ndarray) -> dict[str, Test]:
    """Each of the four parts, added over the animals' groups."""
    tests = dict.fromkeys(QUESTIONS, Test())
    for one in np.unique(group):
        for name, test in _tables(Histories(histories.caught[group == one], histories.removed[group == one])):
            tests[name] += test
    return tests


def m_array(histories: Histories) -> tuple[np.ndarray, np.ndarray]:
    """The animals released in each session; and as sessions × sessions, when each was next caught."""
    animal, session = np.nonzero(histories.caught)
    steps = np.flatnonzero(np.diff(animal) == 0)
    next_caught = np.zeros((histories.occasions, histories.occasions), int)
    np.add.at(next_caught, (session[steps], session[steps + 1]), 1)
    return histories.catch - np.bincount(histories.last[histories.removed], minlength=histories.occasions), next_caught
