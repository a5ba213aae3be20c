"""Line and point transect surveys, from GIS layers, tables or Distance's flatfile."""

from geocr.errors import InputError
from geocr.readers.distance.alone import read_alone
from geocr.readers.distance.flatfile import read_flatfile
from geocr.readers.distance.layers import read_layers
from geocr.readers.distance.measures import Units
from geocr.readers.distance.sightings import has_distances
from geocr.readers.inputs import Inputs
from geocr.readers.scrutiny.stated import Stated
from geocr.spatial.segments import Layout
from geocr.spelling import option
from geocr.survey.transects import SurveyType, TransectSurvey

__all__ = ["Stated", "Units", "read_transect_survey"]

_SAMPLERS = ("transects", "points", "segments")


def read_transect_survey(
    inputs: Inputs, kind: SurveyType | None, units: Units, surface: bool = False, stated: Stated | None = None
) -> tuple[TransectSurvey, Layout]:
    """With no `kind`, a survey that has only points is of points, and any other of lines.

    A `surface` prefers ready-cut segments, and its regions may overlap or hold no sampler. Distances that come with
    neither samplers nor a region give a survey with no effort.
    """
    stated = stated or Stated()
    if not any(map(inputs.has, ("flatfile", "observations", *_SAMPLERS))) and len(inputs.parts) == 1 and not surface:
        inputs.assume("flatfile", inputs.parts[0])
    if inputs.has("flatfile") and not surface:
        if unused := [role for role in ("observations", "region", *_SAMPLERS) if inputs.has(role)]:
            inputs.warn(
                "input-unused", f"The flatfile is the whole survey, so these were not read: {', '.join(unused)}."
            )
        table = inputs.table("flatfile")
        if has_distances(table) and not any(map(table.has, ("transect", "effort", "area", "search_time"))):
            return read_alone(table, kind, units, stated), Layout()
        table.columns.meanings.pop("search_time", None)
        return read_flatfile(inputs, kind, units, stated), Layout()
    order = ("points", "transects") if kind == "point" else ("transects",) if kind else ("transects", "points")
    role = next(filter(inputs.has, ("segments", *order) if surface else (*order, "segments")), None)
    if role is None and inputs.has("points"):
        raise InputError(
            f"The survey has points and no transects. Leave out {option('survey_type', 'line')}, or give "
            f"{option('transects')}."
        )
    bare = inputs.has("observations") and not (surface or any(map(inputs.has, ("region", *_SAMPLERS))))
    if bare and has_distances(inputs.table("observations")):
        return read_alone(inputs.table("observations"), kind, units, stated), Layout()
    if role is None:
        other = option("segments") if surface else option("flatfile")
        raise InputError(
            f"No transects or points were found. Give {option('transects')}, {option('points')} or {other}."
        )
    return read_layers(inputs, role, kind or ("point" if role == "points" else "line"), units, surface, stated)
