"""Estimates and maps averaged over a ranking's models."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geocr.estimates import Estimate
from geocr.outputs import Raster
from geocr.spatial.resample import means_at
from geocr.stats.model_average import average, average_limit
from geocr.survey.grid import Pixels
from geocr.units import DENSITY_UNITS
from geocr.workflows.compare.entries import NAMES, per_square_metre
from geocr.workflows.compare.ranking import Candidate, Ranking

_NEGLIGIBLE = 1e-4


def weighed(ranking: Ranking) -> tuple[list[Candidate], np.ndarray]:
    """The models that have any say, so that one with none cannot withhold an estimate or shrink the map."""
    kept = np.flatnonzero(ranking.weights >= _NEGLIGIBLE)
    return [ranking.candidates[index] for index in kept], ranking.weights[kept] / ranking.weights[kept].sum()


def _counterpart(wanted: Estimate, rows: Sequence[Estimate]) -> Estimate | None:
    """The same quantity in another model. A value that is shared by all sessions is each session's."""
    groups = [wanted.group, {name: value for name, value in wanted.group.items() if name != "session"}]
    return next((row for group in groups for row in rows if row.name == wanted.name and row.group == group), None)


def _combined(weights: np.ndarray, figures: np.ndarray, level: float) -> list[np.ndarray]:
    """Estimate, SE, lower and upper limit from those four of each model."""
    values, errors, lower, upper = figures
    limits = [average_limit(weights, values, own, level, side) for own, side in ((lower, -1), (upper, 1))]
    return [*average(weights, values, errors), *limits]


def averaged(wanted: Estimate, rows: Sequence[Estimate], weights: np.ndarray, level: float) -> Estimate:
    """The quantity `wanted`, from each model's row for it."""
    figures = np.array([[own.estimate, own.se, own.lower, own.upper] for own in rows], float).T
    value, se, lower, upper = (None if np.isnan(x) else float(x) for x in _combined(weights, figures, level))
    return replace(wanted, estimate=value or 0.0, se=se, lower=lower, upper=upper)


def _same_ground(candidates: Sequence[Candidate]) -> bool:
    """Whether every N is of one area: the same regions if there are any, and else the same state space."""
    regions = {tuple(r.sha256 for r in c.entry.outputs.inputs if r.role == "region") for c in candidates}
    named = all(any("region" in row.group for row in c.estimates) for c in candidates)
    return len(regions) == 1 and (named or len({c.state_space for c in candidates}) == 1)


def average_estimates(ranking: Ranking, level: float) -> list[Estimate]:
    """Each D and N that all the models give. `level` must be that of their own intervals."""
    candidates, weights = weighed(ranking)
    names = NAMES if _same_ground(candidates) else NAMES[:-1]
    wanted = {
        (row.name, *sorted(row.group.items())): row for c in candidates for row in c.estimates if row.name in names
    }
    found = []
    for row in wanted.values():
        rows = [own for candidate in candidates if (own := _counterpart(row, candidate.estimates))]
        if len(rows) == len(candidates):
            found.append(averaged(row, rows, weights, level))
    return found


def average_map(ranking: Ranking, level: float, density_unit: str) -> Raster | None:
    """Density on the best model's grid, wherever all the models map it."""
    candidates, weights = weighed(ranking)
    maps = [r for c in candidates for r in c.entry.outputs.rasters if r.name == "density" and len(r.bands) >= 4]
    if len(maps) < len(candidates) or len({candidate.entry.outputs.crs for candidate in candidates}) > 1:
        return None
    places = maps[0].pixels
    scales = [per_square_metre(raster.unit) * DENSITY_UNITS[density_unit] for raster in maps]
    figures = np.stack([scale * means_at(own, places)[:4] for scale, own in zip(scales, maps, strict=True)], axis=1)
    covered = ~np.isnan(figures[0]).any(axis=0)
    values = np.array(_combined(weights, figures[:, :, covered], level))
    data = dict(zip(places, np.where(np.isinf(values), np.nan, values), strict=False))
    bands = Pixels(places.grid, places.row[covered], places.column[covered], data)
    return replace(maps[0], title="Model-averaged density", bands=bands, unit=f"1/{density_unit}")
