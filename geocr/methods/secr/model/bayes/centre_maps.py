"""Maps of where the animals are, averaged over the posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from geocr.methods.secr.model.bayes.centres import evaluations, in_blocks, missed_shares
from geocr.methods.secr.model.bayes.fit import BayesFit
from geocr.methods.secr.model.engine import Centres
from geocr.parallel import side_by_side


@dataclass(frozen=True, eq=False)
class CentreMap:
    """The posterior mean and SD of the number of centres in each pixel, and the mean for the detected animals alone."""

    mean: np.ndarray
    sd: np.ndarray
    detected: np.ndarray


def map_centres(
    fit: BayesFit, views: Sequence[Mapping[int, sparse.csr_array]], draws: int = 400
) -> tuple[list[CentreMap], list[Centres], list[np.ndarray]]:
    """A map for each view; and for each session, each detected animal's centre and the mean number missed in each cell.

    A view gives, for each of its sessions, the share of each mesh cell (row) in each pixel. Given a draw, each animal
    is in a pixel or not independently of the others, so the mean and variance of the count are exact and need no draws
    of the centres themselves. The maps sum to the posterior mean of N.
    """
    chosen, detected = fit.thinned(draws), [session.animals for session in fit.model.survey.sessions]
    everyone = fit.by_session.reshape(-1, len(detected)) - detected
    missed = everyone[chosen] * everyone.mean(axis=0) / np.maximum(everyone[chosen].mean(axis=0), 1e-12)

    def add_up(block: np.ndarray) -> tuple[list[np.ndarray], list[sparse.csr_array], list[np.ndarray]]:
        """Over some of the chosen draws: each view's moments, and each session's centres and missed animals."""
        sums = [np.zeros((3, next(iter(view.values())).shape[1])) for view in views]
        histories: list[sparse.csr_array] = []
        undetected = [np.zeros(len(mesh)) for mesh in fit.model.meshes]
        for counts, (_, sessions) in zip(missed[block], evaluations(fit, chosen[block]), strict=True):
            centres, unknown = [one.centres() for one in sessions], [missed_shares(one) for one in sessions]
            found = [one.probability for one in centres]
            histories = list(map(_added, histories, found)) if histories else found
            for index, shares in enumerate(unknown):
                undetected[index] += counts[index] * shares
            for total, view in zip(sums, tiled, strict=True):
                seen, unseen, squares = np.zeros_like(total)
                for index, pixels in view.items():
                    (mean, square), other = pixels.moments(centres[index]), pixels.of_cells(unknown[index])
                    seen += mean
                    unseen += counts[index] * other
                    squares += square + counts[index] * other**2
                mean = seen + unseen
                total += [mean, mean - squares + mean**2, seen]
        return sums, histories, undetected

    tiled = [{index: _Pixels(shares) for index, shares in view.items()} for view in views]
    blocks = side_by_side(add_up, in_blocks(len(chosen)), "Mapping activity centres")
    means, histories, undetected = (
        [reduce(_added, each) / len(chosen) for each in zip(*part, strict=True)] for part in zip(*blocks, strict=True)
    )
    maps = [CentreMap(mean, np.sqrt(np.maximum(square - mean**2, 0)), seen) for mean, square, seen in means]
    return (
        maps,
        [Centres(total, one.centres().row) for total, one in zip(histories, fit.sessions, strict=True)],
        undetected,
    )


class _Pixels:
    """From the cells of a mesh to pixels, by `shares`: cells × pixels."""

    def __init__(self, shares: sparse.csr_array) -> None:
        self._shares, self._back = shares, sparse.csr_array(shares.T)
        self._one_to_one = np.diff(self._back.indptr).max(initial=0) <= 1  # No pixel has more than one cell.
        self._back_squared = self._back.power(2)

    def of_cells(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._back @ values)

    def moments(self, centres: Centres) -> tuple[np.ndarray, np.ndarray]:
        """The sums, over the animals, of the chance of being in each pixel and of its square."""
        each = centres.probability if self._one_to_one else centres.probability @ self._shares
        squared = sparse.csr_array((np.square(each.data), each.indices, each.indptr), each.shape)
        mean, square = centres.animals @ each, centres.animals @ squared
        return (self._back @ mean, self._back_squared @ square) if self._one_to_one else (mean, square)


def _added(total: Any, more: Any) -> Any:
    """Sparse matrices from one engine have the same cells, so that their values can simply be added."""
    if (
        sparse.issparse(total)
        and np.array_equal(total.indptr, more.indptr)
        and np.array_equal(total.indices, more.indices)
    ):
        return sparse.csr_array((total.data + more.data, total.indices, total.indptr), total.shape)
    return total + more
