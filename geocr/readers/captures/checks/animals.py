"""Ids that are not one animal each: a word for "unidentified", two in a cell, or two spellings of one."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geocr.readers.captures import words
from geocr.readers.captures.checks import flanks
from geocr.readers.captures.checks.seen import Seen, where
from geocr.readers.captures.parts import Records
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import fold

_BETWEEN = re.compile(r"\s*[,;+&/|]\s*|\s+(?:[a-z]{1,3}\s+)?")
_PLACEHOLDER = re.compile(r"-?(0+|9{2,})|-[19]")


def _shape(text: str) -> str:
    """`M12` and `F3` have one shape."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+", "a", text))


def _places(sessions: Sequence[Seen]) -> pd.DataFrame:
    """The x and y of each capture, indexed by its animal's id."""
    frames = [
        pd.DataFrame(seen.xy, seen.session.animal_ids[seen.session.captures.animal])
        for seen in (seen.by_place for seen in sessions)
    ]
    return pd.concat(frames) if frames else pd.DataFrame(np.empty((0, 2)))


def _is_a_name(word: str, places: pd.DataFrame) -> bool:
    """Some animals get names. Unlike a word for "unidentified", a name has a capital and keeps to one home range."""
    own = places[places.index == word]
    return word.istitle() and len(own) >= 4 and own.var().sum() < places.var().sum() / 3


def _placeholders(ids: list[str], tally: np.ndarray) -> list[str]:
    """A 0 or 999 that stands apart: among ids with letters, far above the other numbers, or with the most records."""
    found = []
    for name in filter(_PLACEHOLDER.fullmatch, ids):
        numbers = [int(other) for other in ids if other.isdecimal() and not _PLACEHOLDER.fullmatch(other)]
        is_apart = len(numbers) < len(ids) / 5 or int(name) < 0 or int(name) > 3 * max(numbers)
        if is_apart or tally[ids.index(name)] > 1.5 * np.sort(tally)[-2]:
            found.append(name)
    return found


def _not_one_animal(ids: list[str], tally: np.ndarray, places: pd.DataFrame) -> list[str]:
    """Numbered unknowns, a few words among numbers, and placeholders."""
    found = [name for name in ids if words.means_unidentified(re.sub(r"\d", "", name))]
    found = found if len(found) < 0.8 * len(ids) else []
    if len(ids) >= 6:
        spelt = [name for name in ids if not re.search(r"\d", name)]
        if len(spelt) <= min(3, max(1, len(ids) / 10)):
            found += [word for word in spelt if not _is_a_name(word, places)]
        elif len(spelt) <= len(ids) / 4:
            found += [word for word in spelt if word.islower()]
        found += _placeholders(ids, tally)
    return list(dict.fromkeys(found))


def _holds_other_ids(name: str, ids: set[str]) -> bool:
    """Whether a cell has two whole ids in it, as `M3-M7` does, or one and a companion, as `M3 + cub` does."""
    inside = {word for word in re.split(r"[\W_]+", name) if word in ids and word != name}
    return len(inside) > 1 or bool(inside and re.search("[+&]", name))


def _several_animals(ids: list[str]) -> list[str]:
    """Cells whose parts look like the other ids, where few ids have parts at all. Paired ear tags are many."""
    parts = {name: [part for part in _BETWEEN.split(name) if part] for name in ids}
    single = {name for name in ids if len(parts[name]) < 2}
    shapes = {shape for shape, number in Counter(map(_shape, single)).items() if "9" in shape and number > 2}
    found = [
        name
        for name in ids
        if name not in single and all(part in single or _shape(part) in shapes for part in parts[name])
    ]
    if len(found) >= len(ids) / 10 and not any(part in single for name in found for part in parts[name]):
        found = []
    known = set(ids)
    holding = [name for name in ids if _holds_other_ids(name, known)]
    return list(dict.fromkeys(found + holding)) if len(holding) < len(ids) / 4 else found


def _spellings(ids: list[str]) -> list[list[str]]:
    """Groups of ids that differ only by spaces, marks or leading zeros, as `L9`, `L-09` and `L9?` do."""
    groups = defaultdict(list)
    for name in ids:
        runs = re.findall(r"[^\W\d_]+|(?<=\d[.,])\d+|\d+", re.sub(r"(?<![\d.,])0+(?=\d)", "", fold(name)))
        if runs:
            groups[tuple(runs)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def doubtful_ids(records: Records, sessions: Sequence[Seen] = ()) -> set[str]:
    """Warn of such ids, and give those that may be no animal at all."""
    table, context = records.table, records.table.context
    animal, distinct = pd.factorize(records["animal"])
    ids = [str(name) for name in distinct]
    if not ids:
        return set()
    places = _places(sessions)

    def rows(names: list[str]) -> str:
        return where(table, pd.Series(records["animal"]).isin(names).to_numpy(), records["animal"])

    if several := _several_animals(ids):
        context.caution(
            "two-ids-in-a-cell",
            f"{rows(several)}: the cell seems to name two animals or more, but is counted as one more animal. Give "
            "each animal a row of its own.",
        )
    if unknown := [name for name in _not_one_animal(ids, np.bincount(animal), places) if name not in several]:
        context.caution(
            "id-not-an-animal",
            f"{rows(unknown)}: an id such as {listed(unknown, 4)} is counted as an animal, but is unlike the others. "
            "If it stands for records that were not identified, write NA in its place, and they are left out.",
        )
    if groups := _spellings(ids):
        tally = dict(zip(ids, np.bincount(animal), strict=True))
        rarer = [name for group in groups for name in sorted(group, key=lambda name: -tally[name])[1:]]
        context.caution(
            "ids-alike",
            f"{rows(rarer)}: ids such as {' and '.join(map(quoted, groups[0][:2]))} are counted as different animals. "
            "If they are one, write them alike.",
        )
    flanks.check(records, places)
    return {*several, *unknown}
