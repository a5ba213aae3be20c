"""The settings of a distance analysis, and its choice of a detection function."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geocr import progress
from geocr.errors import InputError
from geocr.estimates import Estimate, Notice
from geocr.methods.distance.model import levels
from geocr.methods.distance.model.cautions import detection_cautions, tail_cautions
from geocr.methods.distance.model.clusters import SizeRegression, regress_size
from geocr.methods.distance.model.detection import Detectability, DetectionFit
from geocr.methods.distance.model.encounters import Estimator
from geocr.methods.distance.model.goodness import ChiSquare, chi_square, tests_of_fit
from geocr.methods.distance.model.likelihood import Distances
from geocr.methods.distance.model.selection import Candidate, best_by_aic, fit_candidates
from geocr.methods.distance.model.window import Truncated, Window, truncate, truncation_at
from geocr.spelling import option
from geocr.stats.formula import Design, parse_formula
from geocr.stats.intervals import from_log_scale, log_normal
from geocr.stats.likelihood_id import likelihood_id
from geocr.survey.transects import Multiplier, TransectSurvey


@dataclass(frozen=True)
class DistanceSettings:
    """Lengths are metres. With no `key` the usual candidates are tried; so is each of `formulas` for sigma.

    `truncation_share` is the share of the detections to leave out, in place of a `truncation`. With two `observers`,
    each of `p_formulas` is tried for the chance that one detects what the other did.
    """

    key: str | None = None
    adjust: str | None = None
    orders: tuple[int, ...] = ()
    formulas: tuple[str, ...] = ()
    truncation: float | None = None
    left_truncation: float | None = None
    bins: tuple[float, ...] = ()
    test_bins: tuple[float, ...] = ()
    size_regression: bool = False
    sample_fraction: float = 1.0
    multipliers: tuple[Multiplier, ...] = ()
    bootstrap: int = 0
    level: float = 0.95
    seed: int = 1
    truncation_share: float | None = None
    variance: Estimator = "R2"
    observers: str | None = None
    independence: str = "point"
    p_formulas: tuple[str, ...] = ()

    @property
    def divisors(self) -> tuple[Multiplier, ...]:
        return (Multiplier("sample fraction", self.sample_fraction), *self.multipliers)

    def truncate(self, survey: TransectSurvey) -> Truncated:
        right = truncation_at(survey.detections, self.truncation_share) if self.truncation_share else self.truncation
        return truncate(survey, right, self.left_truncation, self.bins)


@dataclass(frozen=True, eq=False)
class ChosenDetection:
    """The detection function with the lowest AIC, among its rivals. Its tests are worked out when first asked for."""

    settings: DistanceSettings
    truncated: Truncated
    candidates: list[Candidate]
    chosen: Candidate
    design: Design | None

    @property
    def survey(self) -> TransectSurvey:
        """The survey after truncation."""
        return self.truncated.survey

    @property
    def fit(self) -> DetectionFit:
        assert self.chosen.fit is not None
        return self.chosen.fit

    @property
    def label(self) -> str:
        return self.chosen.label

    @property
    def formulas(self) -> tuple[str, ...]:
        return (self.chosen.formula,) if self.design else ()

    @property
    def variables(self) -> tuple[str, ...]:
        return self.design.formula.variables if self.design else ()

    @cached_property
    def cells(self) -> ChiSquare:
        return chi_square(self.fit, self.settings.test_bins)

    @cached_property
    def tests(self) -> list[Estimate]:
        return tests_of_fit(self.fit, self.cells)

    @cached_property
    def size_line(self) -> SizeRegression | None:
        size = self.survey.detections.size
        return None if size is None else regress_size(size, self.fit.likelihood.at_detections(self.fit.theta[None])[0])

    @property
    def likelihood_id(self) -> str:
        found, window = self.survey.detections, self.fit.window
        distances = np.sort(found.distance if found.interval is None else found.interval, axis=0)
        return likelihood_id(f"distance {window.kind}", np.round([window.left, window.right], 6), distances.round(6))

    def estimates(self) -> list[Estimate]:
        """`p`, the effective strip half-width or radius, and the key's parameters."""
        return [*overall_rows(self.fit, self.settings.level), *self.parameters()]

    def parameters(self) -> list[Estimate]:
        fit, level, window, rows = self.fit, self.settings.level, self.fit.window, []
        errors = np.sqrt(np.maximum(np.diag(fit.covariance), 0))
        if fit.likelihood.scales == 1:
            rows.append(from_log_scale("sigma", fit.theta[0] + np.log(window.right), errors[0], level, "m"))
        if fit.likelihood.key.has_shape:
            rows.append(from_log_scale("z", fit.theta[fit.likelihood.scales], errors[fit.likelihood.scales], level))
        return rows

    def warnings(self) -> list[Notice]:
        found = list(detection_cautions(self.survey, self.fit, self.tests))
        if not (self.settings.truncation or self.settings.truncation_share or self.fit.data.binned):
            found += tail_cautions(self.survey.detections.distance)
        corrected = self.settings.size_regression or "size" in self.variables
        if self.size_line and self.size_line.p_value < 0.025 and not corrected:
            message = (
                f"Clusters detected far away are larger (p = {self.size_line.p_value:.2g}), so their mean size, and "
                f"the density of animals, are overestimated. Add {option('model', 'sigma~size')}, or sigma~log(size)."
            )
            found.append(Notice("size-bias", message))
        if self.design:
            frame = levels.covariates_for(self.design.formula, self.survey, self.survey.detections.covariates)
            found += levels.cautions(self.design, frame)
        fitted = {each.formula for each in self.candidates if each.fit}
        failures = {each.formula: each.failure for each in self.candidates if each.formula not in fitted}
        found += [
            Notice("model-not-fitted", f"{name or 'sigma~1'} was passed over. {why}") for name, why in failures.items()
        ]
        return found + list(self._groups_that_differ())

    def _groups_that_differ(self) -> Iterator[Notice]:
        """One function serves the total of groups that differ in detection, but not any one of them."""
        key = "hn" if self.fit.model.key == "unif" else self.fit.model.key
        for name, term in levels.group_terms(self.survey).items() if self.fit.parameters else ():
            if {name, term} & set(self.variables) or not (self.settings.key or self.settings.formulas):
                continue
            formula = f"{self.chosen.formula}+{term}" if self.design else f"sigma~{term}"
            try:
                rival = _candidates(self.truncated, formula, key, None, ())[1][0].fit
            except InputError:  # the model's own terms already tell the groups apart
                continue
            if rival and rival.aic < self.fit.aic - 4:
                yield Notice(
                    "detection-differs",
                    f"The groups of {name} share one detection function, but {formula} fits better, by "
                    f"{self.fit.aic - rival.aic:.1f} in AIC. Those that are harder to detect are underestimated, and "
                    f"the rest overestimated. Give {option('model', formula)}.",
                )


