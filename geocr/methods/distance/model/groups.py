"""Every density that is reported, as weights on the densities of the survey's smallest parts in each stratum."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from geocr.survey.groups import Group, changes_of, groups_of
from geocr.survey.transects import TransectSurvey


def stratum_effort(survey: TransectSurvey) -> np.ndarray:
    return np.bincount(survey.samplers.stratum, survey.samplers.effort, len(survey.strata))


def stratum_weights(survey: TransectSurvey) -> np.ndarray:
    """Each stratum's share of the overall density: by area, or by effort where an area is unknown."""
    weights = survey.strata.area if survey.strata.area.all() else stratum_effort(survey)
    return weights / weights.sum()


def members_of(survey: TransectSurvey, group: Group) -> np.ndarray:
    """Which detections are in the group."""
    found = np.ones(len(survey.detections), bool)
    for name, label in group.items():
        found &= survey.detections.covariates[name].to_numpy() == label
    return found


@dataclass(frozen=True, eq=False)
class Target:
    """A group in a stratum, or in all that it was surveyed in (`stratum` None). An `area` of 0 is unknown."""

    group: Group
    stratum: str | None
    area: float
    weights: np.ndarray

    @property
    def labels(self) -> Group:
        return self.group if self.stratum is None else self.group | {"stratum": self.stratum}


@dataclass(frozen=True, eq=False)
class Parts:
    """A part has one label of each column that splits the survey. With no such column, the survey is one part.

    `members` is parts × detections, `effort` parts × samplers, and `surveyed` parts × strata.
    """

    survey: TransectSurvey
    groups: list[Group]
    members: np.ndarray
    effort: np.ndarray
    surveyed: np.ndarray

    def weights(self, group: Group) -> np.ndarray:
        """Parts × strata. Kinds of animal add up, and repeats are averaged in each stratum."""
        chosen = np.array([group.items() <= part.items() for part in self.groups])[:, None] & self.surveyed
        kinds = np.prod([len(split.labels) for split in self.survey.by if not (split.repeats or split.name in group)])
        return chosen * kinds / np.maximum(chosen.sum(axis=0), 1)

    def strata_of(self, group: Group) -> np.ndarray:
        """Which were surveyed for it."""
        return self.weights(group).sum(axis=0) > 0

    def over_strata(self, group: Group, strata: np.ndarray) -> Target:
        """The group's mean density in the `strata` that are true."""
        shares, area = stratum_weights(self.survey) * strata, self.survey.strata.area
        return Target(group, None, float(area @ strata) * bool(area.all()), self.weights(group) * shares / shares.sum())

    def targets(self) -> list[Target]:
        """The whole survey first. Each group comes over all strata, and then in each of several."""
        strata, found = self.survey.strata, []
        for group in groups_of(self.survey.by):
            weights = self.weights(group)
            found.append(self.over_strata(group, self.strata_of(group)))
            for at in np.flatnonzero(self.strata_of(group)) if len(strata) > 1 else ():
                own = weights * (np.arange(len(strata)) == at)
                found.append(Target(group, str(strata.names[at]), float(strata.area[at]), own))
        return found

    def changes(self) -> Iterator[tuple[Target, Target, Group]]:
        """Two repeats over the strata that both surveyed, and then in each of several; with the name of the change."""
        names = self.survey.strata.names
        for earlier, later, name in changes_of(self.survey.by):
            both = self.strata_of(earlier) & self.strata_of(later)
            if both.any():
                yield self.over_strata(earlier, both), self.over_strata(later, both), name
            for stratum in names[both] if len(names) > 1 else ():
                own = names == stratum
                yield self.over_strata(earlier, own), self.over_strata(later, own), name | {"stratum": str(stratum)}


def parts_of(survey: TransectSurvey) -> Parts:
    names, samplers = [split.name for split in survey.by], survey.samplers
    groups = [dict(zip(names, labels, strict=True)) for labels in product(*(split.labels for split in survey.by))]
    effort = np.tile(samplers.effort, (len(groups), 1))
    for split in survey.by:
        if split.effort is not None:
            effort = split.effort[[split.labels.index(group[split.name]) for group in groups]]
    surveyed = np.array([np.bincount(samplers.stratum, each) > 0 for each in effort])
    return Parts(survey, groups, np.array([members_of(survey, group) for group in groups]), effort, surveyed)
