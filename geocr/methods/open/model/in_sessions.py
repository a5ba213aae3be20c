"""Detection without space: an animal that is alive is caught in a session with probability p (Lebreton et al. 1992)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit

from geocr.errors import InputError
from geocr.methods.open.model.forward import Tracks
from geocr.methods.open.model.rates import SINCE_MARKING, P, Rate, Terms, animal_variables, column_named
from geocr.methods.secr.model.arrays import distinct_rows
from geocr.methods.secr.model.conditions import Kinds
from geocr.spelling import option
from geocr.stats.formula import Formula
from geocr.survey.grid import Mesh
from geocr.survey.histories import OpenHistories


def _values(survey: OpenHistories, name: str) -> np.ndarray:
    column = survey.covariates[column_named(name, survey.covariates.columns)]
    if len(lacking := survey.ids[column.isna().to_numpy()]):
        shown = ", ".join(lacking[:5]) + (f" and {len(lacking) - 5} more" if len(lacking) > 5 else "")
        raise InputError(
            f"The model uses {name}, which has no single value for animal {shown}. Give each animal one, or leave "
            f"{name} out of the model. To keep such animals as a group of their own, write a word such as other."
        )
    return column.to_numpy(float if pd.api.types.is_numeric_dtype(column) else object)


class InSessions:
    """A `Detection`. Without `enters` the first capture is taken as given, so there is no p for the first session."""

    def __init__(
        self, survey: OpenHistories, formulas: Mapping[str, Formula], fixed: Mapping[str, float], enters: bool
    ) -> None:
        histories, sessions = survey.histories, len(survey.schedule)
        names = animal_variables(formulas.values(), survey.schedule, survey.covariates)
        columns = {name: _values(survey, name) for name in names}
        if by_cohort := any(SINCE_MARKING in formula.variables for formula in formulas.values()):
            if enters:
                raise InputError(
                    f"{SINCE_MARKING} says nothing of the animals that were never marked, so it needs "
                    f"{option('type', 'cjs')}."
                )
            columns[SINCE_MARKING] = histories.first
        kinds = Kinds.sort(columns, histories.animals)
        since = (
            kinds.values[SINCE_MARKING] if by_cohort else np.full(kinds.count, 0 if enters else histories.first.min())
        )
        profiles = pd.DataFrame({name: kinds.values[name] for name in names})
        self.terms = Terms(survey.schedule, profiles, np.bincount(kinds.of), since)

        lag = 0 if enters else 1
        self.rate = Rate(P, formulas.get("p") or Formula("p"), self.terms, np.arange(sessions), 0, lag)
        self.names, self.class_of, self.mixture = self.rate.names, np.zeros(kinds.count, int), slice(0, 0)
        self.held = {0: float(np.clip(P.link(fixed["p"]), P.lowest, P.highest))} if "p" in fixed else {}

        # The rows of the emissions are every profile's miss in every session, and then its capture.
        one, self.history_of = distinct_rows(np.column_stack([histories.caught, histories.removed, kinds.of]))
        missed, profile = np.arange(kinds.count * sessions).reshape(kinds.count, sessions), kinds.of[one]
        self.tracks = Tracks(
            np.bincount(self.history_of).astype(float),
            np.arange(kinds.count),
            np.arange(len(one)),
            profile,
            histories.first[one],
            histories.last[one],
            histories.removed[one],
            missed[profile] + missed.size * histories.caught[one],
            missed,
        )

    def log_emission(self, theta: np.ndarray, mesh: Mesh | None) -> np.ndarray:
        linked = self.rate.linked(theta).ravel()
        return log_expit(np.concatenate([-linked, linked]))[:, None]

    def gradient(self, theta: np.ndarray, mesh: Mesh | None, by_log_emission: np.ndarray) -> np.ndarray:
        linked = self.rate.linked(theta)
        missed, caught = by_log_emission.reshape(2, *linked.shape)
        return self.rate.gradient(theta, caught * expit(-linked) - missed * expit(linked))
