"""Detection at traps: SECR's model of one session, for every animal in every session, with its gradient.

The log-probability that a point detector gives to a session's record (`Detector.log_history`) is a sum of three parts:

    − the animal's total hazard  +  Σ count × log h  +  Σ log((exp(H) − 1) / H)

The sums are over its captures. H is the hazard that a capture pre-empts: none if the detector counts repeats, that of
all the traps on that occasion if it holds the animal, and otherwise that trap's own. Each hazard is a weighted sum
over *pairs* of a trap's place and a setting of the parameters, and the weights are found once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import gammaln

from geocr.methods.open.model.forward import Tracks
from geocr.methods.open.model.rates import Terms
from geocr.methods.secr.model.arrays import distinct_rows
from geocr.methods.secr.model.coefficients import DetectionModel
from geocr.methods.secr.model.conditions import GONE
from geocr.methods.secr.model.specification import Specification
from geocr.survey.captures import CaptureSurvey
from geocr.survey.grid import Mesh
from geocr.survey.schedule import Schedule

_BLOCK = 400_000  # the most values of one array for a block of cells
_LEAST_HAZARD = 1e-8


@dataclass(frozen=True)
class _WithRates(Specification):
    """Sorts animals into classes and kinds by the variables of the rates too."""

    of_rates: tuple[str, ...] = ()

    @property
    def detection_variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*super().detection_variables, *self.of_rates]))


def _with_everyone(survey: CaptureSurvey, animals: pd.DataFrame) -> CaptureSurvey:
    """The survey with every animal listed in every session, caught or not."""
    (ids, positions), sessions = survey.individuals(), []
    for session, position in zip(survey.sessions, positions, strict=True):
        captures = replace(session.captures, animal=position[session.captures.animal])
        order = np.argsort(captures.animal, kind="stable")
        captures = replace(captures, **{name: column[order] for name, column in vars(captures).items()})
        removed = np.isin(np.arange(len(ids)), position[session.removed])
        sessions.append(replace(session, captures=captures, animal_ids=ids, removed=removed, animal_covariates=animals))
    return replace(survey, sessions=tuple(sessions))


class _Sums:
    """Collects weighted sums of hazards over pairs, each distinct one once."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}
        self.pairs: list[np.ndarray] = []
        self._weights: list[np.ndarray] = []

    def add(self, pairs: np.ndarray, weights: np.ndarray) -> int:
        own, which = np.unique(pairs[weights > 0], return_inverse=True)
        summed = np.bincount(which, weights[weights > 0]).astype(float)
        number = self._numbers.setdefault(own.tobytes() + summed.tobytes(), len(self._numbers))
        if number == len(self.pairs):
            self.pairs.append(own)
            self._weights.append(summed)
        return number

    def matrix(self, pairs: np.ndarray) -> np.ndarray | sparse.csr_array:
        """Sums × pairs."""
        if not self.pairs:
            return np.zeros((0, len(pairs)))
        ends = np.cumsum([0, *map(len, self.pairs)])
        columns = np.searchsorted(pairs, np.concatenate(self.pairs))
        found = sparse.csr_array((np.concatenate(self._weights), columns, ends), shape=(len(self.pairs), len(pairs)))
        return found.toarray() if found.nnz > 0.1 * found.shape[0] * found.shape[1] else found