def probability(value: float, se: float, level: float, df: float) -> Estimate:
    p = log_normal("p", value, se, level, df=df)
    return replace(p, upper=min(p.upper or 1.0, 1.0))


def effective_distance(p: Estimate, window: Window) -> Estimate:
    """The effective strip half-width or radius."""
    if window.kind == "line":
        return replace(p.scaled(window.right - window.left, "m"), name="esw", extra={})
    area = p.scaled(window.covered / np.pi, "m2")
    radius, lower, upper = (float(value or 0) ** 0.5 for value in (area.estimate, area.lower, area.upper))
    return Estimate("edr", radius, (area.se or 0) / (2 * radius), lower, upper, "m")


def overall_rows(fit: Detectability, level: float) -> list[Estimate]:
    p = probability(fit.mean_p, fit.mean_p_se, level, fit.degrees_of_freedom)
    return [p, effective_distance(p, fit.window)]


def _candidates(
    truncated: Truncated, text: str, key: str | None, adjust: str | None, orders: tuple[int, ...]
) -> tuple[Design | None, list[Candidate]]:
    """The design of one formula for sigma, and the functions tried with it. A failure names any sparse level."""
    survey, formula = truncated.survey, parse_formula(text or "sigma~1")
    if formula.response != "sigma":
        others = f", or add {option('observers')} for a model of p" if formula.response == "p" else ""
        raise InputError(
            f"The model {text} is not of sigma, the detection function's scale. Write it as sigma~COLUMN{others}."
        )
    if not formula.terms:
        return None, fit_candidates(Distances(survey.detections, truncated.window), "", key, adjust, orders)
    frame = levels.covariates_for(formula, survey, survey.detections.covariates)
    design = formula.bind(frame)
    data = Distances(survey.detections, truncated.window, design.matrix(frame))
    found = fit_candidates(data, str(formula), key, adjust, orders)
    if not all(each.fit for each in found) and (cause := levels.why_unfitted(design, frame, data.distance[data.cell])):
        failure = f"{formula} cannot be fitted: {cause}. {levels.REMEDY}"
        found = [each if each.fit else replace(each, failure=failure) for each in found]
    return design, found


def choose_among(truncated: Truncated, settings: DistanceSettings) -> ChosenDetection:
    """With nothing asked for, groups may each have their own scale, if AIC favours that."""
    formulas = settings.formulas or ("",)
    if not (settings.formulas or settings.key):
        formulas += tuple(f"sigma~{term}" for term in levels.group_terms(truncated.survey).values())
    progress.report("Fitting detection functions")
    tried = [_candidates(truncated, text, settings.key, settings.adjust, settings.orders) for text in formulas]
    by_formula = {found[0].formula: (design, found) for design, found in tried}
    candidates = [each for _, found in by_formula.values() for each in found]
    chosen = best_by_aic(candidates)
    return ChosenDetection(settings, truncated, candidates, chosen, by_formula[chosen.formula][0])


def choose_detection(survey: TransectSurvey, settings: DistanceSettings) -> ChosenDetection:
    return choose_among(settings.truncate(survey), settings)
