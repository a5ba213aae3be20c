"""`geocr inspect`: how the files were understood, the survey in brief, and all of its problems."""

from contextlib import suppress
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from geocr.errors import InputError
from geocr.methods.secr.model.detectors import DETECTORS, Detector, DetectorName
from geocr.methods.secr.model.search.detectors import SEARCHES, SearchName
from geocr.outputs import Outputs, Section
from geocr.spelling import option
from geocr.tools.inputs import capture_settings, open_inputs
from geocr.tools.microphones import SignalOptions
from geocr.tools.options import HistorySource, Option, Source
from geocr.tools.telemetry import TelemetryOptions
from geocr.tools.tool import Tool

_LengthUnit = Literal["m", "km", "cm", "mm", "ft", "yd", "mi", "nmi"]


class InspectOptions(SignalOptions, TelemetryOptions):
    joins = TelemetryOptions.joins

    detector: Annotated[
        Literal[DetectorName, SearchName, "signal"], Option("Kind of trap, for the export to secr.", advanced=True)
    ] = "proximity"
    histories: Annotated[HistorySource | None, Option("Capture histories.", advanced=True, accepts="table file")] = None
    events: Annotated[Source | None, Option("Counts by sampling event.", advanced=True, accepts="table")] = None
    transects: Annotated[Source | None, Option("Lines surveyed.", advanced=True, accepts="line table")] = None
    points: Annotated[Source | None, Option("Points surveyed.", advanced=True, accepts="point table")] = None
    plots: Annotated[Source | None, Option("Plots surveyed.", advanced=True, accepts="polygon table")] = None
    observations: Annotated[
        Source | None, Option("What was seen from lines, points or plots.", advanced=True, accepts="point table")
    ] = None
    flatfile: Annotated[Source | None, Option("Distance's one-table format.", advanced=True, accepts="table")] = None
    segments: Annotated[Source | None, Option("Transect segments.", advanced=True, accepts="point line table")] = None
    prediction: Annotated[
        Source | None, Option("Cells to predict on.", advanced=True, accepts="point polygon table")
    ] = None
    survey_type: Annotated[Literal["line", "point"] | None, Option("Kind of transect.", advanced=True)] = None
    visits: Annotated[
        int, Option("Visits to every line, point or plot, if its effort is that of one.", advanced=True), Field(ge=1)
    ] = 1
    distance_unit: Annotated[_LengthUnit | None, Option("Unit of a column of distances.", advanced=True)] = None
    effort_unit: Annotated[_LengthUnit | None, Option("Unit of a column of line lengths.", advanced=True)] = None
    area_unit: Annotated[
        Literal["m2", "ha", "km2", "nmi2", "mi2", "acre", "ft2"] | None,
        Option("Unit of a column of areas.", advanced=True),
    ] = None

    @property
    def recording(self) -> Detector:
        return {**DETECTORS, **SEARCHES}[self.detector]


def run(options: InspectOptions) -> Outputs:
    from geocr.readers.captures.signals import holds_signals
    from geocr.readers.distance import Units
    from geocr.readers.scrutiny.stated import Stated
    from geocr.workflows.inspect.inspection import inspect_inputs
    from geocr.workflows.inspect.report import present_inspection
    from geocr.writers.clean_survey import write_clean_survey
    from geocr.writers.secr_format import write_secr_format

    units = Units(options.distance_unit, options.effort_unit, options.area_unit)
    stated = Stated(options.species, options.visits)
    inputs = open_inputs(options)
    with suppress(InputError):  # a table that cannot be read is reported below
        if options.detector == "proximity" and inputs.has("captures") and holds_signals(inputs.table("captures")):
            options = options.model_copy(update={"detector": "signal"})
    found = inspect_inputs(inputs, capture_settings(options), options.survey_type, units, stated)
    outputs = present_inspection(found)
    if found.captures is None or found.inputs.ledger.problems:
        return outputs
    survey, with_captures = found.captures.survey, not found.traps_only
    outputs.files["survey.gpkg"] = partial(
        write_clean_survey, survey=survey, habitat=found.habitat, regions=found.regions, with_captures=with_captures
    )
    saved = ["survey.gpkg, beside this report, holds the survey as it was understood. Every tool reads it."]
    if with_captures and not survey.sessions[0].traps.grounds and not options.recording.hears:
        outputs.files["secr"] = partial(
            write_secr_format,
            survey=survey,
            detector=options.recording,
            habitat=bool(found.habitat and found.habitat.area),
        )
        saved.append("The folder secr holds it in the text format of R's secr package, with a script that reads it.")
        if any(session.fixes for session in survey.sessions):
            saved.append("The fixes are only in survey.gpkg, and as they were left after any thinning.")
        if not options.recording.counts_repeats and any(
            (session.captures.count > 1).any() for session in survey.sessions
        ):
            saved.append(
                "There an animal counts once at a trap on an occasion. To keep repeats, give "
                f"{option('detector', 'count')}."
            )
    outputs.sections.append(Section("Clean copies", saved))
    return outputs


TOOL = Tool(
    "inspect",
    InspectOptions,
    run,
    "Reads a survey as the analyses would. It says how each file and column was understood, lists every problem, "
    "charts the effort, lists and draws the longest moves, and gives the reason for each row that was merged or left "
    "out.\n\n"
    "A capture survey with no problems is also saved, in the output folder, as one clean GeoPackage (survey.gpkg) "
    "and in the text format of R's secr package.",
    examples=(
        "geocr inspect survey.gpkg",
        "geocr inspect --traps stations.xlsx --captures records.csv --crs EPSG:32650 --occasion-length 4d",
        "geocr inspect camtrap-dp.zip --timezone Europe/Brussels --out checked",
    ),
    layers=("samplers",),
    printed=(*(f"{kind}_summary" for kind in ("session", "move", "species", "stratum", "event")), "columns", "reasons"),
)
