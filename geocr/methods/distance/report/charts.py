"""Charts of a detection function."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from geocr.methods.distance.choice import ChosenDetection
from geocr.methods.distance.model.goodness import fitted_shares
from geocr.methods.distance.model.window import Window, bin_of
from geocr.outputs import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BAR, GUIDE = "#c9dbe2", "#8a949b"


def _edges(detection: ChosenDetection) -> np.ndarray:
    window = detection.fit.window
    if cuts := window.cuts or detection.settings.test_bins:
        return np.array(cuts)
    return np.linspace(window.left, window.right, max(min(round(math.sqrt(len(detection.fit.data))), 15), 3) + 1)


def distance_scale(window: Window) -> tuple[int, str]:
    return (1000, "km") if window.right >= 3000 else (1, "m")


def bars(axes: Axes, edges: np.ndarray, heights: np.ndarray) -> None:
    axes.bar(edges[:-1], heights, np.diff(edges), align="edge", color=BAR, edgecolor="white", label="Detections")


def histogram(detection: ChosenDetection) -> Chart:
    fit, found = detection.fit, detection.survey.detections
    window, edges = fit.window, _edges(detection)
    scale, unit = distance_scale(window)
    points, label = window.kind == "point", f"Distance ({unit})"

    def draw(figure: Figure) -> None:
        counts = np.bincount(bin_of(fit.data.distance * window.right, edges), fit.data.counts, len(edges) - 1)
        present = float((1 / fit.p).sum())
        ground = np.diff(edges**2 if points else edges)
        along = np.linspace(0, window.right, 200)
        curve, used = fit.mean_curve(along), along >= window.left
        axes = figure.add_subplot(1, 1 + points, 1)
        bars(axes, edges / scale, counts / (present * ground / ground.sum()))
        if detection.design is not None:
            own = fit.likelihood.at_detections(fit.theta[None])[0]
            axes.plot(found.distance / scale, own, ".", ms=3, color="C1", alpha=0.5, label="At own covariates")
        axes.plot(along[used] / scale, curve[used], color="C0", lw=2, label=f"Fitted, {fit.model.label}")
        axes.plot(along[~used] / scale, curve[~used], ":", color="C0")
        axes.set(xlabel=label, ylabel="Probability of detection", xlim=(0, window.right / scale))
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.05))
        axes.legend(fontsize="small")
        if points:
            axes = figure.add_subplot(1, 2, 2)
            bars(axes, edges / scale, counts / np.diff(edges) * scale)
            expected = present * curve * 2 * np.pi * along / window.covered * scale
            axes.plot(along[used] / scale, expected[used], color="C0", lw=2)
            axes.set(xlabel=label, ylabel=f"Detections per {unit} of distance", xlim=(0, window.right / scale))

    caption = "The distances, with the fitted detection function. The fit near distance 0 matters most."
    if points:
        caption += " On the left the bars are weighted by 1/r, as farther rings hold more ground; on the right, not."
    return Chart("detection_function", caption, draw, (7.0, 3.6))


def pp_plot(detection: ChosenDetection) -> Chart:
    def draw(figure: Figure) -> None:
        shares, axes = fitted_shares(detection.fit), figure.add_subplot()
        axes.plot([0, 1], [0, 1], color=GUIDE, lw=1)
        axes.plot(np.arange(1, len(shares) + 1) / len(shares), shares, ".", ms=3)
        axes.set(xlabel="Share of detections, observed", ylabel="Share of detections, fitted", aspect="equal")

    caption = "P-P plot. Under a good model the points follow the line; level steps are rounded distances."
    return Chart("pp_plot", caption, draw, (3.8, 3.8))


def size_plot(detection: ChosenDetection) -> Chart:
    found = detection.survey.detections

    def draw(figure: Figure) -> None:
        assert found.size is not None
        axes = figure.add_subplot()
        axes.plot(found.distance, found.size, "o", ms=4, alpha=0.5)
        axes.set(xlabel="Distance (m)", ylabel="Cluster size", yscale="log")

    caption = "Cluster size against distance. If small clusters thin out with distance, the mean size is too high."
    return Chart("cluster_sizes", caption, draw, (5.5, 3.0))
