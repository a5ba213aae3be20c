"""Draws from a posterior, with their diagnostics and summaries."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geocr.estimates import Estimate, Notice
from geocr.spelling import option
from geocr.stats.bayes.diagnostics import Diagnostics, diagnose

HIGHEST_RHAT = 1.01


@dataclass(frozen=True, eq=False)
class Posterior:
    """Every array begins chains × draws.

    draws: the named quantities, all of which are monitored.
    values: the model's parameters. columns: what its `log_likelihood` gave for them.
    wanted: the effective size that counts as adequate.
    """

    draws: Mapping[str, np.ndarray]
    values: np.ndarray
    columns: np.ndarray
    wanted: float
    sampler: str

    @cached_property
    def diagnostics(self) -> dict[str, Diagnostics]:
        return {name: diagnose(draws) for name, draws in self.draws.items()}

    @property
    def least_ess(self) -> float:
        return float(np.min([found.ess for found in self.diagnostics.values()]))

    @property
    def worst_rhat(self) -> float:
        return float(np.max([found.rhat for found in self.diagnostics.values()]))

    @property
    def adequacy(self) -> float:
        """The effective size as a share of that wanted. The tails need 40% as much as the bulk."""
        return float(np.min([[d.ess, d.tail_ess / 0.4] for d in self.diagnostics.values()])) / self.wanted

    @property
    def converged(self) -> bool:
        return self.adequacy >= 1 and self.worst_rhat <= HIGHEST_RHAT

    def estimate(
        self, key: str, level: float, unit: str = "", group: Mapping[str, str] | None = None, name: str | None = None
    ) -> Estimate:
        """The summary of `draws[key]`, under `name` if that differs."""
        return summarise(name or key, self.draws[key], level, unit, group, self.diagnostics[key])

    def notices(self, subject: str = "The chains") -> list[Notice]:
        if self.converged:
            return []
        slowest = min(self.diagnostics, key=lambda name: self.diagnostics[name].ess)
        message = (
            f"{subject} had not settled after {self.values.shape[1]:,} draws each: R-hat reaches "
            f"{self.worst_rhat:.3f} and the effective size of {slowest} is {self.least_ess:,.0f}. Do not rely on "
            "these estimates. The data may not identify the model: simplify it, narrow the priors or raise "
            f"{option('draws')}."
        )
        return [Notice("not-converged", message)]

    def record(self) -> dict[str, float | str]:
        """For the `fit` of a result."""
        chains, draws = self.values.shape[:2]
        return {
            "converged": self.converged,
            "sampler": self.sampler,
            "chains": chains,
            "draws": draws,
            "ess": self.least_ess,
            "rhat": self.worst_rhat,
        }


def summarise(
    name: str,
    draws: np.ndarray,
    level: float,
    unit: str = "",
    group: Mapping[str, str] | None = None,
    diagnostics: Diagnostics | None = None,
) -> Estimate:
    """Mean, SD, equal-tailed interval, median and diagnostics of chains × draws."""
    found = diagnostics or diagnose(draws)
    shares = np.round([(1 - level) / 2, 0.5, (1 + level) / 2], 12)
    lower, median, upper = map(float, np.quantile(draws, shares, method="inverted_cdf"))
    extra = {"median": median, "ess": float(found.ess), "rhat": found.rhat}
    return Estimate(name, float(draws.mean()), float(draws.std(ddof=1)), lower, upper, unit, group or {}, extra)


def dic(log_likelihood: np.ndarray) -> tuple[float, float]:
    """DIC and pD, the effective number of parameters, as half the variance of the deviance (Gelman et al. 2004)."""
    deviance = -2 * log_likelihood
    penalty = float(deviance.var(ddof=1)) / 2
    return float(deviance.mean()) + penalty, penalty
