"""The search engine: the likelihood of `detectors.py` from tables that are built once, with its exact gradient."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import exprel

from geocr.errors import InputError
from geocr.methods.secr.model.arrays import log_sum_by_run
from geocr.methods.secr.model.coefficients import SecrModel, SessionParameters
from geocr.methods.secr.model.engine import Centres, Engine, Evaluation, Part
from geocr.methods.secr.model.search.budget import Budget
from geocr.methods.secr.model.search.kernel import Kernel
from geocr.methods.secr.model.search.tables import Range, Tables
from geocr.methods.secr.model.search.terms import Terms
from geocr.methods.secr.model.specification import straight_line

_LEFT_OUT = 5e-5  # of an animal's cues, or of its expected finds where those are more than one
# Tables are built for kernels this much wider than the present one, and serve until it is this much narrower.
_ROOM, _SLACK = 1.2, 1.4


class SearchEngine(Engine):
    """The tables suit the θ that is first evaluated. Only `refine` changes them, so no search meets a step."""

    def __init__(self, model: SecrModel, index: int) -> None:
        super().__init__(model, index)
        specification = model.specification
        if specification.distance is not straight_line:
            raise InputError("Searched ground is fitted with straight-line distances only.")
        self.kernel = Kernel(specification.function.shape, specification.detector.searches == "polygon")
        self.terms = Terms(self.session, self.conditions, specification.detector.holds_animal)
        self.log_area = np.log(self.mesh.area)
        self._extent = float(np.hypot(*np.ptp(np.vstack([self.mesh.xy, self.session.traps.points]), axis=0)))
        self._tables: Tables | None = None
        self._budget = Budget(self.mesh, model.own_meshes[index])

    def _needed(self, parameters: SessionParameters, hazard: float) -> Range:
        """No mesh can show a kernel far narrower than its cells, so the tables do not follow one there."""
        linked = {name: values[self.terms.row] for name, values in parameters.detection.items()}
        reach = self.kernel.reach(_LEFT_OUT / min(max(hazard, 1), 1e3), linked)
        width = min(max(self.kernel.width(linked), self.mesh.grid.cell / 16), self._extent)
        sharpness = max(1.0, math.exp(linked["z"].max()) / 6) if "z" in linked else 1.0
        return Range(width, sharpness, max(min(reach, self._extent), width))

    def _build(self, covers: Range) -> Tables:
        self._tables = None
        self._tables = Tables(self.session, self.terms, self.mesh, self.kernel, covers, self._budget)
        return self._tables

    def evaluate(self, theta: np.ndarray, adapt: bool = True) -> Evaluation:
        parameters, tables = self.model.parameters(theta, self.index), self._tables
        if tables is None:
            needed = self._needed(parameters, 3)
            tables = self._build(needed._replace(reach=_ROOM * needed.reach))
        return SearchEvaluation(self, tables, parameters)

    def sketch(self, theta: np.ndarray) -> Evaluation:
        needed = self._needed(self.model.parameters(theta, self.index), 1)
        self._build(Range(_SLACK * needed.width, needed.sharpness, 0.9 * needed.reach))
        return self.evaluate(theta)

    def refine(self, evaluation: Evaluation) -> bool:
        assert self._tables is not None
        has, needs = self._tables.covers, self._needed(evaluation.parameters, float(evaluation.total_hazard.max()))
        if needs.reach <= has.reach and has.width <= _SLACK * needs.width and needs.sharpness <= _SLACK * has.sharpness:
            return False
        reach = has.reach if needs.reach <= has.reach else _ROOM * needs.reach
        self._build(Range(min(has.width, needs.width), max(has.sharpness, needs.sharpness), reach))
        return True


class _Integrals(NamedTuple):
    """log L_i of each animal; the chance of each case, and of each entry, given its animal; and `when_found`."""

    log_histories: np.ndarray
    of_case: np.ndarray
    of_entry: np.ndarray
    when_found: np.ndarray


class SearchEvaluation(Evaluation):
    def __init__(self, engine: SearchEngine, tables: Tables, parameters: SessionParameters) -> None:
        self._engine, self._tables, self._terms = engine, tables, engine.terms
        self._log_peak, rows = engine.kernel.log_peak(parameters.detection), engine.terms.row
        self._of_layers = {name: values[rows, None] for name, values in parameters.detection.items()}
        log_shape = engine.kernel.log_shape(tables.nodes.distances, self._of_layers)
        self._rates = np.exp(self._log_peak[rows, None] + log_shape)  # layers × nodes
        self._surfaces = np.empty(tables.size)
        for beat in tables.beats:
            self._surfaces[beat.places] = (self._rates[beat.layers] @ beat.weights.T).ravel()
        np.maximum(self._surfaces, 0, out=self._surfaces)  # interpolation can dip below 0 in the far tail
        total = tables.never_found @ self._surfaces
        super().__init__(engine, parameters, total.reshape(engine.conditions.classes, -1, len(engine.mesh)))

    @cached_property
    def _of_finds(self) -> dict[str, np.ndarray]:
        """The parameters of the kernel's shape, for each find in each entry; a single value where all share it."""
        tables, found = self._tables, {}
        for name, values in self.parameters.detection.items():
            if name != "lambda0":
                alike = (values == values[0]).all()
                found[name] = values[:1] if alike else np.repeat(values[tables.find_row], tables.find_lengths)
        return found

    @cached_property
    def _integrals(self) -> _Integrals:
        tables, terms, entries = self._tables, self._terms, len(self._tables.cell)
        if not entries:
            return _Integrals(*np.zeros((4, 0)))
        # log(area × density × Pr(history | centre)) in each entry, but for what does not depend on the centre.
        values = (self._engine.log_area + self.parameters.log_density - self.total_hazard).ravel()[tables.total_place]
        if tables.own.nnz:
            values -= tables.own @ self._surfaces
        finds = self._engine.kernel.log_shape(tables.find_distance, self._of_finds)
        values += np.bincount(tables.find_entry, finds * np.repeat(tables.find_count, tables.find_lengths), entries)
        hazard = tables.when_found @ self._surfaces
        if len(hazard):  # (1 − exp(−H))/H takes the place of exp(−H)
            values += np.bincount(tables.found_entry, hazard + np.log(exprel(-hazard)), entries)

        log_cases, relative, sums = log_sum_by_run(values, tables.starts, tables.lengths)
        log_cases += self.parameters.log_shares[terms.class_]
        log_cases += np.bincount(terms.cue_case, self._log_peak[terms.cue_row])
        cases = np.bincount(terms.animal)
        log_histories = log_sum_by_run(log_cases, np.cumsum(cases) - cases, cases)[0]
        of_case = np.exp(log_cases - log_histories[terms.animal])
        return _Integrals(log_histories, of_case, relative * np.repeat(of_case / sums, tables.lengths), hazard)

    @property
    def log_histories(self) -> float:
        """No two histories are alike once the finds have places, so the multinomial's constant is given back."""
        return float(self._integrals.log_histories.sum()) + self._terms.log_effort + self.conditions.log_orderings

    def centres(self) -> Centres:
        tables, animals = self._tables, self.session.animals
        places = np.repeat(self._terms.animal, tables.lengths), tables.cell
        return Centres(
            sparse.csr_array((self._integrals.of_entry, places), (animals, len(self.mesh))), np.arange(animals)
        )

    def class_probabilities(self) -> np.ndarray:
        found = np.zeros(self.conditions.possible.shape)
        found[self._terms.animal, self._terms.class_] = self._integrals.of_case
        return found

    def gradient(self, part: Part) -> np.ndarray:
        """The steps of `_integrals` and `__init__` in reverse. Each `by_x` holds the derivatives by x, in its shape."""
        tables, terms, kernel, integrals = self._tables, self._terms, self._engine.kernel, self._integrals
        slopes, conditions = part(self), len(self._log_peak)
        by_case, by_value = slopes.by_histories * integrals.of_case, slopes.by_histories * integrals.of_entry
        centred = np.bincount(tables.total_place, by_value, self.seen.size).reshape(self.seen.shape)

        by_class_detected = self.shares[:, None] * (slopes.by_detected + np.zeros(len(self.detected)))
        by_total = by_class_detected[:, :, None] * (1 - self.seen) * self.expected - centred
        by_expected = slopes.by_population + by_class_detected.ravel() @ self.seen.reshape(-1, len(self.mesh))
        by_log_density = centred.sum(axis=(0, 1)) + self.expected * by_expected
        if len(self.parameters.log_density) == 1:
            by_log_density = by_log_density.sum(keepdims=True)

        by_surface = by_total.ravel() @ tables.never_found
        if tables.own.nnz:
            by_surface -= by_value @ tables.own
        if len(integrals.when_found):
            hazard = np.maximum(integrals.when_found, 1e-6)
            by_surface += (by_value[tables.found_entry] * (-1 / np.expm1(-hazard) - 1 / hazard)) @ tables.when_found
        by_surface *= self._surfaces > 0
        by_log_rate = self._rates.copy()
        for beat in tables.beats:
            by_log_rate[beat.layers] *= (
                by_surface[beat.places].reshape(len(self._rates[beat.layers]), -1) @ beat.weights
            )

        by_log_peak = np.bincount(terms.row, by_log_rate.sum(axis=1), conditions)
        by_log_peak += np.bincount(terms.cue_row, by_case[terms.cue_case], conditions)
        by_linked = {name: by_log_peak * slope for name, slope in kernel.peak_slopes(self.parameters.detection).items()}
        for name, slope in kernel.shape_slopes(tables.nodes.distances, self._of_layers).items():
            by_linked[name] += np.bincount(terms.row, (by_log_rate * slope).sum(axis=1), conditions)
        if len(by_value):
            by_find = by_value[tables.find_entry]
            for name, slope in kernel.shape_slopes(tables.find_distance, self._of_finds).items():
                each = tables.find_count * np.add.reduceat(by_find * slope, tables.find_starts)
                by_linked[name] += np.bincount(tables.find_row, each, conditions)

        by_log_share = np.bincount(terms.class_, by_case, len(self.shares))
        by_log_share = by_log_share + (by_class_detected * self.detected_by_class).sum(axis=1)
        engine = self._engine
        return engine.model.chain_rule(self.parameters, engine.index, by_linked, by_log_density, by_log_share)
