"""Mark-recapture estimates from counts, with the working set out step by step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocr.estimates import Estimate, normal_quantile
from geocr.methods.schnabel.model import MANY_RECAPTURES, MarkRecapture, chapman
from geocr.outputs import Chart, Outputs, Section, Table
from geocr.reporting.wording import OF_NO_AREA, in_session, interval_text, session_suffix, with_interval
from geocr.stats.references import cite
from geocr.units import format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHOD = (
    "The share of marked animals in a catch estimates their share of the whole population. That holds if no animal "
    "came or went during the survey, marks were neither lost nor overlooked, and on each event every animal was as "
    "easy to catch as any other. Where some are easier, all three estimates are too low; geocr closed has models for "
    "that, which need each animal's own history. Schnabel's estimate is the one reported first."
)


def _figure(value: float) -> str:
    return format_number(value, 4)


def _working_table(found: MarkRecapture, suffix: str) -> Table:
    events = found.events
    n, r, marked = events.caught, events.recaptured, events.at_large
    columns = {"Caught (n)": n, "With marks (r)": r, "Newly marked": events.newly_marked}
    if events.removed.any():
        columns["Marked, removed"] = events.removed
    columns |= {"Marked before (M)": marked, "n × M": n * marked, "n × M²": n * marked**2.0, "r × M": r * marked}
    frame = pd.DataFrame({"Event": [*events.labels, "Sum (Σ)"]})
    for name, values in columns.items():
        frame[name] = np.append(values, np.nan if name.endswith("(M)") else values.sum())
    frame["Chapman, this event alone"] = [
        *(chapman(*counts) if counts[0] and counts[1] else np.nan for counts in zip(marked, n, r, strict=True)),
        np.nan,
    ]
    return Table(f"working{suffix}", "The counts, and the products that the estimators need.", frame)


def _limits(row: Estimate, inverse: tuple[float, float], known: int, level: float) -> str:
    """The last step from limits on 1/N."""
    upper = _figure(1 / inverse[0]) if inverse[0] > 0 else "infinity"
    text = f"{_figure(1 / inverse[1])} and {upper}"
    if 1 / inverse[1] < known:
        text += f". But {known:,} different animals are known to exist, so no limit can be lower than that"
    return f"{text}. The {interval_text(row, level)}."


def _schnabel_steps(found: MarkRecapture, level: float) -> list[str]:
    own = found.schnabel
    exposure, recaptures, inverse = f"{own.exposure:,.0f}", own.recaptures, own.inverse
    assert inverse.se is not None and inverse.lower is not None and inverse.upper is not None
    if own.exact:
        limits = (
            f"With fewer than {MANY_RECAPTURES} recaptures, treat Σ r as a Poisson count. The exact limits for a count "
            f"of {recaptures} are {_figure(own.limits[1])} and {_figure(own.limits[0])}. Dividing {exposure} by each "
            "gives "
        )
    else:
        limits = (
            f"With {MANY_RECAPTURES} recaptures or more, 1/N is close to normal. Its limits are "
            f"{_figure(inverse.estimate)} ± {normal_quantile(level):.2f} × {_figure(inverse.se)}, and their inverses "
            "are "
        )
    return [
        "1. Before each event, M animals carry marks. If the population is N, a catch of n should hold about n × M / N "
        "of them. Add that up over the events and set it equal to the recaptures seen, Σ r.",
        f"2. N = Σ(n × M) / (Σ r + 1) = {exposure} / ({recaptures:,} + 1) = {_figure(own.abundance.estimate)}. The "
        "extra 1 removes most of the bias that comes of dividing by a small count.",
        f"3. The standard error of 1/N is √(Σ r) / Σ(n × M) = √{recaptures:,} / {exposure} = {_figure(inverse.se)}. "
        f"That is not the error of N, which is about N² times as large: {_figure(own.abundance.se or 0)}.",
        "4. " + limits + _limits(own.abundance, (inverse.lower, inverse.upper), found.events.known, level),
    ]


def _schumacher_steps(found: MarkRecapture, level: float) -> list[str]:
    if (own := found.schumacher) is None:
        return ["This estimator needs catches on at least two events after the first animals were marked."]
    steps = [
        "1. The marked share of a catch, r / n, should rise with M along a straight line through the origin, whose "
        "slope is 1/N. Fit that line, giving each event the weight n.",
        f"2. N = Σ(n × M²) / Σ(r × M) = {own.squares:,.0f} / {own.products:,.0f} = {_figure(own.abundance.estimate)}.",
    ]
    if own.abundance.se is None:
        return [*steps, "3. The points lie exactly on the line, so their scatter gives no standard error."]
    return [
        *steps,
        f"3. The scatter about the line gives the slope a standard error of {_figure(own.inverse_se)}. Student's t "
        f"with {own.freedom} degrees of freedom puts the slope between {_figure(own.limits[0])} and "
        f"{_figure(own.limits[1])}, whose inverses are {_limits(own.abundance, own.limits, found.events.known, level)}",
    ]


def _petersen_steps(found: MarkRecapture, level: float) -> list[str]:
    events, event, row = found.events, found.petersen.event, found.petersen.abundance
    marked, caught, again = (int(counts[event]) for counts in (events.at_large, events.caught, events.recaptured))
    plain = f"{marked:,} × {caught:,} / {again:,} = {_figure(marked * caught / again)}" if again else "undefined here"
    return [
        f"1. This estimator uses a single catch. Take event {events.labels[event]}, which has the largest n × M: "
        f"M = {marked:,}, n = {caught:,} and r = {again:,}. Lincoln and Petersen's M × n / r is {plain}.",
        "2. That runs too high in small samples. With Chapman's correction, N = (M + 1)(n + 1) / (r + 1) − 1 = "
        f"{marked + 1:,} × {caught + 1:,} / {again + 1:,} − 1 = {_figure(row.estimate)}.",
        "3. Its standard error is √[(M + 1)(n + 1)(M − r)(n − r) / ((r + 1)² (r + 2))] = "
        f"{_figure(row.se or 0)}. From the hypergeometric distribution of r, and never below the {events.known:,} "
        f"animals known, the exact {interval_text(row, level)}.",
    ]


def _line_chart(found: MarkRecapture, suffix: str) -> Chart:
    events = found.events
    used = events.caught > 0

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        marked, caught = events.at_large[used], events.caught[used]
        sizes = 15 + 120 * caught / caught.max()
        axes.scatter(marked, events.recaptured[used] / caught, sizes, alpha=0.7, label="Events, sized by catch")
        lines = {"Schnabel": found.schnabel.abundance.estimate}
        if found.schumacher:
            lines["Schumacher-Eschmeyer"] = found.schumacher.abundance.estimate
        ends = np.array([0, marked.max()])
        for index, (name, size) in enumerate(lines.items(), 1):
            axes.plot(
                ends, ends / size, ["-", "--"][index - 1], color=f"C{index}", label=f"{name}, N = {format_number(size)}"
            )
        axes.set(xlabel="Animals marked before the event (M)", ylabel="Share of the catch with marks (r / n)")
        axes.legend(frameon=False)

    caption = (
        "If the assumptions hold, the points scatter about a straight line through the origin. A curve suggests that "
        "animals came or went, or that some are easier to catch."
    )
    return Chart(f"marked_share{suffix}", caption, draw)


def _sections(found: MarkRecapture, session: str | None, index: int, level: float) -> list[Section]:
    suffix = session_suffix(session, index)
    parts: dict[str, Sequence[str | Table | Chart]] = {
        "The counts": [_working_table(found, suffix), _line_chart(found, suffix)],
        "Schnabel": _schnabel_steps(found, level),
        "Schumacher-Eschmeyer": _schumacher_steps(found, level),
        "Lincoln-Petersen, with Chapman's correction": _petersen_steps(found, level),
    }
    return [Section(in_session(title, session), blocks) for title, blocks in parts.items()]


def present_schnabel(sessions: Mapping[str | None, MarkRecapture], level: float) -> Outputs:
    """The only session of a survey goes by None."""
    citations = cite("Schnabel 1938", "Schumacher and Eschmeyer 1943", "Chapman 1951", "Seber 1982")
    outputs = Outputs("Mark-recapture by Schnabel's method", "", citations=citations)
    sentences = []
    for index, (name, found) in enumerate(sessions.items(), 1):
        group = {} if name is None else {"session": name}
        outputs.estimates += [replace(row, group=group | dict(row.group)) for row in found.estimates]
        outputs.warnings += [replace(notice, message=in_session(notice.message, name)) for notice in found.notices]
        outputs.sections += _sections(found, name, index, level)
        size = with_interval(found.schnabel.abundance, level, "animals")
        sentences.append(in_session(f"Schnabel's estimate is {size}; {found.events.known:,} are known to exist.", name))
    outputs.headline = " ".join([*sentences, OF_NO_AREA])
    outputs.sections.append(Section("Method", [METHOD]))
    return outputs
