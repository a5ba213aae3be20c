"""Charts for a SECR report."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from geocr.methods.secr.model.curves import Curve
from geocr.methods.secr.model.goodness import Goodness
from geocr.methods.secr.model.signal_functions import SignalFunction
from geocr.outputs import Chart
from geocr.units import format_length

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 6


def detection_chart(
    curves: Sequence[Curve],
    band: Callable[[Curve, np.ndarray], np.ndarray],
    fades: Sequence[float],
    caption: str,
    labels: tuple[str, str] | None = None,
) -> Chart:
    """`band` gives a curve's values at each distance, and their lower and upper limits. `fades` are in order.

    `labels` name the two axes, if the values are not chances at a trap.
    """
    shown = [curves[i] for i in np.unique(np.linspace(0, len(curves) - 1, _MOST_CURVES).round().astype(int))]
    if len(shown) < len(curves):
        caption += f" {len(shown)} of the model's {len(curves)} curves are shown."
    if isinstance(curves[0].function, SignalFunction):
        labels = "Distance from the call to a microphone", "Chance that it is heard there"
        caption = caption.replace(" at one unit of effort", "")
    fade = fades[0]
    distance = np.linspace(0, min(1.6 * fades[-1], 5 * fade), 200)
    bands = {", ".join(f"{k} = {v}" for k, v in curve.group.items()): band(curve, distance) for curve in shown}
    scale, unit = (1000, "km") if distance[-1] >= 5000 else (1, "m")

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        lines = []
        for number, (middle, lower, upper) in enumerate(bands.values()):
            axes.fill_between(distance / scale, lower, upper, color=f"C{number}", alpha=0.18, linewidth=0)
            lines += axes.plot(distance / scale, middle, color=f"C{number}")
        highest = max(float(values[0].max()) for values in bands.values())
        axes.axvline(fade / scale, color="0.4", linestyle=":", linewidth=1)
        axes.annotate(
            f" fades out at {format_length(fade)}", (fade / scale, 0.3), xycoords=("data", "axes fraction"), color="0.3"
        )
        across, up = labels or ("Distance from the activity centre to a trap", "Chance of detection on one occasion")
        axes.set(xlabel=f"{across} ({unit})", ylabel=up)
        axes.set(
            xlim=(0, distance[-1] / scale), ylim=(0, min(axes.get_ylim()[1], 2 * highest, np.inf if labels else 1.02))
        )
        if len(bands) > 1:
            axes.legend(lines, list(bands), loc="upper right")

    return Chart("detection", caption, draw, (7.0, 3.6))


def goodness_chart(goodness: Goodness) -> Chart:
    def draw(figure: "Figure") -> None:
        panels = figure.subplots(1, len(goodness.names), sharey=True)
        for i, (axes, name) in enumerate(zip(panels, goodness.names, strict=True)):
            axes.hist(goodness.simulated[:, i], bins=15, color="0.75")
            axes.axvline(goodness.observed[i], color="C1", linewidth=2)
            axes.set_title(f"{name.replace('_', ' ')}\np = {goodness.p_values[i]:.3f}", fontsize=9)
            axes.locator_params(axis="x", nbins=3)
        panels[0].set_ylabel("Simulated surveys")

    caption = "The survey (line) among surveys simulated from the model. A line far to the right is a poor fit."
    return Chart("goodness_of_fit", caption, draw, (7.4, 2.6))
