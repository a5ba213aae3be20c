"""A microphone array: which call was heard at which microphone, and how strongly. A session is one recording."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.captures import wide
from geocr.readers.captures.assemble import build_session, prepare_covariates
from geocr.readers.captures.checks.seen import Seen, where
from geocr.readers.captures.checks.traps import stray_traps
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.effort import read_effort
from geocr.readers.captures.numbered import Numbered
from geocr.readers.captures.parts import Layout, Records, Settings
from geocr.readers.captures.records import animal_records
from geocr.readers.captures.sessions import Sessions, read_sessions
from geocr.readers.captures.sites import read_trap_rows
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, quoted
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey, Cues, Doubts, Session
from geocr.units import SECONDS, format_number, parse_duration

_MICROPHONE = ("microphone", "mic", "micid", "microphoneid", "microfono", "recorder", "recorderid", "channel", "aru")
_OF_TRAPPING = ("occasion_length", "start", "end", "min_gap", "min_effort")
_LOUD = 3  # times as far over the threshold as all but a twentieth of the signals


def holds_signals(captures: Table) -> bool:
    """Whether it is of calls with their strengths, and names no animal."""
    found = not captures.has("animal") and captures.has("call") and captures.has("signal")
    if not found:
        for meaning in ("call", "signal"):
            captures.columns.meanings.pop(meaning, None)
    return found


def read_signals(inputs: Inputs, settings: Settings) -> tuple[CaptureSurvey, list[Seen]]:
    """With no threshold, every signal is kept."""
    if idle := [name for name in _OF_TRAPPING if getattr(settings, name)]:
        raise InputError(f"{option(idle[0])} does not apply to microphones. Leave it out.")
    clock, traps, captures = Clock(inputs, settings), inputs.table("traps"), inputs.table("captures")
    for table in (traps, captures):
        table.has("trap") or table.has("trap", *_MICROPHONE)
    if not captures.has("call") and captures.has("animal"):
        captures.columns.assign("call", captures.find("animal"))
    captures.require_all("call", "trap", "signal")
    captures.require("trap")
    rows = read_trap_rows(traps, need_ids=True)
    strays = stray_traps(inputs, rows)
    effort = wide.long_effort(inputs.table("effort")) if inputs.has("effort") else None
    durations = _durations(inputs)
    sessions = read_sessions(inputs, settings, clock, [traps], [one for one in (captures, effort) if one is not None])
    sessions = replace(sessions, occasions=np.where(np.isnan(sessions.occasions), 1, sessions.occasions))
    said = list(inputs.ledger.said)
    plan = Numbered(rows, None if effort is None else read_effort(effort, sessions, clock), sessions, clock, settings)
    inputs.ledger.said[:] = said  # it speaks of occasions
    records = _records(captures, settings)
    records = records.plus(session=plan.sessions_of(records))
    prepare_covariates(records)
    seen = []
    for at, name in enumerate(sessions.names):
        layout, own = plan.layout(at, records.take(records["session"] == at), 1)
        assert layout is not None and own is not None
        if seconds := durations.get(name.casefold(), durations.get("", settings.duration)):
            layout = replace(layout, covariates=layout.covariates | {"duration": seconds / 60})
        seen.append(Seen(_session(inputs, layout, own, sessions, at, strays), layout, own))
    survey = CaptureSurvey(tuple(one.session for one in seen), inputs.crs)
    if durations and settings.duration:
        raise InputError(f"Both the sessions table and {option('duration')} say how long a recording was. Keep one.")
    inputs.ledger.said.insert(0, _sentence(survey, settings))
    return survey, seen


def _durations(inputs: Inputs) -> dict[str, float]:
    """In seconds, by the session's name in small letters. The unit is in each cell, or else in the header."""
    if not inputs.has("sessions") or not (table := inputs.table("sessions")).has("duration"):
        return {}
    header = re.search(r"\b(s|min|h)\W*$", table.require("duration").lower().replace("_", " "))

    def seconds(text: str) -> float:
        try:
            return parse_duration(text)
        except ValueError:
            return values.parse_number(text, ".") * (SECONDS[header[1]] if header else np.nan)

    found = np.array([seconds(text) for text in table.text("duration")])
    table.refuse(
        ~(found > 0), "the duration needs a number and a unit. Write it as 5min or 90s.", table.text("duration")
    )
    names = table.ids("session") if table.has("session") else [""] * len(table)
    return {name.casefold(): one for name, one in zip(names, found.tolist(), strict=True)}


