"""With a resistance, sigma is not in plain metres. These turn what it calls for into a buffer and a spacing."""

import numpy as np
from scipy.spatial import KDTree

from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.scales import typical_sigma


def straight_reach(fit: Fit, cost: float) -> float:
    """How far from the nearest trap, in a straight line, a way of this cost can lead.

    A way that has some of it left at the edge of the mesh is taken to go on as cheaply as it came.
    """
    if fit.model.specification.resistance is None:
        return cost
    reach = 0.0
    for index, known in enumerate(fit.sessions):
        cheapest = fit.model.distances(fit.theta, index).min(axis=0)
        straight = KDTree(known.session.traps.xy).query(known.mesh.xy)[0]
        cell = known.mesh.grid.cell
        at_edge = straight > straight.max() - 1.5 * cell
        onward = np.where(at_edge, straight * cost / np.maximum(cheapest, 1e-9), straight + cell)
        reach = max(reach, onward[cheapest <= cost].max(initial=cell))
    return float(reach)


def stiffness(fit: Fit) -> float:
    """How many times narrower than sigma the ranges are, at the tenth of the captures on the most resistant ground."""
    if fit.model.specification.resistance is None:
        return 1.0
    found, sigma = [], typical_sigma(fit)
    for index, known in enumerate(fit.sessions):
        traps, trap = np.unique(known.session.captures.trap, return_inverse=True)
        costs, lengths = fit.model.distances(fit.theta, index)[traps], fit.model.landscape(index).lengths[traps]
        weights = known.mesh.area * np.exp(-np.square((costs - costs.min(axis=1, keepdims=True)) / sigma) / 2)
        found.append(((weights * costs).sum(axis=1) / np.maximum((weights * lengths).sum(axis=1), 1e-9))[trap])
    return max(float(np.quantile(np.concatenate(found), 0.9)), 1.0)
