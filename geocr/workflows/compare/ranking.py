"""Which likelihoods may be ranked against each other, and their weights."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from geocr.errors import InputError
from geocr.estimates import Estimate, Notice
from geocr.spelling import option
from geocr.stats.model_average import aicc, akaike_weights, qaic
from geocr.tools.method import methods
from geocr.workflows.compare.entries import Entry, of_model

Criterion = Literal["aic", "aicc", "qaic"]

_MESH_MATTERS = {"buffer-too-small", "spacing-too-coarse"}
# Options that change what a likelihood is of.
_DECISIVE = (
    "type",
    "intervals",
    "method",
    "likelihood",
    "distribution",
    "detector",
    "classes",
    "truncation",
    "left_truncation",
    "bins",
)


@dataclass(frozen=True, eq=False)
class Candidate:
    """`c_hat` is the overdispersion that all the models of its ranking share, if they measure any."""

    label: str
    entry: Entry
    estimates: list[Estimate]
    log_likelihood: float
    parameters: int
    aic: float
    c_hat: float | None = None

    @property
    def qaic(self) -> float:
        return qaic(self.log_likelihood, self.parameters, self.c_hat or 1.0)

    @property
    def aicc(self) -> float:
        return aicc(self.aic, self.parameters, self.entry.fit["observations"])

    @property
    def state_space(self) -> tuple[object, ...]:
        """What decides the ground that a SECR fit's N is for."""
        if not methods()[self.entry.tool].on_mesh:
            return ()
        habitat = [record.sha256 for record in self.entry.outputs.inputs if record.role == "habitat"]
        return self.entry.options.get("shape"), self.entry.options.get("buffer"), *habitat

    @property
    def mesh(self) -> tuple[object, ...]:
        return (*self.state_space, self.entry.options.get("spacing")) if self.state_space else ()


@dataclass(frozen=True, eq=False)
class Ranking:
    """Models of one likelihood, best first. A weight is NaN where the criterion does not exist."""

    candidates: list[Candidate]
    weights: np.ndarray
    criterion: Criterion


def _candidates(entry: Entry, every_model: bool) -> Iterator[Candidate]:
    fit = entry.fit
    if not entry.has_models:
        yield Candidate(entry.label, entry, entry.estimates, fit["log_likelihood"], fit["parameters"], fit["aic"])
        return
    for model in fit["models"]:
        estimates = of_model(entry.estimates, model["model"])
        distinct = "models-indistinguishable" not in model["flags"]
        if estimates and "aic" in model and (model["chosen"] or (every_model and distinct)):
            label = f"{entry.label}, {model['model']}"
            yield Candidate(label, entry, estimates, model["log_likelihood"], model["parameters"], model["aic"])


def _names(candidates: Sequence[Candidate]) -> str:
    return "; ".join(dict.fromkeys(candidate.entry.label for candidate in candidates))


def _why_apart(sets: Sequence[Sequence[Candidate]]) -> Notice:
    firsts = [candidates[0].entry for candidates in sets]
    differing = [name for name in _DECISIVE if len({str(entry.options.get(name)) for entry in firsts}) > 1]
    reason = "they are not of the same data"
    if differing:
        reason = f"they differ in {', '.join(map(option, differing))}"
    return Notice(
        "not-comparable",
        f"{' and '.join(f'({_names(candidates)})' for candidates in sets)} are not ranked against each other, because "
        f"{reason}. AIC compares only models of the same data under the same kind of likelihood.",
    )


