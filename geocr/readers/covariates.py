"""A named covariate: a raster, polygons with a field NAME, or features to measure the distance to."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.access import open_raster
from geocr.readers.inputs import Inputs
from geocr.readers.sources import Part
from geocr.readers.table import Table
from geocr.spatial.covariates import Covariate, DistanceSurface, PolygonSurface, RasterSurface
from geocr.spatial.crs import crs_text
from geocr.spelling import option
from geocr.survey.grid import Lattice

HELP = (
    "A covariate, as NAME=PATH: a raster, polygons with a field NAME, or points or lines for the distance to them. "
    "The path may end in |classes, |band=N, |field=NAME, |distance or |fill=nearest."
)

_SETTINGS = ("classes", "band", "field", "distance", "fill")
_RESERVED = ("x", "y")


def read_covariates(sources: Iterable[tuple[str, Any]], inputs: Inputs) -> list[Covariate]:
    covariates: dict[str, Covariate] = {}
    for name, given in sources:
        if name in covariates or name in _RESERVED:
            raise InputError(f"{option('covariate', name)}: that name is taken. Give the covariate another.")
        source, settings = _split_settings(given)
        if settings.get("fill", "nearest") != "nearest":
            raise InputError(f"{option('covariate', name)}: the only way to fill gaps is |fill=nearest.")
        role = f"covariate {name}"
        part = inputs.source(source, role)
        if part.raster:
            covariates[name] = _from_raster(name, part, settings, inputs)
        else:
            covariates[name] = _from_features(name, inputs.table(role), settings)
    return list(covariates.values())


def read_lattice(covariates: Iterable[Covariate], inputs: Inputs) -> Lattice | None:
    """What a mesh should line up with: the coarsest raster among the covariates, or else a raster of habitat.

    Covariates come first because a cell takes one value of each, whereas the habitat's edge cuts cells exactly.
    """
    surfaces = [covariate.surface for covariate in covariates if isinstance(covariate.surface, RasterSurface)]
    if lattices := [lattice for surface in surfaces if (lattice := surface.lattice())]:
        return max(lattices, key=lambda lattice: lattice.pixel)
    if not inputs.has("habitat") or not (part := inputs.part("habitat")).raster:
        return None
    assert part.path is not None
    opener = partial(open_raster, part.path, part.layer)
    with opener() as file:
        crs = file.crs.to_wkt() if file.crs and inputs.crs else inputs.crs
    return RasterSurface(opener, 1, crs, inputs.crs).lattice()


def _split_settings(source: Any) -> tuple[Any, dict[str, str]]:
    """The source as every other input spells it, and the settings that only covariates have."""
    if not isinstance(source, str):
        return source, {}
    path, *rest = source.split("|")
    kept, settings = [path], {}
    for text in rest:
        key, _, value = text.partition("=")
        if key.strip().lower() in _SETTINGS:
            settings[key.strip().lower()] = value.strip()
        else:
            kept.append(text)
    return "|".join(kept), settings


def _allow(settings: dict[str, str], allowed: tuple[str, ...], name: str, kind: str) -> None:
    if unfit := [key for key in settings if key not in allowed]:
        raise InputError(f"{option('covariate', name)}: |{unfit[0]} does not apply to {kind}. Remove it.")


def _code_as_text(code: float) -> str:
    return f"{code:.10g}"


def _from_raster(name: str, part: Part, settings: dict[str, str], inputs: Inputs) -> Covariate:
    from rasterio.enums import ColorInterp

    assert part.path is not None
    _allow(settings, ("classes", "band", "fill"), name, "a raster")
    opener = partial(open_raster, part.path, part.layer)
    with opener() as file:
        band = _band(file, name, settings.get("band"), part.label, inputs)
        crs = inputs.place(file.crs or None, file.bounds, part.label)
        classes = "classes" in settings or file.colorinterp[band - 1] == ColorInterp.palette
        if not classes:
            _question_values(file, band, f"The covariate {name} ({part.label})", inputs)
    surface = RasterSurface(opener, band, None if crs is None else crs_text(crs), inputs.crs, classes)
    return Covariate(name, part.label, surface, _code_as_text if classes else None, "fill" in settings)


def _band(file: Any, name: str, asked: str | None, label: str, inputs: Inputs) -> int:
    """The band asked for, by number or description; else the one described as `name`; else the first."""
    described = {text.casefold(): number for number, text in enumerate(file.descriptions, 1) if text}
    if asked is None:
        if file.count > 1 and name.casefold() not in described:
            message = f"{label} has {file.count} bands, and the first was used for {name}. Choose with |band=N."
            inputs.warn("covariate-band", message)
        return described.get(name.casefold(), 1)
    band = int(asked) if asked.isdecimal() else described.get(asked.casefold(), 0)
    if not 1 <= band <= file.count:
        raise InputError(f"{option('covariate', name)}: {label} has no band {asked!r}. Choose from 1 to {file.count}.")
    return band


def _question_values(file: Any, band: int, subject: str, inputs: Inputs) -> None:
    """Warn of codes that would be taken for quantities, judging by a coarse look at the raster."""
    seen = file.read(band, out_shape=(min(file.height, 300), min(file.width, 300)), masked=True).compressed()
    distinct = np.unique(seen[np.isfinite(seen)])
    if len(distinct) > 1 and distinct[0] in (-999, -9999, -99999, -32767, -32768):
        raise InputError(
            f"{subject} holds the value {distinct[0]:g}, which usually marks missing data, but the file does not say "
            "so. Set it as the raster's no-data value (in QGIS: Translate, with an assigned NoData value)."
        )
    if 2 < len(distinct) <= 20 and len(seen) > 10 * len(distinct) and (distinct % 1 == 0).all():
        inputs.warn(
            "covariate-looks-categorical",
            f"{subject} holds only {len(distinct)} different whole numbers, and was treated as a quantity. "
            "If they are codes, such as land-cover classes, add |classes to its path.",
        )


def _from_features(name: str, table: Table, settings: dict[str, str]) -> Covariate:
    features = table.geometry(blank=True)
    missing = shapely.is_missing(features)
    if missing.all():
        raise InputError(f"{option('covariate', name)}: {table.label} has no features. Give a layer that has some.")
    table.leave_out(missing, "the feature has no geometry")
    table, features = table.take(~missing), features[~missing]
    if "distance" in settings or (shapely.get_dimensions(features) < 2).all():
        _allow(settings, ("distance",), name, "a distance to features")
        if "distance" not in settings and table.columns.spelled(name):
            raise InputError(
                f"{option('covariate', name)}: {table.label} has a field {name}, but only polygons can spread their "
                "values over the ground. Interpolate it to a raster, or add |distance to the path for the distance "
                "to the features."
            )
        return Covariate(name, table.label, DistanceSurface(features))
    _allow(settings, ("classes", "field", "fill"), name, "polygons")
    wanted = settings.get("field", name)
    column = table.columns.spelled(wanted) or table.columns.spelled(wanted[:10])
    if column is None:
        raise InputError(
            f"{option('covariate', name)}: {table.label} has no field {wanted}. {table.columns_sentence} Add "
            "|field=NAME to the path to choose one, or |distance for the distance to the polygons."
        )
    table.columns.notes[column] = f"the values of {name}"
    codes, texts = values.distinct(table.frame[column])
    blank = values.is_missing(texts)
    numbers = None if "classes" in settings else table.columns.numbers_if_all(column, texts, blank)
    label = None
    if numbers is None:
        names, classes = np.unique(values.one_spelling(codes, texts), return_inverse=True)
        numbers, label = np.where(blank, np.nan, classes), lambda code: str(names[int(code)])
    surface = PolygonSurface(table.geometry("polygon"), numbers[codes])
    _question_overlaps(surface, name, table)
    return Covariate(name, table.label, surface, label, "fill" in settings)


def _question_overlaps(surface: PolygonSurface, name: str, table: Table) -> None:
    """Warn where the middle of one polygon also lies in another that has a different value."""
    middles = shapely.point_on_surface(surface.polygons)
    outer, inner = shapely.STRtree(middles).query(surface.polygons, "contains")
    if len(clashes := np.flatnonzero(np.abs(surface.values[outer] - surface.values[inner]) > 0)):
        first, second = sorted(table.rows[[outer[clashes[0]], inner[clashes[0]]]])
        table.context.warn(
            "covariate-overlap",
            f"{table.label}: polygons overlap and differ in {name}, such as rows {first} and {second}. "
            "Where they do, the smaller polygon's value was used.",
        )
