"""Where the animals are, given each posterior draw: exact draws of their number in any area."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from geocr.methods.secr.model.abundance import Area
from geocr.methods.secr.model.arrays import choose, spans
from geocr.methods.secr.model.bayes.fit import BayesFit
from geocr.methods.secr.model.engine import Evaluation
from geocr.parallel import side_by_side


def in_blocks(draws: int) -> list[np.ndarray]:
    """The positions of the draws, in runs that cores can share. They are the same however many cores there are."""
    return np.array_split(np.arange(draws), min(draws, 12))


def evaluations(fit: BayesFit, draws: np.ndarray) -> Iterator[tuple[int, list[Evaluation]]]:
    """Each draw with its evaluation, which is reused while a chain stands still."""
    theta = fit.theta.reshape(-1, fit.model.size)
    values = fit.posterior.values.reshape(len(theta), -1)
    last, sessions = None, []
    for draw in draws:
        if last is None or not np.array_equal(values[last], values[draw]):
            last, sessions = draw, fit.marginal.sessions(theta[draw])
        yield draw, sessions


def missed_shares(known: Evaluation) -> np.ndarray:
    """The chance of each cell, for an animal that was never detected."""
    missed = known.expected * np.maximum(1 - known.shares @ known.seen[:, 0], 1e-200)
    return missed / missed.sum()


def _draw_cells(known: Evaluation, animals: int, rng: np.random.Generator) -> np.ndarray:
    """The cell of every animal's centre, the detected first."""
    detected = known.session.animals
    missed = choose(missed_shares(known), animals - detected, rng)
    if not detected:
        return missed
    found = known.centres()
    centres, row = found.probability, found.row
    entry = np.searchsorted(np.cumsum(centres.data), row + rng.random(len(row)))
    return np.append(centres.indices[np.clip(entry, centres.indptr[row], centres.indptr[row + 1] - 1)], missed)


class _Tally:
    """Counts centres in areas. The first area holds the others, which divide each cut cell among them."""

    def __init__(self, shares: Sequence[np.ndarray]) -> None:
        self._shares = shares_by_cell = sparse.csr_array(sparse.hstack([sparse.csc_array(s[:, None]) for s in shares]))
        parts = shares_by_cell.data * (shares_by_cell.indices > 0)
        before = np.cumsum(parts) - parts
        self._start = before - before[np.repeat(shares_by_cell.indptr[:-1], np.diff(shares_by_cell.indptr))]

    def count(self, cells: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        shares, lengths = self._shares, np.diff(self._shares.indptr)[cells]
        entry = spans(shares.indptr[cells], lengths)
        inside = (np.repeat(rng.random(len(cells)), lengths) - self._start[entry]) % 1 < shares.data[entry]
        return np.bincount(shares.indices[entry[inside]], minlength=shares.shape[1])


def abundance_in(fit: BayesFit, areas: Sequence[Area], rng: np.random.Generator) -> np.ndarray:
    """Areas × sessions × chains × draws: the number of centres in each area. The first area must hold the others.

    Ground beyond the state space gets a Poisson number of animals, at the density of the fitted surface.
    """
    by_session = fit.by_session.reshape(-1, fit.by_session.shape[-1])
    tallies = [_Tally([area.shares[index] for area in areas]) for index in range(by_session.shape[1])]
    counts = np.zeros((len(areas), len(tallies), len(by_session)), int)
    if all(np.ptp(shares) < 1e-6 and not 1e-6 < shares[0] < 1 - 1e-6 for area in areas for shares in area.shares):
        # Each area holds all of a state space or none of it, so it does not matter where the centres are.
        counts += np.array([[round(shares[0]) for shares in area.shares] for area in areas])[..., None] * by_session.T
    else:

        def count(block: tuple[np.ndarray, np.random.Generator]) -> list[list[np.ndarray]]:
            draws, rng = block
            return [
                [
                    tally.count(_draw_cells(known, animals, rng), rng)
                    for tally, known, animals in zip(tallies, sessions, by_session[draw], strict=True)
                ]
                for draw, sessions in evaluations(fit, draws)
            ]

        blocks = in_blocks(len(by_session))
        found = side_by_side(
            count, list(zip(blocks, rng.spawn(len(blocks)), strict=True)), "Counting centres in the regions"
        )
        counts += np.concatenate(found).T
    # Given N, the expected number in the state space is uncertain by a gamma factor.
    total = by_session.sum(axis=1)
    factor = rng.gamma(total + 1) / total
    for index in range(len(tallies)):
        beyond = np.array([_expected_beyond(fit, area, index) for area in areas]) * factor
        parts = rng.poisson(beyond[1:])
        disjoint = len(areas) > 1 and np.allclose(beyond[1:].sum(axis=0), beyond[0], rtol=0.01, atol=0.01)
        counts[:, index] += np.vstack([parts.sum(axis=0) if disjoint else rng.poisson(beyond[0]), parts])
    return counts.reshape(len(areas), len(tallies), *fit.theta.shape[:2])


def _expected_beyond(fit: BayesFit, area: Area, index: int) -> np.ndarray:
    """For each draw, the animals expected in the part of the area that is outside the state space."""
    model, cells, inside = fit.model, area.cells[index], area.shares[index] * fit.model.meshes[index].area
    block = model.density
    assert block is not None
    coefficients = fit.theta.reshape(-1, model.size)[:, block.at]
    if cells.area.sum() <= inside.sum() * (1 + 1e-6):
        return np.zeros(len(coefficients))
    if block.design is None:
        return np.exp(coefficients[:, 0]) * (cells.area.sum() - inside.sum())
    matrix = np.vstack([block.matrix(model.density_frame(index, cells)), block.matrices[index][inside > 0]])
    rows, row = np.unique(matrix, axis=0, return_inverse=True)
    weights = np.bincount(row, np.append(cells.area, -inside[inside > 0]))
    return np.maximum([weights @ np.exp(rows @ one) for one in coefficients], 0)
