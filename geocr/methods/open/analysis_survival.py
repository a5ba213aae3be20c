"""Survival without space, from histories in memory to estimates."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from geocr.errors import FitError
from geocr.estimates import Estimate, Notice
from geocr.methods.open.model import numbers
from geocr.methods.open.model.checks import check_histories
from geocr.methods.open.model.estimates import limit_notices, rate_estimates
from geocr.methods.open.model.fit import Fit, search, settle
from geocr.methods.open.model.goodness import Test, goodness_of_fit
from geocr.methods.open.model.in_sessions import InSessions
from geocr.methods.open.model.likelihood import Model
from geocr.methods.open.model.rates import SINCE_MARKING, column_named, is_of_session, starting_rates
from geocr.methods.open.model.specification import Survival
from geocr.methods.open.sites import check_effort, check_ground
from geocr.methods.secr.model.fixed import marked_if_fixed
from geocr.ordering import natural_key
from geocr.spelling import option
from geocr.stats.formula import as_text
from geocr.survey.captures import CaptureSurvey
from geocr.survey.histories import OpenHistories

EFFORT = "effort"
_MOST_GROUPS = 10


@dataclass(frozen=True, eq=False)
class SurvivalAnalysis:
    """`goodness` is the sum of those `tests` that the model does not allow for. `alive` is animals × sessions."""

    specification: Survival
    survey: OpenHistories
    detection: InSessions
    fit: Fit
    tests: dict[str, Test]
    goodness: Test
    alive: np.ndarray
    estimates: list[Estimate]
    warnings: list[Notice]
    seconds: float


def _groupings(profiles: pd.DataFrame) -> dict[str, np.ndarray]:
    """The label of each profile, under each covariate that sorts the animals into a few groups."""
    return {
        str(name): as_text(column)
        for name, column in profiles.items()
        if column.nunique() <= (2 if pd.api.types.is_numeric_dtype(column) else _MOST_GROUPS)
    }


def _lack_of_fit(tests: dict[str, Test], goodness: Test, specification: Survival, c_hat: float) -> list[Notice]:
    notices, transients = [], tests["3.SR"]
    if transients.p_value < 0.01 and transients.excess > 0 and not _allows_transients(specification):
        remedy = option("model", f"phi~{SINCE_MARKING}") + (
            f" with {option('type', 'cjs')}" if specification.enters else ""
        )
        message = (
            f"Newly marked animals are seen again less often than the rest (test 3.SR, p = {transients.p_value:.2g}), "
            f"as when some are only passing through, or are young. That makes survival too low. Give {remedy}."
        )
        notices.append(Notice("transients", message))
    if goodness.p_value < 0.05 and goodness.c_hat > 1.1 * c_hat:
        message = (
            f"The histories vary more than the model allows (χ² = {goodness.statistic:.1f} on {goodness.df} df, p = "
            f"{goodness.p_value:.2g}), so the intervals are too narrow. Add any groups that differ to the model, or "
            f"widen the intervals with {option('c_hat', round(goodness.c_hat, 2))}."
        )
        if goodness.c_hat > 3:
            message += " A ĉ above 3 means that the model itself is wrong, which wider intervals do not mend."
        notices.append(Notice("lack-of-fit", message))
    return notices


def _allows_transients(specification: Survival) -> bool:
    return "phi" in specification.formulas and SINCE_MARKING in specification.formulas["phi"].variables


def _numbers(fit: Fit, groupings: dict[str, np.ndarray], alive: np.ndarray, level: float) -> list[Estimate]:
    sessions = fit.model.schedule.names
    rows = numbers.by_session("N", numbers.count(fit, "expected")[:, 0], sessions, level, {})
    realised = numbers.realised(fit, rows, 0, alive, level)
    for name, labels in groupings.items():
        for label in sorted(set(labels), key=natural_key):
            own = numbers.count(fit, "expected", labels == label)[:, 0]
            rows += numbers.by_session("N", own, sessions, level, {name: label})
    return rows + realised


def _with_effort(survey: OpenHistories, trapping: CaptureSurvey | None) -> OpenHistories:
    """With each session's trap-occasions as a covariate, unless it has one of that name."""
    schedule = survey.schedule
    if trapping is None or column_named(EFFORT, schedule.covariates.columns):
        return survey
    effort = {EFFORT: [session.traps.effort.sum() for session in trapping.sessions]}
    covariates = schedule.covariates.reindex(range(len(schedule))).assign(**effort)
    return replace(survey, schedule=replace(schedule, covariates=covariates))


