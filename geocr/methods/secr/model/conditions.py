"""The conditions under which detection can differ.

A condition is one class, kind of animal, kind of occasion, kind of trap and behavioural state. Occasions, traps and
animals that the model does not tell apart are of one kind, which is what makes simple models cheap: `g0~b` has two
conditions, however large the survey.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import gammaln

from geocr.errors import InputError
from geocr.methods.secr.model.arrays import distinct, scramble, sum_by
from geocr.methods.secr.model.detectors import Detector
from geocr.methods.secr.model.variables import CAUGHT_BEFORE, CAUGHT_HERE, CAUGHT_LAST, RESPONSES, Variables
from geocr.survey.captures import Captures, Session

# The state of an animal that has been removed. Any other state is a sum of the `RESPONSES`.
GONE = -1

_STATES = sum(RESPONSES.values()) + 1
_MOST_CONDITIONS = 300_000

Index = np.ndarray | int


@dataclass(frozen=True, eq=False)
class Kinds:
    """Animals, occasions or traps sorted into kinds: `of` gives each one's kind, and `values` each kind's variables."""

    of: np.ndarray
    count: int
    values: dict[str, np.ndarray]

    @classmethod
    def sort(cls, columns: dict[str, np.ndarray], size: int) -> "Kinds":
        if not columns:
            return cls(np.zeros(size, np.intp), 1, {})
        first, kind = distinct(*(pd.factorize(values)[0] for values in columns.values()))
        return cls(kind, len(first), {name: values[first] for name, values in columns.items()})


class Conditions:
    """The conditions of one session.

    animals, occasions, traps: their kinds. classes: how many there are.
    known_class: each animal's class, or −1. possible: animals × classes, those that each animal could be of.
    responses: the sum of the behavioural responses that the model has.
    counts: for each capture, the count as the detector records it.
    codes: the conditions that occur, in order. Parameters have a value for each, and a `row` is a position among them.
    """

    def __init__(self, variables: Variables, index: int, detector: Detector) -> None:
        self._variables = variables
        self._session = session = variables.survey.sessions[index]

        def kinds(level: str, size: int) -> Kinds:
            return Kinds.sort({name: variables.values(name, level, index) for name in variables.at(level)}, size)

        self._session_kind = kinds("session", 1)
        self.animals = kinds("animal", session.animals)
        if not self.animals.count:
            # A session with no animals borrows a kind, which nothing is of, so that its detection is still defined.
            other = next(i for i, one in enumerate(variables.survey.sessions) if one.animals)
            values = {name: variables.values(name, "animal", other)[:1] for name in variables.at("animal")}
            self.animals = Kinds(self.animals.of, 1, values)
        self.occasions = kinds("occasion", session.occasions)
        self.traps = kinds("trap", len(session.traps))
        self.classes = len(variables.class_labels)
        self.known_class = variables.known_classes(session)
        self.possible = (self.known_class[:, None] < 0) | (self.known_class[:, None] == np.arange(self.classes))
        self.responses = sum(RESPONSES[name] for name in variables.at("state"))
        self.counts = detector.counts(session.captures.count)
        self._shape = (self.classes, self.animals.count, self.occasions.count, self.traps.count, _STATES)
        self.codes = self._occurring()
        if len(self.codes) > _MOST_CONDITIONS:
            raise InputError(
                f"This model gives detection {len(self.codes):,} different values, more than the {_MOST_CONDITIONS:,} "
                "that geocr allows. Round or group its numeric covariates, or use longer occasions."
            )

    def of_some(self, session: Session, animals: np.ndarray) -> "Conditions":
        """For a `session` that has only these of the animals. Kinds and rows stay as they are."""
        some = copy(self)
        for name in ("states", "capture_rows", "log_orderings"):
            vars(some).pop(name, None)
        some._session, some.animals = session, replace(self.animals, of=self.animals.of[animals])
        some.known_class, some.possible = self.known_class[animals], self.possible[animals]
        some.counts = self.counts[np.isin(self._session.captures.animal, animals)]
        return some

    def code(self, class_: Index, kind: Index, occasion_kind: Index, trap_kind: Index, state: Index) -> np.ndarray:
        """The number of each condition. The arguments broadcast, and responses that the model lacks are ignored."""
        parts = class_, kind, occasion_kind, trap_kind, state & self.responses
        return np.asarray(np.ravel_multi_index(parts, self._shape))  # type: ignore[arg-type]

    def code_at(self, class_: Index, kind: Index, occasion: Index, trap: Index, state: Index) -> np.ndarray:
        """As `code`, from the occasion and the trap themselves."""
        return self.code(class_, kind, self.occasions.of[occasion], self.traps.of[trap], state)

    def rows(self, codes: np.ndarray) -> np.ndarray:
        """Their positions in `codes`. One that never occurs, since its trap was not working, gets some other's."""
        return np.minimum(np.searchsorted(self.codes, codes), len(self.codes) - 1)

    def least_by_class(self, values: np.ndarray) -> np.ndarray:
        """From a value for each row."""
        return np.minimum.reduceat(values, self.rows(self.code(np.arange(self.classes), 0, 0, 0, 0)))

    def frame(self, codes: np.ndarray) -> pd.DataFrame:
        """The model's variables under each condition."""
        class_, animal, occasion, trap, state = np.unravel_index(codes, self._shape)
        labels = np.array(self._variables.class_labels, object)
        columns = dict.fromkeys(self._variables.at("class"), labels[class_])
        columns |= {name: (state & RESPONSES[name] > 0).astype(float) for name in self._variables.at("state")}
        for kinds, kind in (
            (self.animals, animal),
            (self.occasions, occasion),
            (self.traps, trap),
            (self._session_kind, 0 * trap),
        ):
            columns |= {name: values[kind] for name, values in kinds.values.items()}
        return self._variables.in_order(pd.DataFrame(columns, index=pd.RangeIndex(len(codes))))

    @cached_property
    def states(self) -> np.ndarray:
        """Animals × occasions: each detected animal's state at a trap that has not caught it, or `GONE`."""
        session = self._session
        states = np.zeros((session.animals, session.occasions), np.int8)
        if self.responses & ~CAUGHT_HERE or session.removed.any():
            caught = np.zeros(states.shape, bool)
            caught[session.captures.animal, session.captures.occasion] = True
            so_far = np.cumsum(caught, axis=1)
            states[:, 1:] = ((so_far[:, :-1] > 0) * CAUGHT_BEFORE + caught[:, :-1] * CAUGHT_LAST) & self.responses
            states[:, 1:][session.removed[:, None] & (so_far[:, :-1] == so_far[:, -1:])] = GONE
        return states

    def states_by_trap(self, animal: int) -> np.ndarray:
        """One animal's states, as occasions × traps; as occasions × 1 if they are the same at every trap."""
        states, captures = self.states[animal, :, None], self._session.captures
        if self.responses & CAUGHT_HERE:
            states = np.repeat(states, len(self._session.traps), axis=1)
            for row in np.flatnonzero(captures.animal == animal):
                states[captures.occasion[row] + 1 :, captures.trap[row]] |= CAUGHT_HERE  # GONE stays as it is
        return states

    @cached_property
    def capture_rows(self) -> np.ndarray:
        """Captures × classes: the row of the condition under which each was made, if the animal is of that class."""
        captures = self._session.captures
        state = states_at_capture(captures) if self.responses else 0
        each = self.animals.of[captures.animal], captures.occasion, captures.trap, state
        return self.rows(self.code_at(np.arange(self.classes)[:, None], *each)).T

    @property
    def possible_capture_rows(self) -> np.ndarray:
        """The same, in one list, without the classes that an animal is known not to be of."""
        return self.capture_rows[self.possible[self._session.captures.animal]]

    @cached_property
    def log_orderings(self) -> float:
        """Σ log(n_h!), where n_h animals have history h: the constant of the multinomial."""
        captures = self._session.captures
        history = sum_by(
            captures.animal, scramble(captures.occasion, captures.trap, self.counts), self._session.animals
        )
        return float(gammaln(np.unique(history, return_counts=True)[1] + 1).sum())

    def _occurring(self) -> np.ndarray:
        """At every working trap: the conditions of an animal never caught, and those of the animals that were."""
        if self._shape[1:4] == (1, 1, 1) and not self.responses:
            return self.code(np.arange(self.classes), 0, 0, 0, 0)
        session, working = self._session, self._session.traps.effort > 0
        class_, kind, occasion = np.indices((self.classes, self.animals.count, session.occasions)).reshape(3, -1)
        at_first_trap = [self.code(class_, kind, self.occasions.of[occasion], 0, 0)]

        animal, later = np.nonzero(self.states > 0)
        row, class_ = np.nonzero(self.possible[animal])
        animal, later = animal[row], later[row]
        state = self.states[animal, later]
        at_first_trap.append(self.code(class_, self.animals.of[animal], self.occasions.of[later], 0, state))

        # Each of these goes with every kind of trap that worked on any of its occasions.
        partial, which = np.unique(np.concatenate(at_first_trap), return_inverse=True)
        when = _incidence(which, np.concatenate([occasion, later]), (len(partial), session.occasions))
        trap, worked = np.nonzero(working)
        which, trap_kind = (
            when @ _incidence(worked, self.traps.of[trap], (session.occasions, self.traps.count))
        ).nonzero()
        codes = [partial[which] + trap_kind * _STATES]

        if self.responses & CAUGHT_HERE:
            captures = session.captures
            first = distinct(captures.animal, captures.trap)[0]
            row, class_ = np.nonzero(self.possible[captures.animal[first]])
            animal, since, trap = (column[first[row]] for column in (captures.animal, captures.occasion, captures.trap))
            knows = (np.arange(session.occasions) > since[:, None]) & working[trap] & (self.states[animal] != GONE)
            row, later = np.nonzero(knows)
            state = self.states[animal[row], later] | CAUGHT_HERE
            codes.append(self.code_at(class_[row], self.animals.of[animal[row]], later, trap[row], state))
        return np.unique(np.concatenate(codes)) if working.any() else partial


def _incidence(row: np.ndarray, column: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(row)), (row, column)), shape=shape)


def states_at_capture(captures: Captures) -> np.ndarray:
    """The state in which each capture found its animal, with every response."""
    animal, occasion = captures.animal, captures.occasion
    first_here, site = distinct(animal, captures.trap)
    night = animal * (occasion.max(initial=0) + 2) + occasion
    return (
        CAUGHT_BEFORE * (occasion > occasion[np.searchsorted(animal, animal)])
        + CAUGHT_LAST * np.isin(night - 1, night)
        + CAUGHT_HERE * (occasion > occasion[first_here][site])
    )