class AtTraps:
    """A `Detection`. `animals` has the covariates of each of the survey's `individuals`, and `of_rates` names those
    that the rates use. `model` is SECR's, and has the same coefficients. `counts` is animals × sessions, of detections.
    """

    def __init__(
        self,
        survey: CaptureSurvey,
        schedule: Schedule,
        specification: Specification,
        animals: pd.DataFrame,
        of_rates: Sequence[str] = (),
    ) -> None:
        self.survey, self.within = survey, specification
        with_rates = _WithRates(
            **{one.name: getattr(specification, one.name) for one in fields(specification)}, of_rates=tuple(of_rates)
        )
        self.model = model = DetectionModel(_with_everyone(survey, animals), with_rates)
        self.mixture, self.held = model.mixture, model.held
        self.names = [
            f"{name}: {label}" if at else name
            for name, block in model.blocks.items()
            for at, label in enumerate(block.names)
        ] + [f"pmix: {label}" for label in model.variables.class_labels[1:]]

        self.counts = np.column_stack(
            [
                np.bincount(session.captures.animal, conditions.counts, session.animals).astype(int)
                for session, conditions in zip(model.survey.sessions, model.conditions, strict=True)
            ]
        )
        conditions = model.conditions[0]
        self.class_of, kind = np.indices((conditions.classes, conditions.animals.count)).reshape(2, -1)
        labels = np.array(model.variables.class_labels, object)[self.class_of]
        values = conditions.animals.values
        profiles = pd.DataFrame({name: values[name][kind] if name in values else labels for name in of_rates})
        self.terms = Terms(schedule, profiles, np.bincount(conditions.animals.of)[kind], np.zeros(len(kind), int))
        self._lay_out(kind)

    def _lay_out(self, kind: np.ndarray) -> None:
        """The tracks, and the matrices that make each row of the emissions from the hazards."""
        model, sessions = self.model, self.model.survey.sessions
        # Conditions with the same design, in whichever session, are one setting of the parameters.
        designs = {name: np.concatenate(block.matrices) for name, block in model.blocks.items()}
        first, setting = distinct_rows(np.hstack(list(designs.values())))
        self._sites, site = np.unique(model.survey.trap_xy, axis=0, return_inverse=True)
        settings = np.split(setting, np.cumsum([len(one.codes) for one in model.conditions])[:-1])
        sites = np.split(site.ravel(), np.cumsum([len(one.traps) for one in sessions])[:-1])

        animal, class_ = np.nonzero(model.conditions[0].possible)
        profile = class_ * (kind.max() + 1) + model.conditions[0].animals.of[animal]
        rows = _Rows(model, len(self._sites))
        missed, row = np.empty((len(kind), len(sessions)), int), np.empty((len(animal), len(sessions)), int)
        for j in range(len(sessions)):
            rows.enter(j, settings[j], sites[j])
            missed[:, j] = [rows.add(*one) for one in zip(self.class_of, kind, strict=True)]
            row[:, j] = missed[profile, j]
            for track in np.flatnonzero(self.counts[animal, j]):
                row[track, j] = rows.add(class_[track], kind[profile[track]], animal[track])
        caught = row != missed[profile]
        last = len(sessions) - 1 - caught[:, ::-1].argmax(axis=1)
        removed = np.any([session.removed for session in sessions], axis=0)
        self.tracks = Tracks(
            np.ones(len(removed)), kind, animal, profile, caught.argmax(axis=1), last, removed[animal], row, missed
        )

        pairs = np.unique(np.concatenate(rows.totals.pairs))
        self._totals, self._pre_empted = rows.totals.matrix(pairs), rows.pre_empted.matrix(pairs)
        self._parts, self._constant = rows.matrix(pairs), np.array(rows.constants)[:, None]
        self._parts_transposed = self._parts.T.tocsr()
        self._site = pairs % len(self._sites)
        self._designs = {name: design[first][pairs // len(self._sites)] for name, design in designs.items()}

    def linked(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Each parameter on its link scale, as pairs × 1."""
        return {
            name: np.clip(design @ theta[self.model.blocks[name].at], *self.model.limits[name])[:, None]
            for name, design in self._designs.items()
        }

    def _blocks(
        self, linked: dict[str, np.ndarray], mesh: Mesh | None
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """For each block of cells: the pairs' distances, log hazards and hazards, and the hazards pre-empted."""
        assert mesh is not None
        size = max(16, _BLOCK // max(self._parts.shape))
        for start in range(0, len(mesh), size):
            cells = slice(start, start + size)
            distance = cdist(self._sites, mesh.xy[cells])[self._site]
            log_hazard = self.model.function.log_hazard(distance, linked)
            hazard = np.exp(np.maximum(log_hazard, -200))
            yield cells, distance, log_hazard, hazard, self._pre_empted @ hazard + _LEAST_HAZARD

    def log_emission(self, theta: np.ndarray, mesh: Mesh | None) -> np.ndarray:
        found = np.empty((len(self._constant), len(mesh or ())))
        for cells, _, log_hazard, hazard, pre_empted in self._blocks(self.linked(theta), mesh):
            instead = pre_empted + np.log(np.expm1(-pre_empted) / -pre_empted)
            found[:, cells] = self._parts @ np.vstack([log_hazard, self._totals @ hazard, instead]) + self._constant
        return found

    def gradient(self, theta: np.ndarray, mesh: Mesh | None, by_log_emission: np.ndarray) -> np.ndarray:
        linked, function, pairs = self.linked(theta), self.model.function, len(self._site)
        by_linked = {name: np.zeros(pairs) for name in linked}
        for cells, distance, _, hazard, pre_empted in self._blocks(linked, mesh):
            by_parts = self._parts_transposed @ by_log_emission[:, cells]
            by_log_hazard, by_total, by_instead = np.split(by_parts, [pairs, pairs + self._totals.shape[0]])
            by_instead *= -1 / np.expm1(-pre_empted) - 1 / pre_empted
            by_log_hazard += hazard * (self._totals.T @ by_total + self._pre_empted.T @ by_instead)
            for name, slope in function.slopes(distance, linked, hazard).items():
                by_linked[name] += np.einsum("ij,ij->i", by_log_hazard, slope)
        gradient = np.zeros(len(self.names))
        for name, design in self._designs.items():
            (lowest, highest), values = self.model.limits[name], linked[name][:, 0]
            gradient[self.model.blocks[name].at] = (by_linked[name] * ((values > lowest) & (values < highest))) @ design
        return gradient


class _Rows:
    """Collects the rows of the emissions, session by session. Each is a sum of the three parts, and a constant."""

    def __init__(self, model: DetectionModel, sites: int) -> None:
        self._model, self._site_count = model, sites
        self.totals, self.pre_empted = _Sums(), _Sums()
        self.constants: list[float] = []
        # For each of the three parts: the row, what it sums, and the weight.
        self._entries: tuple[list[tuple[int, int, float]], ...] = ([], [], [])

    def enter(self, index: int, setting: np.ndarray, site: np.ndarray) -> None:
        """Go on to a session, whose conditions have these settings and whose traps have these sites."""
        self._session, self._conditions = self._model.survey.sessions[index], self._model.conditions[index]
        self._setting, self._site = setting, site
        self._exposures: dict[tuple[int, int, bytes], tuple[np.ndarray, np.ndarray, int, dict]] = {}

    def _exposure(self, class_: int, kind: int, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, int, dict]:
        """The pair and the effort by occasion and trap, the number of their total, and room to keep other sums."""
        key = class_, kind, states.tobytes()
        if key not in self._exposures:
            conditions, effort = self._conditions, self._session.traps.effort.T * (states != GONE)
            occasion, trap = np.indices(effort.shape, sparse=True)
            setting = self._setting[conditions.rows(conditions.code_at(class_, kind, occasion, trap, states.clip(0)))]
            pair = setting * self._site_count + self._site
            self._exposures[key] = pair, effort, self.totals.add(pair, effort), {}
        return self._exposures[key]

    def add(self, class_: int, kind: int, animal: int = -1) -> int:
        """The row of an animal's record, or with no animal, of no detection."""
        session, conditions, detector = self._session, self._conditions, self._model.specification.detector
        states = np.zeros((session.occasions, 1), np.int8) if animal < 0 else conditions.states_by_trap(animal)
        pair, effort, total, known = self._exposure(class_, kind, states)
        row, own = len(self.constants), slice(*np.searchsorted(session.captures.animal, [animal, animal + 1]))
        occasions, traps, counts = session.captures.occasion[own], session.captures.trap[own], conditions.counts[own]
        self.constants.append(float(counts @ np.log(effort[occasions, traps]) - gammaln(counts + 1).sum()))
        self._entries[1].append((row, total, -1.0))
        for occasion, trap, count in zip(occasions.tolist(), traps.tolist(), counts.tolist(), strict=True):
            self._entries[0].append((row, pair[occasion, trap], count))
            if not detector.counts_repeats:
                among = (occasion,) if detector.holds_animal else (slice(occasion, occasion + 1), trap)
                key = occasion, -1 if detector.holds_animal else trap
                if key not in known:
                    known[key] = self.pre_empted.add(pair[among], effort[among])
                self._entries[2].append((row, known[key], 1.0))
        return row

    def matrix(self, pairs: np.ndarray) -> sparse.csr_array:
        """Rows × parts: the log hazard of each of the `pairs`, each total, and each term of a hazard pre-empted."""
        blocks = []
        for entries, size in zip(
            self._entries, (None, len(self.totals.pairs), len(self.pre_empted.pairs)), strict=True
        ):
            row, column, weight = np.array(entries, float).reshape(-1, 3).T
            column = np.searchsorted(pairs, column) if size is None else column
            shape = len(self.constants), len(pairs) if size is None else size
            blocks.append(sparse.csr_array((weight, (row.astype(int), column.astype(int))), shape=shape))
        return sparse.csr_array(sparse.hstack(blocks))
