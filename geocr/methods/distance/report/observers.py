"""The report's account of two observers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocr.estimates import Coefficients
from geocr.methods.distance.choice_observers import ChosenObservers
from geocr.methods.distance.model.observers import ObserverFit
from geocr.methods.distance.model.predictors import observer_coefficients
from geocr.methods.distance.report.charts import bars, distance_scale
from geocr.outputs import Chart, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INDEPENDENCE = {
    "point": "The observers are taken to miss animals independently at distance 0 only, and the detection function "
    "below gives the fall from there.",
    "full": "The observers are taken to miss animals independently at every distance. If both tend to miss the same "
    "ones, density is too low.",
}


def _titles(chosen: ChosenObservers) -> list[str]:
    return [f"Observer {name}" for name in chosen.survey.observers][: chosen.fit.recaptures.sides]


def _curves(chosen: ChosenObservers) -> Chart:
    fit, bands, titles = chosen.fit, chosen.bands, _titles(chosen)
    window, (scale, unit) = fit.window, distance_scale(fit.window)

    def draw(figure: Figure) -> None:
        along, ground = (
            np.linspace(window.left, window.right, 120),
            np.diff(bands.cuts ** (1 + (window.kind == "point"))),
        )
        present = (1 / fit.p).sum() * ground / ground.sum()
        counts = (bands.observed @ np.array([[1, 0, 1], [0, 1, 1], [1, 1, 1]])).T / present
        shown = [*titles, "Either"] if len(titles) > 1 else titles
        panels = np.atleast_1d(figure.subplots(1, len(shown), sharey=True))
        for axes, title, heights, curve in zip(panels, shown, counts, fit.curves(along), strict=False):
            bars(axes, bands.cuts / scale, heights)
            axes.plot(along / scale, curve, color="C0", lw=2)
            axes.set(title=title, xlabel=f"Distance ({unit})", xlim=(0, window.right / scale))
        panels[0].set(ylabel="Probability of detection", ylim=(0, max(1.05, 1.05 * counts[: len(shown)].max())))

    caption = "Each observer's detections and fitted curve. A curve need not start at 1."
    return Chart("observer_curves", caption, draw, (7.0 if len(titles) > 1 else 4.5, 3.2))


def _conditional(chosen: ChosenObservers) -> Chart:
    fit, bands, titles = chosen.fit, chosen.bands, _titles(chosen)
    window, (scale, unit) = fit.window, distance_scale(fit.window)

    def draw(figure: Figure) -> None:
        along, middles = np.linspace(window.left, window.right, 120), (bands.cuts[1:] + bands.cuts[:-1]) / 2
        panels = np.atleast_1d(figure.subplots(1, len(titles), sharey=True))
        for side, (axes, curve) in enumerate(zip(panels, fit.conditional_curves(along), strict=True)):
            trials = bands.observed[:, 2] + bands.observed[:, 1 - side]
            share, trials, at = (
                bands.observed[trials > 0, 2] / trials[trials > 0],
                trials[trials > 0],
                middles[trials > 0],
            )
            axes.errorbar(at / scale, share, np.sqrt(share * (1 - share) / trials), fmt="o", color="C1", ms=5, lw=1)
            axes.plot(along / scale, curve, color="C0", lw=2)
            title = f"{titles[side]}, of what {chosen.survey.observers[1 - side]} detected"
            axes.set(title=title, xlabel=f"Distance ({unit})", xlim=(0, window.right / scale), ylim=(0, 1.05))
        panels[0].set(ylabel="Share detected")

    caption = "The share of the other's detections that each observer made too, ± 1 SE, and the fitted model of p."
    return Chart("observer_duplicates", caption, draw, (7.0 if len(titles) > 1 else 4.5, 3.2))


def _models(chosen: ChosenObservers) -> Table:
    rows: list[tuple[object, ...]] = []
    best = chosen.fit.aic
    for formula, fit in chosen.candidates.items():
        if isinstance(fit, ObserverFit):
            note = "used" if fit is chosen.fit else ""
            rows.append((formula, fit.parameters, fit.aic, fit.aic - best, fit.on_line()[0], fit.mean_p, note))
        else:
            rows.append((formula, None, np.nan, np.nan, np.nan, np.nan, fit))
    frame = pd.DataFrame(rows, columns=["model", "parameters", "AIC", "ΔAIC", "p0", "p", "note"])
    frame = frame.astype({"parameters": "Int64"}).sort_values("AIC", kind="stable", ignore_index=True)
    caption = "Every model of p tried. p0 is detection at distance 0, and AIC includes the distances."
    return Table("observer_models", caption, frame)


def _counts(chosen: ChosenObservers) -> Table:
    bands, (first, second) = chosen.bands, chosen.survey.observers
    frame = pd.DataFrame({"from (m)": bands.cuts[:-1], "to (m)": bands.cuts[1:]})
    frame[[f"{first} only", f"{second} only", "both"]] = bands.observed.astype(int)
    p_value = bands.test.extra["p_value"]
    test = f" The χ² test of these counts has p = {p_value:.2g}." if isinstance(p_value, float) else ""
    return Table(
        "observer_counts", f"Who detected what.{test}", frame.assign(**{"both, expected": bands.expected[:, 2]})
    )


def _coefficients(found: Coefficients) -> Table:
    frame = pd.DataFrame({"coefficient": found.names, "estimate": found.estimate, "SE": found.se})
    return Table("observer_coefficients", "The coefficients of p; distance is in metres.", frame)


def section(chosen: ChosenObservers) -> Section:
    fit, (first, second) = chosen.fit, chosen.survey.observers
    who = f"Observer {second} set trials for observer {first}, whose" if fit.recaptures.trial else "The two observers'"
    text = (
        f"{who} {len(fit.p):,} detections are counted. They are {fit.on_line()[0]:.0%} of what was there at distance "
        f"0, and {fit.mean_p:.0%} over all distances. The chance of detecting what the other observer did is "
        f"logistic, by {fit.design.formula}. {_INDEPENDENCE[chosen.settings.independence]}"
    )
    tables = [_counts(chosen), _models(chosen), _coefficients(observer_coefficients(fit))]
    return Section("Two observers", [text, _curves(chosen), _conditional(chosen), *tables])
