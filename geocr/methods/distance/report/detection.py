"""The report's account of a detection function."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from geocr.estimates import Coefficients
from geocr.methods.distance.analysis import Chosen, divisors_of
from geocr.methods.distance.choice import ChosenDetection
from geocr.methods.distance.choice_observers import ChosenObservers
from geocr.methods.distance.model.keys import KEYS, SERIES
from geocr.methods.distance.model.predictors import coefficients, observer_coefficients, observer_predictor, predictors
from geocr.methods.distance.report import charts, observers
from geocr.outputs import Chart, Map, Section, Table
from geocr.stats.prediction import Predictor
from geocr.stats.references import cite
from geocr.units import format_length, format_number

_TESTS = {"cramer_von_mises": "Cramér-von Mises", "kolmogorov_smirnov": "Kolmogorov-Smirnov", "chi_square": "χ²"}
BOOTSTRAP_LIMITS = "The limits are its percentiles, corrected for bias, skew and the number of transects."


def coefficients_of(detection: Chosen) -> Coefficients:
    if isinstance(detection, ChosenDetection):
        return coefficients(detection.fit, detection.design)
    parts = [
        observer_coefficients(detection.fit),
        *([coefficients_of(detection.distances)] if detection.distances else []),
    ]
    names, values = [name for part in parts for name in part.names], np.concatenate([part.estimate for part in parts])
    return Coefficients(names, values, block_diag(*(part.covariance for part in parts)))


def predictors_of(detection: Chosen) -> list[Predictor]:
    if isinstance(detection, ChosenDetection):
        return predictors(detection.fit, detection.design, detection.settings.level)
    others = predictors_of(detection.distances) if detection.distances else []
    return [observer_predictor(detection.fit, detection.settings.level), *others]


def citations(detection: Chosen) -> list[str]:
    found = cite("Buckland et al. 2001")
    if isinstance(detection, ChosenObservers):
        found += cite("Laake and Borchers 2004", "Borchers et al. 2006")
    elif detection.design:
        found += cite("Marques and Buckland 2003")
    if detection.settings.bootstrap:
        found += cite("Efron 1987", "Hesterberg 2015")
    return found


def _description(detection: ChosenDetection, recorded: int) -> str:
    fit, model, window = detection.fit, detection.fit.model, detection.fit.window
    text = f"The detection function is a {KEYS[model.key].title} key"
    if model.orders:
        text += f" with {SERIES[model.series]} adjustments of order {', '.join(map(str, model.orders))}"
    text += f", its scale following {detection.chosen.formula}." if detection.design else "."
    if len(detection.candidates) > 1:
        text += f" It has the lowest AIC of {len(detection.candidates)} candidates."
    text += (
        f" It is fitted to the {len(fit.data):,} of {recorded:,} detections that lie from {format_length(window.left)} "
        f"to {format_length(window.right)}{', grouped in bins' if fit.data.binned else ''}. Within those distances, "
        f"{fit.mean_p:.0%} of what was there was detected"
        f"{', relative to distance 0' if detection.settings.observers else ''}."
    )
    return text + (" The adjustments were held back so that it never rises with distance." if fit.constrained else "")


def candidates_table(detection: ChosenDetection) -> Table:
    rows, best = [], detection.fit.aic
    for each in detection.candidates:
        row: dict[str, object] = {"model": each.label}
        if fit := each.fit:
            row |= {"parameters": fit.parameters, "AIC": fit.aic, "ΔAIC": fit.aic - best, "p": fit.mean_p}
            row |= {"SE of p": fit.mean_p_se, "note": "used" if each is detection.chosen else ""}
        rows.append(row if each.fit else row | {"note": each.failure})
    frame = pd.DataFrame(rows, columns=["model", "parameters", "AIC", "ΔAIC", "p", "SE of p", "note"])
    frame = frame.astype({"parameters": "Int64"}).sort_values("AIC", kind="stable", ignore_index=True)
    caption = "Every detection function tried. Density goes as 1/p, so rivals within 2 AIC should agree on p."
    return Table("detection_models", caption, frame)


def _coefficients(detection: ChosenDetection) -> Table:
    found = coefficients(detection.fit, detection.design)
    frame = pd.DataFrame({"coefficient": found.names, "estimate": found.estimate, "SE": found.se})
    return Table("detection_coefficients", "Its coefficients; sigma is in metres, and z is the hazard's shape.", frame)


def _tests(detection: ChosenDetection) -> list[Table]:
    cells = detection.cells
    tests = pd.DataFrame(
        [(_TESTS[test.name], test.estimate, test.extra.get("df"), test.extra["p_value"]) for test in detection.tests],
        columns=["test", "statistic", "df", "p-value"],
    ).astype({"df": "Int64", "p-value": float})
    frame = pd.DataFrame(
        {"from (m)": cells.cuts[:-1], "to (m)": cells.cuts[1:], "observed": cells.observed.astype(int)}
    )
    caption = "Tests of fit. A p-value under 0.05 speaks against the model."
    if not detection.fit.data.binned:
        caption += " The first two take the parameters as known, which makes them lenient."
    return [
        Table("goodness_of_fit", caption, tests),
        Table("chi_square_cells", "The cells of the χ² test.", frame.assign(expected=cells.expected, term=cells.terms)),
    ]


def sections(detection: Chosen, recorded: int) -> list[Section]:
    """`recorded` is the number of detections before truncation."""
    if isinstance(detection, ChosenObservers):
        return [observers.section(detection), *(sections(detection.distances, recorded) if detection.distances else [])]
    blocks: list[str | Map | Chart | Table] = [_description(detection, recorded), charts.histogram(detection)]
    blocks += [candidates_table(detection), *([_coefficients(detection)] if detection.fit.parameters else [])]
    plots = [] if detection.fit.data.binned else [charts.pp_plot(detection)]
    found = [Section("Detection function", blocks), Section("Goodness of fit", [*plots, *_tests(detection)])]
    if line := detection.size_line:
        size = detection.survey.detections.size
        assert size is not None
        text = (
            f"The clusters detected average {format_number(float(size.mean()))} animals. A regression of log size on "
            f"detection probability puts the mean at {format_number(line.size)} where detection is certain (p = "
            f"{line.p_value:.2g} for larger clusters farther away). That figure is "
            f"{'the one used' if detection.settings.size_regression else 'only a check'}."
        )
        found.append(Section("Cluster size", [text, charts.size_plot(detection)]))
    return found


def assumptions(detection: Chosen) -> str:
    place, settings = detection.survey.kind, detection.settings
    certain = f"everything on the {place} itself is detected, before it moves in response to the observer"
    if settings.observers:
        certain = (
            f"every animal on the {place} could have been detected, that duplicates were matched correctly, and that "
            "animals are detected before they move"
        )
    text = (
        f"Distance sampling assumes that {certain}; that distances are accurate; and that the {place}s lie without "
        "regard to where animals are."
    )
    if detection.survey.cues:
        text += (
            " Each detection is a cue. The cues of one animal are not independent, so the tests of fit are too severe."
        )
    divisors = [
        f"{each.name} {each.value:g}" + (f" (SE {each.se:g})" if each.se else "")
        for each in divisors_of(detection)
        if each.value != 1 or each.se
    ]
    return text + (f" Density is divided by: {'; '.join(divisors)}." if divisors else "")
