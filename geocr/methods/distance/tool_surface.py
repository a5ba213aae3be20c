"""`geocr density-surface`: a density map fitted to transects."""

from typing import Annotated, Literal

from pydantic import Field

from geocr.errors import InputError
from geocr.methods.distance.options import TransectOptions, account, column_units, detection_settings, stated
from geocr.outputs import Outputs
from geocr.spelling import option
from geocr.tools.inputs import open_inputs
from geocr.tools.method import Method
from geocr.tools.options import Length, NamedSource, Option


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


def run(options: SurfaceOptions) -> Outputs:
    from geocr.methods.distance.analysis_surface import analyse_surface
    from geocr.methods.distance.influence import without_outliers
    from geocr.methods.distance.model.window import truncate
    from geocr.methods.distance.report.surface import present_surface
    from geocr.readers.distance import read_transect_survey
    from geocr.readers.distance.surface import read_surface_inputs
    from geocr.stats.formula import parse_formula

    formulas = list(map(parse_formula, options.model))
    if other := [formula for formula in formulas if formula.response not in ("D", "sigma")]:
        raise InputError(f"The model {other[0]} is of neither D (density) nor sigma (detection). Write it as D~s(x,y).")
    of_density, of_sigma = (tuple(str(each) for each in formulas if each.response == name) for name in ("D", "sigma"))
    variables = {name for formula in formulas if formula.response == "D" for name in formula.variables}
    inputs, units = open_inputs(options), column_units(options)
    survey, layout = read_transect_survey(inputs, options.survey_type, units, surface=True, stated=stated(options))
    settings = detection_settings(options, survey.kind, of_sigma)
    ground = read_surface_inputs(
        inputs,
        survey,
        layout,
        units,
        truncation=truncate(survey, settings.truncation, settings.left_truncation, settings.bins).window.right,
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
    outputs.warnings = [*without_outliers(survey, analysis.detection, options.density_unit), *outputs.warnings]
    models = tuple(filter(None, [str(analysis.surface.design.formula), analysis.detection.chosen.formula]))
    outputs.resolved |= {"model": models, "segment_length": ground.length}
    if ground.prediction.mesh is not None:
        outputs.resolved["pixel"] = ground.prediction.mesh.grid.cell
    return account(outputs, options, inputs, analysis.detection)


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
    rasters=("density", "cv", "extrapolated"),
    layers=("regions", "segments"),
    numbers=("D", "N"),
    label="Density surface",
    place=6,
)
