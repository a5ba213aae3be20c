"""Counts of a mark-recapture survey: one row for each sampling event, in order."""

from collections.abc import Sequence

import numpy as np

from geocr.errors import InputError
from geocr.readers.event_checks import check_events
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, quoted
from geocr.readers.names import fold
from geocr.readers.populations import of_species, say_sessions
from geocr.readers.table import Table
from geocr.survey.events import Events

_NAMES = {
    "caught": "ni n ct c captured catch captures capturados capturas",
    "recaptured": "ri r rt recaptures recaptured recapturados recapturas markedamongthem",
    "newly_marked": "zi z ut newlymarked newmarks nuevosmarcados marcadosnuevos nouveauxmarques",
    "at_large": "mi mt atlarge markedatlarge markedbefore previouslymarked",
    "event": "i t occasion sample visit day evento muestreo ocasion evenement date fecha",
}
_MOST_ANIMALS = 1e8


def _counts(table: Table, meaning: str) -> np.ndarray:
    counts = table.numbers(meaning, minimum=0, whole=True)
    table.refuse(counts > _MOST_ANIMALS, "the count is too large to be true. Correct it.", table.text(meaning))
    return np.nan_to_num(np.minimum(counts, _MOST_ANIMALS)).astype(np.int64)


def _labels(table: Table) -> np.ndarray:
    if not table.has("event"):
        return np.arange(1, len(table) + 1).astype(str)
    labels = table.text("event")
    totals = np.array([fold(label).startswith(("total", "sum", "σ")) for label in labels], bool)
    table.refuse(totals, "this is a row of totals, not an event. Delete it.", labels)
    if all(label.isdecimal() for label in labels):
        early = np.append(False, np.diff([float(label) for label in labels]) <= 0)
        table.refuse(early, "the event does not follow the one above it. Give each one row, in order.", labels)
    return labels


def _events(table: Table) -> Events:
    with table.context.together():
        labels, caught, recaptured = _labels(table), _counts(table, "caught"), _counts(table, "recaptured")
        marked = _counts(table, "newly_marked") if table.has("newly_marked") else np.maximum(caught - recaptured, 0)
        removed = _counts(table, "removed") if table.has("removed") else np.zeros_like(caught)
    events = Events(labels, caught, recaptured, marked, removed)
    shown = np.array(
        [
            f"{n} caught, {r} with marks, {m} marked before"
            for n, r, m in zip(caught, recaptured, events.at_large, strict=True)
        ]
    )
    with table.context.together():
        table.refuse(recaptured > caught, "more animals had marks than were caught. Correct the counts.", shown)
        table.refuse(
            (recaptured > events.at_large) & (recaptured <= caught),
            "more animals had marks than had been marked in earlier events. Correct the counts or the order of rows.",
            shown,
        )
        table.refuse(
            (marked > caught - recaptured) & (recaptured <= caught),
            "more animals were newly marked than were caught without a mark. Correct the counts.",
            shown,
        )
        table.refuse(
            removed > recaptured,
            "more were removed than were recaptured. Count here only animals that already had a mark; leave other "
            "deaths out of the newly marked.",
            shown,
        )
        if table.has("at_large"):
            stated = table.numbers("at_large", blank=True)
            table.refuse(
                ~np.isnan(stated) & (stated != events.at_large),
                f"{table.require('at_large')!r} is not the number marked in earlier events. Correct it, or add the "
                "event at which the others were marked.",
                shown,
            )
    return events


def _say(table: Table, found: list[Events]) -> None:
    def total(meaning: str, field: str) -> str:
        return f"{sum(int(getattr(events, field).sum()) for events in found):,} ({quoted(table.require(meaning))})"

    table.context.say(
        f"{table.label} gives {counted(len(table), 'event')}, in the order of its rows. The catches add up to "
        f"{total('caught', 'caught')}, of which {total('recaptured', 'recaptured')} had a mark."
    )
    marked = "Every unmarked animal is taken to have been marked and released"
    if table.has("newly_marked"):
        marked = f"Those newly marked add up to {total('newly_marked', 'newly_marked')}"
    lost = f"; marked ones removed add up to {total('removed', 'removed')}" if table.has("removed") else ""
    table.context.say(f"{marked}{lost}.")


def read_events(inputs: Inputs, species: Sequence[str] = ()) -> dict[str, Events]:
    """By session; a table with no session column is one session."""
    table = inputs.table("events")
    if not len(table):
        raise InputError(f"{table.label} has no rows. Give one for each sampling event.")
    table = of_species(table, species)
    for meaning, names in _NAMES.items():
        table.find(meaning, *names.split())
    # "marked" is the recaptures only where no column says so more plainly.
    table.find("recaptured", "marked", "marcados", "marques")
    table.require_all("caught", "recaptured")
    table.find("removed")
    sessions = table.ids("session") if table.has("session") else np.full(len(table), "1")
    found = {name: _events(table.take(sessions == name)) for name in dict.fromkeys(sessions.tolist())}
    _say(table, list(found.values()))
    say_sessions(table, sessions)
    check_events(table, sessions, found)
    return found
