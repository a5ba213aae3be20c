"""The tabulated engine: one session's sums over the mesh, and their exact derivatives."""

from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from geocr.methods.secr.model.arrays import log_sum_by_run, offsets
from geocr.methods.secr.model.coefficients import DetectionModel, SecrModel, SessionParameters
from geocr.methods.secr.model.engine import Centres, Engine, Evaluation, Part
from geocr.methods.secr.model.specification import straight_line
from geocr.methods.secr.model.tabulated.blocks import Geometry, Sums
from geocr.methods.secr.model.tabulated.distances import Nodes, Ways
from geocr.methods.secr.model.tabulated.places import Places
from geocr.methods.secr.model.tabulated.supports import Supports, make_supports
from geocr.methods.secr.model.tabulated.terms import Terms, phi
from geocr.methods.secr.model.tabulated.total_hazard import TotalHazard
from geocr.methods.secr.model.tabulated.truncation import TailBound, choose_nodes, trap_reach
from geocr.parallel import in_threads

# The largest share of any integral that may be left out, and the smaller share aimed at so that parameters can move.
_ALLOWED_ERROR, _PLANNED_ERROR = 1e-5, 3e-7
_FOLLOWING_ERROR = 2e-6  # where another mesh has shown what the parameters and the integrals are
_ROUGH_ERROR = 3e-4  # for a start or a map alone
# While searching, the matrices serve until detection reaches this much farther, on the log scale, than was planned.
_SLACK = 0.3
# A path is cut off at this many times the extent of the mesh, as is one that does not exist.
_WINDING = 1000

# Terms do not depend on the mesh, so all the meshes tried for one model share them.
_TERMS: WeakKeyDictionary[DetectionModel, dict[int, Terms]] = WeakKeyDictionary()


