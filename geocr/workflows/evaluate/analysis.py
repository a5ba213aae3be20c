"""A method run on a simulated survey in memory."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.spatial.ordering import ground_order
from geocr.spatial.plots import share_inside
from geocr.spelling import option, spelling_as, toml_key
from geocr.survey.captures import CaptureSurvey
from geocr.survey.plots import NeighbourSurvey, PlotSurvey
from geocr.survey.transects import Detections, MappedSurvey, Samplers, Strata, TransectSurvey
from geocr.tools.catalogue import load
from geocr.tools.method import Estimator, Findings, Method, Setting
from geocr.workflows.simulation.fieldwork import Fieldwork, Role
from geocr.workflows.simulation.protocol import Protocol
from geocr.workflows.simulation.site import Site
from geocr.workflows.simulation.trials import Answer


@dataclass(frozen=True, eq=False)
class StudyAnalysis:
    """A method with its validated `options`, and the rows of its results that are judged. The region is one stratum."""

    tool: str
    options: Any
    site: Site
    region: shapely.Geometry
    names: Sequence[str]
    group: Mapping[str, str]

    @property
    def estimator(self) -> Estimator:
        method = load(self.tool)
        assert isinstance(method, Method) and method.estimator
        return method.estimator

    @property
    def setting(self) -> Setting:
        site, region = self.site, self.region if {"N", "N_animals"} & set(self.names) else None
        return Setting(site.habitat, region, site.barriers, site.rivers, [site.costs.covariate] if site.costs else ())

    @property
    def strata(self) -> Strata:
        return Strata.single(self.region.area)

    def check(self, protocol: Protocol) -> None:
        """Refuses what every replicate would fail on."""
        if self.estimator.survey is NeighbourSurvey and self.options.neighbours > (protocol.neighbours or 0):
            raise InputError(
                f"geocr {self.tool} needs {option('neighbours')} of {self.options.neighbours} or more in the simulate "
                "table."
            )
        if self.estimator.survey in (TransectSurvey, MappedSurvey) and protocol.neighbours:
            raise InputError(
                f"geocr {self.tool} cannot analyse a survey of {option('neighbours')}. Give that only to nearest."
            )
        own, true = getattr(self.options, "recording", None), protocol.recording
        if own and (own.searches, own.hears) != (true.searches, true.hears):
            raise InputError(
                f"{option('detector', own.name)} cannot analyse a survey by {true.description}. Leave it out."
            )
        if getattr(self.options, "observers", None) and not protocol.g0_second:
            raise InputError(
                f"{option('observers')} needs a second observer. Add {option('g0_second')} to the simulate table."
            )
        self.estimator.check(self.options, self.setting)

    def __call__(self, fieldwork: Fieldwork, seed: int) -> list[Answer]:
        survey = SURVEYS[self.estimator.survey].make(self, fieldwork)
        with spelling_as(toml_key):
            found = self.estimator.estimate(survey, self.options.model_copy(update={"seed": seed}), self.setting)
        return [self._answer(name, found) for name in self.names]

    def _answer(self, name: str, found: Findings) -> Answer:
        rows = [row for row in found.estimates if row.name == name]
        # With several parameters, a group applies to those that vary by it.
        varying = {key for row in rows for key in row.group} if len(self.names) > 1 else self.group
        group = {key: value for key, value in self.group.items() if key in varying}
        for row in rows:
            if group.items() <= row.group.items():
                return Answer(row, found.warnings, row.group.get("model", found.model))
        wanted = "".join(f" for {key} {value}" for key, value in group.items())
        return Answer(f"geocr {self.tool} gave no estimate of {name}{wanted}.")


def _transects(analysis: StudyAnalysis, fieldwork: Fieldwork) -> TransectSurvey:
    layout, seen, lines = fieldwork.layout, fieldwork.sightings, fieldwork.layout.role == "transects"
    effort = shapely.length(layout.shapes) if lines else np.ones(len(layout))
    stratum = np.zeros(len(layout), int)
    samplers = Samplers(layout.ids, stratum, effort, *ground_order(layout.shapes, stratum))
    detections = Detections(seen.sampler, seen.distance, seen_by=seen.seen_by)
    return TransectSurvey("line" if lines else "point", analysis.strata, samplers, detections)


def _mapped(analysis: StudyAnalysis, fieldwork: Fieldwork) -> MappedSurvey:
    places = fieldwork.animals[fieldwork.sightings.animal]
    return MappedSurvey(_transects(analysis, fieldwork), fieldwork.layout.shapes, places, analysis.region)


def _plots(analysis: StudyAnalysis, fieldwork: Fieldwork) -> PlotSurvey:
    counts, areas = fieldwork.detections_by_sampler.astype(float), shapely.area(fieldwork.layout.shapes)
    return PlotSurvey(counts, areas, np.zeros(len(counts), int), analysis.strata)


def _neighbours(analysis: StudyAnalysis, fieldwork: Fieldwork) -> NeighbourSurvey:
    layout, neighbours = fieldwork.layout, analysis.options.neighbours
    radius = fieldwork.sightings.distance.reshape(len(layout), -1)[:, neighbours - 1]
    inside = share_inside(layout.xy, radius, analysis.region) if analysis.options.edge_correction else None
    return NeighbourSurvey(radius, neighbours, np.zeros(len(layout), int), analysis.strata, inside)


class SurveyKind(NamedTuple):
    """The samplers that give a type of survey, and how it is made from what they recorded."""

    roles: tuple[Role, ...]
    make: Callable[[StudyAnalysis, Fieldwork], Any]


SURVEYS: dict[type, SurveyKind] = {
    CaptureSurvey: SurveyKind(("traps",), lambda analysis, fieldwork: fieldwork.captures),
    TransectSurvey: SurveyKind(("transects", "points"), _transects),
    MappedSurvey: SurveyKind(("transects", "points"), _mapped),
    PlotSurvey: SurveyKind(("plots",), _plots),
    NeighbourSurvey: SurveyKind(("points",), _neighbours),
}
