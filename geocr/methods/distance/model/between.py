"""The uncertainty of a density surface that comes from not knowing what lies between the transects.

A smooth of position follows the clumps that the transects cross. Its residuals are then small, and so is its variance,
though as many clumps lie unseen between the transects. Neighbouring transects show how much they matter: their counts
differ by more than the model's other terms explain. That is the estimator O2 (Fewster et al. 2009), with neighbours
found on the map.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from geocr.errors import FitError
from geocr.methods.distance.model.gam import Counts, fit_coefficients
from geocr.methods.distance.model.surface import Surface

_NEAREST = 8


def neighbours(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs that join the places by the shortest links. In a row of lines, that is each with the next."""
    apart, other = KDTree(xy).query(xy, np.arange(1, min(_NEAREST + 1, len(xy)) + 1))
    own = np.repeat(np.arange(len(xy)), other.shape[1])
    # A link of length 0 would be taken for no link.
    links = csr_array((apart.ravel() + 1e-6, (own.astype(np.int32), other.ravel().astype(np.int32))))
    first, second = minimum_spanning_tree(links).nonzero()
    return first, second


def _without_position(surface: Surface) -> np.ndarray:
    """The counts that effort and the model's other terms lead one to expect."""
    gam, design, counts = surface.gam, surface.design, surface.gam.counts
    factors = (term[0] for term in design.formula.terms if term[0].text in design.smooths)
    dropped = [at for factor in factors if {"x", "y"} & set(factor.variables) for at in design.smooths[factor.text][0]]
    kept = np.setdiff1d(np.arange(len(gam.coefficients)), dropped)
    rest = Counts(counts.matrix[:, kept], counts.y, counts.offset, counts.weight)
    try:
        return rest.mean(fit_coefficients(rest, gam.family, gam.penalty[np.ix_(kept, kept)], gam.coefficients[kept])[0])
    except FitError:
        return np.exp(counts.offset)


def between_transects(surface: Surface) -> tuple[float, int]:
    """The squared CV of the total, and its degrees of freedom."""
    segments, y = surface.sightings.segments, surface.gam.counts.y
    sampler = np.unique(segments.sampler, return_inverse=True)[1]
    if not sampler.any():
        return 0.0, 1
    found, expected = np.bincount(sampler, y), np.maximum(np.bincount(sampler, _without_position(surface)), 1e-12)
    centres = np.column_stack([np.bincount(sampler, along) for along in segments.xy.T]) / np.bincount(sampler)[:, None]
    first, second = neighbours(centres)
    differences = (found[first] * expected[second] - found[second] * expected[first]) / (
        expected[first] + expected[second]
    )
    return 2 * len(found) * float(np.mean(differences**2)) / float(y.sum()) ** 2, len(first)
