"""Which SECR model to fit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from geocr.errors import InputError
from geocr.methods.secr.model.detection_functions import DETECTION_FUNCTIONS, DetectionFunction
from geocr.methods.secr.model.detectors import DETECTORS, Detector
from geocr.methods.secr.model.resistance import Resistance
from geocr.methods.secr.model.signal_functions import SIGNAL_FUNCTIONS
from geocr.spelling import option
from geocr.stats.formula import Formula, parse_formula
from geocr.survey.grid import Mesh

FUNCTIONS: dict[str, DetectionFunction] = {**DETECTION_FUNCTIONS, **SIGNAL_FUNCTIONS}
# Traps × cells, in metres, from the traps' places (traps × 2) and a mesh.
Distance = Callable[[np.ndarray, Mesh], np.ndarray]
NO_WAY = 1e12  # the distance between places that no path joins


def straight_line(trap_xy: np.ndarray, mesh: Mesh) -> np.ndarray:
    return cdist(trap_xy, mesh.xy)


@dataclass(frozen=True)
class Specification:
    """formulas: one for each parameter that varies. classes: the animal column of a mixture.
    plain: use the plain engine even where the tabulated one could serve, to check one against the other.
    bayesian: its posterior will be sampled, so a remedy cannot be an option of maximum likelihood.
    fixed: the parameters that are not estimated, with their values.
    threshold: for microphones, the strength at which a call counts as heard.
    paths: what `distance` is, in a word. resistance: the formula for it, once it is bound to the ground.
    """

    detector: Detector = DETECTORS["proximity"]
    detectfn: str = "HN"
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    classes: str | None = None
    likelihood: Literal["full", "conditional"] = "full"
    distribution: Literal["poisson", "binomial"] = "poisson"
    distance: Distance = straight_line
    plain: bool = False
    bayesian: bool = False
    fixed: Mapping[str, float] = field(default_factory=dict)
    threshold: float = 0.0
    paths: Literal["straight", "habitat", "river"] = "straight"
    resistance: Resistance | None = None

    def __post_init__(self) -> None:
        if self.detector.hears != (self.detectfn in SIGNAL_FUNCTIONS):
            raise InputError(
                f"{option('detector', self.detector.name)} does not go with {option('detectfn', self.detectfn)}. SS "
                f"and SSS are for {option('detector', 'signal')}, which takes no other."
            )
        if self.detector.hears and (self.distance is not straight_line or self.formula("resistance").terms):
            raise InputError(
                f"Sound travels in straight lines, so {option('detector', 'signal')} takes no other paths."
            )
        allowed = ("D", *self.function.parameters, "resistance")
        for name, formula in self.formulas.items():
            if name not in allowed:
                remedy = "Use one of these, or another detection function."
                if name in ("g0", "lambda0"):
                    remedy = f"Write {option('model', str(replace(formula, response=self.function.intercept)))}."
                raise InputError(
                    f"The model {formula} is for {name}, but with {option('detectfn', self.detectfn)} the parameters "
                    f"are {', '.join(allowed)}. {remedy}"
                )
            if name in self.fixed and formula.terms:
                raise InputError(f"{name} is fixed, so it cannot vary as {formula}. Leave out one of the two.")
        if self.conditional and self.formula("D").terms:
            raise InputError(
                f"The conditional likelihood has no density in it, so {self.formula('D')} cannot be fitted. Leave "
                f"that model out, which still gives each session's density, or use {option('likelihood', 'full')}."
            )

    @cached_property
    def function(self) -> DetectionFunction:
        if self.detectfn in SIGNAL_FUNCTIONS:
            return replace(SIGNAL_FUNCTIONS[self.detectfn], threshold=self.threshold)
        return DETECTION_FUNCTIONS[self.detectfn]

    @property
    def conditional(self) -> bool:
        return self.likelihood == "conditional"

    @property
    def detection_variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(v for name in self.function.parameters for v in self.formula(name).variables))

    def formula(self, parameter: str) -> Formula:
        return self.formulas.get(parameter) or Formula(parameter)

    def switch_to(self, detectfn: str) -> str:
        """For a remedy: another detection function, with the changes that the formulas then need."""
        function, changes = FUNCTIONS[detectfn], []
        for name, formula in self.formulas.items():
            if name == self.function.intercept != function.intercept:
                changes.append(f"{replace(formula, response=function.intercept)} in place of {formula}")
            elif name not in ("D", *function.parameters, "resistance"):
                changes.append(f"no model for {name}")
        return option("detectfn", detectfn) + (f" (with {' and '.join(changes)})" if changes else "")

    def remedies(self) -> str:
        """What is left to try when a fit runs away: a shorter tail, or fewer terms. It may be empty."""
        shortest = "SS" if self.detector.hears else "HHN" if self.function.is_hazard else "HN"
        found = [] if self.detectfn == shortest else [self.switch_to(shortest)]
        if any(formula.terms for formula in self.formulas.values()):
            found.append("a simpler model")
        return " or ".join(found)

    def __str__(self) -> str:
        names = self.function.parameters if self.conditional else ("D", *self.function.parameters)
        estimated = [str(self.formula(name)) for name in names if name not in self.fixed]
        if self.formula("resistance").terms:
            estimated.append(str(self.formula("resistance")))
        elif self.paths != "straight":
            estimated.append(f"paths={self.paths}")
        return " ".join([self.detectfn, *estimated, *(f"{name}={value:g}" for name, value in self.fixed.items())])


def parse_models(texts: Iterable[str]) -> dict[str, Formula]:
    """Formulas by parameter, from their texts."""
    formulas: dict[str, Formula] = {}
    for formula in map(parse_formula, texts):
        if formula.response in formulas:
            raise InputError(
                f"There are two models for {formula.response}: {formulas[formula.response]} and {formula}. "
                "Join their terms with +, or rank them with geocr compare."
            )
        formulas[formula.response] = formula
    return formulas
