"""The rates of a fit as estimates. One that is confounded, or at a limit, gets no interval."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit

from geocr.estimates import Estimate, Notice
from geocr.methods.open.model.fit import Fit
from geocr.methods.open.model.rates import Rate, typical
from geocr.stats.links import LOG, LOGIT, Link
from geocr.stats.prediction import wald

NOTE, AT_LIMIT, CONFOUNDED, VAGUE = "note", "at its limit", "confounded", "too uncertain"

_LIMIT = 7.0  # a logit beyond this is 0 or 1
_ARBITRARY = 20.0  # with this SE on the link scale, the value is only where the search happened to stop
_LEAST_GAP = 1e-6


def estimate(
    name: str,
    link: Link,
    linked: float,
    spread: np.ndarray,
    level: float,
    unit: str = "",
    group: Mapping[str, str] | None = None,
    extra: Mapping[str, float | str] | None = None,
) -> Estimate:
    """From a value on its link scale, and its `spread`: what each independent source of error adds, in SDs.

    The SE is by the delta method, as in MARK and openCR.
    """
    error, group, extra = float(np.linalg.norm(spread)), group or {}, dict(extra or {})
    value, se, lower, upper = wald(link, np.array(linked), np.array(error), level).tolist()
    if link is LOGIT and abs(linked) > _LIMIT and (math.isnan(se) or not error):
        return Estimate(name, float(linked > 0), unit=unit, group=group, extra=extra | {NOTE: AT_LIMIT})
    if error > _ARBITRARY or math.isnan(value):
        return Estimate(name, math.nan, unit=unit, group=group, extra=extra | {NOTE: CONFOUNDED})
    if math.isnan(se):
        return Estimate(name, value, unit=unit, group=group, extra=extra | {NOTE: VAGUE})
    return Estimate(name, value, float(link.slope(linked)) * error, lower, upper, unit, group, extra)


def at_limit(row: Estimate, value: float) -> Estimate:
    return Estimate(row.name, value, unit=row.unit, group=row.group, extra={**row.extra, NOTE: AT_LIMIT})


def rate_estimates(fit: Fit, rate: Rate, level: float) -> list[Estimate]:
    frame, groups = typical([rate])
    parameter, rows = rate.parameter, rate.rows(frame)
    return [
        estimate(parameter.name, parameter.link, linked, spread, level, parameter.unit, group)
        for linked, spread, group in zip(rows @ fit.theta[rate.at], rows @ fit.root[rate.at], groups, strict=True)
    ]


def growth_estimates(fit: Fit, level: float) -> tuple[list[Estimate], list[Estimate]]:
    """λ, and f = λ − φ: the recruits for each animal present. With no recruits both are at a limit."""
    phi, growth = fit.model.rates["phi"], fit.model.rates["lambda"]
    frame, groups = typical([phi, growth])
    recruitment = []
    for of_phi, of_growth, group in zip(phi.rows(frame), growth.rows(frame), groups, strict=True):
        survival, change = expit(of_phi @ fit.theta[phi.at]), np.exp(of_growth @ fit.theta[growth.at])
        spread = change * of_growth @ fit.root[growth.at] - survival * (1 - survival) * of_phi @ fit.root[phi.at]
        recruits = max(change - survival, _LEAST_GAP)
        row = estimate("f", LOG, math.log(recruits), spread / recruits, level, group=group)
        if {phi.at.start, growth.at.start} <= fit.model.held.keys():
            row = Estimate("f", round(max(change - survival, 0), 9), extra={"fixed": "yes"})
        elif row.se is None and np.linalg.norm(spread) < 5:  # it is not confounded, but too near 0 for the log scale
            row = Estimate("f", recruits, group=group, extra={NOTE: VAGUE})
            row = at_limit(row, 0.0) if recruits == _LEAST_GAP else row
        recruitment.append(row)

    def is_bounded(row: Estimate) -> bool:
        own = [one for one in recruitment if row.group.items() <= one.group.items()]
        return row.se is not None and all(one.extra.get(NOTE) == AT_LIMIT for one in own)

    rows = [at_limit(row, row.estimate) if is_bounded(row) else row for row in rate_estimates(fit, growth, level)]
    return rows, recruitment


def _listed(rows: Sequence[Estimate]) -> str:
    names = [
        row.name + (f" ({', '.join(f'{name} {value}' for name, value in row.group.items())})" if row.group else "")
        for row in rows
    ]
    return "; ".join(names[:8]) + (f"; and {len(names) - 8} more" if len(names) > 8 else "")


def limit_notices(estimates: Sequence[Estimate]) -> list[Notice]:
    """Names the parameters that have no interval, and says why."""
    parameters = [row for row in estimates if row.name.partition("_")[0] not in ("N", "D") and "fixed" not in row.extra]
    by_note = {
        note: [row for row in parameters if row.extra.get(NOTE) == note] for note in (CONFOUNDED, VAGUE, AT_LIMIT)
    }
    notices = []
    if rows := by_note[CONFOUNDED]:
        message = (
            "The data cannot tell these from other parameters, so they have no estimate, nor has what depends on them: "
            f"{_listed(rows)}."
        )
        if any("session" in row.group for row in rows):
            message += (
                " When survival and detection both change with the session, that is always so at the ends of a study. "
                "Hold one constant, or model it by a trend or a covariate."
            )
        notices.append(Notice("parameters-confounded", message))
    if rows := by_note[VAGUE]:
        message = f"The data say too little of these for an interval: {_listed(rows)}. Prefer a simpler model."
        notices.append(Notice("parameter-not-identified", message))
    if rows := by_note[AT_LIMIT]:
        cause = " With no recruits, f is 0 and lambda equals phi." if any(row.name == "f" for row in rows) else ""
        message = (
            "These are at a limit of what is possible, where the usual interval does not hold: "
            f"{_listed(rows)}.{cause} The true value may be well inside the limit, so other intervals may be too "
            "narrow. A simpler model helps."
        )
        notices.append(Notice("estimate-at-limit", message))
    return notices
