"""One simulated survey: a population, the samplers laid over it, and what they recorded."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
import shapely

from geocr.methods.open.model.simulate import simulate_population, survey_population
from geocr.methods.secr.model.search.simulate import simulate_search
from geocr.methods.secr.model.signal.simulate import simulate_signals
from geocr.methods.secr.model.simulate import simulate_captures
from geocr.methods.secr.model.telemetry.simulate import simulate_telemetry
from geocr.ordering import numbered
from geocr.spatial.searched import as_searched
from geocr.survey.captures import CaptureSurvey, Session, Traps
from geocr.workflows.simulation import layouts
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.populations import Population
from geocr.workflows.simulation.protocol import Protocol
from geocr.workflows.simulation.sightings import Sightings, count_in, nearest_to, sight

Role = Literal["traps", "transects", "points", "plots"]

ROLES: tuple[Role, ...] = ("traps", "transects", "points", "plots")
LAYOUT_ROLES: dict[str, Role] = {
    "grid": "traps",
    "alternate": "traps",
    "clusters": "traps",
    "optimal": "traps",
    "parallel": "transects",
    "zigzag": "transects",
    "point-grid": "points",
    "random-points": "points",
    "plots": "plots",
}
_PREFIXES = {"traps": "T", "transects": "L", "points": "P", "plots": "Q"}


@dataclass(frozen=True, eq=False)
class Layout:
    """Samplers of one `role`: text `ids`, shapely `shapes` and any further `fields`.

    `effort` is traps × occasions, where the traps came with their own.
    `searched` is as for `Traps`, where they are ground that is searched. A lone column holds for every occasion.
    """

    role: Role
    ids: np.ndarray
    shapes: np.ndarray
    fields: pd.DataFrame | None = None
    effort: np.ndarray | None = None
    searched: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def of(cls, role: Role, samplers: np.ndarray, fields: pd.DataFrame | None = None) -> "Layout":
        """Number an array of geometries or of coordinates."""
        shapes = shapely.points(samplers) if samplers.ndim == 2 else samplers
        return cls(role, numbered(_PREFIXES[role], len(shapes)), shapes, fields)

    @property
    def xy(self) -> np.ndarray:
        """The samplers' vertices."""
        return shapely.get_coordinates(self.shapes)

    def traps(self, occasions: int) -> Traps:
        effort = np.ones((len(self), occasions)) if self.effort is None else self.effort
        fields = pd.DataFrame() if self.fields is None else self.fields
        if self.searched is None:
            return Traps(self.ids, self.xy, effort, fields)
        xy = shapely.get_coordinates(shapely.point_on_surface(self.shapes))
        return Traps(self.ids, xy, effort, fields, np.broadcast_to(self.searched, effort.shape))

    def as_searched(self) -> "Layout":
        """Lines or plots as the ground of a search."""
        return replace(self, role="traps", searched=np.array([[as_searched(shape)] for shape in self.shapes], object))

    def draw(self, rng: np.random.Generator) -> "Layout":
        """Samplers that are given stay where they are."""
        return self


@dataclass(frozen=True, eq=False)
class LayoutRule:
    """A recipe for layouts. The fields are the options of `geocr design`, already checked against each other."""

    ground: Ground
    layout: str
    count: int | None = None
    spacing: float | None = None
    bearing: float = 0.0
    cluster_side: int = 3
    cluster_spacing: float | None = None
    plot_width: float | None = None
    plot_length: float | None = None

    @property
    def role(self) -> Role:
        return LAYOUT_ROLES[self.layout]

    def draw(self, rng: np.random.Generator) -> Layout:
        ground, count, spacing, bearing = self.ground, self.count, self.spacing, self.bearing
        if self.layout in ("grid", "alternate"):
            return Layout.of("traps", layouts.trap_lattice(ground, count, spacing, bearing, self.layout == "alternate"))
        if self.layout == "clusters":
            assert spacing
            xy, cluster = layouts.trap_clusters(
                ground, count, self.cluster_spacing, self.cluster_side, spacing, bearing
            )
            return Layout.of("traps", xy, pd.DataFrame({"cluster": numbered("C", cluster[-1] + 1)[cluster]}))
        if self.layout == "random-points":
            assert count
            return Layout.of("points", ground.uniform(count, rng))
        if self.layout == "plots":
            assert count and self.plot_width
            size = self.plot_width, self.plot_length or self.plot_width
            return Layout.of("plots", layouts.random_plots(ground, count, *size, bearing, rng))
        lay = {"parallel": layouts.parallel_lines, "zigzag": layouts.zigzag_lines, "point-grid": layouts.point_grid}
        return Layout.of(self.role, lay[self.layout](ground, count, spacing, bearing, rng))


