"""`geocr schnabel`: abundance from counts of marked and unmarked animals."""

import time
from typing import TYPE_CHECKING, Annotated

from geocr.errors import FitError, InputError
from geocr.estimates import Notice
from geocr.outputs import Outputs
from geocr.readers.account import with_account
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.tools.histories import HistoryOptions, assume_lone_table, read_survey, warn_of_trap_options
from geocr.tools.inputs import open_inputs
from geocr.tools.method import Estimator, Findings, Method, Setting
from geocr.tools.options import Option, Source

if TYPE_CHECKING:
    from geocr.readers.inputs import Inputs
    from geocr.survey.events import Events


class SchnabelOptions(HistoryOptions):
    events: Annotated[
        Source | None,
        Option("A row for each sampling event: animals caught, and the marked among them.", accepts="table"),
    ] = None


def _read(options: SchnabelOptions, inputs: "Inputs") -> "dict[str, Events]":
    from geocr.methods.schnabel.model import events_of
    from geocr.readers.events import read_events
    from geocr.survey.histories import Histories

    by_animal = options.captures is not None or options.histories is not None
    if options.events is not None and by_animal:
        raise InputError(
            f"{option('events')} takes the place of {option('captures')} and {option('histories')}. Keep one."
        )
    assume_lone_table(inputs, "events")
    if not by_animal and (inputs.has("events") or not (inputs.has("captures") or inputs.has("histories"))):
        warn_of_trap_options(options, inputs, "counts")
        return read_events(inputs, options.species)
    survey = read_survey(options, inputs)
    if isinstance(survey, dict):
        return {name: events_of(histories) for name, histories in survey.items()}
    return {session.name: events_of(Histories.from_session(session, keep_idle=True)) for session in survey.sessions}


def run(options: SchnabelOptions) -> Outputs:
    from geocr.methods.schnabel.model import mark_recapture
    from geocr.methods.schnabel.report import present_schnabel

    inputs = open_inputs(options)
    inputs.accepted -= {"habitat", "region"}  # they could change nothing, so one that lies unread needs no warning
    sessions = _read(options, inputs)
    started, found, failures = time.perf_counter(), {}, []
    for name, events in sessions.items():
        try:
            found[name if len(sessions) > 1 else None] = mark_recapture(events, options.level)
        except FitError as error:
            failures.append(f"Session {name}: {error}" if len(sessions) > 1 else str(error))
    if not found:
        raise FitError("\n".join(failures))
    seconds = time.perf_counter() - started
    outputs = present_schnabel(found, options.level)
    outputs.fit = {"converged": True, "seconds": seconds}
    outputs.warnings[:0] = [Notice("not-identified", message) for message in failures]
    return with_account(outputs, inputs)


def _estimate(survey: CaptureSurvey, options: SchnabelOptions, setting: Setting) -> Findings:
    from geocr.methods.schnabel.model import events_of, mark_recapture
    from geocr.survey.histories import Histories

    found = mark_recapture(events_of(Histories.from_session(survey.sessions[0], keep_idle=True)), options.level)
    return Findings(found.estimates, found.notices)


TOOL = Method(
    "schnabel",
    SchnabelOptions,
    run,
    "Estimates how many animals there are from the share of each catch that was already marked. It gives Schnabel's "
    "estimate, Schumacher and Eschmeyer's, and Lincoln and Petersen's with Chapman's correction, and the report shows "
    "the working step by step.\n\n"
    "Give a table with one row for each event and the columns caught and marked (or ni and ri), or individual captures "
    "or histories, from which the counts are made.",
    examples=("geocr schnabel --events raccoons.csv --out raccoons", "geocr schnabel survey.gpkg"),
    numbers=("N",),
    label="Schnabel",
    place=2,
    usual_for=("histories",),
    estimator=Estimator(CaptureSurvey, _estimate),
)
