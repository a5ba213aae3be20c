"""What an engine must do. Everything outside `plain` and `tabulated` sees only this.

An engine sums over the mesh: it finds, for one session, the probability of each history and the chance of being
detected at all. `likelihood` adds those up in parts, and the estimates and maps follow from the same sums.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geocr.methods.secr.model.coefficients import SecrModel, SessionParameters


@dataclass(frozen=True, eq=False)
class Centres:
    """Where the detected animals live, given their histories.

    probability: rows × cells, each row adding up to 1. row: each animal's; those with like histories may share one.
    """

    probability: sparse.csr_array
    row: np.ndarray

    @property
    def animals(self) -> np.ndarray:
        """How many animals have each row."""
        return np.bincount(self.row, minlength=self.probability.shape[0])


class Term(NamedTuple):
    """What a part adds to a session's log-likelihood, and its derivatives by three sums of the `Evaluation`.

    They are by `log_histories`, by `detected` (one for each kind of animal, or classes × kinds for each class's
    part of it) and by `population`. Only the tabulated
    engine reads them, so a part that depends on anything else needs the plain one.
    """

    value: float
    by_histories: float = 0.0
    by_detected: np.ndarray | float = 0.0
    by_population: float = 0.0


Part = Callable[["Evaluation"], Term]


class Evaluation(ABC):
    """One session under one θ.

    Animals are in classes, which may be hidden, and of kinds, which their own covariates set. A full likelihood has
    one kind. A conditional one has no density, and takes it as 1 per m².

    total_hazard: classes × kinds × cells, −log Pr(never detected) for an animal centred there.
    seen: the same shape, p·(x) = Pr(detected at least once).
    expected: the animals expected in each cell. population: their sum.
    shares: the share of each class.
    detected: for each kind, the number expected to be detected if all animals were of that kind.
    """

    def __init__(self, engine: "Engine", parameters: SessionParameters, total_hazard: np.ndarray) -> None:
        self.parameters, self.total_hazard = parameters, total_hazard
        self.session, self.conditions, self.mesh = engine.session, engine.conditions, engine.mesh
        self.seen = -np.expm1(-total_hazard)
        self.expected = self.mesh.area * np.exp(parameters.log_density)
        self.population = float(self.expected.sum())
        self.shares = np.exp(parameters.log_shares)
        self.detected_by_class = self.seen @ self.expected
        self.detected = self.shares @ self.detected_by_class

    @property
    @abstractmethod
    def log_histories(self) -> float:
        """Σ log L_i over the detected animals, where L_i = Σ_x expected(x) Pr(history_i | x)."""

    @abstractmethod
    def centres(self) -> Centres: ...

    @abstractmethod
    def class_probabilities(self) -> np.ndarray:
        """Animals × classes, given each animal's history."""

    @abstractmethod
    def gradient(self, part: Part) -> np.ndarray:
        """The derivatives of `part(self).value` by θ."""


class Engine(ABC):
    """Evaluates session `index` of a model on its mesh."""

    def __init__(self, model: SecrModel, index: int) -> None:
        self.model, self.index = model, index
        self.session, self.mesh = model.survey.sessions[index], model.meshes[index]
        self.conditions = model.detection.conditions[index]

    @abstractmethod
    def evaluate(self, theta: np.ndarray, adapt: bool = True) -> Evaluation:
        """An engine that approximates may `adapt` to θ, well enough to search with. Without that, it never changes."""

    def be_rough(self) -> None:  # noqa: B027
        """Before the first evaluation: it will only find a start for another engine, so it may leave more out."""

    def follow(self, earlier: Evaluation) -> None:  # noqa: B027
        """Before the first evaluation: it will be used near this one, of the same session on another mesh."""

    def sketch(self, theta: np.ndarray) -> Evaluation:
        """Good enough to draw, which may cost less. For an engine that will not be used again."""
        return self.evaluate(theta)

    def refine(self, evaluation: Evaluation) -> bool:
        """Hold the error within bounds at this evaluation's θ from now on. True if later values may differ for it."""
        return False
