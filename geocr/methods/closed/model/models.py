"""Every closed-population model by name and method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from geocr.errors import InputError
from geocr.estimates import Estimate, Notice
from geocr.methods.closed.model import likelihood, loglinear
from geocr.methods.closed.model.fit import INDISTINGUISHABLE, ClosedFit, not_identified, too_few_occasions
from geocr.methods.closed.model.frequencies import chao, jackknife
from geocr.methods.closed.model.ml import fit_ml
from geocr.spelling import option
from geocr.survey.histories import Histories

if TYPE_CHECKING:
    from geocr.methods.closed.model.bayes import Settings

Method = Literal["ml", "loglinear", "bayes"]

_FROM_FREQUENCIES = {"jackknife": jackknife, "chao": chao}
MODELS: dict[str, tuple[str, ...]] = {
    "ml": (*likelihood.MODELS, *_FROM_FREQUENCIES),
    "loglinear": loglinear.MODELS,
    "bayes": tuple(name for name in likelihood.MODELS if name != "Mh2"),
}

_MOST_LOST = 0.2
_ADDED_BACK = Notice(
    "removals-added-back", "the animals removed on capture were left out of the fit and added to its estimate"
)
_TOO_MANY_LOST = not_identified("too many animals were removed on capture for an estimator that cannot allow for it")


def model_names(method: str, asked: Sequence[str]) -> list[str]:
    """The models asked for, in any case, as they are spelled here. None means all."""
    spelled = {name.lower(): name for name in MODELS[method]}
    for name in asked:
        if name.strip().lower() not in spelled:
            others = [other for other, names in MODELS.items() if name.strip().lower() in map(str.lower, names)]
            hint = f" {name} needs {option('method', others[0])}." if others else ""
            raise InputError(
                f"{option('method', method)} has no model {name!r}. Choose from: {', '.join(MODELS[method])}.{hint}"
            )
    return list(dict.fromkeys(spelled[name.strip().lower()] for name in asked)) or list(MODELS[method])


def _plus(abundance: Estimate, more: int) -> Estimate:
    lower, upper = (None if limit is None else limit + more for limit in (abundance.lower, abundance.upper))
    return replace(abundance, estimate=abundance.estimate + more, lower=lower, upper=upper)


def fit_model(
    histories: Histories, name: str, method: Method = "ml", level: float = 0.95, settings: "Settings | None" = None
) -> ClosedFit:
    """`settings` are the priors and chains of the Bayesian method."""
    if not histories.animals:
        return ClosedFit(name, None, (not_identified("no animal was caught"),))
    if histories.occasions < 2:
        return too_few_occasions(name, 2)
    if method == "bayes":
        from geocr.methods.closed.model import bayes

        return bayes.fit_bayes(histories, name, level, settings or bayes.Settings())
    if method == "ml" and name in likelihood.MODELS:
        return fit_ml(histories, name, level)
    # The rest have no place for an animal that leaves, so do as Otis et al. (1978) advise for a few trap deaths.
    lost = int(histories.lost_early.sum())
    if lost > _MOST_LOST * histories.animals:
        return ClosedFit(name, None, (_TOO_MANY_LOST,))
    kept = histories.without_losses()
    fit = _FROM_FREQUENCIES[name](kept, level) if method == "ml" else loglinear.fit_loglinear(kept, name, level)
    if lost and fit.abundance:
        return replace(fit, abundance=_plus(fit.abundance, lost), flags=(*fit.flags, _ADDED_BACK))
    return fit


def _alike(histories: Histories) -> list[tuple[int, list[str]]]:
    """Sets of models that fit any data equally well with this many occasions. The usual choice comes first in each."""
    caught_on = int(np.count_nonzero(histories.catch))
    sets = [
        (2, caught_on, ["Mt", "Mb"]),
        (3, histories.occasions, [name for name in loglinear.MODELS if name.startswith("Mh-")]),
        (3, caught_on, [name for name in loglinear.MODELS if name.startswith("Mth-")]),
    ]
    return [(occasions, names) for occasions, found, names in sets if found == occasions]


def mark_indistinguishable(histories: Histories, fits: Sequence[ClosedFit]) -> list[ClosedFit]:
    """Of models that the data cannot tell apart, one stands for all. Any difference in their AIC is an accident."""
    found = {fit.model: fit for fit in fits}
    for occasions, names in _alike(histories):
        fitted = [found[name] for name in names if name in found and found[name].abundance]
        for fit in fitted[1:]:
            message = (
                f"not ranked, because {occasions} occasions cannot tell it from {fitted[0].model}. Only what you know "
                f"of the animals can: if that favours it, choose it with {option('model')}"
            )
            found[fit.model] = replace(fit, flags=(*fit.flags, Notice(INDISTINGUISHABLE, message)))
    return list(found.values())
