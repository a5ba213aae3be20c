"""Animals that are known by one flank each, so that one animal may have two ids."""

import re
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from geocr.readers.captures import words
from geocr.readers.captures.parts import Records
from geocr.readers.ledger import counted, listed, quoted
from geocr.readers.names import fold
from geocr.spelling import option

_OTHER_ENDINGS = ({"a", "b"}, {"m", "f"}, {"m", "h"}, {"m", "w"})  # of litter-mates and of the sexes


def _sides(labels: list[str]) -> np.ndarray:
    """For each label, 1 for the left flank, 2 for the right and 0 for anything else."""
    for left, right in words.FLANKS:
        sides = np.array([(label in left.split()) + 2 * (label in right.split()) for label in labels], int)
        if {1, 2} <= set(sides):
            return sides
    return np.zeros(len(labels), int)


def _by_words(records: Records, animal: np.ndarray, ids: list[str]) -> str | None:
    """A column, or a part of the ids, says left or right, and animals keep to one side."""
    table, recaptured = records.table, np.bincount(animal) > 1
    candidates = {}
    for column in table.columns.unused:
        codes, texts = pd.factorize(table.frame[column].astype(str))
        if len(texts) <= 8 and not words.TAGGED_PART.search(fold(column)):
            labels = [re.sub(r"[ _-]?(flanks?|side|lado|flanco|flanc)[ _-]?", "", fold(text)) for text in texts]
            candidates[f"its column {quoted(column)}"] = _sides(labels)[codes]
    for end in (-1, 0):
        labels = [(re.findall(r"[^\W\d_]+", fold(name)) or [""])[end] for name in ids]
        sides = _sides(labels)
        is_plain = end == -1 or {"l", "r"} & set(labels) or len(labels[0]) > 3  # a first letter may stand for much else
        if sides.astype(bool).mean() > 0.6 and is_plain:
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


def _by_twins(places: pd.DataFrame) -> str | None:
    """In any language: ids come in pairs that differ by their ending, and the two of a pair share their ground."""
    endings: dict[str, dict[str, str]] = defaultdict(dict)
    for name in places.index.unique():
        if match := re.fullmatch(r"(.*\d)[ _.-]?([^\W\d_]+)", name):
            endings[match[1]][fold(match[2])] = name
    kinds = Counter(frozenset(own) for own in endings.values() if len(own) == 2 and set(own) not in _OTHER_ENDINGS)
    if not kinds or kinds.most_common(1)[0][1] < 3:
        return None
    twins = [list(own.values()) for own in endings.values() if set(own) == kinds.most_common(1)[0][0]]
    centres = places.groupby(level=0).mean()
    apart = np.median([np.hypot(*(centres.loc[one] - centres.loc[other])) for one, other in twins])
    if apart > 0.6 * np.sqrt(2 * centres.var().sum()):  # the usual distance between any two animals
        return None
    return (
        f"{len(twins)} pairs of ids, such as {' and '.join(map(quoted, twins[0]))}, share their ground as an animal's "
        "two flanks would"
    )


def check(records: Records, places: pd.DataFrame) -> None:
    """`places` has the x and y of each capture, indexed by its animal's id."""
    animal, ids = pd.factorize(records["animal"])
    if found := _by_words(records, animal, [str(name) for name in ids]) or _by_twins(places):
        records.table.context.caution(
            "flanks",
            f"{records.table.label}: {found}. One animal may then be counted twice, and density be up to double. Keep "
            f"the records of one flank only, or match the flanks and give {option('column', 'animal=NAME')}.",
        )
