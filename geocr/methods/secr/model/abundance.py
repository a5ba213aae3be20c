"""Density, abundance and activity centres that follow from a fit (Efford and Fewster 2013)."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geocr.estimates import PER_SQUARE_METRE, Estimate
from geocr.methods.secr.model.engine import Evaluation
from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.quantities import Quantity, by_class, density_by_session, log_total
from geocr.stats.intervals import log_normal
from geocr.stats.prediction import UNIDENTIFIED_SE
from geocr.survey.grid import Mesh

_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Area:
    """Ground for which abundance is wanted, which may reach beyond the state space.

    For each session: `cells`, a mesh of the ground itself, and `shares`, the part of each state-space cell inside it.
    """

    group: Mapping[str, str]
    cells: Sequence[Mesh]
    shares: Sequence[np.ndarray]


@dataclass(frozen=True, eq=False)
class Census:
    """The numbers to give for an area.

    sums: for each number, its group, and the sessions whose parts of the area it adds up.
    whole: all the ground, for a density that every session shares; None if each has ground of its own.
    source: what set the ground's extent.
    """

    area: Area
    sums: Sequence[tuple[Mapping[str, str], Sequence[int]]]
    whole: Mesh | None
    source: str

    def parts(self) -> Iterator[tuple[dict[str, str], dict[int, Mesh]]]:
        """Each number's full group, and its cells by session."""
        for group, sessions in self.sums:
            yield {**group, **self.area.group}, {index: self.area.cells[index] for index in sessions}

    def extent(self, cells: Mapping[int, Mesh]) -> dict[str, float | str]:
        """What a number of animals on these cells says of its ground."""
        return {"area_km2": sum(float(one.area.sum()) for one in cells.values()) / 1e6, "area_from": self.source}


def kind_densities(known: Evaluation, conditional: bool) -> np.ndarray:
    """The factor on `expected` for each kind of animal: 1, or without a density model, Horvitz and Thompson's."""
    if not conditional:
        return np.ones(1)
    kinds = known.conditions.animals.of
    return np.bincount(kinds, minlength=len(known.detected)) / known.detected


def expected_detected(known: Evaluation, conditional: bool) -> np.ndarray:
    """The number of detected animals that the model expects in each cell."""
    return np.einsum("c,k,ckm->m", known.shares, kind_densities(known, conditional), known.seen) * known.expected


def expected_undetected(known: Evaluation, conditional: bool) -> np.ndarray:
    everyone = kind_densities(known, conditional).sum() * known.expected
    return np.maximum(everyone - expected_detected(known, conditional), 0)


def _estimate(name: str, value: float, variance: float, level: float, unit: str, group: Mapping[str, str]) -> Estimate:
    """With a log-normal interval, unless the data do not determine it."""
    if value <= 0 or variance > (UNIDENTIFIED_SE * value) ** 2 * 100:
        return Estimate(name, max(value, 0.0), unit=unit, group=group)
    return log_normal(name, value, math.sqrt(variance), level, unit, group)


