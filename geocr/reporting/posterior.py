"""Charts and tables that every posterior shares. Draws are arrays of chains × draws, by label."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocr.outputs import Chart, Table
from geocr.stats.bayes.diagnostics import diagnose
from geocr.stats.references import cite

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CITATIONS = cite("Royle et al. 2007", "Vehtari et al. 2021")

# A prior's density at given values.
Density = Callable[[np.ndarray], np.ndarray]

_MOST_PANELS = 12
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")


def trace_chart(draws: Mapping[str, np.ndarray], name: str = "trace") -> Chart:
    """The first twelve quantities."""
    shown = dict(list(draws.items())[:_MOST_PANELS])

    def draw(figure: Figure) -> None:
        for axes, chains in zip(_panels(figure, list(shown)), shown.values(), strict=True):
            kept = np.arange(0, chains.shape[1], math.ceil(chains.shape[1] / 500))
            for index, chain in enumerate(chains):
                axes.plot(kept + 1, chain[kept], lw=0.4, alpha=0.7, color=_COLOURS[index % len(_COLOURS)])
            axes.margins(x=0)
        figure.supxlabel("Draw", fontsize="medium")

    caption = (
        "The chains, a colour each. Chains that have settled overlap in a level band, with no drift or long stall."
    )
    return Chart(name, caption, draw, _size(len(shown)))


def prior_chart(draws: Mapping[str, np.ndarray], priors: Mapping[str, Density], name: str = "priors") -> Chart:
    """The first twelve quantities that have a prior."""
    labels = [label for label in draws if label in priors][:_MOST_PANELS]

    def draw(figure: Figure) -> None:
        for axes, label in zip(_panels(figure, labels), labels, strict=True):
            edges = _edges(draws[label])
            heights = np.histogram(draws[label], edges)[0] / np.diff(edges) / draws[label].size
            axes.stairs(heights, edges, fill=True, color=_COLOURS[0], alpha=0.6, label="Posterior")
            along = np.linspace(edges[0], edges[-1], 300)
            axes.plot(along, priors[label](along), color=_COLOURS[5], label="Prior")
            axes.set(ylim=(0, 1.15 * heights.max()), yticks=[])
        figure.axes[0].legend(frameon=False, fontsize="small")

    caption = (
        "Each posterior against its prior. Where the prior is low and level under the posterior, the data decided the "
        "estimate. Where the two look alike, or the posterior stops at the prior's edge, the prior did."
    )
    return Chart(name, caption, draw, _size(len(labels)))


def quantile_table(draws: Mapping[str, np.ndarray], name: str = "posterior") -> Table:
    shares = (0.025, 0.25, 0.5, 0.75, 0.975)
    rows = []
    for label, chains in draws.items():
        found = diagnose(chains)
        quantiles = np.quantile(chains, shares, method="inverted_cdf").astype(float)
        rows.append([label, chains.mean(), chains.std(ddof=1), *quantiles, round(found.ess), f"{found.rhat:.3f}"])
    columns = ["Quantity", "Mean", "SD", *(f"{100 * share:g}%" for share in shares), "Effective size", "R-hat"]
    return Table(name, "Posterior quantiles, effective sizes and R-hat.", pd.DataFrame(rows, columns=columns))


def _size(panels: int) -> tuple[float, float]:
    return 7.0, 0.5 + 1.7 * max(1, math.ceil(panels / 2))


def _panels(figure: Figure, titles: list[str]) -> list[Axes]:
    columns = min(2, len(titles))
    panels = [figure.add_subplot(math.ceil(len(titles) / columns), columns, i + 1) for i in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, fontsize="medium", loc="left", parse_math=False)
        axes.tick_params(labelsize="small")
    return panels


def _edges(draws: np.ndarray) -> np.ndarray:
    """Histogram bins that reach a little past the draws, and that hold equally many whole numbers for a count."""
    low, high = np.quantile(draws, [0.001, 0.999])
    margin = 0.15 * (high - low) or 1.0
    low, high = (max(0.0, low - margin) if low >= 0 else low - margin), high + margin
    if draws.dtype.kind in "iu":
        width = math.ceil((high - low) / 50)
        return np.arange(math.floor(low), high + width + 1, width) - 0.5
    return np.linspace(low, high, 51)
