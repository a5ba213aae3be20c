"""The forward algorithm for an animal that is yet to enter, alive in a cell, or dead (Efford and Schofield 2020).

A model without space is the same with one cell. Before its first capture and after its last, every animal of a profile
has the same history of misses. So those two stretches are worked out once, as `unseen` and `never_again`, and only the
sessions between are worked out for each animal.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from geocr.methods.open.model.movement import Moves

# Floors far below anything that counts, which keep logarithms finite and subnormal numbers out.
_TINY, _LOG_TINY = 1e-250, -200.0


@dataclass(frozen=True, eq=False)
class Tracks:
    """The histories. A *profile* is one class of one kind of animal, and a *track* is one history in one profile.

    A history whose class is known has one track. The kind, which its covariates set, is always known.

    animals: how many have each history. kind: each profile's.
    history, profile: each track's. The tracks of a history are next to each other.
    first, last: the sessions of each track's first and last capture. removed: it was not released after the last.
    row: tracks × sessions, the row of `log_emission` for what was recorded. missed: likewise, for each profile unseen.
    """

    animals: np.ndarray
    kind: np.ndarray
    history: np.ndarray
    profile: np.ndarray
    first: np.ndarray
    last: np.ndarray
    removed: np.ndarray
    row: np.ndarray
    missed: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        """Each history's first track."""
        return np.searchsorted(self.history, np.arange(len(self.animals)))

    @cached_property
    def caught(self) -> np.ndarray:
        """The animals of each kind."""
        return np.bincount(self.kind[self.profile[self.starts]], self.animals, self.kind.max() + 1)


@dataclass(frozen=True, eq=False)
class Process:
    """What the parameters give.

    log_emission: rows × cells, log Pr(a session's record | alive and centred there).
    survival: profiles × intervals, for the whole of each interval.
    entry: profiles × sessions, the relative number that enters just before each. None conditions on first capture.
    ground: the relative number of entrants in each cell.
    """

    log_emission: np.ndarray
    survival: np.ndarray
    entry: np.ndarray | None
    ground: np.ndarray
    moves: Moves


@dataclass(frozen=True, eq=False)
class Slopes:
    """The log-likelihood's derivatives by the parts of a `Process`, and by the logarithm of each move's scale.

    present: sessions × cells, the animals expected there given the data, whether detected or not.
    """

    log_emission: np.ndarray
    log_survival: np.ndarray
    entry: np.ndarray
    ground: np.ndarray
    log_scale: np.ndarray
    present: np.ndarray


def _add_rows(total: np.ndarray, into: np.ndarray, values: np.ndarray) -> None:
    """total[into] += values, where `into` may repeat."""
    rows, place = np.unique(into, return_inverse=True)
    if len(rows) == len(into):
        total[into] += values
    else:
        total[rows] += sparse.csc_array((np.ones(len(into)), place, np.arange(len(into) + 1))) @ values


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", left, right)


