"""The covariates of detection, and those of their levels that have too few detections to stand alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.stats.formula import Design, Formula, as_text
from geocr.survey.transects import TransectSurvey

RARE, SPARSE = 10, 5  # detections
REMEDY = "Merge that level with a like one, or leave the covariate out."


def pooled(labels: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Labels with the rare ones joined. If even together they are rare, they join the most average of the rest."""
    codes, names = pd.factorize(labels)
    counts = np.bincount(codes)
    rare = counts < RARE
    joint = " + ".join(names[rare])
    if counts[rare].sum() < RARE and not rare.all():
        joint = names[np.where(rare, np.inf, np.abs(np.bincount(codes, distance) / counts - distance.mean())).argmin()]
    return np.where(rare[codes], joint, labels).astype(object)


def group_terms(survey: TransectSurvey) -> dict[str, str]:
    """For each column that splits the survey, the term of a formula that gives its groups their own scales."""
    found, terms = survey.detections, {}
    for name in (split.name for split in survey.by):
        labels = found.covariates[name].to_numpy()
        if len(joined := set(pooled(labels, found.distance))) > 1:
            term = name if len(joined) == len(set(labels)) else f"{name}_pooled"
            terms[name] = term if term.replace(".", "_").isidentifier() else f"`{term}`"
    return terms


def covariates_for(formula: Formula, survey: TransectSurvey, columns: pd.DataFrame) -> pd.DataFrame:
    """The detections' `columns`, with what else a formula may use. Refuses a blank in one that it does use."""
    if any(factor.function == "smooth" for term in formula.terms for factor in term):
        raise InputError(
            f"The model {formula} has a smooth, which {formula.response} cannot take. Use I(x^2) for a curve."
        )
    found = survey.detections
    known = {name: columns[name].to_numpy() for name in columns}
    known["stratum"] = survey.strata.names[survey.samplers.stratum[found.sampler]]
    if found.size is not None:
        known["size"] = found.size
    for name in (split.name for split in survey.by if f"{split.name}_pooled" in formula.variables):
        known[f"{name}_pooled"] = pooled(known[name], found.distance)
    for name in formula.variables:
        if name in known and len(rows := np.flatnonzero(pd.isna(known[name]))):
            raise InputError(
                f"{found.locate(rows[0])}: {name} is empty, as for {len(rows)} detection(s) in all, and {formula} "
                "needs it. Fill it in, or leave it out of the model."
            )
    return pd.DataFrame(known)


def classes(design: Design, frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """The rows of each class, smallest first. A class is a factor's level, or those of an interaction."""
    found: dict[str, np.ndarray] = {}
    for term in design.formula.terms:
        names = [f.variables[0] for f in term if f in design.levels or frame[f.variables[0]].nunique() == 2]
        if names:
            labels = np.array([", ".join(each) for each in zip(*(as_text(frame[name]) for name in names), strict=True)])
            found |= {f"{', '.join(names)} is {label}": labels == label for label in np.unique(labels)}
    return dict(sorted(found.items(), key=lambda each: each[1].sum()))


def _few(rows: np.ndarray, where: str) -> str:
    return f"only {rows.sum()} detection{'s' * int(rows.sum() > 1)} where {where}"


def why_unfitted(design: Design, frame: pd.DataFrame, distance: np.ndarray) -> str:
    """The classes that are likely to have stopped a fit: those with one distance, or else the rare ones."""
    found = classes(design, frame)
    alike = [
        f"{_few(rows, where)}"
        if rows.sum() == 1
        else f"one distance or bin for all {rows.sum()} detections where {where}"
        for where, rows in found.items()
        if not np.ptp(distance[rows])
    ]
    causes = alike or [_few(rows, where) for where, rows in found.items() if rows.sum() < RARE]
    return f"the data have {'; '.join(causes[:6])}" if causes else ""


def cautions(design: Design, frame: pd.DataFrame) -> Iterator[Notice]:
    if sparse := [_few(rows, where) for where, rows in classes(design, frame).items() if rows.sum() < SPARSE]:
        yield Notice(
            "sparse-level",
            f"{design.formula} has {'; '.join(sparse[:6])}. So few hardly determine their own chance of detection, and "
            f"can sway the estimate. {REMEDY}",
        )
