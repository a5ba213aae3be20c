"""Plot counts for each species or year, and the change between years."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from geocr.estimates import Estimate, Notice
from geocr.stats.intervals import log_normal
from geocr.stats.resampling import AreaFit, stratum_sizes
from geocr.survey.groups import Group, changes_of, group_name, groups_of
from geocr.survey.plots import PlotSurvey
from geocr.survey.transects import Strata


def _of_group(survey: PlotSurvey, group: Group) -> PlotSurvey:
    """With every plot. Those that were not surveyed then have an area of 0."""
    parts = [part for part in survey.parts if group.items() <= part.group.items()]
    count, squares = np.sum([part.count for part in parts], axis=0), np.sum([part.squares for part in parts], axis=0)
    found = PlotSurvey(count, survey.area, survey.stratum, survey.strata, squares, survey.overlapping)
    for split in survey.by:
        if split.effort is not None and split.name in group:
            found = replace(
                found, area=split.effort[split.labels.index(group[split.name])], overlapping=survey.overlapping_in_one
            )
    return found


def _surveyed(survey: PlotSurvey) -> PlotSurvey:
    assert survey.squares is not None
    own = survey.area > 0
    kept, stratum = np.unique(survey.stratum[own], return_inverse=True)
    strata = Strata(survey.strata.names[kept], survey.strata.area[kept])
    return PlotSurvey(survey.count[own], survey.area[own], stratum, strata, survey.squares[own], survey.overlapping)


def with_groups(whole: AreaFit, survey: PlotSurvey, estimate: Callable[[PlotSurvey], AreaFit], level: float) -> AreaFit:
    rows, notices = [row for row in whole.estimates if row.name in ("D", "N")], list(whole.warnings)
    for group in groups_of(survey.by)[1:]:
        own = _surveyed(_of_group(survey, group))
        fit = estimate(own)
        rows += [replace(row, group={**group, **row.group}) for row in fit.estimates if row.name in ("D", "N")]
        found = [notice for notice in fit.warnings if notice not in whole.warnings]
        if missed := sorted(set(survey.strata.names) - set(own.strata.names)):
            message = f"Nothing was surveyed in {', '.join(missed)}, so its totals and changes leave that ground out."
            found.append(Notice("stratum-not-surveyed", message))
        notices += [
            replace(notice, message=f"{group_name(group)}: {notice.message}") for notice in found if len(group) == 1
        ]
    rows += [*_changes(survey, level), *(row for row in whole.estimates if row.name not in ("D", "N"))]
    return replace(whole, estimates=rows, warnings=notices)


def _total(survey: PlotSurvey, strata: np.ndarray) -> tuple[float, np.ndarray, float, int]:
    """Abundance in some strata, each plot's error in it, the variance from lone plots, and the degrees of freedom."""
    assert survey.squares is not None
    total, errors, lone, df = 0.0, np.zeros(len(survey.count)), 0.0, 0
    for at in strata:
        own, size = (survey.stratum == at) & (survey.area > 0), stratum_sizes(survey.strata)[at]
        count, area, k = survey.count[own], survey.area[own], int(own.sum())
        unseen = max(1 - area.sum() / size, 0) if survey.strata.area[at] and not survey.overlapping else 1.0
        total, df = total + size * count.sum() / area.sum(), df + k - 1
        if k > 1:
            errors[own] = size * (count - area * count.sum() / area.sum()) / area.sum() * np.sqrt(unseen * k / (k - 1))
        else:
            lone += unseen * survey.squares[own].sum() * (size / area.sum()) ** 2
    return total, errors, lone, df


def _changes(survey: PlotSurvey, level: float) -> Iterator[Estimate]:
    """The later abundance over the earlier, by the delta method. A plot that both surveyed is set against itself."""
    for earlier, later, name in changes_of(survey.by):
        first, second = _of_group(survey, earlier), _of_group(survey, later)
        strata = np.intersect1d(first.stratum[first.area > 0], second.stratum[second.area > 0])
        (before, errors, lone, df), (after, later_errors, later_lone, later_df) = (
            _total(first, strata),
            _total(second, strata),
        )
        if before and after:
            cv = np.sqrt(
                ((later_errors / after - errors / before) ** 2).sum() + lone / before**2 + later_lone / after**2
            )
            yield log_normal(
                "change", after / before, cv * after / before, level, "", name, min(df, later_df) or np.inf
            )
