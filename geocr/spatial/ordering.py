"""The order in which lines or points follow each other on the ground, and whether they are evenly spaced."""

import numpy as np
import shapely
from scipy.spatial import KDTree

_PARALLEL = 0.9  # the least length of the mean of the lines' doubled bearings


def _axis(steps: np.ndarray, folds: int) -> tuple[float, float]:
    """The mean direction of steps that look the same after 1/`folds` of a turn; and their agreement, from 0 to 1."""
    steps = steps[:, 0] + 1j * steps[:, 1]
    mean = (np.abs(steps) * np.exp(1j * folds * np.angle(steps))).sum() / max(np.abs(steps).sum(), 1e-300)
    return float(np.angle(mean)) / folds, float(np.abs(mean))


def _are_even(gaps: np.ndarray) -> bool:
    """Most gaps are alike. The rest may be where a line is missing, or strata meet."""
    return len(gaps) > 1 and bool(np.mean(np.abs(gaps - np.median(gaps)) < 0.15 * np.median(gaps)) >= 0.7)


def _in_rows(shapes: np.ndarray) -> tuple[np.ndarray, bool]:
    """Row by row across the ground, and back and forth along the rows."""
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    if len(shapes) < 3:
        return np.arange(len(shapes)), False
    apart, nearest = (each[:, 1] for each in KDTree(centres).query(centres, 2))
    points = not shapely.get_dimensions(shapes).any()
    if points:
        angle, agreement = _axis(centres[nearest] - centres, 4)[0], 1.0
    else:
        xy, part = shapely.get_coordinates(shapely.get_parts(shapes), return_index=True)
        starts = np.unique(part, return_index=True)[1]
        angle, agreement = _axis(xy[np.r_[starts[1:], len(xy)] - 1] - xy[starts], 2)
    if agreement < _PARALLEL:  # a zigzag, whose legs advance along the survey's long axis
        angle = _axis(centres - centres.mean(axis=0), 2)[0] + np.pi / 2
    along, across = centres @ [np.cos(angle), np.sin(angle)], centres @ [-np.sin(angle), np.cos(angle)]
    order = np.argsort(across, kind="stable")
    breaks = np.diff(across[order]) > (0.4 * np.median(apart) if points else 0.1 * np.ptp(across) / len(shapes))
    row = np.empty(len(shapes), int)
    row[order] = np.r_[0, np.cumsum(breaks)]
    rank = np.argsort(np.lexsort((np.where(row % 2, -along, along), row)))
    return rank, _are_even(apart if points else np.diff(np.bincount(row, across) / np.bincount(row)))


def ground_order(shapes: np.ndarray, stratum: np.ndarray) -> tuple[np.ndarray, bool]:
    """Each sampler's rank in its stratum, and whether most samplers are in strata that are evenly spaced."""
    rank, even = np.zeros(len(shapes), int), np.zeros(len(shapes), bool)
    for own in (stratum == at for at in np.unique(stratum)):
        # One place may be listed under several ids, as for each year.
        centres = shapely.get_coordinates(shapely.centroid(shapes[own])).round(1)
        _, first, place = np.unique(centres, axis=0, return_index=True, return_inverse=True)
        ranks, even[own] = _in_rows(shapes[own][first])
        rank[own] = ranks[place.ravel()]
    return rank, bool(even.mean() > 0.5)
