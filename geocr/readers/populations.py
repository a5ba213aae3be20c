"""Which rows of a table of histories or of events are one population."""

from collections.abc import Sequence

import numpy as np

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import fold, key
from geocr.readers.table import Table
from geocr.spelling import option

# Traits of one animal, which do not make another population. A name that is missing here costs only a warning.
_TRAITS = "sex sexo sexe gender geschlecht sesso age ageclass edad idade alter eta stage"
_SEXES = {"m", "f", "h", "u", "male", "female", "males", "females", "macho", "hembra", "femelle", "unknown"}
_MOST_GROUPS = 12


def of_species(table: Table, species: Sequence[str]) -> Table:
    if not species:
        return table
    names = table.text("species")
    folded = np.array([fold(name) for name in names], object)
    if absent := [name for name in species if fold(name) not in folded]:
        raise InputError(
            f"{table.label} has no row of {listed(absent)}. Give {option('species')} one of: "
            f"{listed(sorted(set(names)))}."
        )
    wanted = np.isin(folded, [fold(name) for name in species])
    table.leave_out(~wanted, "it is of another species", warn=False)
    return table.take(wanted)


def say_sessions(table: Table, sessions: np.ndarray) -> None:
    if len(names := list(dict.fromkeys(sessions.tolist()))) > 1:
        table.context.say(f"Each value of {quoted(table.require('session'))} ({listed(names, 6)}) is a population.")


def cells(table: Table, name: str) -> np.ndarray:
    """A column's texts. Unlike `table.text`, looking does not count as using it."""
    codes, texts = values.distinct(table.frame[name])
    return texts[codes]


def whole_numbers(table: Table, name: str) -> np.ndarray | None:
    """A column's numbers, with 0 for a blank, if they could all be counts."""
    codes, texts = values.distinct(table.frame[name])
    numbers = np.where(values.is_missing(texts), 0, [values.parse_number(text, ".") for text in texts])
    return numbers[codes] if ((numbers % 1 == 0) & (numbers >= 0)).all() else None


def group_labels(table: Table, name: str) -> np.ndarray | None:
    """A column's cells, if they are a few repeated labels that could split the rows into populations."""
    codes, texts = values.distinct(table.frame[name])
    filled = ~values.is_missing(texts)[codes]
    labels = {fold(text) for text in texts[np.unique(codes[filled])]}
    if key(name) in _TRAITS.split() or labels <= _SEXES or filled.mean() < 0.8:
        return None
    numbers = np.array([values.parse_number(label, ".") for label in labels])
    # Groups that go by number are numbered in turn, as years are. Measurements are not.
    if not np.isnan(numbers).any() and ((numbers % 1 > 0).any() or np.ptp(numbers) > len(labels) + 1):
        return None
    return texts[codes] if 2 <= len(labels) <= min(_MOST_GROUPS, len(table) / 2) else None


def warn_of_groups(table: Table, name: str, labels: np.ndarray) -> None:
    table.context.warn(
        "groups-pooled",
        f"{table.label}: {quoted(name)} splits the rows into groups ({listed(dict.fromkeys(labels), 4)}), which were "
        f"taken as one population. If they are species, sites or years, give {option('column', f'session={name}')} "
        f"for an estimate of each; if not, give {option('ignore', name)}.",
    )
