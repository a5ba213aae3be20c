"""What the options say of a survey beyond its files, and the choice of species."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geocr.errors import InputError
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import fold
from geocr.readers.table import Table
from geocr.readers.values import is_missing
from geocr.spelling import option
from geocr.survey.groups import Split

SPECIES = ("spp", "speciescode", "speciesname", "tierart", "soort", "specie", "art", "baumart", "essence")


@dataclass(frozen=True)
class Stated:
    """`visits` multiplies every sampler's effort. `divisors` are the rates and shares that density is divided by.

    No distance beyond `truncation` can decide the answer. `multiplied` says that an option gives a rate. `by` names the
    columns that split the survey, and is None in a tool that cannot. `observers` says that there were two.
    """

    species: tuple[str, ...] = ()
    visits: int = 1
    divisors: tuple[float, ...] = ()
    truncation: float = np.inf
    multiplied: bool = False
    by: tuple[str, ...] | None = None
    observers: bool = False

    @property
    def of_species(self) -> str:
        return f" of {listed(self.species)}" if self.species else ""

    @property
    def times_visits(self) -> str:
        return f", times {self.visits} visits" if self.visits > 1 else ""


def refuse_visits_twice(table: Table, stated: Stated) -> None:
    if stated.visits > 1 and (column := table.columns.meanings.get("visits") or table.columns.meanings.get("visit")):
        raise InputError(
            f"Both {quoted(column)} in {table.label} and {option('visits')} give the visits. Leave out the option, or "
            f"give {option('ignore', column)}."
        )


def _spelling(name: str) -> str:
    return fold(name.replace("_", " ")).removesuffix(".")


def chosen_species(table: Table, wanted: tuple[str, ...], sightings: np.ndarray | None = None) -> np.ndarray:
    """Which rows are of the `wanted` species. Those of the rest that are `sightings` are entered as left out."""
    if not wanted:
        return np.ones(len(table), bool)
    table.require("species", *SPECIES)
    codes, texts = table.distinct("species")
    spellings, blank = list(map(_spelling, texts)), is_missing(texts)
    if absent := [name for name in wanted if _spelling(name) not in spellings]:
        held = listed(sorted(texts[~blank]), 30)
        raise InputError(f"{option('species')}: {table.label} has no records of {listed(absent)}. It has {held}.")
    chosen = np.isin(spellings, list(map(_spelling, wanted)))[codes]
    others = ~chosen if sightings is None else ~chosen & sightings
    table.leave_out(others & ~blank[codes], "it is of another species", warn=False)
    table.leave_out(others & blank[codes], "the species is missing")
    return chosen


def warn_of_species(table: Table, stated: Stated) -> None:
    """`table` has the rows that were counted."""
    if stated.species or not table.has("species", *SPECIES):
        return
    if any(
        meaning.startswith("by ") and name == table.find("species") for meaning, name in table.columns.meanings.items()
    ):
        return
    codes, texts = table.distinct("species")
    found = {_spelling(text): text for text in texts[np.argsort(-np.bincount(codes, minlength=len(texts)))]}
    names = [text for text in found.values() if not is_missing([text])[0]]
    if len(names) > 1:
        column = table.require("species")
        each = "" if stated.by is None else f"Give {option('by', column)} for an estimate of each. "
        table.context.warn(
            "species-pooled",
            f"{table.label}: {quoted(column)} names {len(names)} species ({listed(names, 6)}), and the estimate is of "
            f"them all together. {each}Choose one, as in {option('species', names[0])}; to pool them, give "
            f"{option('ignore', column)}.",
        )


def say_groups(table: Table, by: Sequence[Split]) -> None:
    for each in by:
        how = "has its own effort, and the whole is their mean"
        how = how if each.repeats else "has all the effort, and the whole is their sum"
        table.context.say(f"Each {each.name} ({listed(each.labels, 6)}) {how}.")
