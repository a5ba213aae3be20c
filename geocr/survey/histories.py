"""Capture histories and the counts that summarise them, in the notation of Otis et al. (1978)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln

from geocr.survey.captures import CaptureSurvey, Session
from geocr.survey.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Histories:
    """`caught` is animals × occasions, each animal caught at least once.

    `removed` marks the animals that were not released after their last capture.
    """

    caught: np.ndarray
    removed: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray, removed: np.ndarray | None = None) -> "Histories":
        """From a matrix in which anything above 0 is a capture. Rows with none stand for no known animal."""
        caught = np.asarray(matrix) > 0
        seen = caught.any(axis=1)
        return cls(caught[seen], np.zeros(seen.sum(), bool) if removed is None else np.asarray(removed, bool)[seen])

    @classmethod
    def from_session(cls, session: Session, keep_idle: bool = False) -> "Histories":
        """Caught at any trap or not, on each occasion. Those on which no trap was working are idle."""
        caught = np.zeros((session.animals, session.occasions), bool)
        caught[session.captures.animal, session.captures.occasion] = True
        sampled = (session.traps.effort > 0).any(axis=0) | caught.any(axis=0) | keep_idle
        return cls.of(caught[:, sampled], session.removed)

    @property
    def animals(self) -> int:
        return int(self.caught.shape[0])

    @property
    def occasions(self) -> int:
        return int(self.caught.shape[1])

    @cached_property
    def times_caught(self) -> np.ndarray:
        return self.caught.sum(axis=1)

    @cached_property
    def first(self) -> np.ndarray:
        return self.caught.argmax(axis=1)

    @cached_property
    def last(self) -> np.ndarray:
        return self.occasions - 1 - self.caught[:, ::-1].argmax(axis=1)

    @cached_property
    def last_at_risk(self) -> np.ndarray:
        return np.where(self.removed, self.last, self.occasions - 1)

    @property
    def lost_early(self) -> np.ndarray:
        """Which animals were removed before the last occasion, so that their later zeros say nothing."""
        return self.last_at_risk < self.occasions - 1

    def without_losses(self) -> "Histories":
        return Histories.of(self.caught[~self.lost_early])

    @property
    def recaptures(self) -> int:
        return int(self.times_caught.sum()) - self.animals

    @cached_property
    def catch(self) -> np.ndarray:
        """n_j: animals caught on each occasion."""
        return self.caught.sum(axis=0)

    @cached_property
    def newly_caught(self) -> np.ndarray:
        """u_j: animals first caught on each occasion."""
        return np.bincount(self.first, minlength=self.occasions)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """f_k: animals caught exactly k times, for k from 1."""
        return np.bincount(self.times_caught, minlength=self.occasions + 1)[1:]

    @cached_property
    def log_orderings(self) -> float:
        """Σ log(x_h!) over the distinct histories h: the multinomial's constant."""
        rows = np.packbits(self.caught, axis=1)
        return float(gammaln(np.unique(rows, axis=0, return_counts=True)[1] + 1).sum())


@dataclass(frozen=True, eq=False)
class OpenHistories:
    """Histories whose occasions are the sessions of a `schedule`. `ids` and `covariates` have a row for each animal."""

    histories: Histories
    schedule: Schedule
    ids: np.ndarray
    covariates: pd.DataFrame

    @classmethod
    def of(cls, survey: CaptureSurvey, schedule: Schedule) -> "OpenHistories":
        """Caught at any time in a session, or not. The animals are the survey's `individuals`, in that order.

        A covariate has the first value that was recorded. But an animal that is recorded as both sexes has none.
        """
        ids, positions = survey.individuals()
        caught, removed = np.zeros((len(ids), len(positions)), bool), np.zeros(len(ids), bool)
        tables = []
        for index, (session, position) in enumerate(zip(survey.sessions, positions, strict=True)):
            caught[position[session.captures.animal], index] = True
            removed[position[session.removed]] = True
            if session.animals and len(session.animal_covariates):
                tables.append(session.animal_covariates.set_axis(position))
        covariates = pd.DataFrame(index=range(len(ids)))
        if tables and len(tables[0].columns):
            records = pd.concat(tables).groupby(level=0)
            covariates = records.first().reindex(covariates.index)
            for name in filter(is_sex, covariates.columns):
                covariates[name] = covariates[name].where(records[name].nunique() < 2)
        return cls(Histories(caught, removed), schedule, ids, covariates)


def is_sex(column: object) -> bool:
    return str(column).casefold() in ("sex", "sexo", "sexe", "sesso", "geschlecht", "gender")