class Forward:
    """The likelihood of the histories, given that each animal was detected. These are profiles × sessions × cells:

    missed: Pr(not detected in the session | alive there).
    unseen: the relative number alive there that no earlier session detected.
    never_again: Pr(no later session detects it | alive there), which is χ in Lebreton et al. (1992).

    `multiplier` turns each profile's relative numbers into animals, by Horvitz and Thompson's formula.
    """

    def __init__(self, tracks: Tracks, process: Process) -> None:
        self.tracks, self.process = tracks, process
        profiles, self.sessions = tracks.missed.shape
        self._profiles = np.arange(profiles)
        self.missed = np.exp(np.maximum(process.log_emission[tracks.missed], _LOG_TINY))
        self.never_again = self._never_again()
        self.unseen = np.ones_like(self.missed) if process.entry is None else self.survivors(self.missed)
        self._steps: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._start = np.maximum(self.unseen[tracks.profile, tracks.first], _TINY)
        self._end = np.maximum(self.never_again[tracks.profile, tracks.last], _TINY)
        self._end[tracks.removed] = 1

        log_joint = self._first_to_last() + np.log(self._end)
        top = np.maximum.reduceat(log_joint.max(axis=1), tracks.starts)
        self._at_last = np.exp(np.maximum(log_joint - top[tracks.history, None], _LOG_TINY))
        sums = np.add.reduceat(self._at_last.sum(axis=1), tracks.starts)
        self._at_last /= sums[tracks.history, None]
        self.log_histories = top + np.log(sums)
        self.log_likelihood = float(tracks.animals @ self.log_histories)
        self.multiplier = np.zeros(profiles)
        if process.entry is not None:
            detected = np.bincount(tracks.kind, (self.unseen * (1 - self.missed)).sum(axis=(1, 2)))
            self.log_likelihood -= float(tracks.caught @ np.log(detected))
            self.multiplier = (tracks.caught / detected)[tracks.kind]

    def survivors(self, kept: np.ndarray | None = None) -> np.ndarray:
        """The relative number alive in each profile, session and cell, if only a share is `kept` after each session."""
        process = self.process
        assert process.entry is not None
        alive = process.entry[:, :, None] * process.ground
        for j in range(self.sessions - 1):
            staying = alive[:, j] if kept is None else alive[:, j] * kept[:, j]
            alive[:, j + 1] += process.survival[:, j, None] * process.moves.forward(staying, self._profiles, j)
        return alive

    def _never_again(self) -> np.ndarray:
        chance = np.ones_like(self.missed)
        for j in reversed(range(self.sessions - 1)):
            survival = self.process.survival[:, j, None]
            (later,) = self.process.moves.backward(self.missed[:, j + 1] * chance[:, j + 1], self._profiles, j)
            chance[:, j] = 1 - survival + survival * later
        return chance

    def _crossing(self, interval: int) -> np.ndarray:
        """The tracks that are known to have lived through it."""
        return np.flatnonzero((self.tracks.first <= interval) & (interval < self.tracks.last))

    def _first_to_last(self) -> np.ndarray:
        """Tracks × cells: log Pr(the history up to its last capture, and a centre there at that time)."""
        tracks, process = self.tracks, self.process
        log_joint = np.log(self._start)
        if process.entry is not None:
            log_joint += process.log_emission[tracks.row[np.arange(len(tracks.first)), tracks.first]]
        for j in range(self.sessions - 1):
            own = self._crossing(j)
            profile, joint = tracks.profile[own], log_joint[own]
            if not process.moves.still:
                top = joint.max(axis=1, keepdims=True)
                before = np.exp(np.maximum(joint - top, _LOG_TINY))
                after = np.maximum(process.moves.forward(before, profile, j), _TINY)
                self._steps[j], joint = (before, after), np.log(after) + top
            joint += process.log_emission[tracks.row[own, j + 1]]
            log_joint[own] = joint + np.log(process.survival[profile, j, None])
        return log_joint

    def _last_to_first(
        self, centre: np.ndarray, by_scale: np.ndarray | None = None
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each session, last first, and the tracks known to be alive in it. Meanwhile `centre` goes back with them.

        It comes as each track's posterior at its last capture, and ends as that at its first.
        """
        tracks = self.tracks
        for j in reversed(range(self.sessions)):
            if j in self._steps:
                own, (before, after) = self._crossing(j), self._steps[j]
                back = self.process.moves.backward(centre[own] / after, tracks.profile[own], j, by_scale is not None)
                centre[own] = before * back[0]
                if by_scale is not None:
                    by_scale[:, j] += np.bincount(tracks.profile[own], _dot(before, back[1]), len(by_scale))
            yield j, np.flatnonzero((tracks.first <= j) & (j <= tracks.last))

    def _by_start(self, centre: np.ndarray) -> np.ndarray:
        """The derivative by `unseen`, from the posterior at first capture. It is 0 where that was held at its floor."""
        return centre / np.where(self._start > _TINY, self._start, np.inf)

    @cached_property
    def slopes(self) -> Slopes:
        """By going back through each step. That by an emission is the number of animals expected to have made it."""
        tracks, process, missed, never_again = self.tracks, self.process, self.missed, self.never_again
        (profiles, sessions, cells), moves, survival = missed.shape, process.moves, process.survival
        by_emission, present = np.zeros_like(process.log_emission), np.zeros((sessions, cells))
        by_survival, by_scale = np.zeros_like(survival), np.zeros_like(survival)
        by_missed, by_unseen, by_never = np.zeros((3, profiles, sessions, cells))
        by_entry, by_ground = np.zeros((profiles, sessions)), np.zeros(cells)

        centre = self._at_last * tracks.animals[tracks.history, None]
        weight, released = centre.sum(axis=1), ~tracks.removed
        ends = (tracks.profile * sessions + tracks.last)[released]
        _add_rows(by_never.reshape(-1, cells), ends, (centre / self._end)[released])
        for j, own in self._last_to_first(centre, by_scale):
            later = own[tracks.first[own] < j]
            if j:
                by_survival[:, j - 1] += np.bincount(tracks.profile[later], weight[later], profiles)
            own = later if process.entry is None else own
            there = centre[own]
            _add_rows(by_emission, tracks.row[own, j], there)
            present[j] = there.sum(axis=0)

        if process.entry is not None:
            firsts = tracks.profile * sessions + tracks.first
            _add_rows(by_unseen.reshape(-1, cells), firsts, self._by_start(centre))
            for j in reversed(range(sessions - 1)):
                back, slope = survival[:, j, None] * moves.backward(by_unseen[:, j + 1], self._profiles, j, True)
                staying = self.unseen[:, j] * missed[:, j]
                by_missed[:, j] += back * staying
                by_survival[:, j] += _dot(back, staying)
                by_scale[:, j] += _dot(slope, staying)
                by_unseen[:, j] += back * missed[:, j]
            # The number detected is all the entrants, less those that are missed at once and never again detected.
            multiplier = self.multiplier[:, None, None]
            at_once = multiplier * process.entry[:, :, None] * process.ground * missed
            by_never += at_once
            by_missed += at_once * never_again
            by_entrant = by_unseen - multiplier * (1 - missed * never_again)
            by_entry, by_ground = by_entrant @ process.ground, np.tensordot(process.entry, by_entrant, 2)

        for j in range(sessions - 1):
            living = survival[:, j, None] * by_never[:, j]
            later, slope = moves.backward(missed[:, j + 1] * never_again[:, j + 1], self._profiles, j, True)
            by_survival[:, j] += _dot(living, later - 1)
            by_scale[:, j] += _dot(living, slope)
            arriving = moves.forward(living, self._profiles, j) * missed[:, j + 1]
            by_never[:, j + 1] += arriving
            by_missed[:, j + 1] += arriving * never_again[:, j + 1]
        _add_rows(by_emission, tracks.missed.ravel(), by_missed.reshape(-1, cells))
        return Slopes(by_emission, by_survival, by_entry, by_ground, by_scale, present + by_missed.sum(axis=0))

    @cached_property
    def undetected(self) -> np.ndarray:
        """Profiles × sessions × cells: the animals expected to be alive there that no session detected."""
        return self.multiplier[:, None, None] * self.unseen * self.missed * self.never_again

    def lives(self, features: np.ndarray) -> np.ndarray:
        """Histories × sessions × features: Σ over cells of Pr(alive and centred there | history) × each feature.

        `features` is cells × features. One that is 1 everywhere gives the chance of being alive.
        """
        tracks, process, moves = self.tracks, self.process, self.process.moves
        found = np.zeros((len(tracks.first), self.sessions, features.shape[1]))
        centre = self._at_last.copy()
        for j, own in self._last_to_first(centre):
            found[own, j] = centre[own] @ features
        earlier, later = self._by_start(centre), self._at_last / self._end
        for j in reversed(range(self.sessions - 1 if process.entry is not None else 0)):
            own = np.flatnonzero(tracks.first > j)
            profile = tracks.profile[own]
            (back,) = moves.backward(earlier[own], profile, j)
            earlier[own] = process.survival[profile, j, None] * back * self.missed[profile, j]
            found[own, j] = (earlier[own] * self.unseen[profile, j]) @ features
        for j in range(self.sessions - 1):
            own = np.flatnonzero((tracks.last <= j) & ~tracks.removed)
            profile = tracks.profile[own]
            moved = moves.forward(later[own], profile, j)
            later[own] = process.survival[profile, j, None] * moved * self.missed[profile, j + 1]
            found[own, j + 1] = (later[own] * self.never_again[profile, j + 1]) @ features
        return np.add.reduceat(found, tracks.starts)
