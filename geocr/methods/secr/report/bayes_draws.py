"""The part of the report that shows the posterior itself, and its draws."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from geocr.estimates import PER_SQUARE_METRE
from geocr.methods.secr.analysis_bayes import BayesAnalysis
from geocr.methods.secr.model.bayes.fit import BayesFit
from geocr.outputs import Draws, Section, Table
from geocr.reporting.posterior import Density, prior_chart, quantile_table, trace_chart
from geocr.spelling import option
from geocr.units import DENSITY_UNITS, format_unit

_UNITS = {"sigma": "m", "theta": "m2"}


def _labelled(analysis: BayesAnalysis, density_unit: str) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """Every reported quantity in the user's units, then the coefficients; and their units."""
    draws, units = {}, {}
    for series in analysis.series:
        is_density = series.unit == PER_SQUARE_METRE
        draws[series.label] = series.draws * DENSITY_UNITS[density_unit] if is_density else series.draws
        units[series.label] = f"1/{density_unit}" if is_density else series.unit
    return draws | {name: chains for name, chains in analysis.fit.posterior.draws.items() if "." in name}, units


def _with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({format_unit(unit)})" if unit else label


def _sampled(fit: BayesFit) -> tuple[dict[str, np.ndarray], dict[str, Density]]:
    """N and the parameters that carry the priors, with the priors' densities."""
    abundance = fit.marginal.abundance
    total = "N in the state space" + (", all sessions" if len(fit.model.meshes) > 1 else "")
    draws = {total: fit.posterior.draws["N"]}
    priors: dict[str, Density] = {total: abundance.prior_mass}
    for parameter in fit.marginal.parameters.all:
        label = _with_unit(parameter.name, _UNITS.get(parameter.name))
        draws[label], priors[label] = fit.posterior.draws[parameter.name], parameter.prior.density
    return draws, priors


def prior_table(fit: BayesFit) -> Table:
    parameters, limit = fit.marginal.parameters, fit.marginal.abundance.limit
    name: str | None = next((name for name in ("D", "N", "psi") if name in parameters.given), None)
    rows: list[tuple[str, str, bool]] = [
        (
            name or "psi",
            f"{parameters.given[name] if name else 'uniform(0,1)'}, with at most {limit:,} animals",
            bool(name),
        )
    ]
    rows += [(p.name, str(p.prior), p.given) for p in parameters.all]
    frame = pd.DataFrame(rows, columns=["parameter", "prior", "chosen_by"])
    frame["chosen_by"] = np.where(frame["chosen_by"], option("prior"), "default")
    return Table("priors", f"The priors, under the names that {option('prior')} takes. Lengths are in metres.", frame)


def posterior_section(analysis: BayesAnalysis, density_unit: str) -> Section:
    posterior, (sampled, priors) = analysis.fit.posterior, _sampled(analysis.fit)
    draws, units = _labelled(analysis, density_unit)
    shown = {_with_unit(label, units.get(label)): chains for label, chains in draws.items() if "region=" not in label}
    chains, length = posterior.values.shape[:2]
    verdict = "agree" if posterior.converged else "have not settled"
    text = (
        f"{chains} chains of {length:,} draws {verdict}: R-hat is at most "
        f"{posterior.worst_rhat:.3f}, and the draws are worth at least {posterior.least_ess:,.0f} independent ones."
    )
    return Section(
        "The posterior",
        [text, quantile_table(shown), prior_chart(sampled, priors, "prior_posterior"), trace_chart(sampled)],
    )


def all_draws(analysis: BayesAnalysis, density_unit: str) -> Callable[[], Draws]:
    return partial(Draws, *_labelled(analysis, density_unit))
