"""A density surface for each species or year, all with one detection function."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geocr.errors import FitError
from geocr.estimates import Estimate, Notice
from geocr.methods.distance.analysis_surface import SurfaceAnalysis
from geocr.methods.distance.model.groups import members_of
from geocr.methods.distance.model.surface import Sightings
from geocr.spelling import option
from geocr.stats.intervals import log_normal
from geocr.survey.groups import Group, changes_of, group_name, groups_of
from geocr.survey.transects import Segments


@dataclass(frozen=True, eq=False)
class GroupSurfaces:
    """Those that could be fitted, and warnings about the rest."""

    fitted: list[tuple[Group, SurfaceAnalysis]]
    estimates: list[Estimate]
    warnings: list[Notice]


def sightings_of(whole: Sightings, group: Group) -> Sightings:
    """A kind of animal keeps all the effort. A repeat keeps its own segments, or its share of those of all repeats."""
    survey, segments = whole.survey, whole.segments
    effort, rows = segments.effort, np.flatnonzero(members_of(survey, group))
    for split in (split for split in survey.by if split.name in group):
        if split.effort is not None and segments.repeat is not None and all(segments.repeat):
            effort = effort * (segments.repeat == group[split.name])
        elif split.effort is not None:
            effort = (
                effort
                * (split.effort[split.labels.index(group[split.name])] / survey.samplers.effort)[segments.sampler]
            )
    kept, own = np.flatnonzero(effort), segments.of_detection[rows]
    # A detection that named no transect may have gone to the same stretch in another year.
    place = np.where(effort[own] > 0, np.searchsorted(kept, own), KDTree(segments.xy[kept]).query(segments.xy[own])[1])
    covariates = (
        segments.covariates.iloc[kept].reset_index(drop=True) if segments.covariates.shape[1] else segments.covariates
    )
    some = Segments(segments.ids[kept], segments.sampler[kept], effort[kept], segments.xy[kept], place, covariates)
    return replace(whole, segments=some, rows=rows)


def analyse_groups(whole: SurfaceAnalysis, analyse: Callable[[Sightings], SurfaceAnalysis]) -> GroupSurfaces:
    fitted, rows, notices = [], [], []
    for group in groups_of(whole.detection.survey.by)[1:]:
        try:
            found = analyse(sightings_of(whole.surface.sightings, group))
        except FitError as error:
            remedy = f"`geocr distance` with {option('by', *group)} estimates its total."
            notices.append(
                Notice("group-not-mapped", f"{group_name(group)} has no surface of its own. {error} {remedy}")
            )
            continue
        fitted.append((group, found))
        rows += [replace(row, group={**group, **row.group}) for row in found.estimates if row.name in ("D", "N")]
        notices += [
            replace(notice, message=f"{group_name(group)}: {notice.message}")
            for notice in found.surface_warnings()
            if notice.code in ("imprecise", "extrapolation", "empty-class")
        ]
    return GroupSurfaces(fitted, [*rows, *_changes(whole, fitted)], notices)


def _changes(whole: SurfaceAnalysis, fitted: list[tuple[Group, SurfaceAnalysis]]) -> Iterator[Estimate]:
    """The two surfaces are taken as independent, and the detection function as shared."""
    detection = whole.detection
    for earlier, later, name in changes_of(detection.survey.by):
        pair = [found for wanted in (earlier, later) for group, found in fitted if group == wanted]
        if len(pair) == 2:
            before, after = (each.find("N").estimate for each in pair)
            slope = pair[1].detection_slope / after - pair[0].detection_slope / before
            own = pair[0].own_variance / before**2 + pair[1].own_variance / after**2
            cv = np.sqrt(own + slope @ detection.fit.covariance @ slope)
            yield log_normal("change", after / before, float(cv * after / before), detection.settings.level, group=name)