def _on_like_meshes(candidates: list[Candidate], notices: list[Notice]) -> list[list[Candidate]]:
    """A mesh is only a way to integrate, so it may differ as long as the likelihood does not depend on it."""
    by_mesh = defaultdict(list)
    for candidate in candidates:
        by_mesh[candidate.mesh].append(candidate)
    doubtful = [c for c in candidates if _MESH_MATTERS & {notice.code for notice in c.entry.outputs.warnings}]
    binomial = candidates[0].entry.options.get("distribution") == "binomial"
    if len(by_mesh) == 1 or not (doubtful or (binomial and len({c.state_space for c in candidates}) > 1)):
        return [candidates]
    reason = (
        f"the mesh changes the fit of {_names(doubtful)}" if doubtful else "a binomial likelihood depends on its area"
    )
    message = (
        f"Fits on different meshes are not ranked against each other here, because {reason}. Fit them all with the "
        f"same, ample {option('buffer')} and {option('spacing')}."
    )
    notices.append(Notice("not-comparable", message))
    return list(by_mesh.values())


def _distinct(candidates: list[Candidate], notices: list[Notice]) -> list[Candidate]:
    """A model that is given twice would have twice its weight."""
    kept: dict[object, Candidate] = {}
    for candidate in candidates:
        name = candidate.label.rpartition(", ")[2] if candidate.entry.has_models else candidate.entry.fit.get("model")
        earlier = kept.setdefault(
            (name or round(candidate.aic, 6), candidate.parameters, candidate.state_space[2:]), candidate
        )
        if earlier is not candidate and abs(earlier.aic - candidate.aic) > 0.5:
            kept[candidate] = candidate
        elif earlier is not candidate:
            message = f"{candidate.label} is the same model as {earlier.label}, and is ranked only once."
            notices.append(Notice("duplicate-model", message))
    return list(kept.values())


def _ranked(candidates: list[Candidate], criterion: Criterion, notices: list[Notice]) -> Ranking:
    # That of the most general model (Burnham and Anderson 2002).
    c_hat = max(candidates, key=lambda candidate: candidate.parameters).entry.fit.get("c_hat")
    if criterion == "qaic" and c_hat is None:
        raise InputError(f"{option('criterion', 'qaic')} is for results of geocr survival. Use aic or aicc.")
    candidates = [replace(candidate, c_hat=c_hat) for candidate in candidates]
    values = np.array([getattr(candidate, criterion) for candidate in candidates])
    if too_large := [candidate.label for candidate, value in zip(candidates, values, strict=True) if math.isnan(value)]:
        message = f"There are too few animals to give an AICc, or any weight, to: {'; '.join(too_large)}."
        notices.append(Notice("no-aicc", message))
    order = np.argsort(values, kind="stable")
    return Ranking([candidates[index] for index in order], akaike_weights(values[order]), criterion)


def rank(entries: Sequence[Entry], criterion: Criterion) -> tuple[list[Ranking], list[Notice]]:
    """A ranking for each set of two or more comparable fits.

    Where all the results are closed-population ones of one likelihood, every model in them is a candidate.
    """
    notices: list[Notice] = []
    every_model = len({(entry.tool, entry.fit.get("likelihood_id")) for entry in entries}) == 1
    one_tool = len({entry.tool for entry in entries}) == 1
    by_tool: dict[str, dict[str, list[Candidate]]] = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        if entry.fit.get("aic") is None or not entry.fit.get("likelihood_id"):
            continue
        if entry.fit.get("converged") is False:
            notices.append(Notice("not-converged", f"{entry.label} did not converge, and is not ranked."))
            continue
        # Among other methods, those of closed populations count as methods too, and nobody expects them to be ranked.
        by_tool[entry.tool if one_tool else f"{entry.tool} {entry.fit.get('method')}"][entry.fit["likelihood_id"]] += (
            _candidates(entry, every_model)
        )
    rankings = []
    for sets in by_tool.values():
        if len(sets) > 1:
            notices.append(_why_apart(list(sets.values())))
        for candidates in sets.values():
            for alike in _on_like_meshes(candidates, notices):
                if len(alike := _distinct(alike, notices)) > 1:
                    rankings.append(_ranked(alike, criterion, notices))
    return [ranking for ranking in rankings if not np.isnan(ranking.weights).all()], notices
