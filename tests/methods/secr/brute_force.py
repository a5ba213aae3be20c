"""The SECR likelihood written plainly: every animal, occasion, trap and cell, with no short cut."""

from collections import Counter
from math import lgamma

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logsumexp, softmax, xlog1py, xlogy

SHAPES = {
    "HN": lambda d, sigma, z: np.exp(-(d**2) / (2 * sigma**2)),
    "EX": lambda d, sigma, z: np.exp(-d / sigma),
    "HR": lambda d, sigma, z: -np.expm1(-((d / sigma) ** -z)),
}


def distances(model, theta, index):
    """Traps × cells. Tests of other distances replace it."""
    return np.linalg.norm(model.survey.sessions[index].traps.xy[:, None] - model.meshes[index].xy, axis=2)


def hazards(model, theta, index, y, label, traits):
    """Occasions × traps × cells, for an animal with the history `y` (occasions × traps)."""
    session, spec = model.survey.sessions[index], model.specification
    occasion, trap = (axis.ravel() for axis in np.indices(y.shape))
    columns = {"t": (occasion + 1).astype(str), "T": occasion * 1.0, "session": session.name, "Session": float(index)}
    columns |= {**session.covariates, **traits, "h2": label, model.detection.variables.class_name: label}
    columns["b"] = [float(y[:s].any()) for s in occasion]
    columns["B"] = [float(s > 0 and y[s - 1].any()) for s in occasion]
    columns["bk"] = [float(y[:s, k].any()) for s, k in zip(occasion, trap, strict=True)]
    for table, rows in ((session.traps.covariates, trap), (session.occasion_covariates, occasion)):
        columns |= {name: table[name].to_numpy()[rows] for name in table}
    frame = pd.DataFrame(columns)
    linked = [(block.matrix(frame) @ theta[block.at]).reshape(*y.shape, 1) for block in model.detection.blocks.values()]
    distance = distances(model, theta, index)
    shape = SHAPES[spec.detectfn[-2:]](distance, np.exp(linked[1]), np.exp(linked[-1]))
    hazard = np.exp(linked[0]) * shape if len(spec.detectfn) == 3 else -np.log1p(-expit(linked[0]) * shape)
    return hazard * session.traps.effort.T[:, :, None]


def log_probability(y, hazard, detector):
    y = y[:, :, None]
    if detector == "count":
        return stats.poisson.logpmf(y, hazard).sum(axis=(0, 1))
    if detector == "proximity":
        p = -np.expm1(-hazard)
        return (xlogy(y, p) + xlog1py(1 - y, -p)).sum(axis=(0, 1))
    total = hazard.sum(axis=1, keepdims=True) + 1e-300
    return xlogy(y, -np.expm1(-total) * hazard / total).sum(axis=(0, 1)) - (total[:, 0] * ~y.any(axis=1)).sum(axis=0)


def session_log_likelihood(model, theta, index):
    session, spec, mesh = model.survey.sessions[index], model.specification, model.meshes[index]
    labels, column = model.detection.variables.class_labels, model.detection.variables.class_column
    shares = dict(zip(labels, softmax(np.append(0, theta[model.detection.mixture])), strict=True))
    animals = mesh.area
    if model.density:
        animals = animals * np.exp(model.density.matrix(model.density_frame(index, mesh)) @ theta[model.density.at])
    histories = np.zeros((session.animals, session.occasions, len(session.traps)))
    histories[session.captures.animal, session.captures.occasion, session.captures.trap] = session.captures.count

    def integral(y, traits, last, allowed):
        parts = [
            log_probability(y[:last], hazards(model, theta, index, y, c, traits)[:last], spec.detector.name)
            for c in allowed
        ]
        return logsumexp(parts, b=np.outer([shares[c] for c in allowed], animals))

    def detected(traits):
        return animals.sum() - np.exp(integral(np.zeros(histories.shape[1:]), traits, None, labels))

    n = session.animals
    total = lgamma(n + 1) - sum(lgamma(count + 1) for count in Counter(y.tobytes() for y in histories).values())
    everyone = None if spec.conditional else detected({})
    for i, y in enumerate(histories):
        traits = session.animal_covariates.iloc[i].to_dict() if len(session.animal_covariates.columns) else {}
        last = np.flatnonzero(y.any(axis=1))[-1] + 1 if session.removed[i] else None
        allowed = [traits[column]] if column and pd.notna(traits[column]) else labels
        total += integral(y, traits, last, allowed) - np.log(everyone or detected(traits))
    if spec.conditional:
        return total
    if spec.distribution == "poisson":
        return total + stats.poisson.logpmf(n, everyone)
    size, p = animals.sum(), everyone / animals.sum()
    return total + lgamma(size + 1) - lgamma(size - n + 1) - lgamma(n + 1) + n * np.log(p) + (size - n) * np.log1p(-p)


def log_likelihood(model, theta):
    return sum(session_log_likelihood(model, theta, index) for index in range(len(model.meshes)))