class TabulatedEngine(Engine):
    """Keeps the matrices of one session and mesh, and makes them anew when the parameters outgrow them.

    nodes: the distances at which the detection function is evaluated.
    places: the points at which histories are.
    total_hazard: turns the hazard at the nodes into its sums over traps, in each place.
    supports: turns the terms into each case's log-probability, in each place that could hold its centre.
    """

    nodes: Nodes
    places: Places
    total_hazard: TotalHazard
    supports: Supports

    def __init__(self, model: SecrModel, index: int) -> None:
        super().__init__(model, index)
        shared = _TERMS.setdefault(model.detection, {})
        if index not in shared:
            shared[index] = Terms(self.session, self.conditions, model.specification.detector)
        self.terms, self.function = shared[index], model.detection.function
        west, south, east, north = self.mesh.grid.bounds
        corners = np.vstack([self.session.traps.xy, [west, south], [east, north]])
        self._longest = float(np.hypot(*np.ptp(corners, axis=0)))
        self._ways: Ways | None = None
        if (distance := model.specification.distance) is not straight_line:
            self._longest *= _WINDING
            if model.specification.resistance is None:
                trap_xy = self.session.traps.xy
                lengths = np.minimum(distance(trap_xy, self.mesh), self._longest)
                rows = zip(trap_xy[:, None], lengths, strict=True)
                self._ways = Ways(lengths, max(0.0, *((straight_line(xy, self.mesh) - row).max() for xy, row in rows)))
        self._planned_error, self._least_sigmas = _PLANNED_ERROR, np.full(self.conditions.classes, np.inf)
        self._once = False
        self._planned_reach: np.ndarray | None = None

    def evaluate(self, theta: np.ndarray, adapt: bool = True) -> Evaluation:
        parameters = self.model.parameters(theta, self.index)
        self._suit(parameters, adapt)
        return TabulatedEvaluation(self, parameters)

    def sketch(self, theta: np.ndarray) -> Evaluation:
        self._planned_error, self._once = _ROUGH_ERROR, True
        return self.evaluate(theta)

    def be_rough(self) -> None:
        self._planned_error = _ROUGH_ERROR

    def follow(self, earlier: Evaluation) -> None:
        if self.model.specification.resistance is None:
            self._planned_error = _FOLLOWING_ERROR
            self.refine(earlier)
            self._planned_error = _PLANNED_ERROR

    def refine(self, evaluation: Evaluation) -> bool:
        assert isinstance(evaluation, TabulatedEvaluation)
        parameters, cases = evaluation.parameters, self.terms.cases
        log_histories = evaluation.integrals.log_histories
        return self._extend(parameters, log_histories[cases.history] - parameters.log_shares[cases.class_])

    def _suit(self, parameters: SessionParameters, adapt: bool) -> None:
        if self._planned_reach is None or (adapt and self._outgrown(parameters)):
            self._extend(parameters)

    def _move(self, ways: Ways) -> None:
        """Make the same matrices for other distances."""
        self._ways = ways
        if self._planned_reach is not None:
            reach, radii = self.total_hazard.reach, self.supports.radii
            del self.total_hazard, self.supports
            self._sum_traps(reach)
            self._support(radii)

    def _sum_traps(self, reach: float) -> None:
        conditions, trap_xy = len(self.conditions.codes), self.session.traps.xy
        self.total_hazard = TotalHazard(
            self.terms.sums, conditions, trap_xy, self.places, self.nodes, reach, self._ways
        )

    def _support(self, radii: np.ndarray) -> None:
        geometry = Geometry(self.session.traps.xy, self.places, self.nodes, self._ways)
        vars(self).pop("supports", None)  # so that the old and the new are not in memory together
        self.supports = make_supports(self.terms, geometry, radii, self._once)

    def _log_reach(self, parameters: SessionParameters) -> np.ndarray:
        """Under each condition, the log of the distance at which detection has fallen to a thousandth."""
        return np.minimum(self.function.log_reach(1e-3, parameters.detection), np.log(self._longest))

    def _sigmas(self, parameters: SessionParameters) -> np.ndarray:
        """Each class's least. They are given as equal unless the integrands are smooth enough for merged cells."""
        straight = self.model.specification.distance is straight_line and self.model.specification.resistance is None
        uniform = self.model.density is None or self.model.density.design is None
        if not (straight and uniform and self.function.shape.power == 2):
            return np.ones(self.conditions.classes)
        return np.exp(self.conditions.least_by_class(parameters.detection["sigma"]))

    def _outgrown(self, parameters: SessionParameters) -> bool:
        assert self._planned_reach is not None
        too_coarse = choose_nodes(parameters.detection, self._longest, self.nodes) is not self.nodes
        too_coarse |= len(self.places.meshes) > 1 and not self.places.suit(self._sigmas(parameters))
        return too_coarse or not (self._log_reach(parameters) <= self._planned_reach + _SLACK).all()

    def _extend(self, parameters: SessionParameters, log_integral: np.ndarray | None = None) -> bool:
        """Make the matrices good for these parameters too, and say whether they had to change.

        `log_integral` is, for each case, the log of the integral that its error is a share of. Without that the bound
        rests on a guess.
        """
        cases, linked, first = self.terms.cases, parameters.detection, self._planned_reach is None
        log_reach, allowed = self._log_reach(parameters), max(_ALLOWED_ERROR, self._planned_error)
        self._planned_reach = log_reach if self._planned_reach is None else np.maximum(log_reach, self._planned_reach)
        nodes = choose_nodes(linked, self._longest, None if first else self.nodes)
        changed = anew = first or nodes is not self.nodes
        self.nodes, sigmas = nodes, self._sigmas(parameters)
        # A search moves on from where it has been. A sampler comes back, so its cells must suit every sigma so far.
        self._least_sigmas = np.minimum(sigmas, self._least_sigmas) if self.model.specification.bayesian else sigmas
        places = Places(self.mesh, self._least_sigmas, cases.detections.max(initial=1))
        searching = log_integral is None
        if first or places.finer_than(self.places) or (searching and self.places.finer_than(places)):
            self.places, changed, anew = places, True, True

        hazard = np.exp(self.function.log_hazard(nodes.distances, _as_columns(linked)))
        reach = 0.0 if first else self.total_hazard.reach
        if anew or trap_reach(hazard, nodes, allowed) > reach:
            self._sum_traps(max(reach, trap_reach(hazard, nodes, self._planned_error)))
            changed = True

        bound = TailBound.build(cases, self.function, linked, nodes, float(parameters.log_density.max()))
        if log_integral is None:
            log_integral = bound.log_guess - 1 - np.sqrt(cases.detections)
        radii = np.zeros(len(cases)) if first else self.supports.radii
        if anew or (bound.radius_for(log_integral + np.log(allowed)) > radii).any():
            wanted = bound.radius_for(log_integral + np.log(self._planned_error))
            self._support(np.maximum(np.minimum(radii, nodes.distances[-1]), wanted))
            changed = True
        return changed