def _check_fieldwork(survey: OpenHistories, trapping: CaptureSurvey | None, specification: Survival) -> list[Notice]:
    notices = check_ground(trapping) if trapping else []
    schedule, formula = survey.schedule, specification.formulas.get("p")
    effort = schedule.covariates.get(EFFORT)
    varies = formula is not None and any(is_of_session(name, schedule) for name in formula.variables)
    if effort is not None and pd.api.types.is_numeric_dtype(effort) and not varies:
        notices += check_effort(effort.to_numpy()[0 if specification.enters else 1 :]) if effort.notna().all() else []
    return notices


def analyse_survival(
    survey: OpenHistories,
    specification: Survival,
    trapping: CaptureSurvey | None = None,
    *,
    level: float = 0.95,
    c_hat: float = 1.0,
) -> SurvivalAnalysis:
    """`trapping` is the survey whose sessions the histories came from, if any. Variances are multiplied by `c_hat`."""
    started, enters = time.perf_counter(), specification.enters
    survey = _with_effort(survey, trapping)
    notices = check_histories(survey, enters) + _check_fieldwork(survey, trapping, specification)
    detection = InSessions(survey, specification.formulas, specification.fixed, enters)
    model = Model(detection, specification.formulas, specification.fixed, enters)
    rough = search(model, starting_rates(survey.schedule))
    fit = settle(rough, partial(numbers.measure, model, [numbers.EVERYWHERE])) if enters else settle(rough)
    fit = fit.inflated(c_hat)
    alive = fit.known.forward.lives(np.ones((1, 1)))[:, :, 0].clip(0, 1)

    groupings = _groupings(detection.terms.profiles)
    if enters:
        estimates = numbers.vital_rates(fit, numbers.count(fit, "expected")[:, 0], level)
    else:
        estimates = rate_estimates(fit, model.rates["phi"], level)
    if all(math.isnan(row.estimate) for row in estimates if row.name == "phi"):
        raise FitError(
            f"Under the model {specification}, the data cannot tell survival from the chance of capture. That needs "
            f"three sessions or more, and animals that were caught again. With two, use geocr secr-open, or give a "
            f"known chance as in {option('fix', 'p=0.8')}."
        )
    estimates += rate_estimates(fit, detection.rate, level)
    if specification.full:
        estimates += _numbers(fit, groupings, alive, level)
    estimates = marked_if_fixed(estimates, specification.fixed)

    profile = model.tracks.profile[detection.history_of]
    group = sum(
        np.unique(labels, return_inverse=True)[1] * _MOST_GROUPS**at for at, labels in enumerate(groupings.values())
    )
    tests = goodness_of_fit(survey.histories, np.broadcast_to(group, len(model.tracks.kind))[profile])
    goodness = sum(
        (test for name, test in tests.items() if name != "3.SR" or not _allows_transients(specification)), Test()
    )
    if goodness.df:
        estimates.append(
            Estimate("chi_square", goodness.statistic, extra={"df": goodness.df, "p_value": goodness.p_value})
        )
    notices += _lack_of_fit(tests, goodness, specification, c_hat) + limit_notices(estimates)
    alive, seconds = alive[detection.history_of], time.perf_counter() - started
    return SurvivalAnalysis(specification, survey, detection, fit, tests, goodness, alive, estimates, notices, seconds)
