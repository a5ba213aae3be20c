"""A variance inflation for animals whose centres are clumped.

If centres are a Poisson process, the numbers of detected animals that live in separate blocks of ground are Poisson and
independent. Clumping makes them vary more, by a factor ĉ, and so the number detected in all.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from geocr.methods.secr.model.abundance import expected_detected
from geocr.methods.secr.model.fit import Fit

_ANIMALS_A_BLOCK = 5
_MOST_CUTS = 4


def _blocks(xy: np.ndarray, weight: np.ndarray, cuts: int) -> np.ndarray:
    """Each cell's block, after halving the weight `cuts` times across the way that it spreads most."""
    block = np.zeros(len(xy), int)
    for _ in range(cuts):
        block *= 2
        for own in [np.flatnonzero(block == number) for number in np.unique(block)]:
            spread = np.cov(xy[own].T, aweights=weight[own] + 1e-300, ddof=0).diagonal()
            order = own[np.argsort(xy[own, spread.argmax()], kind="stable")]
            block[order[np.cumsum(weight[order]) > weight[own].sum() / 2]] += 1
    return block


def estimate_inflation(fit: Fit) -> tuple[float, float]:
    """ĉ and its degrees of freedom: Pearson's χ² of the blocks, over what it would be for Poisson centres.

    An animal is shared among the blocks by the chance that its centre is in each, which evens them out. So the Poisson
    value is taken from the animals' own shares, and is less than the number of blocks. NaN if animals are too few.
    """
    pearson = poisson = freedom = 0.0
    for known, centres in zip(fit.sessions, fit.centres, strict=True):
        animals = known.session.animals
        if (cuts := min(int(math.log2(max(animals, 1) / _ANIMALS_A_BLOCK)), _MOST_CUTS)) < 2:
            continue
        weight = expected_detected(known, fit.model.specification.conditional)
        block = np.unique(_blocks(known.mesh.xy, weight, cuts), return_inverse=True)[1]
        share = np.bincount(block, weight) / weight.sum()
        in_block = sparse.csr_array((np.ones(len(block)), (np.arange(len(block)), block)))
        excess = ((centres.probability @ in_block).toarray()[centres.row] - share) / np.sqrt(animals * share)
        products = excess.T @ excess
        pearson += np.square(excess.sum(axis=0)).sum()
        poisson += products.trace()
        freedom += products.trace() ** 2 / np.square(products).sum()  # Satterthwaite's
    density = fit.model.density
    left = freedom - (density.at.stop - density.at.start - 1 if density and _varies_in_space(fit) else 0)
    return (float(pearson / poisson * freedom / left), left) if left > 1 else (math.nan, 0.0)


def _varies_in_space(fit: Fit) -> bool:
    return any(np.ptp(matrix, axis=0).any() for matrix in fit.model.density.matrices) if fit.model.density else False


def inflated(fit: Fit, factor: float) -> Fit:
    """The fit with `factor` times the variance that chance in the number of animals gives to density.

    What uncertain detection adds to that variance stays as it is.
    """
    block = fit.model.density
    if block is None:
        return fit
    information = np.zeros((block.at.stop - block.at.start,) * 2)
    for known, matrix in zip(fit.sessions, block.matrices, strict=True):
        weight = expected_detected(known, False)
        information += (matrix.T * (weight if len(matrix) > 1 else weight.sum())) @ matrix
    clumping = np.zeros_like(fit.information)
    clumping[block.at, block.at] = (factor - 1) * np.linalg.pinv(information, rcond=1e-6, hermitian=True)
    return replace(fit, clumping=clumping)