@dataclass(frozen=True, eq=False)
class Fieldwork:
    """`animals` holds the true positions. Traps give `captures`, and all other samplers `sightings`.

    caller: the animal that made each call, where animals make several.
    lives: animals × sessions × 2 in a survey over years, and NaN where not alive. `animals` is then where each began.
    """

    animals: np.ndarray
    layout: Layout
    protocol: Protocol
    record: CaptureSurvey | Sightings = field(repr=False)
    caller: np.ndarray | None = None
    lives: np.ndarray | None = None

    @property
    def captures(self) -> CaptureSurvey:
        assert isinstance(self.record, CaptureSurvey)
        return self.record

    @property
    def sightings(self) -> Sightings:
        assert isinstance(self.record, Sightings)
        return self.record

    def detections_in(self, session: Session) -> np.ndarray:
        """For each animal."""
        rows = np.array([int(name[1:]) - 1 for name in session.animal_ids], dtype=int)
        rows = rows if self.caller is None else self.caller[rows]
        return np.bincount(rows[session.captures.animal], session.captures.count, len(self.animals)).astype(int)

    @property
    def detections_by_animal(self) -> np.ndarray:
        if isinstance(self.record, Sightings):
            return np.bincount(self.record.animal, minlength=len(self.animals))
        return np.asarray(np.sum([self.detections_in(session) for session in self.record.sessions], axis=0))

    @property
    def detections_by_sampler(self) -> np.ndarray:
        if isinstance(self.record, Sightings):
            return np.bincount(self.record.sampler, minlength=len(self.layout))
        each = [np.bincount(one.captures.trap, one.captures.count, len(self.layout)) for one in self.record.sessions]
        return np.asarray(np.sum(each, axis=0), int)


def _trap(animals: np.ndarray, traps: Traps, protocol: Protocol, rng: np.random.Generator) -> CaptureSurvey:
    detection, collars = protocol.detection, protocol.collars
    assert detection
    if protocol.recording.searches:
        return simulate_search(animals, traps, detection, protocol.detector, rng)
    distances = protocol.distances(animals) if protocol.distances and len(animals) else None
    survey = simulate_captures(animals, traps, detection, protocol.detector, rng, distances=distances)
    if collars is None or not len(animals):
        return survey
    return simulate_telemetry(survey, animals, detection, collars.type, collars.count, collars.fixes, rng)


def _listen(animals: np.ndarray, layout: Layout, protocol: Protocol, rng: np.random.Generator) -> Fieldwork:
    """An animal makes a Poisson number of calls, all from one place."""
    sound, caller = protocol.sound, None
    assert sound
    if sound.calls_each:
        caller = np.repeat(np.arange(len(animals)), rng.poisson(sound.calls_each, len(animals)))
    calls = animals if caller is None else animals[caller]
    (session,) = simulate_signals(calls, layout.traps(1), sound.detectfn, sound.values, sound.threshold, rng).sessions
    session = replace(session, covariates={"duration": sound.minutes} if sound.minutes else {})
    return Fieldwork(animals, layout, protocol, CaptureSurvey((session,), None), caller)


def _monitor(
    population: Population, animals: np.ndarray, layout: Layout, protocol: Protocol, rng: np.random.Generator
) -> Fieldwork:
    """Recruits are spread as the first animals were. Unless their number is fixed, those too are drawn here."""
    years, ground = protocol.years, population.ground
    assert years and protocol.detection
    first, place = animals if population.fixed else population.expected, partial(population.pattern.place, ground)
    lives = simulate_population(first, years.times, years.dynamics, partial(place, rng=rng), rng, ground.contains)
    survey = survey_population(lives, layout.traps(protocol.occasions), protocol.detection, protocol.detector, rng)
    began = lives.centres[np.arange(len(lives.centres)), lives.alive.argmax(axis=1)]
    return Fieldwork(began, layout, protocol, survey, lives=lives.centres)


def observe(
    population: Population, animals: np.ndarray, layout: Layout, protocol: Protocol, rng: np.random.Generator
) -> Fieldwork:
    """`animals` are one draw of the `population`."""
    record: CaptureSurvey | Sightings
    if protocol.years:
        return _monitor(population, animals, layout, protocol, rng)
    if protocol.sound:
        return _listen(animals, layout, protocol, rng)
    if layout.role == "plots":
        record = count_in(animals, layout.shapes)
    elif protocol.neighbours:
        record = nearest_to(animals, layout.shapes, protocol.neighbours)
    elif layout.role == "traps":
        record = _trap(animals, layout.traps(protocol.occasions), protocol, rng)
    else:
        assert protocol.detection
        record = sight(animals, layout.shapes, protocol.detection, protocol.truncation, rng, protocol.g0_second)
    return Fieldwork(animals, layout, protocol, record)
