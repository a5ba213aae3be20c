"""Which captures lie too far from the rest of their animal's, by the way that the other animals move."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

FEWEST_RECAPTURES = 5  # to judge another by
_CHANCE = 0.002
# What it takes besides: so much added to σ², and a step so many times the next longest. On a small array no step can be
# much the longest, and in a large survey none can add much.
_ENOUGH = ((1.3, 0.0), (0.4, 1.5), (0.0, 2.5))


@dataclass(frozen=True, eq=False)
class Places:
    """The captures of all sessions: the animal of each, numbered through all sessions, and its place."""

    animal: np.ndarray
    xy: np.ndarray

    def spreads(self, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each animal's sum of squared distances from its mean place, its recaptures, and each capture's part.

        A capture's part is what the sum would lose without it.
        """
        caught = np.bincount(self.animal, kept)
        sums = np.column_stack([np.bincount(self.animal, kept * axis) for axis in self.xy.T])
        mean = sums / np.maximum(caught, 1)[:, None]
        squares = kept * ((self.xy - mean[self.animal]) ** 2).sum(axis=1)
        part = squares * (caught / np.maximum(caught - 1, 1))[self.animal]
        return np.bincount(self.animal, squares), np.maximum(caught - 1, 0), part

    def longest_step(self, kept: np.ndarray) -> float:
        """Between successive captures of one animal."""
        steps = np.hypot(*np.diff(self.xy[kept], axis=0).T)
        return float(steps[np.diff(self.animal[kept]) == 0].max(initial=0))


class _Suspect(NamedTuple):
    """Some captures of one animal.

    chance: that any animal would show as much, were all to move alike. share: how much they add to σ².
    """

    captures: np.ndarray
    chance: float
    share: float


def _most_suspect(places: Places, kept: np.ndarray, step: float) -> _Suspect | None:
    """The capture, or the animal, whose part of the sum of squares is least likely beside the rest, by Fisher's F."""
    squares, recaptures, part = places.spreads(kept)

    def test(amount: Any, freedom: Any) -> tuple[Any, Any]:
        rest = np.maximum(recaptures.sum() - freedom, 1)
        usual = np.maximum((squares.sum() - amount) / rest, step**2 / 4)  # traps cannot show less than their spacing
        freedom = np.maximum(freedom, 1)
        chance = fdtrc(2 * freedom, 2 * rest, amount / freedom / usual) * np.count_nonzero(recaptures)
        return chance, amount / (usual * rest)

    capture = int(part.argmax())
    alone = _Suspect(np.array([capture]), *test(part[capture], 1))
    chances, shares = test(squares, recaptures)
    animal = int(np.lexsort((-squares, chances))[0])
    if recaptures.sum() - recaptures[animal] < FEWEST_RECAPTURES:
        return alone if recaptures.sum() > FEWEST_RECAPTURES else None
    # One capture takes the blame if the animal is ordinary without it.
    explains = animal == places.animal[capture] and test(squares[animal] - part[capture], recaptures[animal] - 1)[0] > 1
    if explains or alone.chance <= chances[animal]:
        return alone
    return _Suspect(np.flatnonzero(kept & (places.animal == animal)), chances[animal], shares[animal])


def out_of_line(places: Places, looked_at: np.ndarray, step: float) -> np.ndarray:
    """Captures to doubt, alone or as all of an animal's. `step` is the traps' spacing.

    Animals never quite move alike, so a suspect must be more than unlikely: it must matter, and be clearly the longest
    move. Suspects are taken away in turn, since two slips would hide each other (as in Rosner's test).
    """
    kept, doubted = looked_at.copy(), np.zeros(len(looked_at), bool)
    for _ in range(min(8, 1 + int(np.count_nonzero(places.spreads(kept)[1])) // 6)):
        if (suspect := _most_suspect(places, kept, step)) is None:
            break
        own_step = places.longest_step(kept & (places.animal == places.animal[suspect.captures[0]]))
        kept[suspect.captures] = False
        lead = own_step / max(places.longest_step(kept), step, 1e-9)
        if suspect.chance < _CHANCE and any(suspect.share > share and lead > least for share, least in _ENOUGH):
            doubted = looked_at & ~kept
    return doubted


def between_arrays(places: Places, kept: np.ndarray, traps: np.ndarray, step: float) -> np.ndarray:
    """Captures that end a leap, where leaps are too many to stand out: as when ids start again on each array.

    Animals that ranged over several arrays would be caught anywhere within one. Those that keep to a part of it do not.
    """
    animal, xy = places.animal[kept], places.xy[kept]
    follows = np.r_[False, animal[1:] == animal[:-1]]
    moves = np.where(follows, np.hypot(*np.diff(xy, axis=0, prepend=xy[:1]).T), 0)
    ordered, found = np.sort(moves[follows]), np.zeros(len(kept), bool)
    jump = ordered[1:] / np.maximum(ordered[:-1], step)
    if len(jump) < 2 * FEWEST_RECAPTURES or jump.max() < 3 or (last := int(jump.argmax())) < 2 * FEWEST_RECAPTURES:
        return found
    some = traps[:: 1 + len(traps) // 1000]
    apart = np.hypot(*(some[:, None] - some).T)
    if np.mean(ordered[: last + 1] ** 2) < 0.5 * np.mean(apart[apart < ordered[last + 1] / 2] ** 2):
        found[kept] = moves > ordered[last]
    return found
