"""What design-based estimates share: a headline, strata with their abundance, and a map that is flat within each."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geocr.estimates import Estimate
from geocr.outputs import Chart, Layer, Map, Outputs, Raster, Section, Style
from geocr.readers.study_area import StudyArea
from geocr.spatial.coverage import cover
from geocr.spatial.mesh import grid_over
from geocr.stats.references import cite
from geocr.stats.resampling import AreaFit
from geocr.units import SQUARE_METRES, format_area, format_number, format_unit

_PIXELS_ACROSS = 400
_BANDS = {"estimate": "estimate", "SE": "se", "lower": "lower", "upper": "upper"}

BOOTSTRAP_CITATIONS = cite("Efron 1987", "Hesterberg 2015", "Rao and Wu 1988")


def flat_density(polygons: np.ndarray, densities: Sequence[Estimate], density_unit: str) -> Raster:
    """`density.tif` with each stratum's one estimate, given per m², in every pixel that is mostly inside it."""
    west, south, east, north = shapely.total_bounds(polygons)
    grid = grid_over((west, south, east, north), float(f"{max(east - west, north - south) / _PIXELS_ACROSS:.1g}"))
    owner = np.zeros((grid.rows, grid.columns), int)
    largest, inside = np.zeros(owner.shape), np.zeros(owner.shape)
    for number, polygon in enumerate(polygons):
        cells = cover(polygon, grid)
        area = np.nan_to_num(cells.paint(cells.area))
        owner[area > largest] = number
        largest, inside = np.maximum(largest, area), inside + area
    mapped = inside >= inside.max() / 2
    bands = {
        band: np.where(mapped, np.array([getattr(row, field) for row in densities], float)[owner], np.nan)
        for band, field in _BANDS.items()
    }
    scaled = {band: image * SQUARE_METRES[density_unit] for band, image in bands.items()}
    return Raster("density", "Density", grid, scaled, f"1/{density_unit}")


def headline(fit: AreaFit, study_area: StudyArea, level: float, density_unit: str) -> str:
    def described(row: Estimate) -> str:
        lower, upper = (format_number(limit or 0.0) for limit in (row.lower, row.upper))
        amount = f"{format_number(row.estimate)} {format_unit(row.unit)}".strip()
        return f"{amount} ({100 * level:g}% interval {lower} to {upper})"

    overall = {row.name: row.in_density_unit(density_unit) for row in fit.estimates if not row.group}
    if "N" not in overall:
        return f"Density is estimated at {described(overall['D'])}."
    area = format_area(study_area.strata.area.sum())
    return f"Abundance in {area} is estimated at {described(overall['N'])}, a density of {described(overall['D'])}."


def add_map(outputs: Outputs, study_area: StudyArea, density_unit: str, caption: str) -> None:
    """Add the strata and their density to the survey's layers, and a map of them all."""
    drawn, raster = [layer.name for layer in outputs.layers], None
    if study_area.polygons is not None:
        several, raster = len(study_area.strata) > 1, "density"
        wanted = [row for row in outputs.estimates if list(row.group) == (["stratum"] if several else [])]
        rows = {name: [row for row in wanted if row.name == name] for name in "DN"}
        outputs.rasters.append(flat_density(study_area.polygons, rows["D"], density_unit))
        columns: dict[str, Any] = {"region": study_area.strata.names, "area_km2": study_area.strata.area / 1e6}
        for name, estimates in rows.items():
            for field in _BANDS.values():
                values = [getattr(row.in_density_unit(density_unit), field) for row in estimates]
                columns[name if field == "estimate" else f"{name}_{field}"] = values
        frame = gpd.GeoDataFrame(columns, geometry=study_area.polygons, crs=outputs.crs)
        outputs.layers.append(
            Layer("regions", "Study area", frame, Style("outline", label="region" if several else None))
        )
        drawn.insert(0, "regions")
        caption += " This method gives one density for each stratum, so the map is flat within it."
    if drawn:
        outputs.sections.append(Section("Map", [Map("survey", caption, raster, drawn)]))


def bootstrap_charts(fit: AreaFit, density_unit: str) -> list[Chart]:
    """A histogram of the replicates, if there are any that differ."""
    if fit.draws is None or not np.ptp(fit.draws):
        return []
    row = {row.name: row for row in fit.estimates if not row.group and row.name in ("D", "N")}.popitem()[1]
    draws = fit.draws * (1.0 if row.name == "N" else SQUARE_METRES[density_unit])
    caption = f"{len(draws):,} bootstrap replicates, with the estimate (solid) and its interval (dashed)."
    return [Chart("bootstrap", caption, partial(_draw_replicates, draws, row.in_density_unit(density_unit)), (7, 2.8))]


def _draw_replicates(draws: np.ndarray, row: Estimate, figure: Any) -> None:
    axes = figure.subplots()
    distinct = np.unique(draws)
    if len(distinct) <= 80:
        axes.vlines(distinct, 0, np.unique_counts(draws).counts, linewidth=3, alpha=0.6)
    else:
        axes.stairs(*np.histogram(draws, 40), fill=True, alpha=0.6)
    for value, style in ((row.estimate, "-"), (row.lower, "--"), (row.upper, "--")):
        axes.axvline(value, color="C1", linestyle=style)
    axes.set(xlabel="Abundance" if row.name == "N" else f"Density {format_unit(row.unit)}", ylabel="Replicates")
    axes.set_ylim(bottom=0)
