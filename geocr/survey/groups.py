"""Columns that split a survey into groups, each with its own estimate: species, years or visits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

Group = dict[str, str]


@dataclass(frozen=True, eq=False)
class Split:
    """A column's `name` and its `labels`.

    Kinds of animal, such as species, each have all the effort, and add up. Repeats of the survey, such as years, come
    in order and are averaged; `effort` is then repeats × samplers.
    """

    name: str
    labels: tuple[str, ...]
    effort: np.ndarray | None = None

    @property
    def repeats(self) -> bool:
        return self.effort is not None


def group_name(group: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {label}" for name, label in group.items())


def groups_of(by: Sequence[Split]) -> list[Group]:
    """The whole, which is {}; then the labels of each column alone; then their combinations.

    >>> groups_of([Split("species", ("fox", "hare"))])
    [{}, {'species': 'fox'}, {'species': 'hare'}]
    """
    choices = product(*([None, *split.labels] for split in by))
    found = [{split.name: label for split, label in zip(by, each, strict=True) if label} for each in choices]
    return sorted(found, key=len)


def changes_of(by: Sequence[Split]) -> Iterator[tuple[Group, Group, Group]]:
    """An earlier and a later group, and the name of the change: each repeat to the next, and the first to the last."""
    for split in (split for split in by if split.repeats):
        pairs = [*pairwise(split.labels), *([(split.labels[0], split.labels[-1])] if len(split.labels) > 2 else [])]
        for kind, (first, second) in product(groups_of([other for other in by if other is not split]), pairs):
            later = kind | {split.name: second}
            yield kind | {split.name: first}, later, later | {"since": first}
