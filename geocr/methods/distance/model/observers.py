"""Two observers: mark-recapture distance sampling (Laake and Borchers 2004; Borchers et al. 2006).

The chance that an observer detects what the other did is logistic in distance and covariates. It is fitted to who saw
what, given the distances. Full independence takes it as that observer's chance at every distance. Point independence
does so only on the line, and an ordinary detection function gives the fall from there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit

from geocr.errors import FitError
from geocr.methods.distance.model.detection import Detectability, DetectionFit
from geocr.methods.distance.model.likelihood import Distances
from geocr.methods.distance.model.window import Window
from geocr.stats import newton
from geocr.stats.formula import Design, Formula
from geocr.survey.transects import Detections

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_LIMIT = 40.0  # on a coefficient of standardised columns
HISTORIES = np.array([[1, 0], [0, 1], [1, 1]])


class Recaptures:
    """Who saw each of the `objects`, and the design of the logistic model.

    In a `trial`, the second observer only sets trials, and the first one's detections alone are `counted`.
    `frames` has each observer's covariates, and `names` their levels of the covariate `observer`.
    """

    def __init__(
        self,
        objects: Detections,
        frames: tuple[pd.DataFrame, pd.DataFrame],
        names: tuple[str, str],
        formula: Formula,
        trial: bool,
    ) -> None:
        assert objects.seen_by is not None
        self.objects, self.seen_by, self.trial, self.sides = objects, objects.seen_by, trial, 1 if trial else 2
        self.counted = self.seen_by[:, 0] if trial else np.ones(len(objects), bool)
        self.informative = self.seen_by[:, 1] if trial else self.counted
        self.distance = objects.distance if objects.interval is None else objects.interval.mean(axis=1)
        self._names = names
        self._columns = {
            name: np.column_stack([frame[name].to_numpy() for frame in frames[: self.sides]])
            for name in formula.variables
            if name in frames[0] and name not in ("distance", "observer")
        }
        frame = self._frame(np.arange(len(objects)), self.distance[:, None])
        if any(name not in frame for name in formula.variables):  # so that the refusal lists them all
            frame = frames[0].assign(distance=0.0, observer="")
        self.frame, self.design = frame, formula.bind(frame)
        self.matrix = self.design.matrix(frame).reshape(len(objects), self.sides, -1)

    def _frame(self, rows: np.ndarray, metres: np.ndarray) -> pd.DataFrame:
        """A row for each of these objects, each of its distances and each observer."""
        shape = (len(rows), metres.shape[-1], self.sides)
        columns = {name: values[rows, None, :] for name, values in self._columns.items()}
        columns |= {"distance": metres[..., None], "observer": np.array(self._names[: self.sides], object)}
        return pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})

    def at(self, metres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The design as distinct covariates × distances × observers × columns, and each counted object's row of it."""
        rows, kind = np.flatnonzero(self.counted), np.zeros(self.counted.sum(), int)
        for values in self._columns.values():
            for column in values[rows].T:
                kind = pd.factorize(kind * len(rows) + pd.factorize(column)[0])[0]
        first = rows[np.unique(kind, return_index=True)[1]]
        matrix = self.design.matrix(self._frame(first, metres))
        return matrix.reshape(len(first), len(metres), self.sides, -1), kind

    @cached_property
    def outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        """Informative objects × possible histories × columns, and the same for the history that each one had.

        The log of a history's chance is, but for a constant, the sum of the logits of those who saw the object.
        """
        possible, matrix = (HISTORIES[1:, :1] if self.trial else HISTORIES), self.matrix[self.informative]
        return possible @ matrix, (self.seen_by[self.informative, : self.sides, None] * matrix).sum(axis=1)

    def history_chances(self, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Informative objects × possible histories, and the log of the constant that made each row sum to 1."""
        logs = self.outcomes[0] @ beta
        total = np.logaddexp.reduce(logs, axis=1)
        return np.exp(logs - total[:, None]), total

    def maximise(self, weights: np.ndarray, start: np.ndarray | None = None) -> newton.Maximum:
        (possible, had), weights = self.outcomes, weights[self.informative]
        size, observed = had.shape[1], weights @ had

        def derivatives(beta: np.ndarray) -> newton.Derivatives:
            chances, total = self.history_chances(beta)
            mean = (chances[:, :, None] * possible).sum(axis=1)
            spread = ((possible - mean[:, None]) * np.sqrt(chances * weights[:, None])[:, :, None]).reshape(-1, size)
            return float(observed @ beta - weights @ total), observed - weights @ mean, -spread.T @ spread

        limits = np.full(size, _LIMIT)
        return newton.maximise(derivatives, np.zeros(size) if start is None else start, -limits, limits)


def either(matrix: np.ndarray, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance that any observer detects, and its derivatives. The last axes of `matrix` are observers × columns."""
    logits = matrix @ beta
    log_missed = -np.logaddexp(0, logits).sum(axis=-1)
    return -np.expm1(log_missed), np.exp(log_missed)[..., None] * (expit(logits)[..., None] * matrix).sum(axis=-2)


@dataclass(frozen=True, eq=False)
class ObserverFit(Detectability):
    """`theta` has the logistic coefficients, then those of the detection function, `distances`.

    Under full independence there is no such function. `p` is of the objects that are counted.
    """

    recaptures: Recaptures
    maximum: newton.Maximum
    distances: DetectionFit | None
    limits: Window

    @cached_property
    def theta(self) -> np.ndarray:  # type: ignore[override]
        return np.r_[self.beta, self.distances.theta if self.distances else []]

    @cached_property
    def log_likelihood(self) -> float:  # type: ignore[override]
        return self.maximum.value + (self.distances.log_likelihood if self.distances else self._of_distances())

    @property
    def window(self) -> Window:
        return self.limits

    @property
    def objects(self) -> Detections:
        return self.recaptures.objects

    @property
    def counted(self) -> np.ndarray:
        return self.recaptures.counted

    @property
    def beta(self) -> np.ndarray:
        return self.maximum.at

    @property
    def design(self) -> Design:
        return self.recaptures.design

    def _nodes(self, near: float, far: float) -> tuple[np.ndarray, np.ndarray]:
        """Distances, and weights that give this band's part in a mean over the covered area."""
        nodes, weights = near + (far - near) * (1 + _NODES) / 2, _WEIGHTS * (far - near) / self.window.covered
        return nodes, weights * np.pi * nodes if self.window.kind == "point" else weights

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The design where the logistic model is taken at its word, each object's row of it, and weights on those."""
        nodes, weights = np.zeros(1), np.ones(1)
        if self.distances is None:
            nodes, weights = self._nodes(self.window.left, self.window.right)
        return *self.recaptures.at(nodes), weights

    def _logistic_part(self, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        matrix, row, weights = self._grid
        chance, slopes = either(matrix, beta)
        return np.maximum(chance @ weights, 1e-100)[row], (weights @ slopes)[row]

    @cached_property
    def _probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        p, slopes = self._logistic_part(self.beta)
        inverse = -slopes / p[:, None] ** 2
        if (fall := self.distances) is None:
            return p, inverse
        return p * fall.p, np.column_stack([inverse / fall.p[:, None], fall.inverse_p_slopes / p[:, None]])

    @property
    def p(self) -> np.ndarray:
        return self._probabilities[0]

    @property
    def inverse_p_slopes(self) -> np.ndarray:
        return self._probabilities[1]

    @cached_property
    def covariance(self) -> np.ndarray:
        """The two parts of the likelihood share no parameter, and so are independent."""
        found, size = np.zeros((self.parameters, self.parameters)), len(self.beta)
        curvature, axes = np.linalg.eigh(-self.maximum.hessian)
        found[:size, :size] = (axes / np.maximum(curvature, 1e-12)) @ axes.T
        if self.distances:
            found[size:, size:] = self.distances.covariance
        return found

    def on_line(self, observer: int | None = None) -> tuple[float, float]:
        """The chance of detection at distance 0 by one observer or by either, over the population; and its SE."""
        matrix, row = self.recaptures.at(np.zeros(1))
        chance, slopes = either(matrix[row, 0] if observer is None else matrix[row, 0, observer, None], self.beta)
        share = 1 / self.p / (1 / self.p).sum()
        mean = float(share @ chance)
        slope = (chance - mean) * self.p * share @ self.inverse_p_slopes
        slope[: len(self.beta)] += share @ slopes
        mixture = ((1 - self.p) * (share * (chance - mean)) ** 2).sum()
        return mean, float(np.sqrt(max(slope @ self.covariance @ slope + mixture, 0)))

    def curves(self, metres: np.ndarray) -> np.ndarray:
        """Over the population, the chance of detection by each observer and then by either, as rows × distances."""
        matrix, row = self.recaptures.at(np.r_[0, metres])
        each, joint = expit(matrix @ self.beta), either(matrix, self.beta)[0]
        overall = joint[row, 1:]
        if fall := self.distances:
            overall = joint[row, :1] * fall.curves(metres)[fall.data.row[fall.data.cell]]
        weighted = overall * (1 / self.p / (1 / self.p).sum())[:, None]
        shares = (each / np.maximum(joint, 1e-300)[..., None])[row, 1:]
        return np.vstack([(weighted[..., None] * shares).sum(axis=0).T, weighted.sum(axis=0)])

    def conditional_curves(self, metres: np.ndarray) -> np.ndarray:
        """Each observer's chance of detecting what the other did, over the covariates of what was detected."""
        matrix, row = self.recaptures.at(metres)
        return expit(matrix @ self.beta)[row].mean(axis=0).T

    def within(self, near: float, far: float) -> np.ndarray:
        """Under full independence, the part of each `p` that lies between two distances."""
        nodes, weights = self._nodes(near, far)
        matrix, row = self.recaptures.at(nodes)
        return (either(matrix, self.beta)[0] @ weights)[row]

    def _of_distances(self) -> float:
        """Under full independence, the log-likelihood of the distances given the logistic model."""
        found, window = self.objects.take(np.flatnonzero(self.counted)), self.window
        if found.interval is None:
            top = either(self.recaptures.matrix[self.counted], self.beta)[0]
        else:
            top, (bands, band) = np.empty(len(found)), np.unique(found.interval, axis=0, return_inverse=True)
            for at, edges in enumerate(bands):
                top[band == at] = self.within(*edges)[band == at]
        return float(np.log(np.maximum(top, 1e-300) / self.p).sum()) + Distances(found, window).log_constant

    def refit(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `DetectionFit.refit`, with `weights` on all the objects."""
        weights = np.where(weights[:, self.counted].any(axis=1, keepdims=True), weights, 1.0)
        maxima = [self.recaptures.maximise(each, self.beta) for each in weights]
        theta, p = np.array([each.at for each in maxima]), np.array([self._logistic_part(m.at)[0] for m in maxima])
        good = np.array([each.converged for each in maxima]) & (p.min(axis=1) > 1e-4)
        if self.distances is None:
            return good, theta, p
        fitted, others, fall = self.distances.refit(weights[:, self.counted])
        return good & fitted, np.column_stack([theta, others]), p * fall


def fit_observers(recaptures: Recaptures, window: Window, distances: DetectionFit | None) -> ObserverFit:
    """Under point independence, `distances` is the detection function of the objects that are counted."""
    formula, found = recaptures.design.formula, recaptures.maximise(np.ones(len(recaptures.objects)))
    fit = ObserverFit(recaptures, found, distances, window)
    if not (found.converged and fit.p.min() > 1e-4 and fit.mean_p_se < 100 * fit.mean_p):
        raise FitError(f"What both observers saw is too little to determine {formula}. Use a simpler model.")
    return fit