def _records(table: Table, settings: Settings) -> Records:
    if table.has("occasion") and len(table.distinct("occasion")[1]) > 1:
        column = table.require("occasion")
        raise InputError(
            f"{table.label} has several values of {quoted(column)}, but a recording has no occasions. If they are "
            f"separate recordings, give {option('column', f'session={column}')}; if not, {option('ignore', column)}."
        )
    table.columns.release("occasion")
    if settings.species or (table.has("species") and len(table.distinct("species")[1]) > 1):
        table = _of_species(table, settings)
    signal = table.numbers("signal", blank=True)
    frame = pd.DataFrame({"animal": pd.Series(table.ids("call"), dtype=object), "signal": signal})
    records = Records(table, frame.assign(count=1.0, removed=False, occasion=0.0))
    records = records.without(np.isnan(signal), "it has no signal, so the call is taken as not heard there")
    if settings.threshold is None or not len(records):
        return records
    signal, shown = records["signal"], option("threshold", f"{settings.threshold:g}")
    held = f"the signals of {table.label} run from {format_number(signal.min())} to {format_number(signal.max())}"
    if signal.max() <= settings.threshold:
        raise InputError(f"No signal is over {shown}: {held}. Give it in their unit.")
    # Most of the ground is far off, so the weakest signals are the commonest, and come right down to the threshold.
    weakest = np.sort(signal)[: 1 + max(10, len(signal) // 10)]
    if len(signal) > 20 and signal.min() - settings.threshold > np.ptp(weakest):
        table.context.caution(
            "threshold-too-low",
            f"No signal comes near {shown}: {held}. If weaker ones were missed or not recorded, density is wrong. "
            "Give the weakest strength at which every call was picked up.",
        )
    return records.without(signal < settings.threshold, "the signal is under the threshold", warn=False)


def _of_species(table: Table, settings: Settings) -> Table:
    if not settings.species:
        raise InputError(f"{table.label} has calls of several species. Choose with {option('species')}.")
    return animal_records(table, settings)


def _session(
    inputs: Inputs, layout: Layout, records: Records, sessions: Sessions, at: int, strays: np.ndarray
) -> Session:
    if layout.traps.effort.shape[1] > 1 or not np.isin(layout.traps.effort, (0, 1)).all():
        raise InputError(
            "A recording is one occasion, throughout which a microphone is on (effort 1) or off (0). Make a session "
            f"of each stretch in which the same microphones worked, and give its length as {option('duration')}."
        )
    table = records.table
    table.refuse(
        records.frame.duplicated(["animal", "trap"], keep=False).to_numpy(),
        "the call has several rows at this microphone. Give each call its own id; if ids start again in each "
        "recording, add a session column.",
        records["animal"],
    )
    session = build_session(inputs, layout, records, sessions, at)
    order = np.lexsort([records["trap"], pd.Index(session.animal_ids, dtype=object).get_indexer(records["animal"])])
    signal = records["signal"]
    excess = signal - signal.min(initial=np.inf)
    if (loud := excess > (_LOUD * np.quantile(excess, 0.95) if len(signal) > 20 else np.inf)).any():
        inputs.caution(
            "signal-out-of-line",
            f"{where(table, loud, table.text('signal'))}: the signal is far stronger than the rest. Check it.",
        )
    far = np.isin(session.traps.ids, strays)
    odd = np.isin(session.captures.animal, session.captures.animal[loud[order]])
    doubts = Doubts(far, odd) if far.any() or odd.any() else None
    return replace(session, cues=Cues(np.arange(len(order)), signal=signal[order]), doubts=doubts)


def _sentence(survey: CaptureSurvey, settings: Settings) -> str:
    signals = counted(sum(len(session.captures) for session in survey.sessions), "signal")
    strength = "" if settings.threshold is None else f" of {settings.threshold:g} or more"
    microphones = counted(len(np.unique(survey.trap_xy, axis=0)), "microphone")
    minutes = sum(float(session.covariates.get("duration", 0)) for session in survey.sessions)
    length = f", lasting {minutes:g} min{' in all' if len(survey.sessions) > 1 else ''}" if minutes else ""
    return (
        f"Counted {counted(survey.animals, 'call')} from {signals}{strength} at {microphones}, in "
        f"{counted(len(survey.sessions), 'recording')}{length}."
    )
