"""How well a model of two observers fits, and warnings about it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from geocr.estimates import Estimate, Notice
from geocr.methods.distance.model.levels import classes
from geocr.methods.distance.model.observers import HISTORIES, ObserverFit, Recaptures
from geocr.methods.distance.model.window import bin_of
from geocr.spelling import option

_FEW_DUPLICATES = 20


def _chi_square(name: str, observed: np.ndarray, expected: np.ndarray, df: int) -> Estimate:
    statistic = float(((observed - expected) ** 2 / np.maximum(expected, 1e-9)).sum())
    p_value = float(chdtrc(df, statistic)) if df > 0 else None
    return Estimate(name, statistic, extra={"p_value": p_value, "df": max(df, 0)})


@dataclass(frozen=True, eq=False)
class Bands:
    """Objects between `cuts`, as bands × histories: seen by the first observer only, the second only, and both.

    In a trial the model says nothing of the first of those, which is expected as observed.
    """

    cuts: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    df: int

    @property
    def test(self) -> Estimate:
        return _chi_square("chi_square_observers", self.observed, self.expected, self.df)


def bands_of(fit: ObserverFit, given: tuple[float, ...] = ()) -> Bands:
    """The data's own bins; else those `given`; else equal bands of some 25 objects on average."""
    window, data = fit.window, fit.recaptures
    even = np.linspace(window.left, window.right, min(max(len(data.distance) // 25, 3), 8) + 1)
    cuts = np.array(window.cuts or given or even)
    member = bin_of(data.distance, cuts) == np.arange(len(cuts) - 1)[:, None]
    observed = member @ (data.seen_by[:, None] == HISTORIES).all(axis=2).astype(float)
    expected = observed.copy()
    expected[:, -1 - data.sides :] = member[:, data.informative] @ data.history_chances(fit.beta)[0]
    return Bands(
        cuts, observed, expected, int(member[:, data.informative].any(axis=1).sum()) * data.sides - len(fit.beta)
    )


def distances_test(fit: ObserverFit, bands: Bands) -> Estimate:
    """Under full independence. The distances took no part in the fit, so no parameter costs a degree of freedom."""
    expected = np.array([(fit.within(*band) / fit.p).sum() for band in zip(bands.cuts, bands.cuts[1:], strict=False)])
    observed = np.bincount(bin_of(fit.recaptures.distance[fit.counted], bands.cuts), minlength=len(expected))
    return _chi_square("chi_square", observed, expected, len(expected) - 1)


def why_unfitted(data: Recaptures) -> str:
    both = np.repeat(data.seen_by.all(axis=1), data.sides)
    lacking = [where for where, rows in classes(data.design, data.frame).items() if not both[rows].any()]
    return f"nothing was detected by both observers where {', or where '.join(lacking[:6])}" if lacking else ""


def observer_cautions(fit: ObserverFit, bands: Bands) -> Iterator[Notice]:
    both, (on_line, se) = int(bands.observed[:, 2].sum()), fit.on_line()
    if both < _FEW_DUPLICATES or se > 0.3 * on_line:
        yield Notice(
            "few-duplicates",
            f"Both observers detected {both:,} objects, which puts detection at distance 0 at {on_line:.2f} with an SE "
            f"of {se:.2f}. Density goes as its inverse, and may be well off. Keep the model of p simple.",
        )
    if both == fit.recaptures.informative.sum():
        yield Notice(
            "nothing-missed",
            "Neither observer is recorded as missing what the other detected, so detection at distance 0 is taken as "
            "certain. Check that the misses were entered, and that one observer did not alert the other.",
        )
    if isinstance(p_value := bands.test.extra["p_value"], float) and p_value < 0.01:
        yield Notice(
            "poor-fit",
            f"{fit.design.formula} fits poorly who saw what (χ² p = {p_value:.2g}). Look at each observer's curve, and "
            f"try more terms, as in {option('model', 'p~distance+I(distance^2)+size')}.",
        )
    if fit.p.min() < min(0.1, fit.mean_p / 4):
        yield Notice(
            "small-detection-probability",
            f"Some detections have covariates under which detection is unlikely (p down to {fit.p.min():.2g}), so each "
            "stands for many animals and the estimate is unstable. Truncate more, or drop a covariate.",
        )
