"""Capture frequencies, given in place of histories: a row for each number of captures, or for each animal."""

import re
from collections.abc import Sequence

import numpy as np

from geocr.errors import InputError
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, quoted
from geocr.readers.names import key
from geocr.readers.occasion_columns import tick
from geocr.readers.populations import cells, group_labels, of_species, say_sessions, warn_of_groups
from geocr.readers.scrutiny.repeats import is_repeat, row_keys
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.frequencies import Frequencies

_TIMES = (
    "times",
    "timescaught",
    "timescaptured",
    "timesseen",
    "ncaptures",
    "numbercaptures",
    "nbcap",
    "ncap",
    "k",
    "i",
)
_TIMES_ABROAD = ("capturas", "veces", "vecescapturado", "nbcaptures", "fois")
_ANIMALS = ("animals", "nanimals", "numberanimals", "individuals", "count", "n", "f", "fi", "fk")
_ANIMALS_ABROAD = ("animales", "individuos", "individus", "animaux")
_MOST_CELLS = 50_000_000


def holds_frequencies(inputs: Inputs) -> bool:
    """Whether the histories have numbers of captures, and nothing that says when."""
    path = inputs.part("histories").path
    if path is not None and path.suffix.lower() == ".inp":
        return False
    table = inputs.table("histories")
    if table.settled("captures") or _in_columns(table):
        return True
    ticked = sum(
        all(text in ("", "0", "1") or tick(text) >= 0 for text in set(cells(table, name))) for name in table.frame
    )
    if ticked < 2 and not table.has("history") and table.has("captures", *_TIMES, *_TIMES_ABROAD):
        return True
    table.columns.meanings.pop("captures", None)
    return False


def _in_columns(table: Table) -> dict[int, str]:
    """Columns f1, f2 and so on by their number. Were they occasions, they would hold only 0 and 1."""
    found = {int(match[1]): name for name in table.frame if (match := re.fullmatch(r"f(\d+)", key(name)))}
    counts = any(text.isdigit() and int(text) > 1 for name in found.values() for text in cells(table, name))
    return found if counts and 1 in found and len(found) > 1 and len(table) <= 30 else {}


def read_frequencies(inputs: Inputs, occasions: int | None, species: Sequence[str] = ()) -> dict[str, Frequencies]:
    """By session."""
    table = of_species(inputs.table("histories"), species)
    with inputs.together():
        sessions = table.ids("session") if table.has("session") else np.full(len(table), "1", object)
        times, animals, source = _wide(table, sessions) if _in_columns(table) else _long(table, sessions)
        if occasions:
            message = (
                f"no animal can be caught on more than the {occasions} occasions. Count an animal once an occasion, or "
                f"correct {option('occasions')}."
            )
            table.refuse((animals * (times > occasions)).sum(axis=1) > 0, message)
    table.leave_out((times == 0).all(axis=1), "animals that were never caught cannot be counted")
    animals = np.where(times > 0, animals, 0)
    if not animals.any() or animals.sum() * (occasions or times.max()) > _MOST_CELLS:
        raise InputError(f"{table.label} counts {animals.sum():,.0f} animals. Check {source}.")
    table.context.say(
        f"{table.label} gives capture frequencies ({source}): {counted(int(animals.sum()), 'animal')} with "
        f"{counted(int((animals * times).sum()), 'capture')}. They do not say when, so models with time or behaviour, "
        "and the tests of closure, are left out."
    )
    say_sessions(table, sessions)
    for name in table.columns.unused:
        if (labels := group_labels(table, name)) is not None:
            warn_of_groups(table, name, labels)
    if not occasions:
        inputs.warn(
            "occasions-unknown",
            "Without the number of occasions there is only Chao's lower bound. "
            f"For the rest, give {option('occasions')}.",
        )
    rows = {name: sessions == name for name in dict.fromkeys(sessions[animals.any(axis=1)].tolist())}
    return {
        name: Frequencies.dealt(np.repeat(times[own].astype(int).ravel(), animals[own].astype(int).ravel()), occasions)
        for name, own in rows.items()
    }


def _long(table: Table, sessions: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
    """Times caught and the animals that were, each as rows × 1; and where they came from."""
    times = np.nan_to_num(table.numbers("captures", minimum=0, whole=True))
    source = f"times caught in {quoted(table.require('captures'))}"
    if table.has("frequency", *_ANIMALS, *_ANIMALS_ABROAD):
        animals = np.nan_to_num(table.numbers("frequency", minimum=0, whole=True))
        return times[:, None], animals[:, None], f"{source}, and animals in {quoted(table.require('frequency'))}"
    if table.has("animal"):
        ids = table.ids("animal")
        table.refuse(is_repeat(row_keys(ids, sessions)), "the animal has an earlier row. Add the two together.", ids)
    elif len(set(times)) == len(times):
        table.require("frequency")
    return times[:, None], np.ones((len(table), 1)), f"{source}, a row for each animal"


def _wide(table: Table, sessions: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
    """The same as rows × columns, from a row for each session."""
    columns = _in_columns(table)
    remedy = f"If the rows are different surveys, give {option('column', 'session=NAME')}."
    table.refuse(is_repeat(sessions), f"an earlier row has the frequencies of this session. {remedy}")
    for number, name in columns.items():
        table.columns.assign(f"caught {number} times", name)
    animals = np.column_stack([table.numbers(f"caught {k} times", blank=True, minimum=0, whole=True) for k in columns])
    source = f"columns {quoted(columns[1])} to {quoted(columns[max(columns)])}"
    return np.broadcast_to(list(columns), animals.shape), np.nan_to_num(animals), source
