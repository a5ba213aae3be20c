"""Parameters that vary between sessions and between animals, and the variables that their formulas may use."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.methods.secr.model.detection_functions import Parameter
from geocr.ordering import natural_key
from geocr.spelling import option
from geocr.stats.formula import Formula, as_text
from geocr.stats.links import LOG, LOGIT
from geocr.survey.schedule import Schedule

PHI = Parameter("phi", LOGIT, -30, 30)
LAMBDA = Parameter("lambda", LOG, -10, 10)
MOVE_A = Parameter("move_a", LOG, -10, 20, "m")
P = Parameter("p", LOGIT, -30, 30)

# With MARK's spellings.
_EACH_SESSION, _TREND = ("session", "t", "time"), ("Session", "T", "Time")
SINCE_MARKING = "tsm"
_SMOOTH_SIZES = (4, 6)


def column_named(name: str, columns: Iterable[object]) -> str | None:
    names = [str(column) for column in columns]
    return name if name in names else next((one for one in names if one.casefold() == name.casefold()), None)


def is_of_session(name: str, schedule: Schedule) -> bool:
    return name in (*_EACH_SESSION, *_TREND) or column_named(name, schedule.covariates.columns) is not None


def animal_variables(formulas: Iterable[Formula], schedule: Schedule, animals: pd.DataFrame) -> list[str]:
    """The formulas' variables that are columns of `animals`. Any that is neither that nor of a session is refused."""
    found = []
    for formula in formulas:
        for name in formula.variables:
            if is_of_session(name, schedule) or name == SINCE_MARKING:
                continue
            if column_named(name, animals.columns) is None:
                known = ", ".join(["session", "Session", *schedule.covariates.columns, *animals.columns])
                raise InputError(
                    f"The model {formula} uses {name}, which is not a column of the animals or of "
                    f"{option('sessions')}. Use one of: {known}."
                )
            found.append(name)
    return list(dict.fromkeys(found))


@dataclass(frozen=True, eq=False)
class Terms:
    """The variables of each profile in each session.

    profiles: a row for each, with the animal variables that the formulas use. animals: how many each stands for.
    since: the first session that bears on each profile. With `tsm` in a formula, it is that of marking.
    """

    schedule: Schedule
    profiles: pd.DataFrame
    animals: np.ndarray
    since: np.ndarray

    def frame(self, names: Sequence[str], sessions: np.ndarray, lag: int) -> pd.DataFrame:
        """A row for each profile and each of these sessions that bears on it, with their positions as its index.

        `lag` is 1 for a parameter that first applies in the session after marking.
        """
        profile, step = np.nonzero(sessions >= self.since[:, None] + lag)
        session, schedule = sessions[step], self.schedule
        columns: dict[str, object] = {}
        for name in names:
            if name in _EACH_SESSION:
                columns[name] = pd.Categorical.from_codes(session, pd.Index(schedule.names))
            elif name in _TREND:
                columns[name] = schedule.elapsed[session]
            elif name == SINCE_MARKING:
                columns[name] = np.where(session == self.since[profile] + lag, "first", "later").astype(object)
            elif column := column_named(name, schedule.covariates.columns):
                columns[name] = values = schedule.covariates[column].to_numpy()[session]
                if len(lacking := np.unique(session[pd.isna(values)])):
                    raise InputError(
                        f"The model uses {name}, which has no value for session "
                        f"{', '.join(schedule.names[j] for j in lacking)}. Fill it in. A rate between sessions takes "
                        "the value of the session that it starts from."
                    )
            else:
                columns[name] = self.profiles[name].to_numpy()[profile]
        return pd.DataFrame(columns, index=pd.MultiIndex.from_arrays([profile, step]))


class Rate:
    """A parameter with its formula, in each profile and each of some `sessions`. Its coefficients are θ[`at`]."""

    def __init__(
        self, parameter: Parameter, formula: Formula, terms: Terms, sessions: np.ndarray, start: int, lag: int = 0
    ) -> None:
        self.parameter, self.formula, self.terms, self.sessions, self.lag = parameter, formula, terms, sessions, lag
        frame = terms.frame(formula.variables, sessions, lag)
        self.design = formula.bind(frame, _SMOOTH_SIZES) if formula.terms else None
        labels = self.design.names[1:] if self.design else []
        self.names = [parameter.name, *(f"{parameter.name}: {label}" for label in labels)]
        self.at = slice(start, start + len(self.names))
        self.matrix = np.zeros((len(terms.animals), len(sessions), len(self.names)))
        self.matrix[frame.index.get_level_values(0), frame.index.get_level_values(1)] = self.rows(frame)

    def rows(self, frame: pd.DataFrame) -> np.ndarray:
        return self.design.matrix(frame) if self.design else np.ones((len(frame), 1))

    def linked(self, theta: np.ndarray) -> np.ndarray:
        """Profiles × sessions."""
        return np.clip(self.matrix @ theta[self.at], self.parameter.lowest, self.parameter.highest)

    def gradient(self, theta: np.ndarray, by_linked: np.ndarray) -> np.ndarray:
        """By its own coefficients."""
        linked = self.linked(theta)
        free = (linked > self.parameter.lowest) & (linked < self.parameter.highest)
        return np.tensordot(by_linked * free, self.matrix, 2)


def typical(rates: Sequence[Rate]) -> tuple[pd.DataFrame, list[dict[str, str]]]:
    """The combinations of these rates' variables that occur, and a label for each.

    A numeric animal covariate with more than two values is held at its mean over the animals.
    """
    first, terms = rates[0], rates[0].terms
    names = list(dict.fromkeys(name for rate in rates for name in rate.formula.variables))
    frame = terms.frame(names, first.sessions, first.lag)
    session = first.sessions[frame.index.get_level_values(1)]
    factors = {factor.variables[0] for rate in rates if rate.design for factor in rate.design.levels}
    labels: dict[str, np.ndarray] = {}
    for name in names:
        if is_of_session(name, terms.schedule):
            labels = {"session": np.array(terms.schedule.names, object)[session]} | labels
        elif name in factors or frame[name].nunique() <= 2:
            labels[name] = as_text(frame[name])
        else:
            frame[name] = np.average(terms.profiles[name], weights=terms.animals)
    rows = dict(zip(zip(*labels.values(), strict=True), range(len(frame)), strict=True)) if labels else {(): 0}
    order = sorted(rows, key=lambda key: (session[rows[key]] * ("session" in labels), *map(natural_key, key)))
    return frame.iloc[[rows[key] for key in order]], [dict(zip(labels, key, strict=True)) for key in order]


def starting_rates(schedule: Schedule) -> dict[str, float]:
    """On the link scale: a steady population, of which 60% live through a typical interval."""
    return {"phi": float(np.clip(LOGIT(0.6 ** (1 / schedule.intervals.mean())), -20, 20)), "lambda": 0.0}
