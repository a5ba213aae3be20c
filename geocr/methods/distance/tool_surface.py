"""`geocr density-surface`: a density map fitted to transects."""

from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from geocr.errors import InputError
from geocr.methods.distance.from_options import account, column_units, detection_settings, stated
from geocr.methods.distance.options import TransectOptions
from geocr.outputs import Outputs
from geocr.spelling import option
from geocr.survey.transects import MappedSurvey
from geocr.tools.inputs import open_inputs
from geocr.tools.method import Estimator, Findings, Method, Setting
from geocr.tools.options import Length, NamedSource, Option

_STUDY_CELLS = 2000  # enough for a total


class SurfaceOptions(TransectOptions):
    model: Annotated[
        tuple[str, ...],
        Option("Density, by default D~s(x,y); and any detection covariates, as sigma~observer. Rivals go by AIC."),
    ] = ()
    covariate: Annotated[
        tuple[NamedSource, ...],
        Option("A raster, or polygons with a field NAME, for the density model: NAME=PATH.", accepts="raster polygon"),
    ] = ()
    family: Annotated[
        Literal["tweedie", "negative-binomial", "poisson"], Option("Distribution of the counts on segments.")
    ] = "tweedie"
    segment_length: Annotated[
        Length | None, Option("Length to cut lines to. By default, twice the truncation distance."), Field(gt=0)
    ] = None
    pixel: Annotated[Length | None, Option("Cell size of the rasters.", advanced=True), Field(gt=0)] = None


def _formulas(options: SurfaceOptions) -> tuple[tuple[str, ...], tuple[str, ...], set[str]]:
    """Those of density, those of detection, and the variables of the former."""
    from geocr.stats.formula import parse_formula

    formulas = list(map(parse_formula, options.model))
    if other := [formula for formula in formulas if formula.response not in ("D", "sigma", "p")]:
        raise InputError(f"The model {other[0]} is of neither D (density) nor sigma (detection). Write it as D~s(x,y).")
    of_density = [each for each in formulas if each.response == "D"]
    of_detection = tuple(str(each) for each in formulas if each.response != "D")
    return tuple(map(str, of_density)), of_detection, {name for each in of_density for name in each.variables}


def run(options: SurfaceOptions) -> Outputs:
    from geocr.methods.distance.analysis_groups import analyse_groups
    from geocr.methods.distance.analysis_surface import analyse_sightings, analyse_surface
    from geocr.methods.distance.influence import without_outliers
    from geocr.methods.distance.report.surface import add_groups, present_surface
    from geocr.readers.distance import read_transect_survey
    from geocr.readers.distance.surface import read_surface_inputs

    of_density, of_detection, variables = _formulas(options)
    inputs, units = open_inputs(options), column_units(options)
    survey, layout = read_transect_survey(inputs, options.survey_type, units, surface=True, stated=stated(options))
    settings = detection_settings(options, survey.kind, of_detection)
    ground = read_surface_inputs(
        inputs,
        survey,
        layout,
        units,
        truncation=settings.truncate(survey).window.right,
        length=options.segment_length,
        pixel=options.pixel,
        covariates=options.covariate,
        variables=variables,
    )
    for name in (name for name, _ in options.covariate if name not in variables):
        inputs.warn(
            "covariate-unused",
            f"{name} is in no model of density. Add it, as in {option('model', f'D~s(x,y)+s({name})')}.",
        )
    cells, regions = ground.prediction.cells, ground.prediction.regions
    if len(regions) == 1 and not inputs.has("prediction"):  # it is the whole
        regions = {}
    analysis = analyse_surface(
        survey, ground.segments, cells, regions, settings, of_density, options.family, options.pool
    )
    outputs = present_surface(
        analysis, survey, layout, ground.shapes, ground.prediction, ground.regions, options.density_unit
    )
    if survey.by:
        each = partial(analyse_sightings, analysis.detection, cells, regions, of_density, options.family, options.pool)
        add_groups(outputs, analyse_groups(analysis, each), survey.by, ground.prediction, options.density_unit)
    outputs.warnings = [*without_outliers(survey, analysis.detection, options.density_unit), *outputs.warnings]
    models = (str(analysis.surface.design.formula), *analysis.detection.formulas)
    outputs.resolved |= {"model": models, "segment_length": ground.length}
    if ground.prediction.mesh is not None:
        outputs.resolved["pixel"] = ground.prediction.mesh.grid.cell
    return account(outputs, options, inputs, analysis.detection)


def _estimate(mapped: MappedSurvey, options: SurfaceOptions, setting: Setting) -> Findings:
    from geocr.methods.distance.analysis_surface import analyse_surface
    from geocr.spatial.prediction import over_outline
    from geocr.spatial.segments import segments_of

    of_density, of_detection, _ = _formulas(options)
    settings = detection_settings(options, mapped.survey.kind, of_detection)
    truncation = settings.truncate(mapped.survey).window.right
    segments = segments_of(mapped, options.segment_length, truncation)
    cells = over_outline(mapped.region, {}, options.pixel or (mapped.region.area / _STUDY_CELLS) ** 0.5).cells
    analysis = analyse_surface(mapped.survey, segments, cells, {}, settings, of_density, options.family, options.pool)
    return Findings(analysis.estimates, analysis.warnings(), analysis.detection.label)


def _check(options: SurfaceOptions, setting: Setting) -> None:
    _, of_detection, variables = _formulas(options)
    detection_settings(options, "line", of_detection)
    if others := sorted(variables - {"x", "y"}):
        raise InputError(f"A simulated survey has no covariate {others[0]}. Use only x and y in {option('model')}.")


TOOL = Method(
    "density-surface",
    SurfaceOptions,
    run,
    "A map of density from line or point transects, with its uncertainty, and abundance by region.\n\n"
    "Lines are cut into segments. The count on each, corrected for detection, is fitted with a smooth of position and "
    "of any covariates, whose smoothness is estimated from the data. The uncertainty includes the detection "
    "function's, and cells that the survey says little about are marked as extrapolated.",
    examples=(
        "geocr density-surface survey.gpkg --truncation 60 --out map",
        "geocr density-surface survey.gpkg --covariate height=dem.tif --model 'D~s(x,y)+s(height)' --out map",
    ),
    rasters=("density", "cv", "extrapolated", "abundance"),
    layers=("regions", "segments"),
    numbers=("D", "N"),
    label="Density surface",
    place=6,
    estimator=Estimator(MappedSurvey, _estimate, _check),
)
