"""A session of searches as sums of a few surfaces, before any mesh is known.

A *beat* is some ground with the effort on each part of it, such as all that was searched on one occasion. Searches that
the model cannot tell apart are merged into one beat, and beats that differ only by a factor are kept once. A *layer* is
a beat under one condition: the finds expected there, as a surface over the mesh. Every hazard is a sum of layers.
"""

import numpy as np
from scipy import sparse

from geocr.methods.secr.model.arrays import distinct, members
from geocr.methods.secr.model.conditions import GONE, Conditions
from geocr.methods.secr.model.variables import CAUGHT_HERE
from geocr.survey.captures import Searched, Session

_Sums = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # for each addend: its sum, beat, condition and weight


class Terms:
    """A *case* is a detected animal in a class that it could be of: each has an `animal` and a `class_`.

    beats: the grounds and efforts of each. beat, row: each layer's beat, in order, and its row of the conditions.
    never_found: (classes × kinds) × layers, the total hazard of an animal that is never found. type_: a case's row.
    own: cases × layers, what a behavioural response or a removal adds to that.
    when_found: for an exclusive search, the hazard on the occasion of each find of the case `found_case`, by layer.
    cue, cue_case, cue_row: each find in each case of its animal, with its row of the conditions.
    """

    def __init__(self, session: Session, conditions: Conditions, exclusive: bool) -> None:
        assert session.cues is not None
        self._session, self._conditions = session, conditions
        self.animal, self.class_ = np.nonzero(conditions.possible)
        self._kind = conditions.animals.of[self.animal]
        self.type_ = self.class_ * conditions.animals.count + self._kind
        self._find_beats(by_occasion=bool(exclusive or conditions.responses or session.removed.any()))

        class_, kind, slot = np.indices((conditions.classes, conditions.animals.count, len(self._beat))).reshape(3, -1)
        never = self._addends(class_ * conditions.animals.count + kind, class_, kind, slot, 0)
        states = self._states()
        case, slot = np.nonzero(states[self.animal])
        state = states[self.animal[case], slot]
        lost, stays = self._of_cases(case, case, slot, 0), state != GONE
        gained = self._of_cases(case[stays], case[stays], slot[stays], state[stays])
        own = tuple(map(np.concatenate, zip((*lost[:3], -lost[3]), gained, strict=True)))

        captures = session.captures
        self.found_case, capture = members(captures.animal, self.animal if exclusive else self.animal[:0])
        find, slot = members(self._occasion, captures.occasion[capture]) if exclusive else (capture, capture)
        case = self.found_case[find]
        found = self._of_cases(find, case, slot, states[self.animal[case], slot])

        beat, row = (np.concatenate([sums[column] for sums in (never, own, found)]) for column in (1, 2))
        first, layer = distinct(beat, row)
        self.beat, self.row = beat[first], row[first]
        layers = np.split(layer, np.cumsum([len(never[0]), len(own[0])]))
        heights = conditions.classes * conditions.animals.count, len(self.animal), len(self.found_case)
        self.never_found, self.own, self.when_found = (
            sparse.csr_array((sums[3], (sums[0], columns)), shape=(height, len(first)))
            for sums, columns, height in zip((never, own, found), layers, heights, strict=True)
        )

        of_cue = session.cues.capture
        self.cue_case, self.cue = members(captures.animal[of_cue], self.animal)
        self.cue_row = conditions.capture_rows[of_cue[self.cue], self.class_[self.cue_case]]
        self.log_effort = float(np.log(session.traps.effort[captures.trap, captures.occasion][of_cue]).sum())

    def _find_beats(self, by_occasion: bool) -> None:
        """A *slot* is the searches that each animal meets under one condition. It is `_factor` times its `_beat`."""
        traps, conditions = self._session.traps, self._conditions
        assert traps.searched is not None
        trap, occasion = np.nonzero(traps.effort)
        first, slot = distinct(
            occasion if by_occasion else conditions.occasions.of[occasion],
            trap if conditions.responses & CAUGHT_HERE else conditions.traps.of[trap],
        )
        self._trap, self._occasion = trap[first], occasion[first]
        number = {ground: at for at, ground in enumerate(traps.grounds)}
        grounds = np.array([number[ground] for ground in traps.searched[trap, occasion]])
        effort = sparse.csr_array((traps.effort[trap, occasion], (slot, grounds)))
        self.beats: list[tuple[list[Searched], np.ndarray]] = []
        self._beat, self._factor = np.empty(len(first), np.intp), effort.data[effort.indptr[:-1]]
        known: dict[bytes, int] = {}
        for at, (start, stop) in enumerate(zip(effort.indptr[:-1], effort.indptr[1:], strict=True)):
            which, shares = effort.indices[start:stop], effort.data[start:stop] / self._factor[at]
            self._beat[at] = known.setdefault(which.tobytes() + shares.round(12).tobytes(), len(known))
            if len(known) > len(self.beats):
                self.beats.append(([traps.grounds[one] for one in which], shares))

    def _states(self) -> np.ndarray:
        """Animals × slots."""
        conditions = self._conditions
        states = conditions.states[:, self._occasion]
        if conditions.responses & CAUGHT_HERE:
            for animal, row in enumerate(states):
                row[:] = conditions.states_by_trap(animal)[self._occasion, self._trap]
        return states

    def _addends(
        self, total: np.ndarray, class_: np.ndarray, kind: np.ndarray, slot: np.ndarray, state: np.ndarray | int
    ) -> _Sums:
        codes = self._conditions.code_at(class_, kind, self._occasion[slot], self._trap[slot], state)
        return total, self._beat[slot], self._conditions.rows(codes), self._factor[slot]

    def _of_cases(self, total: np.ndarray, case: np.ndarray, slot: np.ndarray, state: np.ndarray | int) -> _Sums:
        return self._addends(total, self.class_[case], self._kind[case], slot, state)
