"""A whole comparison."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from geocr.errors import InputError
from geocr.estimates import PER_SQUARE_METRE, Estimate, Notice
from geocr.reporting.forest import Line
from geocr.spelling import option
from geocr.workflows.accounts import joint_warnings, said_once
from geocr.workflows.compare.averaging import average_estimates
from geocr.workflows.compare.classes import with_common_classes
from geocr.workflows.compare.entries import NAMES, Entry, Row, fenced_area, headline_rows, rows_of
from geocr.workflows.compare.ranking import Criterion, Ranking, rank
from geocr.workflows.compare.rates import average_rates, labelled, rate_lines, rates_of, time_unit, unwidened

COUNT = "Independent count"


@dataclass(frozen=True, eq=False)
class Comparison:
    """`averages` has a list for each ranking. It is `of_models` when one ranking takes in every result."""

    entries: Sequence[Entry]
    rows: list[Row]
    rankings: list[Ranking]
    averages: list[list[Estimate]]
    of_models: bool
    count: Row | None
    notices: list[Notice]
    level: float
    rates: Sequence[Line] = ()
    time_unit: str = ""

    @property
    def estimates(self) -> list[Estimate]:
        """The model average comes first, and has no label, when there is nothing but models."""
        found = list(self.averages[0]) if self.of_models else []
        for row in [*self.rows, *filter(None, [self.count])]:
            if not (self.of_models and row.averaged):
                group = {"model" if self.of_models and row is not self.count else "method": row.label}
                found += [replace(own, group=group) for own in (row.density, row.whole, row.abundance) if own]
        found.sort(key=lambda row: (bool(row.group.keys() & {"model", "method"}), NAMES.index(row.name)))
        return labelled(self.rates, self.of_models) + found


def _level(entries: Sequence[Entry], default: float) -> float:
    levels = {entry.options.get("level", default) for entry in entries}
    if len(levels) > 1:
        stated = "; ".join(f"{entry.label}: {entry.options.get('level')}" for entry in entries)
        raise InputError(
            f"The results have intervals of different levels ({stated}). Run them again with one {option('level')}."
        )
    return float(levels.pop())


def _count(animals: float | None, area: float | None) -> Row | None:
    if animals is None:
        return None
    if not area:
        return Row(COUNT, Estimate("N", animals), None)
    size = Estimate("N", animals, extra={"area_km2": area / 1e6})
    return Row(COUNT, size, Estimate("D", animals / area, unit=PER_SQUARE_METRE))


def _inherited(entries: Sequence[Entry], every_model: bool) -> list[Notice]:
    """The results' own warnings, each once. Those about closed-population models that are not shown are dropped."""
    raised = {}
    for entry, notices in zip(entries, joint_warnings([entry.outputs for entry in entries]), strict=True):
        models = entry.fit.get("models", []) if entry.has_models and not every_model else []
        codes = {chosen: {c for m in models if m["chosen"] == chosen for c in m["flags"]} for chosen in (True, False)}
        raised[entry.label] = [notice for notice in notices if notice.code not in codes[False] - codes[True]]
    return said_once(raised, "[{labels}] {message}")


def _different_captures(entries: Sequence[Entry]) -> Iterator[Notice]:
    files = {record.sha256 for entry in entries for record in entry.outputs.inputs if record.role == "captures"}
    if len(files - {None}) > 1:
        yield Notice("different-data", "The results were not all made from the same file of captures.")


def compare(
    entries: Sequence[Entry],
    criterion: Criterion = "aic",
    count: float | None = None,
    count_area: float | None = None,
    level: float = 0.95,
) -> Comparison:
    """`count` is of the animals in `count_area` (m²), which by default is the results' fenced area."""
    level = _level(entries, level)
    entries = with_common_classes(entries)
    if any(entry.is_surface for entry in entries):
        entries = [replace(entry, among_surfaces=True) for entry in entries]
    rankings, notices = rank(entries, criterion)
    averages = [average_estimates(ranking, level) for ranking in rankings]
    of_models = len(rankings) == 1 and len({(entry.tool, entry.fit.get("likelihood_id")) for entry in entries}) == 1
    of_models = of_models and not any(notice.code == "not-comparable" for notice in notices)
    if of_models:
        rows = [row for candidate in rankings[0].candidates for row in rows_of(candidate.label, candidate.estimates)]
    else:
        rows = [row for entry in entries for row in headline_rows(entry)]
    average_of_rates = {}
    for number, (ranking, found) in enumerate(zip(rankings, averages, strict=True), 1):
        label = f"Model average {number}" if len(rankings) > 1 else "Model average"
        rows += rows_of(label, found, averaged=True)
        average_of_rates[label] = average_rates(ranking, level)
        if any(row.name == "N" for row in ranking.candidates[0].estimates) and not any(r.name == "N" for r in found):
            message = (
                "Abundance is not averaged, because the models give it for different areas. Give them one "
                f"{option('region')}."
            )
            notices.append(Notice("abundance-not-averaged", message))
    for entry in entries:
        if not headline_rows(entry) and not rates_of(entry):
            notices.append(Notice("nothing-to-compare", f"{entry.label} gives no overall density or abundance."))
    rates, unit = rate_lines(entries, average_of_rates), time_unit(entries)
    notices += unwidened(rankings)
    if not rows and not rates:
        raise InputError("None of the results gives an overall density or abundance.")
    counted = _count(count, count_area or fenced_area(entries))
    notices += () if of_models else _different_captures(entries)
    notices += _inherited(entries, of_models)
    return Comparison(entries, rows, rankings, averages, of_models, counted, notices, level, rates, unit)
