"""Ids that are not one animal each: a word for "unidentified", two in a cell, two spellings, or one for each flank."""

import re
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from geocr.readers.captures import words
from geocr.readers.captures.checks.seen import where
from geocr.readers.captures.parts import Records
from geocr.readers.ledger import counted, listed, quoted
from geocr.readers.names import fold
from geocr.spelling import option

_BETWEEN = re.compile(r"\s*[,;+&/|]\s*|\s+(?:[a-z]{1,3}\s+)?")
_PLACEHOLDER = re.compile(r"-?(0+|9{3,})|-9*1?")


def _shape(text: str) -> str:
    """`M12` and `F3` have one shape."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+", "a", text))


def _not_one_animal(ids: list[str], tally: np.ndarray) -> list[str]:
    """Words among numbers, numbered unknowns, and a 0 or 999 that has more records than any real animal."""
    found = [name for name in ids if words.means_unidentified(re.sub(r"\d", "", name))]
    found = found if len(found) < 0.8 * len(ids) else []
    spelt = [name for name in ids if not re.search(r"\d", name)]
    if len(ids) >= 6 and len(spelt) <= min(3, max(1, len(ids) / 10)):
        found += spelt
    busiest = ids[int(tally.argmax())]
    if _PLACEHOLDER.fullmatch(busiest) and len(ids) >= 6 and tally.max() > 1.5 * np.sort(tally)[-2]:
        found.append(busiest)
    return list(dict.fromkeys(found))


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
    return found if any(part in single for name in found for part in parts[name]) or len(found) < len(ids) / 10 else []


def _spellings(ids: list[str]) -> list[list[str]]:
    """Groups of ids that differ only by spaces, marks or leading zeros, as `L9`, `L-09` and `L9?` do."""
    groups = defaultdict(list)
    for name in ids:
        runs = re.findall(r"[^\W\d_]+|(?<=\d[.,])\d+|\d+", re.sub(r"(?<![\d.,])0+(?=\d)", "", fold(name)))
        if runs:
            groups[tuple(runs)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def _sides(labels: list[str]) -> np.ndarray:
    """For each label, 1 for the left flank, 2 for the right and 0 for anything else."""
    for left, right in words.FLANKS:
        sides = np.array([(label in left.split()) + 2 * (label in right.split()) for label in labels], int)
        if {1, 2} <= set(sides):
            return sides
    return np.zeros(len(labels), int)


def _flanks(records: Records, animal: np.ndarray, ids: list[str]) -> str | None:
    """What shows that some ids are known from the left only and others from the right only."""
    table, recaptured = records.table, np.bincount(animal) > 1
    candidates = {}
    for column in table.columns.unused:
        codes, texts = pd.factorize(table.frame[column].astype(str))
        if len(texts) <= 8:
            labels = [re.sub(r"[ _-]?(flanks?|side|lado|flanco|flanc)[ _-]?", "", fold(text)) for text in texts]
            candidates[f"its column {quoted(column)}"] = _sides(labels)[codes]
    for end in (-1, 0):
        labels = [(re.findall(r"[^\W\d_]+", fold(name)) or [""])[end] for name in ids]
        if (sides := _sides(labels)).astype(bool).mean() > 0.6 and (
            end or {"l", "r"} & set(labels) or len(labels[0]) > 3
        ):
            examples = listed(ids[int(np.argmax(sides == side))] for side in (1, 2))
            candidates.setdefault(f"ids such as {examples}", sides[animal])
    for source, side in candidates.items():
        left, right, neither = (np.bincount(animal, side == number) > 0 for number in (1, 2, 0))
        one_sided = (left ^ right) & ~neither
        only = int((one_sided & left).sum()), int((one_sided & right).sum())
        if min(only) >= 2 and one_sided[recaptured].sum() > 0.7 * recaptured.sum():
            return (
                f"by {source}, {counted(only[0], 'animal')} are known only from the left flank and {only[1]} only "
                "from the right"
            )
    return None


def doubtful_ids(records: Records) -> set[str]:
    """Warn of such ids, and give those that may be no animal at all."""
    table, context = records.table, records.table.context
    animal, distinct = pd.factorize(records["animal"])
    ids = [str(name) for name in distinct]
    if not ids:
        return set()

    def rows(names: list[str]) -> str:
        return where(table, pd.Series(records["animal"]).isin(names).to_numpy(), records["animal"])

    if several := _several_animals(ids):
        context.caution(
            "two-ids-in-a-cell",
            f"{rows(several)}: the cell seems to name two animals or more, but is counted as one more animal. Give "
            "each animal a row of its own.",
        )
    if unknown := [name for name in _not_one_animal(ids, np.bincount(animal)) if name not in several]:
        context.caution(
            "id-not-an-animal",
            f"{rows(unknown)}: {listed(unknown, 4)} is counted as an animal, but is unlike the other ids. If it stands "
            "for records that were not identified, write NA in its place, and they are left out.",
        )
    if groups := _spellings(ids):
        tally = dict(zip(ids, np.bincount(animal), strict=True))
        rarer = [name for group in groups for name in sorted(group, key=lambda name: -tally[name])[1:]]
        context.caution(
            "ids-alike",
            f"{rows(rarer)}: ids such as {' and '.join(map(quoted, groups[0][:2]))} are counted as different animals. "
            "If "
            "they are one, write them alike.",
        )
    if flanks := _flanks(records, animal, ids):
        context.caution(
            "flanks",
            f"{table.label}: {flanks}. One animal may then be counted twice, and density be up to double. Keep the "
            f"records of one flank only, or match the flanks and give {option('column', 'animal=NAME')}.",
        )
    return {*several, *unknown}
