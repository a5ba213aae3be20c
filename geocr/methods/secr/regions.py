"""The ground for which numbers of animals are given, and which sessions speak for each part of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from geocr.estimates import Notice
from geocr.methods.secr.ground import Ground, region_areas, whole_space
from geocr.methods.secr.model.abundance import Area, Census
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.engine import Evaluation
from geocr.methods.secr.model.quantities import density_by_session, density_in_space, extrapolated
from geocr.methods.secr.sites import Round, Sites
from geocr.spatial.mesh import StateSpace
from geocr.spelling import option

AUTOMATIC = "automatic buffer"
_NOWHERE = shapely.Polygon()


@dataclass(frozen=True, eq=False)
class Counting:
    """`censuses` has that of all the ground first, then each region's. `remarks` tell a reader how they were made."""

    censuses: list[Census]
    notices: list[Notice] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def state_space_census(model: SecrModel, ground: Ground, spaces: Sequence[StateSpace]) -> Census:
    """Each session's state space, and the sum of those of different sites if they share no ground."""
    sites, area = Sites(model.survey), whole_space(spaces)
    sums: list[Round] = [
        (group, among)
        for group, among in sites.rounds
        if len(among) > 1
        and shapely.union_all([spaces[i].outline for i in among]).area
        > 0.999 * sum(spaces[i].outline.area for i in among)
    ]
    sums += [(sites.group(i), [i]) for i in range(len(spaces))]
    source = AUTOMATIC if ground.buffer is None else "buffer"
    if ground.habitat is not None and min(space.outline.area for space in spaces) > 0.999 * ground.habitat.area:
        source = "habitat"
    alike = all(cells is area.cells[0] for cells in area.cells)
    return Census(area, sums, area.cells[0] if alike else None, source)


def plan_counting(
    model: SecrModel, ground: Ground, spaces: Sequence[StateSpace], regions: Mapping[str, shapely.Geometry] | None
) -> Counting | None:
    """None if there are only state spaces to count in. A habitat that several sites share counts as a region."""
    sites = Sites(model.survey)
    if regions:
        return _in_regions(model, ground, spaces, regions, sites)
    if ground.shape == "habitat" and sites.count > 1:
        found = _in_regions(model, ground, spaces, {"habitat": ground.habitat}, sites)
        return Counting([replace(found.censuses[0], source="habitat")], remarks=found.remarks)
    return None


def extrapolated_regions(model: SecrModel, sessions: Sequence[Evaluation], counting: Counting) -> list[Notice]:
    """Inside a wide state space, a region may still be mostly on ground where a fitted surface has no data."""
    if not density_in_space(model) or any(notice.code == "region-extrapolated" for notice in counting.notices):
        return []
    seen = [~extrapolated(known) * known.mesh.area for known in sessions]
    names = [
        census.area.group["region"]
        for census in counting.censuses[1:]
        if all(
            sum(census.area.shares[i] @ seen[i] - 0.5 * one.area.sum() for i, one in cells.items()) < 0
            for _, cells in census.parts()
        )
    ]
    message = (
        f"Most of the region {_listed(names)} lies where the traps could hardly detect an animal. Abundance there "
        f"assumes that the model {model.specification.formula('D')} holds beyond the survey, and its interval does not "
        "allow for that being wrong."
    )
    return [Notice("region-extrapolated", message)] if names else []


def _in_regions(
    model: SecrModel,
    ground: Ground,
    spaces: Sequence[StateSpace],
    regions: Mapping[str, shapely.Geometry],
    sites: Sites,
) -> Counting:
    """A region that nobody sampled is extrapolated to, unless sites differ in density and so none can speak for it."""
    differ = sites.count > 1 and (model.density is None or density_by_session(model))
    everyone = [] if differ else list(range(len(spaces)))
    sampling = {name: sites.sampling(geometry) or everyone for name, geometry in regions.items()}
    kept = {name: geometry for name, geometry in regions.items() if sampling[name]}
    notices = _unsampled([name for name in regions if name not in kept], model)
    if not kept:
        return Counting([], notices)
    covariates = model.specification.formula("D").variables
    wholes, found = region_areas(kept, ground, spaces, covariates)

    parts = _parts(kept, sampling, sites, overlap=any(notice.code == "regions-overlap" for notice in found))
    own: list[tuple[list[Area], int]] = [
        (wholes, i)
        if all(part[name] is kept[name] for name in kept)
        else (region_areas(part, ground, [spaces[i]], covariates)[0], 0)
        for i, part in enumerate(parts)
    ]
    censuses, divided = [], []
    for at, (whole, name) in enumerate(zip(wholes, [None, *kept], strict=True)):
        area = Area(whole.group, [one[at].cells[i] for one, i in own], [one[at].shares[i] for one, i in own])
        speaks = np.array([any(part[n].area > 0 for n in ([name] if name else kept)) for part in parts])
        sums: list[Round] = []
        for group, among in sites.rounds:
            if among := [i for i in among if speaks[i]]:
                sums.append((sites.group(among[0]) if name and len(among) == 1 else group, among))
                divided += [name] if name and len(among) > 1 else []
        censuses.append(Census(area, sums, whole.cells[0], "regions"))
    if sites.unpaired and (differ or model.specification.bayesian):
        notices.append(_no_total(sites))
    return Counting(censuses, notices + found, _remarks(sites, divided))


def _parts(
    regions: Mapping[str, shapely.Geometry], sampling: Mapping[str, Sequence[int]], sites: Sites, overlap: bool
) -> list[dict[str, shapely.Geometry]]:
    """For each session, its part of each region. Within a round, no ground goes to two sessions."""
    parts = [dict.fromkeys(regions, _NOWHERE) for _ in sites.sessions]
    for _, among in sites.rounds:
        anywhere = [i for i in among if any(i in sessions for sessions in sampling.values())]
        for name, geometry in regions.items():
            if here := [i for i in among if i in sampling[name]]:
                for index, part in sites.divide(geometry, anywhere if overlap else here).items():
                    parts[index][name] = part if part.area > 0 else _NOWHERE
    return parts


def _unsampled(names: Sequence[str], model: SecrModel) -> list[Notice]:
    if not names:
        return []
    remedy = "keep the sessions out of the model for D"
    if model.density is None:
        remedy = f"use {option('likelihood', 'full')}"
    message = (
        f"No session sampled the region {_listed(names)}, and density differs between the sites, so it has no "
        f"abundance and is in no total. To assume one density everywhere, {remedy}."
    )
    return [Notice("region-not-sampled", message)]


def _no_total(sites: Sites) -> Notice:
    message = (
        f"The {len(sites.sessions)} sessions are at {sites.count} sites, and nothing says which of them were at the "
        f"same time, so there is no total over the sites. Give {option('sessions')} a table with a column, such as "
        "year, that those sessions share."
    )
    return Notice("no-total", message)


def _remarks(sites: Sites, divided: Sequence[str]) -> list[str]:
    remarks = []
    if sites.count > 1:
        remarks.append(f"The sessions are at {sites.count} sites, and each counts only in the regions that it sampled.")
    if divided:
        remarks.append(f"In {_listed(dict.fromkeys(divided))}, each place goes to the site with the nearest trap.")
    if len(sites.rounds) > 1:
        remarks.append("Sessions on the same ground count the same population again, so they are never added up.")
    return remarks