class Abundance:
    """Estimates that depend on the chance of detection, with variances by the delta method.

    `inflation` is how much more than a Poisson number the number of animals varies.
    """

    def __init__(self, fit: Fit, level: float, inflation: float = 1.0) -> None:
        self.fit, self.level, self.model, self._inflation = fit, level, fit.model, inflation
        self._conditional = fit.model.specification.conditional
        self._covariance = fit.covariance
        self._thetas = [fit.theta, *(fit.theta + _STEP * np.eye(len(fit.theta)))]
        self._nearby = [fit.sessions, *(fit.likelihood.evaluate(theta) for theta in self._thetas[1:])]
        self._names = [session.name for session in self.model.survey.sessions]

    def _delta(self, function: Callable[[np.ndarray, list[Evaluation]], float]) -> tuple[float, float]:
        values = np.array([function(*near) for near in zip(self._thetas, self._nearby, strict=True)])
        gradient = (values[1:] - values[0]) / _STEP
        return float(values[0]), float(gradient @ self._covariance @ gradient)

    def _session_group(self, index: int) -> dict[str, str]:
        return {"session": self._names[index]} if len(self._names) > 1 else {}

    def effective_area(self, index: int) -> Estimate:
        """esa = ∫ p·(x) dx: the area that would hold as many animals as are detected."""

        def area(_: np.ndarray, sessions: list[Evaluation]) -> float:
            known = sessions[index]
            kinds = kind_densities(known, self._conditional and known.session.animals > 0)
            return float(kinds @ (known.shares @ (known.seen @ known.mesh.area)) / kinds.sum() / 1e6)

        return _estimate("esa", *self._delta(area), self.level, "km2", self._session_group(index))

    def effective_areas(self) -> list[Estimate]:
        rows = [
            self.effective_area(index)
            for index, known in enumerate(self.fit.sessions)
            if kind_densities(known, self._conditional).sum() > 0
        ]
        shared = all(math.isclose(row.estimate, rows[0].estimate, rel_tol=1e-5) for row in rows)
        return [replace(rows[0], group={})] if shared else rows

    def _derived(self, name: str, weights: Mapping[int, float], unit: str, group: Mapping[str, str]) -> list[Estimate]:
        """A weighted sum over sessions of the density Σ 1/esa (Huggins 1989; Borchers and Efford 2008).

        Then the same for each class that a column names.
        """
        variables, binomial = self.model.detection.variables, self.model.specification.distribution == "binomial"
        of_number = 0.0
        for index, weight in weights.items():
            known = self.fit.sessions[index]
            missed = self._inflation - binomial * known.detected / known.population
            of_number += weight**2 * float(kind_densities(known, True) @ (missed / known.detected))

        def estimate(classes: slice, group: Mapping[str, str]) -> Estimate:
            def total(_: np.ndarray, near: list[Evaluation]) -> float:
                density = sum(weight * kind_densities(near[i], True).sum() for i, weight in weights.items())
                return float(density * near[0].shares[classes].sum())

            value, variance = self._delta(total)
            share = self.fit.sessions[0].shares[classes].sum()
            return _estimate(name, value, variance + share**2 * of_number, self.level, unit, group)

        column = variables.class_column
        each = [(slice(i, i + 1), {**group, column: label}) for i, label in enumerate(variables.class_labels) if column]
        return [estimate(*one) for one in [(slice(None), group), *each]]

    def derived_densities(self) -> list[Estimate]:
        """Density from a conditional fit: the mean over sessions, and each session's."""
        indices = range(len(self._names))
        mean = self._derived("D", dict.fromkeys(indices, 1 / len(indices)), PER_SQUARE_METRE, {})
        if len(indices) == 1:
            return mean
        return mean + [
            row for i in indices for row in self._derived("D", {i: 1.0}, PER_SQUARE_METRE, self._session_group(i))
        ]

    def expected(self, census: Census) -> list[Quantity | Estimate]:
        """The number of centres that the density surface puts in the area. Sessions that share it have one row."""
        parts = list(census.parts())
        if census.whole is not None and not self._conditional and not density_by_session(self.model):
            parts = [(dict(census.area.group), {0: census.whole})]
        rows: list[Quantity | Estimate] = []
        for group, cells in parts:
            if not any(map(len, cells.values())):
                rows.append(Estimate("N", 0.0, 0.0, 0.0, 0.0, group=group, extra=census.extent(cells)))
            elif self._conditional:
                derived = self._derived("N", {index: one.area.sum() for index, one in cells.items()}, "", group)
                rows += [replace(row, extra=census.extent(cells)) for row in derived]
            else:
                total = replace(self._total(cells), group=group, extra=census.extent(cells))
                rows += [total, *by_class(self.model.detection, total)]
        return rows

    def _total(self, cells: Mapping[int, Mesh]) -> Quantity:
        block = self.model.density
        assert block is not None
        cells = {index: one for index, one in cells.items() if len(one)}
        matrices = [
            block.matrix(self.model.density_frame(index, one))
            if block.design and one is not self.model.meshes[index]
            else block.matrices[index]
            for index, one in cells.items()
        ]
        areas = [one.area if block.design else [one.area.sum()] for one in cells.values()]
        return Quantity("N", log_total(block, np.concatenate(matrices), np.concatenate(areas)), block.at.start)

    def realised(self, census: Census) -> list[Estimate]:
        """The number there at the time of the survey: the detected animals inside, plus those expected to be missed."""
        return [
            replace(self._realised(cells, census.area.shares), group=group, extra=census.extent(cells))
            for group, cells in census.parts()
            if any(map(len, cells.values()))
        ]

    def _realised(self, cells: Mapping[int, Mesh], shares: Sequence[np.ndarray]) -> Estimate:
        total = None if self._conditional else self._total(cells)

        def missed(theta: np.ndarray, near: list[Evaluation]) -> float:
            everyone = (
                math.exp(total.linked(theta)[0])
                if total
                else sum(kind_densities(near[i], True).sum() * one.area.sum() for i, one in cells.items())
            )
            return float(everyone - sum(shares[i] @ expected_detected(near[i], self._conditional) for i in cells))

        undetected, variance = self._delta(missed)
        undetected = max(undetected, 0.0)
        if self._conditional:
            for index, one in cells.items():
                known = self.fit.sessions[index]
                each = one.area.sum() - known.shares @ (known.seen @ (shares[index] * known.expected))
                variance += self._inflation * float(kind_densities(known, True) @ (each**2 / known.detected))
        elif self.model.specification.distribution == "binomial":
            # The number missed is as uncertain as with a Poisson N, whose fit has 1/N more variance in log density.
            variance += undetected**2 / sum(self.fit.sessions[index].population for index in cells)
        inside = np.concatenate([self._inside(index, shares[index]) for index in cells])
        certain = float((inside > 0.999).sum())
        rest = max(undetected + float(inside.sum()) - certain, 0.0)
        variance = max(variance + self._inflation * undetected + float(inside @ (1 - inside)), 0.0)
        row = _estimate("N_realised", rest, variance, self.level, "", {})
        if row.lower is None or row.upper is None:
            return replace(row, estimate=certain + rest)
        return replace(row, estimate=certain + rest, lower=certain + row.lower, upper=certain + row.upper)

    def _inside(self, index: int, share: np.ndarray) -> np.ndarray:
        """The chance that each animal detected in a session has its centre in this share of the cells."""
        if share.min() >= 1:
            return np.ones(self.fit.sessions[index].session.animals)
        centres = self.fit.centres[index]
        return np.clip(centres.probability @ share, 0, 1)[centres.row]
