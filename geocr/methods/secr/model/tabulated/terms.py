"""log Pr(history | centre), written as a sum of terms that cases share. Nothing here depends on the mesh.

Let H be an animal's total hazard: that of every trap, on every occasion that it was at large. With u the effort, h the
hazard and φ(x) = log((eˣ − 1)/x), log Pr(history) is −H plus a term for each detection:

    count       log(u h) for each record
    proximity   log(u h) + φ(u h)
    multi       log(u h) + φ(that occasion's total hazard)

There are two sorts of term. A *trap term* is all that happened at one trap, which is a function of the distance to it.
A *surface term* is a value in each cell that many cases share: log(area × density), a total hazard, or φ of one.

A response to a particular trap (`bk`) makes H the animal's own. It stays shared, as if no trap were known, and the
trap terms correct it. With multi-catch traps the occasion's total, inside φ, needs the same correction. Such an *own
total* is built from trap and surface terms as a case is, so the *owner* of a term is a case or an own total.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from geocr.methods.secr.model.arrays import distinct, members, scramble, sum_by
from geocr.methods.secr.model.conditions import GONE, Conditions
from geocr.methods.secr.model.detectors import Detector
from geocr.methods.secr.model.tabulated.cases import Cases
from geocr.methods.secr.model.tabulated.hazard_sums import plan_sums
from geocr.methods.secr.model.variables import CAUGHT_HERE
from geocr.survey.captures import Session


def phi(hazard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """φ(x) = log((eˣ − 1)/x), and its derivative."""
    x = np.maximum(hazard, 1e-7)
    caught = -np.expm1(-x)
    return x + np.log(caught / x), 1 / caught - 1 / x


@dataclass(frozen=True, eq=False)
class Entries:
    """Each gives its `owner` `weight` times an `item`. They are sorted by owner: the cases, then the own totals."""

    owner: np.ndarray
    item: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class _Corrections:
    """What knowing a trap changes.

    capture: for each own total, the capture on whose occasion it is.
    total, site: the own totals' trap terms: whose each is, and the case's trap term that is at the same trap.
    term, row, weight: trap term `term` gains `weight` times the hazard under condition `row`.
    """

    capture: np.ndarray
    total: np.ndarray
    site: np.ndarray
    term: np.ndarray
    row: np.ndarray
    weight: np.ndarray


class Terms:
    """The terms of one session.

    sums            the distinct total hazards, H or an occasion's, that anything needs
    never_caught    classes × kinds: the sum that is H for an animal never caught
    detection_row   for each distinct detection, the row of its condition
    detection_effort    and its u, where it has a φ(u h); otherwise 0
    curves          sparse, curves × (distinct detections + conditions): makes each distinct function of distance
                    from the detections' terms and the conditions' hazards
    trap_terms      entries whose items are curves; `trap` has each one's trap
    surface_terms   entries whose items are surfaces: 0 is log(area × density), then come the sums, then φ of each
    phi_surfaces    those of the last that are used
    own_total_case  the case of each own total
    constant        Σ log u over the records, less Σ log(count!), which no parameter touches
    """

    def __init__(self, session: Session, conditions: Conditions, detector: Detector) -> None:
        self.cases = cases = Cases(session, conditions)
        self._effort, self._competing = session.traps.effort, detector.holds_animal
        effort = self._effort[session.captures.trap, session.captures.occasion]
        self.constant = float(conditions.counts @ np.log(effort) - gammaln(conditions.counts + 1).sum())

        case_sum, capture_sum = self._plan_sums()
        first, site = distinct(cases.case, cases.trap)
        corrections = self._corrections(first)
        self.own_total_case = cases.case[corrections.capture]
        self._make_trap_terms(first, site, corrections, binary=not (detector.counts_repeats or self._competing))
        self._make_surface_terms(case_sum, capture_sum, corrections.capture)

    def _plan_sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the sum that is each case's H and, if traps compete, the sum for each capture's occasion."""
        cases, timelines = self.cases, self.cases.timelines
        shape = cases.conditions.classes, cases.conditions.animals.count
        class_, kind = np.indices(shape).reshape(2, -1)
        wanted = [(class_, kind, 0 * kind), (cases.class_, cases.kind, cases.timeline)]
        if self._competing:
            # One occasion's total is that of a timeline on which the animal is at large on that occasion alone.
            occasion, state = cases.stand_in[cases.occasion], cases.state(cases.case, cases.occasion)
            first, alone = distinct(occasion, state)
            added = np.full((len(first), timelines.shape[1]), GONE, np.int8)
            added[np.arange(len(first)), occasion[first]] = state[first]
            wanted.append((cases.class_[cases.case], cases.kind[cases.case], len(timelines) + alone))
            timelines = np.concatenate([timelines, added])
        class_, kind, timeline = (np.concatenate(parts) for parts in zip(*wanted, strict=True))
        first, which = distinct(class_, kind, timeline)
        self.sums = plan_sums(class_[first], kind[first], timeline[first], timelines, cases)
        never_caught, case_sum, capture_sum = np.split(which, np.cumsum([shape[0] * shape[1], len(cases)]))
        self.never_caught = never_caught.reshape(shape)
        return case_sum, capture_sum

    def _corrections(self, first: np.ndarray) -> _Corrections:
        """`first` is each case's first capture at each of its traps. Such a case and trap is a *site*."""
        cases, none = self.cases, np.zeros(0, np.intp)
        if not cases.conditions.responses & CAUGHT_HERE:
            return _Corrections(none, none, none, none, none, np.zeros(0))
        case, trap, since = cases.case[first], cases.trap[first], cases.occasion[first]
        at_large = cases.timelines[cases.timeline[case]] != GONE
        # In −H, each later occasion at a site exchanges the hazard of an unknown trap for that of a known one.
        site, occasion = np.nonzero((np.arange(self._effort.shape[1]) > since[:, None]) & at_large)
        term, sign = site, np.full(len(site), -1.0)
        captures = total = known_site = none
        if self._competing:
            # So does the total of a capture's occasion, at each site that the animal knew by then.
            capture, known_site = members(case, cases.case)
            earlier = since[known_site] < cases.occasion[capture]
            capture, known_site = capture[earlier], known_site[earlier]
            captures, total = np.unique(capture, return_inverse=True)
            term = np.concatenate([term, len(first) + np.arange(len(total))])
            site, occasion = np.concatenate([site, known_site]), np.concatenate([occasion, cases.occasion[capture]])
            sign = np.concatenate([sign, np.ones(len(total))])
        weight = sign * self._effort[trap[site], occasion]
        rows = [cases.condition_row(case[site], occasion, trap[site], known_trap) for known_trap in (True, False)]
        columns = np.tile(term, 2), np.concatenate(rows), np.concatenate([weight, -weight])
        return _Corrections(captures, total, known_site, *(column[np.tile(weight != 0, 2)] for column in columns))

    def _make_trap_terms(self, first: np.ndarray, site: np.ndarray, corrections: _Corrections, binary: bool) -> None:
        """`site` is each capture's, and `first` each site's first capture. Like functions of distance share a curve."""
        cases = self.cases
        effort = self._effort[cases.trap, cases.occasion] if binary else np.zeros(len(site))
        one_of_each, detection = distinct(cases.row, effort)
        self.detection_row, self.detection_effort = cases.row[one_of_each], effort[one_of_each]

        owner = np.concatenate([cases.case[first], len(cases) + corrections.total])
        self.trap = np.concatenate([cases.trap[first], cases.trap[first][corrections.site]])
        terms = np.concatenate([site, corrections.term])
        sources = np.concatenate([detection, len(one_of_each) + corrections.row])
        shape = len(owner), len(one_of_each) + len(cases.conditions.codes)
        curves = sparse.csr_array((np.concatenate([cases.count, corrections.weight]), (terms, sources)), shape=shape)
        term = np.repeat(np.arange(len(owner)), np.diff(curves.indptr))
        kept, curve = distinct(sum_by(term, scramble(curves.indices, curves.data.view(np.uint64)), len(owner)))
        self.curves, self.trap_terms = curves[kept], Entries(owner, curve, np.ones(len(owner)))

    def _make_surface_terms(self, case_sum: np.ndarray, capture_sum: np.ndarray, with_own_total: np.ndarray) -> None:
        cases, first_phi = self.cases, 1 + self.sums.count
        every, own = np.arange(len(cases)), np.arange(len(with_own_total))
        shared = np.delete(np.arange(len(capture_sum)), with_own_total)
        parts = [
            (every, 0 * every, np.ones(len(every))),  # log(area × density)
            (every, 1 + case_sum, -np.ones(len(every))),  # −H
            (cases.case[shared], first_phi + capture_sum[shared], np.ones(len(shared))),  # φ(the occasion's total)
            (len(cases) + own, 1 + capture_sum[with_own_total], np.ones(len(own))),  # what an own total starts from
        ]
        owner, item, weight = (np.concatenate(column) for column in zip(*parts, strict=True))
        first, group = distinct(owner, item)
        self.surface_terms = Entries(owner[first], item[first], np.bincount(group, weight, len(first)))
        self.phi_surfaces = np.unique(item[item >= first_phi])
