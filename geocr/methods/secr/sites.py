"""Which sessions worked the same ground, and which together make one survey of several sites."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geocr.methods.secr.model.start import pooled_spread
from geocr.spatial.mesh import buffer_points
from geocr.spatial.searched import detector_shapes, footprint
from geocr.survey.captures import CaptureSurvey

# Sessions whose numbers may be added up, with the group that labels their sum.
Round = tuple[Mapping[str, str], Sequence[int]]


class Sites:
    """A site is the sessions that worked mostly the same ground. A round has at most one session of each site.

    of: each session's site.
    unpaired: several sites were worked repeatedly, and nothing says which sessions go together.
    """

    def __init__(self, survey: CaptureSurvey) -> None:
        self.sessions, self._survey = survey.sessions, survey
        self._layouts = {session.traps.points.tobytes(): session.traps for session in self.sessions}
        self._layout = [list(self._layouts).index(session.traps.points.tobytes()) for session in self.sessions]
        self.count, site = 1, np.zeros(1, int)
        if len(self._layouts) > 1:
            reach = self._reach_of_layouts
            # The copy is for shapely 2.1.0, which fails on an array and a view of it.
            shared, area = shapely.area(shapely.intersection(reach[:, None].copy(), reach)), shapely.area(reach)
            self.count, site = connected_components(shared > 0.5 * np.minimum.outer(area, area))
        self.of = site[self._layout]
        together = self._together() if self.count > 1 else None
        self.unpaired = self.count > 1 and together is None
        self.rounds: list[Round] = together or [(self.group(i), [i]) for i in range(len(self.sessions))]

    @cached_property
    def _reach_of_layouts(self) -> np.ndarray:
        radius = 2 * pooled_spread(self._survey)
        return np.array([buffer_points(footprint(traps), radius) for traps in self._layouts.values()], object)

    @property
    def reach(self) -> np.ndarray:
        """Each session's ground, within about two sigmas of its traps."""
        return self._reach_of_layouts[self._layout]

    def group(self, index: int) -> dict[str, str]:
        return {"session": self.sessions[index].name} if len(self.sessions) > 1 else {}

    def sampling(self, region: shapely.Geometry) -> list[int]:
        """The sessions that sampled a region. A site with traps in it keeps out those that only reach over its edge."""
        inside = [shapely.intersects(region, detector_shapes(session.traps)).any() for session in self.sessions]
        if all(inside):
            return list(range(len(inside)))
        at_home = np.isin(self.of, self.of[inside]) | (not any(inside))
        return np.flatnonzero(at_home & shapely.intersects(self.reach, region)).tolist()

    def divide(self, region: shapely.Geometry, among: Sequence[int]) -> dict[int, shapely.Geometry]:
        """Each of these sessions' part of a region: the ground nearer to its traps than to the others'."""
        if len(among) < 2:
            return dict.fromkeys(among, region)
        traps = [self.sessions[i].traps.points for i in among]
        traps = [xy[:: 1 + len(xy) // 5000] for xy in traps]  # a track log has far more vertices than this needs
        xy, owner = np.concatenate(traps), np.repeat(among, list(map(len, traps)))
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=region))
        cells = shapely.make_valid(cells)
        nearest = owner[KDTree(xy).query(shapely.get_coordinates(shapely.point_on_surface(cells)))[1]]
        return {i: shapely.intersection(region, shapely.union_all(cells[nearest == i])) for i in among}

    def _together(self) -> list[Round] | None:
        if self.count == len(self.sessions):
            return [({}, range(self.count))]
        found: list[list[Round]] = [
            [({name: label}, [i for i, own in enumerate(labels) if own == label]) for label in dict.fromkeys(labels)]
            for name, labels in self._labellings()
            if all(labels) and len(set(labels)) < len(labels) == len(set(zip(labels, self.of, strict=True)))
        ]
        return min(found, key=len, default=None)

    def _labellings(self) -> Iterator[tuple[str, list[str]]]:
        """What might say when each session was: a covariate, a year in its name, or its name's last or first word."""
        for name in self.sessions[0].covariates:
            values = [session.covariates.get(name, "") for session in self.sessions]
            if name != "region":
                yield name, [value if isinstance(value, str) else f"{value:g}".replace("nan", "") for value in values]
        for pattern in (r"(?<!\d)(?:19|20)\d\d(?!\d)", r"(?:\d+|[^\W\d_]+)$", r"^(?:\d+|[^\W\d_]+)"):
            matches = [re.search(pattern, session.name) for session in self.sessions]
            yield "period", [match[0] if match else "" for match in matches]
