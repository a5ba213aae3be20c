"""The SECR log-likelihood, as a sum of parts in each session (Borchers and Efford 2008)."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.special import digamma, gammaln

from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.engine import Engine, Evaluation, Part, Term
from geocr.methods.secr.model.plain import PlainEngine
from geocr.methods.secr.model.search.engine import SearchEngine
from geocr.methods.secr.model.signal.engine import SignalEngine
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.model.tabulated.engine import TabulatedEngine
from geocr.methods.secr.model.tabulated.resisted import ResistedEngine
from geocr.methods.secr.model.telemetry.engine import TelemetryEngine
from geocr.process import reserve_huge_pages
from geocr.stats.optimise import Known


def detections(known: Evaluation) -> Term:
    """The histories of the detected animals, in any order."""
    return Term(known.log_histories - known.conditions.log_orderings, by_histories=1.0)


def poisson_number(known: Evaluation) -> Term:
    """The number caught, when centres are a Poisson process."""
    return Term(-float(known.detected[0]), by_detected=-1.0)


def binomial_number(known: Evaluation) -> Term:
    """The number caught, out of a fixed population."""
    n, size = known.session.animals, known.population
    missed = size - known.detected[0]
    if size < n or missed <= 0:
        return Term(-np.inf)
    value = gammaln(size + 1) - gammaln(size - n + 1) + (size - n) * np.log(missed) - size * np.log(size)
    by_size = digamma(size + 1) - digamma(size - n + 1) + np.log(missed / size) + (size - n) / missed - 1
    return Term(float(value), by_detected=-(size - n) / missed, by_population=float(by_size))


def given_number(known: Evaluation) -> Term:
    """Conditions on the number caught, by dividing each animal's L_i by its effective sampling area."""
    of_kind = np.bincount(known.conditions.animals.of, minlength=len(known.detected))
    value = gammaln(known.session.animals + 1) - of_kind @ np.log(known.detected)
    return Term(float(value), by_detected=-of_kind / known.detected)


def parts_of(specification: Specification) -> list[Part]:
    if specification.conditional:
        return [detections, given_number]
    return [detections, poisson_number if specification.distribution == "poisson" else binomial_number]


def engine_for(specification: Specification) -> type[Engine]:
    if specification.detector.searches:
        return SearchEngine
    if specification.detector.hears and not specification.plain:
        return SignalEngine
    if specification.plain or not specification.detector.tabulated:
        return PlainEngine
    return ResistedEngine if specification.resistance else TabulatedEngine


class Likelihood:
    """The log-likelihood of θ, over all sessions.

    An engine may leave out terms that are negligible, and which those are depends on θ. The values here are good
    enough to search with. Call `refine` at the estimate, and at the extremes of any range that will be explored.
    """

    def __init__(self, model: SecrModel) -> None:
        reserve_huge_pages()
        self.model, self.parts = model, parts_of(model.specification)
        engine = engine_for(model.specification)
        self.engines = [
            engine(model, index) if session.fixes is None else TelemetryEngine(model, index, engine)
            for index, session in enumerate(model.survey.sessions)
        ]
        self._last: tuple[bytes, list[Evaluation]] | None = None
        self._gradient: np.ndarray | None = None

    def evaluate(self, theta: np.ndarray) -> list[Evaluation]:
        """One for each session."""
        if self._last is None or self._last[0] != theta.tobytes():
            self.forget()  # first, since it may hold matrices that are about to be replaced
            self._last = theta.tobytes(), [engine.evaluate(theta) for engine in self.engines]
        return self._last[1]

    def rough(self) -> Self:
        """For a new likelihood that will only find a start."""
        for engine in self.engines:
            engine.be_rough()
        return self

    def following(self, earlier: Sequence[Evaluation]) -> Self:
        """For a new likelihood that will be used near these sessions of a fit on other meshes."""
        for engine, known in zip(self.engines, earlier, strict=True):
            engine.follow(known)
        return self

    def forget(self) -> None:
        """Call this after changing an engine, so that the last θ is evaluated anew."""
        self._last = self._gradient = None

    def refine(self, theta: np.ndarray) -> bool:
        """Hold the error within bounds at θ from now on, and say whether the likelihood had to change for that."""
        changed = [engine.refine(known) for engine, known in zip(self.engines, self.evaluate(theta), strict=True)]
        if any(changed):
            self.forget()
        return any(changed)

    def value(self, theta: np.ndarray) -> float:
        return sum(self._all_parts(known).value for known in self.evaluate(theta))

    def value_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        sessions = self.evaluate(theta)
        if self._gradient is None:
            self._gradient = np.sum([known.gradient(self._all_parts) for known in sessions], axis=0)
            self._gradient[list(self.model.detection.held)] = 0
        return self.value(theta), self._gradient.copy()

    def known_information(self, theta: np.ndarray) -> Known:
        """That of the intercept of a Poisson density is the number of animals expected to be detected."""
        density, sessions = self.model.density, self.model.survey.sessions
        if density and poisson_number in self.parts and all(one.fixes is None for one in sessions):
            return density.at.start, sum(float(one.detected[0]) for one in self.evaluate(theta))
        return None

    def _all_parts(self, known: Evaluation) -> Term:
        return Term(*map(sum, zip(*(part(known) for part in self.parts), strict=True)))
