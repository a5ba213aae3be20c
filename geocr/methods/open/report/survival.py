"""A survival analysis as outputs."""

from functools import partial

import pandas as pd

from geocr.methods.open.analysis_survival import SurvivalAnalysis
from geocr.methods.open.model.goodness import QUESTIONS
from geocr.methods.open.model.predictors import coefficients, parts_of, predictors
from geocr.methods.open.report import words
from geocr.methods.open.report.charts import rates_chart, trend_chart
from geocr.methods.open.report.record import fit_record
from geocr.outputs import Chart, Layer, Outputs, Section, Table
from geocr.spelling import option
from geocr.stats.likelihood_id import likelihood_id
from geocr.stats.model_average import qaic
from geocr.stats.prediction import predict
from geocr.stats.references import cite

_MOST_LIVES = 500_000  # rows of the table of chances of being alive


def _goodness(analysis: SurvivalAnalysis) -> Section:
    overall, inflation = analysis.goodness, analysis.fit.inflation
    widened = f" All variances were multiplied by {inflation:g}." if inflation > 1 else ""
    if not overall.df:
        return Section("Goodness of fit", [f"There are too few sessions or recaptures to test the fit.{widened}"])
    rows = [(name, QUESTIONS[name], test.statistic, test.df, test.p_value) for name, test in analysis.tests.items()]
    frame = pd.DataFrame(rows, columns=["test", "question", "chi_square", "df", "p_value"])
    text = (
        "The tests are of the model in which survival and capture are free in every session and group. Together they "
        f"give χ² = {overall.statistic:.1f} on {overall.df} df (p = {overall.p_value:.2g}), and so an overdispersion "
        f"of ĉ = {overall.c_hat:.2f}."
    )
    if overall.df < sum(test.df for test in analysis.tests.values()):
        text += " That leaves out test 3.SR, for which this model allows."
    text += widened or f" The intervals are not widened for it; {option('c_hat')} does that."
    return Section("Goodness of fit", [text, Table("goodness_of_fit", "A small p-value means a poor fit.", frame)])


def _method(analysis: SurvivalAnalysis, record: dict) -> list[str]:
    specification = analysis.specification
    if specification.enters:
        model = (
            "The Jolly-Seber model also describes when animals were first caught. It assumes that unmarked animals are "
            "as easy to catch as marked ones, and that the same ground was trapped in every session."
        )
    else:
        model = "The Cormack-Jolly-Seber model follows each animal from its first capture, so it is of marked animals."
    fitting = (
        f"The model was {specification}, fitted by maximum likelihood (log-likelihood {record['log_likelihood']:.2f}, "
        f"{record['parameters']} parameters, AIC {record['aic']:.2f}, QAIC {record['qaic']:.2f} with ĉ = "
        f"{record['c_hat']:.2f}). It assumes that marks last, and that animals differ only in the ways that it names. "
        "Intervals are Wald intervals on the link scale, and parameters are given at the mean of any numeric covariate."
    )
    more = [words.RATES] if specification.enters else []
    return [f"{model} {words.APPARENT}", fitting, *more, *([words.NUMBERS] if specification.full else [])]


def present_survival(analysis: SurvivalAnalysis, level: float) -> Outputs:
    specification, survey, fit, estimates = analysis.specification, analysis.survey, analysis.fit, analysis.estimates
    histories, schedule = survey.histories, survey.schedule
    kind = "cjs" if not specification.enters else "js full" if specification.full else "js conditional"
    identity = likelihood_id(f"survival {kind}", histories.caught, histories.removed, schedule.intervals.round(6))
    record = fit_record(fit, specification.full, str(specification), identity, analysis.seconds)
    tested = analysis.goodness.c_hat if analysis.goodness.df else 1.0
    c_hat = fit.inflation if fit.inflation > 1 else max(tested, 1.0)
    record |= {"c_hat": c_hat, "qaic": qaic(record["log_likelihood"], record["parameters"], c_hat)}

    charts: list[Chart] = []
    if specification.full:
        expected, realised = (
            [row for row in estimates if row.name == name and row.group.keys() == {"session"}]
            for name in ("N", "N_realised")
        )
        charts.append(trend_chart(schedule, expected, realised, "Animals that could be caught", level))
    charts += rates_chart(schedule, estimates, level)
    parts = parts_of([analysis.detection.rate, *fit.model.rates.values()])
    found = coefficients(fit, parts)
    layers = []
    if analysis.alive.size <= _MOST_LIVES:
        lives = words.lives_table(survey, analysis.alive)
        if not specification.enters:  # which says nothing of the time before an animal was marked
            lives = lives[histories.caught.cumsum(axis=1).ravel() > 0].reset_index(drop=True)
        layers.append(Layer("lives", "Each animal's chance of being alive in each session", lives))
    citations = cite("Lebreton et al. 1992", "Burnham et al. 1987", "Pradel et al. 2005")
    return Outputs(
        title="Jolly-Seber survival and growth" if specification.enters else "Cormack-Jolly-Seber survival",
        headline=words.headline(survey, estimates, level),
        estimates=estimates,
        fit=record,
        warnings=analysis.warnings,
        layers=layers,
        sections=[
            *([Section("Over time", charts)] if charts else []),
            Section("The survey", [words.returns_table(survey)]),
            _goodness(analysis),
            Section("Method", [*_method(analysis, record), words.coefficient_table(found)]),
        ],
        citations=citations + (cite("Schwarz and Arnason 1996", "Pradel 1996") if specification.enters else []),
        coefficients=found,
        predict=partial(predict, predictors(fit, parts, level)),
    )
