"""The number of animals in each session, and its trend (Efford and Fewster 2013).

The *expected* number is what the fitted rates lead one to expect. The *realised* number is of the animals that were
there: each detected one by its chance of being alive, and those that no session detected.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from geocr.estimates import Estimate
from geocr.methods.open.model.estimates import AT_LIMIT, NOTE, at_limit, estimate, growth_estimates, rate_estimates
from geocr.methods.open.model.fit import Fit
from geocr.methods.open.model.likelihood import Evaluation, Model
from geocr.stats.intervals import log_normal
from geocr.stats.links import LOG


@dataclass(frozen=True, eq=False)
class Place:
    """Ground to count animals on, which may reach beyond the state space.

    area, surface: of each of its own cells, as in a `Space`. shares: the part of each state-space cell that is in it.
    """

    area: np.ndarray
    surface: np.ndarray
    shares: np.ndarray


# Without space, the whole population.
EVERYWHERE = Place(np.ones(1), np.zeros((1, 0)), np.ones(1))


def measure(model: Model, places: Sequence[Place], known: Evaluation) -> dict[str, np.ndarray]:
    """Animals `expected` and `undetected`, as profiles × sessions × places; and those `detected`, for all together.

    If density varies in space, `density` is sessions × cells. Movement then spreads the survivors, year by year.
    """
    forward, ground = known.forward, known.forward.process.ground
    shares = np.column_stack([place.shares for place in places])
    whole = np.array([place.area @ np.exp(place.surface @ known.theta[model.surface]) for place in places])
    size = (forward.multiplier[:, None] * known.size)[:, :, None]
    undetected = forward.undetected @ shares
    found = {
        "expected": size * whole,
        "undetected": undetected + size * np.maximum(whole - ground @ shares, 0),
        "detected": forward.slopes.present @ shares - undetected.sum(axis=0),
    }
    if model.space and model.space.names:
        alive = forward.multiplier[:, None, None] * forward.survivors()
        found["expected"] += (alive - size * ground) @ shares
        found["density"] = alive.sum(axis=0) / model.space.mesh.area
    return found


@dataclass(frozen=True, eq=False)
class Count:
    """Numbers of animals, and along a further axis their `spread`: what each independent source of error adds."""

    value: np.ndarray
    spread: np.ndarray

    def __getitem__(self, index: int | slice | tuple[int | slice, ...]) -> "Count":
        return Count(self.value[index], self.spread[index])

    def mean(self) -> "Count":
        return Count(self.value.mean(axis=0), self.spread.mean(axis=0))

    @property
    def log(self) -> tuple[float, np.ndarray]:
        """Of a single number."""
        value = max(float(self.value), 1e-300)
        return math.log(value), self.spread / value if value > 1e-100 else 0 * self.spread


def count(fit: Fit, name: str, profiles: np.ndarray | slice = slice(None)) -> Count:
    """Sessions × places. The sources of error are the coefficients, and the Poisson number caught of each kind."""
    tracks, values = fit.model.tracks, fit.measured[name][profiles]
    slopes = fit.measured_slopes[name][:, profiles].sum(axis=1)
    by_kind = np.zeros((len(tracks.caught), *values.shape[1:]))
    np.add.at(by_kind, tracks.kind[profiles], values)
    of_catch = np.moveaxis(by_kind, 0, -1) * np.sqrt(fit.inflation / tracks.caught)
    return Count(values.sum(axis=0), np.concatenate([np.tensordot(slopes, fit.root, (0, 0)), of_catch], axis=-1))


def by_session(
    name: str,
    counted: Count,
    sessions: Sequence[str],
    level: float,
    group: Mapping[str, str],
    extra: Mapping[str, float | str] | None = None,
) -> list[Estimate]:
    return [
        estimate(name, LOG, *counted[j].log, level, "", {"session": session, **group}, extra)
        for j, session in enumerate(sessions)
    ]


def realised(fit: Fit, expected: Sequence[Estimate], place: int, chances: np.ndarray, level: float) -> list[Estimate]:
    """A row for each session's `expected` one. `chances` is histories × sessions, of being alive and in the place.

    The error is that of the fit, and that of each animal's being there or not. No limit is below those known to be.
    """
    undetected, animals = count(fit, "undetected")[:, place], fit.model.tracks.animals
    spread = undetected.spread.copy()
    spread[:, : fit.root.shape[1]] += fit.measured_slopes["detected"][:, :, place].T @ fit.root
    missed = undetected.value.clip(0)  # with no recruits it can be a hair below
    by_chance = fit.inflation * (missed + animals @ (chances * (1 - chances)).clip(0))
    errors, certain = np.sqrt(np.square(spread).sum(axis=1) + by_chance), animals @ (chances > 1 - 1e-9)
    rows = []
    for row, value, error, least in zip(expected, missed + animals @ chances, errors, certain, strict=True):
        row = replace(row, name="N_realised")
        if row.se is not None and value - least > 1e-3:
            more = log_normal(row.name, float(value - least), float(error), level)
            assert more.lower is not None and more.upper is not None
            row = replace(row, estimate=float(value), se=more.se, lower=least + more.lower, upper=least + more.upper)
        elif not math.isnan(row.estimate):
            row = replace(row, estimate=float(value), se=None, lower=None, upper=None)
        rows.append(row)
    return rows


def trend(fit: Fit, total: Count, level: float) -> Estimate:
    """λ over the whole study: the constant rate that leads from the first session's number to the last's.

    If either of those is not determined, it is for the longest `span` that is.
    """
    schedule, sessions = fit.model.schedule, range(len(total.value))

    def between(first: int, last: int) -> Estimate:
        (start, start_spread), (end, end_spread) = total[first].log, total[last].log
        time, names = schedule.elapsed[last] - schedule.elapsed[first], schedule.names
        span = {} if last - first == len(names) - 1 else {"span": f"{names[first]} to {names[last]}"}
        return estimate("lambda", LOG, (end - start) / time, (end_spread - start_spread) / time, level, extra=span)

    spans = sorted(product(sessions, sessions), key=lambda span: schedule.times[span[0]] - schedule.times[span[1]])
    rows = (between(first, last) for first, last in spans if first < last)
    return next((row for row in rows if row.se is not None), between(0, len(sessions) - 1))


def vital_rates(fit: Fit, total: Count, level: float) -> list[Estimate]:
    """λ over the whole study first; then φ, λ wherever it varies, and f. `total` is each session's number."""
    growth, recruitment = growth_estimates(fit, level)
    survival = rate_estimates(fit, fit.model.rates["phi"], level)
    if not growth[0].group:
        return [*growth, *survival, *recruitment]
    overall = trend(fit, total, level)
    if all(row.extra.get(NOTE) == AT_LIMIT for row in growth):
        overall = at_limit(overall, overall.estimate)
    return [overall, *survival, *growth, *recruitment]
