"""What each closed-population estimator returns."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from geocr.estimates import Estimate, Notice
from geocr.stats.intervals import log_normal_limits, log_se_from_cv

# An estimate of this many times the animals caught is taken to be running off to infinity.
MOST_PER_ANIMAL_CAUGHT = 1000
INDISTINGUISHABLE = "models-indistinguishable"
_PLAINLY_BETTER = 4
_UNDETERMINED = ("no-upper-limit", "max-n-too-small", "not-converged")


@dataclass(frozen=True, eq=False)
class ClosedFit:
    """One model's answer. `abundance` is None when the data give none, and `flags` then say why.

    An interval with no upper limit has an infinite one. A flag's message is a clause that follows the model's name.
    """

    model: str
    abundance: Estimate | None
    flags: tuple[Notice, ...] = ()
    log_likelihood: float | None = None
    parameters: int | None = None
    dic: float | None = None
    effective_parameters: float | None = None
    detection: tuple[Estimate, ...] = ()
    draws: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def aic(self) -> float | None:
        if self.log_likelihood is None or self.parameters is None:
            return None
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def criterion(self) -> float | None:
        return self.aic if self.dic is None else self.dic

    @property
    def ranked(self) -> bool:
        """Whether it has an estimate, and an AIC or DIC that is evidence for or against it."""
        alike = any(flag.code == INDISTINGUISHABLE for flag in self.flags)
        return self.abundance is not None and self.criterion is not None and not alike

    @property
    def loose(self) -> bool:
        """Whether allowing for behaviour or heterogeneity has left N undetermined. M0 and Mt have no simpler form."""
        return self.model not in ("M0", "Mt") and any(flag.code in _UNDETERMINED for flag in self.flags)


def standing(fit: ClosedFit) -> tuple[bool, bool, bool, float]:
    """Sorts by AIC or DIC, but puts last the models that the data cannot identify or tell from another.

    One that sets no upper limit leads only if the data plainly reject the rest, whose narrow intervals would mislead.
    """
    score = (fit.criterion or 0) + (_PLAINLY_BETTER if fit.loose else 0)
    return fit.abundance is None, fit.criterion is None, not fit.ranked, round(score, 6)


def best(fits: Iterable[ClosedFit]) -> ClosedFit | None:
    """The fit that leads, if any gives an estimate."""
    return min((fit for fit in fits if fit.abundance is not None), key=standing, default=None)


def not_identified(reason: str) -> Notice:
    return Notice("not-identified", f"no estimate, because {reason}")


def too_few_occasions(model: str, needed: int) -> ClosedFit:
    return ClosedFit(model, None, (not_identified(f"at least {needed} occasions are needed"),))


def too_few_catches(model: str, needed: int) -> ClosedFit:
    """Where each occasion has its own chance of capture, one that caught nothing tells nothing."""
    return ClosedFit(model, None, (not_identified(f"at least {needed} occasions with captures are needed"),))


RUNS_OFF = not_identified("the data fit an ever larger population just as well")
NO_RECAPTURES = not_identified("no animal was caught twice")
NOT_CONVERGED = Notice("not-converged", "no estimate, because the search for the best fit did not settle")
AT_NUMBER_CAUGHT = Notice(
    "estimate-at-boundary",
    "the estimate is the number of animals caught, the least it can be. The standard error then means little, and any "
    "animals that never came near a trap are not allowed for",
)
NO_UPPER_LIMIT = Notice("no-upper-limit", "the data set no upper limit to the population")


def log_normal_abundance(caught: int, missed: float, variance: float, level: float) -> Estimate:
    """N with Chao's (1987) interval, which takes the number never caught to be log-normal.

    With none missed, neither the SE nor the interval exists.
    """
    if missed <= 0:
        return Estimate("N", float(caught))
    se = math.sqrt(variance)
    fewest, most = log_normal_limits(missed, log_se_from_cv(se / missed), level)
    return Estimate("N", caught + missed, se, caught + float(fewest), caught + float(most))
