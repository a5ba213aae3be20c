"""Sentences and tables that every SECR report shares."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geocr.estimates import Estimate
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.checks import animals_that_moved
from geocr.methods.secr.model.curves import FADED
from geocr.methods.secr.model.specification import Specification
from geocr.outputs import Table
from geocr.reporting.wording import with_interval
from geocr.spatial.mesh import StateSpace
from geocr.stats.references import cite
from geocr.survey.captures import CaptureSurvey
from geocr.units import format_area, format_length, format_unit
from geocr.writers.labels import ground_size

CITATIONS = cite("Efford 2004", "Borchers and Efford 2008")
_DERIVED = ("theta", "fade_distance")


def headline(survey: CaptureSurvey, estimates: Sequence[Estimate], level: float, density_unit: str) -> str:
    overall = {row.name: row.in_density_unit(density_unit) for row in estimates if not row.group}
    varies = any(row.name == "D" and "session" in row.group for row in estimates)
    subject, lead = "Mean density" if varies else "Density", overall.get("D_surveyed", overall["D"])
    if "D_surveyed" in overall:
        subject = "Mean density where the survey could see"
    density = with_interval(lead, level, f"animals {format_unit(lead.unit)}")
    sessions = f" over {len(survey.sessions)} sessions" if len(survey.sessions) > 1 else ""
    text = f"{subject} is estimated at {density}, from {survey.animals:,} animals detected{sessions}."
    if fixed := dict.fromkeys(row.name for row in estimates if row.extra.get("fixed") and row.name not in _DERIVED):
        text += f" That takes {' and '.join(fixed)} as known."
    return f"{text} {_number(overall['N'], level, 'D_surveyed' in overall)}" if "N" in overall else text


def _number(row: Estimate, level: float, surface: bool) -> str:
    """A number of animals with its ground. For ground that only a buffer set, the number is not worth a headline."""
    area, source = ground_size(row), row.extra["area_from"]
    if source in ("regions", "habitat"):
        place = "the study area" if source == "regions" else "the habitat"
        start = "The fitted surface puts" if surface else "That makes"
        within = "in" if "length_km" in row.extra else "of"
        return f"{start} {with_interval(row, level, 'animals')} in the {area} {within} {place}."
    subject = "D and N are" if surface else "N is"
    return f"{subject} for {area}, which is only what the {source} took in: for a number of animals, give a region."


def survey_table(survey: CaptureSurvey) -> Table:
    rows = [
        {
            "session": session.name,
            "traps": len(session.traps),
            "occasions": session.occasions,
            "animals": session.animals,
            "detections": int(session.captures.count.sum()),
            "animals_recaptured": int((np.bincount(session.captures.animal, session.captures.count) > 1).sum()),
            f"animals_at_several_{'places' if session.traps.grounds else 'traps'}": animals_that_moved(session),
        }
        for session in survey.sessions
    ]
    return Table("survey", "What was detected.", pd.DataFrame(rows).iloc[:, int(len(rows) == 1) :])


def state_space_sentence(ground: Ground, spaces: Sequence[StateSpace], buffer: float | None) -> str:
    extent = "the whole habitat"
    if buffer is not None:
        around = (
            "the ground within {} of a trap" if ground.shape == "buffer" else "the rectangle around the traps plus {}"
        )
        extent = around.format(format_length(buffer)) + ("" if ground.habitat is None else ", clipped to the habitat")
    areas = sorted({float(space.mesh.area.sum()) for space in spaces})
    area = " to ".join(dict.fromkeys(map(format_area, (areas[0], areas[-1]))))
    choices = {"buffer": buffer is not None and ground.buffer is None, "spacing": ground.spacing is None}
    chosen = " and ".join(name for name, automatic in choices.items() if automatic)
    return (
        f"Activity centres may lie anywhere in the state space: {extent}. It covers {area}, in cells of "
        f"{format_length(spaces[0].mesh.grid.cell)}; a cell cut by its edge counts by the part inside."
        + (f" geocr chose the {chosen} from the data." if chosen else "")
    )


def model_sentence(specification: Specification) -> str:
    return (
        "Each animal has a fixed activity centre, and is less likely to be detected the farther a trap is from it. "
        f"The traps were treated as {specification.detector.description}, and the detection function was "
        f"{specification.function.title}. The model was {specification}. It assumes that no animal arrived, died or "
        "was misidentified during a session, and that animals differ only in the ways that the model names."
    )


def fade_sentences(
    survey: CaptureSurvey, fade: float, covered: shapely.Geometry, regions: Mapping[str, shapely.Geometry]
) -> str:
    """What the fade distance means for trap spacing. `covered` is the ground within it of a trap."""
    xy = np.unique(survey.sessions[0].traps.xy if len(survey.sessions[0].traps) > 1 else survey.trap_xy, axis=0)
    spacing = float(np.median(KDTree(xy).query(xy, 2)[0][:, 1]))
    text = (
        f"Detection fades out at about {format_length(fade)} from an animal's centre, where it is {FADED:.0%} of what "
        f"it is at the centre. Traps more than {format_length(2 * fade)} apart therefore leave gaps in which an animal "
        f"can live undetected; in this survey the nearest trap is typically {format_length(spacing)} away."
    )
    ground = shapely.union_all(list(regions.values())) if regions else shapely.MultiPoint(survey.trap_xy).convex_hull
    if ground.area > 0:
        name = "the study area" if regions else "the ground between the traps"
        text += (
            f" {ground.difference(covered).area / ground.area:.0%} of {name} lies beyond that distance from every trap."
        )
    return text
