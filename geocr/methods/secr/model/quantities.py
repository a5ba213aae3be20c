"""Things to estimate, as functions of θ on a scale where they are near normal."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from geocr.estimates import PER_SQUARE_METRE, Estimate
from geocr.methods.secr.model.coefficients import Block, DetectionModel, SecrModel
from geocr.methods.secr.model.engine import Evaluation
from geocr.methods.secr.model.resistance import PerUnit
from geocr.ordering import natural_key
from geocr.stats.formula import as_text
from geocr.stats.links import LOG, LOGIT, Link
from geocr.stats.prediction import wald

# From θ to a value and its gradient. Those of this module also take a θ in each row, as of a posterior.
Linked = Callable[[np.ndarray], tuple[Any, np.ndarray]]

_NO_VARIABLES = pd.DataFrame(index=[0])


@dataclass(frozen=True, eq=False)
class Quantity:
    """`linked` gives the value on the link scale, and its gradient.

    Adding to θ[`pivot`] adds as much to the value (or takes as much away), which lets a profile hold the value fixed.
    """

    name: str
    linked: Linked
    pivot: int | None
    unit: str = ""
    group: Mapping[str, str] = field(default_factory=dict)
    link: Link = LOG
    extra: Mapping[str, float | str] = field(default_factory=dict)

    def natural(self, linked: float) -> float:
        return float(self.link.inverse(linked))

    def wald(self, theta: np.ndarray, covariance: np.ndarray, level: float) -> Estimate:
        """With no SE or interval if the data do not determine it."""
        value, gradient = self.linked(theta)
        error = math.sqrt(max(gradient @ covariance @ gradient, 0))
        estimate, *spread = wald(self.link, np.array(value), np.array(error), level).tolist()
        se, lower, upper = (None if math.isnan(number) else number for number in spread)
        return Estimate(self.name, estimate, se, lower, upper, self.unit, self.group, self.extra)


def log_total(block: Block, matrix: np.ndarray, weights: np.ndarray) -> Linked:
    """log Σ weights × exp(matrix β), β being the block's coefficients. One row may stand for all."""
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights if len(matrix) > 1 else [weights.sum()])

    def linked(theta: np.ndarray) -> tuple[Any, np.ndarray]:
        terms = theta[..., block.at] @ matrix.T + log_weights
        top = terms.max(axis=-1, keepdims=True)
        shares = np.exp(terms - top)
        total, gradient = shares.sum(axis=-1, keepdims=True), np.zeros(theta.shape)
        gradient[..., block.at] = shares @ matrix / total
        return (top + np.log(total)).T[0], gradient

    return linked


def density_by_session(model: SecrModel) -> bool:
    return any(map(model.detection.variables.is_of_session, model.specification.formula("D").variables))


def density_in_space(model: SecrModel) -> bool:
    return not all(map(model.detection.variables.is_of_session, model.specification.formula("D").variables))


def chance_seen(known: Evaluation) -> np.ndarray:
    """For each cell, the chance that an animal centred there is detected, under a full likelihood."""
    return known.shares @ known.seen[:, 0]


def extrapolated(known: Evaluation) -> np.ndarray:
    """The cells where an animal had under a twentieth of the best-placed animal's chance of being detected."""
    chance = chance_seen(known)
    return chance < 0.05 * chance.max()


def surveyed_densities(model: SecrModel, sessions: Sequence[Evaluation]) -> list[Quantity]:
    """Where density varies in space, its mean with each cell weighted by the chance of detecting an animal there.

    The weights are those of `sessions` whatever θ is, so this is a mean over fixed ground, which no buffer changes.
    """
    block = model.density
    if block is None or not density_in_space(model):
        return []

    def mean(indices: Sequence[int], group: dict[str, str]) -> Quantity:
        weights = np.concatenate([chance_seen(sessions[i]) * sessions[i].mesh.area for i in indices])
        linked = log_total(block, np.concatenate([block.matrices[i] for i in indices]), weights / weights.sum())
        return Quantity("D_surveyed", linked, block.at.start, PER_SQUARE_METRE, group)

    each = enumerate(model.survey.sessions if density_by_session(model) else ())
    overall = mean(range(len(sessions)), {})
    return [overall, *(mean([i], {"session": one.name}) for i, one in each), *by_class(model.detection, overall)]


def by_class(detection: DetectionModel, whole: Quantity) -> list[Quantity]:
    """A density or a number for each class that a column names, which is its share of the whole."""
    column, at = detection.variables.class_column, detection.mixture

    def of_class(index: int, group: dict[str, str]) -> Quantity:
        def linked(theta: np.ndarray) -> tuple[Any, np.ndarray]:
            (value, gradient), log_shares = whole.linked(theta), detection.log_shares(theta)
            gradient[..., at] = (np.eye(log_shares.shape[-1])[index] - np.exp(log_shares))[..., 1:]
            return value + log_shares.T[index], gradient

        return replace(whole, linked=linked, group={**whole.group, **group})

    return [of_class(i, {column: label}) for i, label in enumerate(detection.variables.class_labels)] if column else []