def _as_columns(linked: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """So that they broadcast with the nodes to conditions × nodes."""
    return {name: values[:, None] for name, values in linked.items()}


class _Integrals(NamedTuple):
    """The cases' sums over their places.

    log_histories: for each distinct history, log L_i less the constant.
    class_probability: for each case, the chance of its class given its history.
    blocks: the sums of each block of the supports.
    The slopes are the derivatives that the gradient needs: of each detection's term by log h (detections × nodes), and
    of φ at the surfaces (surfaces × places).
    """

    log_histories: np.ndarray
    class_probability: np.ndarray
    blocks: list[Sums]
    detection_slope: np.ndarray | float
    surface_slope: np.ndarray


class TabulatedEvaluation(Evaluation):
    """It keeps the matrices that it was made with, whatever the engine does later."""

    def __init__(self, engine: TabulatedEngine, parameters: SessionParameters) -> None:
        self._engine, self._terms, self._cases = engine, engine.terms, engine.terms.cases
        self._nodes, self._total_hazard, self._supports = engine.nodes, engine.total_hazard, engine.supports
        self._places = engine.places
        self._linked = _as_columns(parameters.detection)
        self._log_hazard = engine.function.log_hazard(self._nodes.distances, self._linked)  # conditions × nodes
        self._hazard = np.exp(self._log_hazard)
        self._sums = self._total_hazard.apply(self._hazard)  # sums × places
        super().__init__(engine, parameters, self._sums[self._terms.never_caught, : len(engine.mesh)])
        self._seen, self._expected = self.seen, self.expected[None]  # of each class, in each place
        if len(self._places.meshes) > 1:
            # The chance of detection is summed over the same places as the histories, so that their errors cancel.
            self._seen = -np.expm1(-self._sums[self._terms.never_caught])
            self._expected = self._places.used * np.exp(self._places.log_area + parameters.log_density)
            self.detected_by_class = np.einsum("ckp,cp->ck", self._seen, self._expected)
            self.detected = self.shares @ self.detected_by_class

    @cached_property
    def integrals(self) -> _Integrals:
        terms, cases, supports, sums = self._terms, self._cases, self._supports, len(self._sums)
        # Each distinct detection's term at the nodes: log h, and for a proximity detector φ(u h).
        detections = self._log_hazard[terms.detection_row]
        detection_slope: np.ndarray | float = 1.0
        if terms.detection_effort.any():
            hazard = terms.detection_effort[:, None] * self._hazard[terms.detection_row]
            of_hazard, slope = phi(hazard)
            detections += of_hazard
            detection_slope = 1 + slope * hazard

        surfaces = np.zeros((1 + 2 * sums, len(self._places)))
        surfaces[0] = self._places.log_area + self.parameters.log_density
        surfaces[1 : 1 + sums] = self._sums
        surfaces[terms.phi_surfaces], surface_slope = phi(surfaces[terms.phi_surfaces - sums])

        # Sum over each case's places, and then over each history's classes.
        tables = np.concatenate([detections, self._hazard])
        blocks = in_threads(lambda block: block.integrate(tables, surfaces), supports.blocks)
        log_cases = np.concatenate([one.log_cases for one in blocks]) + self.parameters.log_shares[cases.class_]
        log_histories = log_sum_by_run(log_cases, cases.first_case, cases.case_count)[0]
        in_class = np.exp(log_cases - log_histories[cases.history])
        return _Integrals(log_histories, in_class, blocks, detection_slope, surface_slope)

    @property
    def log_histories(self) -> float:
        return float(self._cases.animals @ self.integrals.log_histories) + self._terms.constant

    def centres(self) -> Centres:
        blocks, cases, integrals = self._supports.blocks, self._cases, self.integrals
        chance = [
            one.spread(sums, integrals.class_probability) for one, sums in zip(blocks, integrals.blocks, strict=True)
        ]
        place, lengths = np.concatenate([one.place for one in blocks]), np.concatenate([one.lengths for one in blocks])
        found = sparse.csr_array((np.concatenate(chance), place, offsets(lengths)), (len(cases), len(self._places)))
        if len(cases) > len(cases.animals):
            every = np.arange(len(cases))
            found = sparse.csr_array((np.ones(len(cases)), every, offsets(cases.case_count))) @ found
        return Centres(self._places.in_cells(found), cases.history_of)

    def class_probabilities(self) -> np.ndarray:
        cases = self._cases
        by_history = np.zeros((len(cases.animals), len(self.shares)))
        by_history[cases.history, cases.class_] = self.integrals.class_probability
        return by_history[cases.history_of]

    def gradient(self, part: Part) -> np.ndarray:
        """The steps of `integrals` and `__init__` in reverse. Each `by_x` holds the derivatives by x, in its shape."""
        terms, cases, supports, integrals = self._terms, self._cases, self._supports, self.integrals
        slopes, sums = part(self), len(self._sums)

        by_case = slopes.by_histories * cases.animals[cases.history] * integrals.class_probability
        pairs = list(zip(supports.blocks, integrals.blocks, strict=True))
        (by_table, by_surface), *others = in_threads(lambda pair: pair[0].derivatives(pair[1], by_case), pairs)
        for other in others:
            by_table += other[0]
            by_surface += other[1]
        by_surface[terms.phi_surfaces - sums] += by_surface[terms.phi_surfaces] * integrals.surface_slope

        by_class_detected = self.shares[:, None] * (slopes.by_detected + np.zeros(len(self.detected)))
        by_sum = by_surface[1 : 1 + sums]
        by_seen = by_class_detected[:, :, None] * self._expected[:, None]
        by_sum[terms.never_caught] += by_seen * (1 - self._seen)
        parts = by_surface[0] + (by_seen * self._seen).sum(axis=(0, 1)), slopes.by_population * self.expected
        uniform = len(self.parameters.log_density) == 1
        by_log_density = np.add(*(one.sum(keepdims=True) if uniform else one for one in parts))

        by_detection, by_hazard = by_table[: len(terms.detection_row)], by_table[len(terms.detection_row) :]
        self._total_hazard.add_transpose(by_sum, by_hazard)
        by_log_hazard = by_hazard * self._hazard
        np.add.at(by_log_hazard, terms.detection_row, by_detection * integrals.detection_slope)
        of_log_hazard = self._engine.function.slopes(self._nodes.distances, self._linked, self._hazard)
        by_linked = {name: np.einsum("ij,ij->i", by_log_hazard, slope) for name, slope in of_log_hazard.items()}

        by_log_share = np.bincount(cases.class_, by_case, len(self.shares))
        by_log_share = by_log_share + (by_class_detected * self.detected_by_class).sum(axis=1)
        engine = self._engine
        return engine.model.chain_rule(self.parameters, engine.index, by_linked, by_log_density, by_log_share)
