"""What the report shows of capture frequencies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geocr.outputs import Chart, Table
from geocr.survey.frequencies import Frequencies

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def frequency_blocks(frequencies: Frequencies, suffix: str) -> list[str | Table | Chart]:
    def draw(figure: Figure) -> None:
        counts, axes = np.trim_zeros(frequencies.frequencies, "b"), figure.add_subplot()
        axes.bar(np.arange(1, len(counts) + 1), counts, color="C2")
        axes.set(xlabel="Times caught", ylabel="Animals")
        axes.locator_params(integer=True, min_n_ticks=1)

    caption = "Many animals caught once, beside a few caught often, is the mark of heterogeneity."
    summary = (
        f"Animals caught: {frequencies.animals:,}. Captures: {frequencies.catch.sum():,}. Frequencies do not say when, "
        "so closure cannot be tested."
    )
    return [summary, Chart(f"captures{suffix}", caption, draw, (4.5, 3.0))]