def densities(model: SecrModel) -> list[Quantity]:
    """Mean density in the state space: overall, in each session if it varies by session, and in each class."""
    block = model.density
    assert block is not None
    everywhere = np.concatenate(block.matrices)
    area = np.concatenate([mesh.area if block.design else [mesh.area.sum()] for mesh in model.meshes])

    def mean(cells: np.ndarray | slice, group: dict[str, str]) -> Quantity:
        linked = log_total(block, everywhere[cells], area[cells] / area[cells].sum())
        return Quantity("D", linked, block.at.start, PER_SQUARE_METRE, group)

    found = [mean(slice(None), {})]
    found += by_class(model.detection, found[0])
    if block.design is None:
        return found
    groupings = []
    if density_by_session(model):
        names = np.array([session.name for session in model.survey.sessions], object)
        groupings.append(("session", names, np.repeat(names, [len(mesh) for mesh in model.meshes])))
    for factor, levels in block.design.levels.items():
        if not model.detection.variables.is_of_session(name := factor.variables[0]):
            labels = [as_text(model.density_frame(i, mesh)[name]) for i, mesh in enumerate(model.meshes)]
            groupings.append((name, np.array(levels, object), np.concatenate(labels)))
    parts = [mean(labels == level, {name: level}) for name, levels, labels in groupings for level in levels]
    return found + parts + [row for part in parts if "session" in part.group for row in by_class(model.detection, part)]


def typical_conditions(detection: DetectionModel, names: tuple[str, ...]) -> tuple[pd.DataFrame, list[dict[str, str]]]:
    """The combinations of these variables that occur, and a label for each.

    A numeric covariate with more than two values is held at its mean over the traps, occasions or animals.
    """
    if not names:
        return _NO_VARIABLES, [{}]
    variables, sessions = detection.variables, detection.survey.sessions
    frames = [frame[list(names)].assign(_session=i) for i, frame in enumerate(detection.frames) if len(frame)]
    frame = pd.concat(frames, ignore_index=True)
    factors = {f.variables[0] for block in detection.blocks.values() if block.design for f in block.design.levels}
    labels: dict[str, np.ndarray] = {}
    for name in names:
        level = variables.level[name]
        if level == "session":
            labels["session"] = np.array([session.name for session in sessions], object)[frame["_session"]]
        elif name in factors or name == "T" or frame[name].nunique() <= 2:
            labels[variables.class_name if level == "class" else name] = as_text(frame[name])
        else:
            frame[name] = np.concatenate([variables.values(name, level, i) for i in range(len(sessions))]).mean()
    rows = {tuple(column[i] for column in labels.values()): i for i in range(len(frame))}
    order = sorted(rows, key=lambda key: (frame["_session"][rows[key]] * ("session" in labels), *map(natural_key, key)))
    return frame.iloc[[rows[key] for key in order]], [dict(zip(labels, key, strict=True)) for key in order]


def detection_parameters(detection: DetectionModel) -> list[Quantity]:
    found = []
    for name, block in detection.blocks.items():
        frame, groups = typical_conditions(detection, detection.specification.formula(name).variables)
        parameter = detection.function.parameters[name]
        found += [
            Quantity(
                name, log_total(block, row[None], np.ones(1)), block.at.start, parameter.unit, group, parameter.link
            )
            for row, group in zip(block.matrix(frame), groups, strict=True)
        ]
    return found + class_shares(detection) + resistances(detection)


def resistances(detection: DetectionModel) -> list[Quantity]:
    """The change in the log of a metre's cost for each unit of a term, or from a factor's first level."""
    if (resistance := detection.specification.resistance) is None:
        return []

    def coefficient(at: int, name: str, factor: float) -> Quantity:
        def linked(theta: np.ndarray) -> tuple[Any, np.ndarray]:
            return theta.T[at], np.eye(theta.shape[-1])[at]

        return Quantity("resistance", linked, at, "", {"term": name}, PerUnit(factor))

    places = range(detection.size)[detection.resistance]
    return list(map(coefficient, places, resistance.names, resistance.per_unit))


def class_shares(detection: DetectionModel) -> list[Quantity]:
    labels, at = detection.variables.class_labels, detection.mixture

    def share(index: int) -> Quantity:
        def linked(theta: np.ndarray) -> tuple[Any, np.ndarray]:
            log_shares, gradient = detection.log_shares(theta), np.zeros(theta.shape)
            others = np.delete(log_shares, index, axis=-1)
            gradient[..., at] = np.insert(-softmax(others, axis=-1), index, 1.0, axis=-1)[..., 1:]
            return log_shares.T[index] - np.logaddexp.reduce(others, axis=-1), gradient

        pivot = at.start + max(index - 1, 0) if index or len(labels) == 2 else None
        return Quantity("pmix", linked, pivot, "", {detection.variables.class_name: labels[index]}, LOGIT)

    return [share(index) for index in range(len(labels))] if len(labels) > 1 else []
