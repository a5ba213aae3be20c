"""`geocr compare`: several models or methods in one table, with AIC weights and a model average."""

import os
import re
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from geocr.errors import InputError
from geocr.outputs import Outputs
from geocr.readers.access import resolve_path, split_source
from geocr.result import Result, read_result
from geocr.tools.candidates import TOOLS, fit_candidates
from geocr.tools.closed import HistoryOptions
from geocr.tools.inputs import open_inputs
from geocr.tools.options import Area, Kind, Length, NamedSource, Option, Options
from geocr.tools.tool import Tool, flag
from geocr.units import parse_area

if TYPE_CHECKING:
    from geocr.analyses.compare.entries import Entry

Method = Literal[
    "closed",
    "closed-loglinear",
    "closed-bayes",
    "schnabel",
    "secr",
    "secr-bayes",
    "distance",
    "density-surface",
    "plots",
    "nearest",
]
# The methods that are not just a tool with its defaults.
_VARIANTS = {
    "closed-loglinear": "closed --method loglinear",
    "closed-bayes": "closed --method bayes M0 Mb Mh Mbh",
}
_FOR_CAPTURES = ("closed", "closed-bayes", "secr", "secr-bayes")
_FOR_HISTORIES = ("closed", "closed-loglinear", "closed-bayes", "schnabel")
_OWN = {"results", "method", "candidate", "label", "criterion", "count", "count_area"}


def _result(value: Any) -> Any:
    if isinstance(value, str | os.PathLike | Result):
        return value if isinstance(value, Result) else os.fspath(value)
    raise ValueError("give a result folder, its result.json, or a Result")


class CompareOptions(HistoryOptions):
    results: Annotated[
        tuple[Annotated[Any, BeforeValidator(_result), Kind("source")], ...],
        Option("Result folders, or their result.json files; or one survey to analyse.", accepts="file folder"),
    ] = ()
    method: Annotated[
        tuple[Method, ...], Option("A method to run on the survey. By default, the usual ones for its data.")
    ] = ()
    candidate: Annotated[
        tuple[str, ...],
        Option("A model to fit to the survey: SECR formulas such as 'g0~b sigma~sex', or a tool with its options."),
    ] = ()
    criterion: Annotated[Literal["aic", "aicc"], Option("What ranks the models and weights their average.")] = "aic"
    count: Annotated[float | None, Option("An independent count of the animals, to show beside them."), Field(ge=0)] = (
        None
    )
    count_area: Annotated[Area | None, Option("The area counted, such as 188ha. By default, the fenced area.")] = None
    fenced: Annotated[bool, Option("The habitat layer is a fence or an island: every method uses just its area.")] = (
        False
    )
    detector: Annotated[
        Literal["proximity", "count", "multi", "single"] | None, Option("The kind of detector, for SECR.")
    ] = None
    buffer: Annotated[
        Length | None, Option("Buffer around the traps, for SECR. Automatic if not given."), Field(gt=0)
    ] = None
    spacing: Annotated[Length | None, Option("Mesh spacing, for SECR. Automatic if not given."), Field(gt=0)] = None
    covariate: Annotated[
        tuple[NamedSource, ...], Option("NAME=PATH: a layer that formulas for D may use.", accepts="raster polygon")
    ] = ()
    label: Annotated[
        tuple[str, ...], Option("A name for each result, method and candidate, in that order.", advanced=True)
    ] = ()

    @model_validator(mode="before")
    @classmethod
    def _labelled(cls, values: dict[str, Any]) -> dict[str, Any]:
        """In Python, a mapping gives results with their labels."""
        if isinstance(results := values.get("results"), dict):
            return {"label": list(results), **values, "results": list(results.values())}
        return values


def _is_result(source: Any) -> bool:
    if isinstance(source, Result):
        return True
    path = resolve_path(split_source(source)[0])
    return (
        (path / "result.json").is_file()
        if path.is_dir()
        else path.suffix == ".json" and path.name != "datapackage.json"
    )


def _usual_methods(options: CompareOptions) -> tuple[str, ...]:
    inputs = open_inputs(options)
    if inputs.has("captures") or inputs.has("traps"):
        return _FOR_CAPTURES
    if inputs.has("histories"):
        return _FOR_HISTORIES
    if methods := ("distance",) * inputs.has("transects") + ("plots",) * inputs.has("plots"):
        return methods
    raise InputError("This is not a result, and it is not plain which methods suit it. Name them with --method.")


def _entries(results: Sequence[Result], labels: Sequence[str | None]) -> "list[Entry]":
    from geocr.analyses.compare.entries import Entry, default_label

    for result in results:
        if result.tool not in TOOLS:
            raise InputError(
                f"A result of geocr {result.tool} cannot be compared. Give results of: {', '.join(TOOLS)}."
            )
    tools = [result.tool for result in results]
    names = [
        label or default_label(result.tool, result.fit, tools) for result, label in zip(results, labels, strict=True)
    ]
    return [
        Entry(name + f" ({number})" * (names.count(name) > 1), result.tool, result.options, result.outputs)
        for number, (name, result) in enumerate(zip(names, results, strict=True), 1)
    ]


def _separate(options: CompareOptions) -> tuple[list[Any], CompareOptions]:
    """The results, and the options with a survey that was given among them in its own place."""
    surveys = [source for source in options.results if not _is_result(source)]
    if len(surveys) + (options.survey is not None) > 1 or (surveys and len(options.results) > 1):
        raise InputError(
            f"{surveys[0]} holds no result.json. Give folders that geocr wrote with --out, and name a survey to "
            "analyse beside them with --survey."
        )
    return ([], options.model_copy(update={"survey": surveys[0]})) if surveys else (list(options.results), options)


def run(options: CompareOptions) -> Outputs:
    from geocr.analyses.compare.comparison import compare
    from geocr.present.compare import present_comparison

    started = time.perf_counter()
    stored, options = _separate(options)
    if options.count_area and (options.count is None or parse_area(options.count_area) <= 0):
        raise InputError("--count-area must be above 0, and needs --count.")
    fields = CompareOptions.model_fields
    shared = {
        name: value
        for name, value in options
        if name not in _OWN and (value is not None if fields[name].default is None else value != fields[name].default)
    }
    has_survey = any(name in shared for name in ("survey", "traps", "captures", "histories"))
    if not has_survey:
        if idle := [
            *(shared.keys() - Options.model_fields.keys()),
            *(n for n in ("method", "candidate") if getattr(options, n)),
        ]:
            raise InputError(
                f"{flag(idle[0])} is for analysing a survey, and none was given. Add it, or --survey PATH."
            )
        if not stored:
            raise InputError("Give the result folders to compare, or a survey to analyse in several ways.")
    methods = options.method or (_usual_methods(options) if has_survey and not options.candidate else ())
    texts = [*(_VARIANTS.get(method, method) for method in methods), *options.candidate]
    labels = options.label or (None,) * (len(stored) + len(texts))
    if len(labels) != len(stored) + len(texts):
        raise InputError(f"Give one --label for each of the {len(stored) + len(texts)} things compared, or none.")

    results: list[Result | None] = [source if isinstance(source, Result) else read_result(source) for source in stored]
    fitted, notices = fit_candidates(texts, shared) if texts else ([], [])
    kept = [(result, label) for result, label in zip(results + fitted, labels, strict=True) if result]
    entries = _entries(*zip(*kept, strict=True))
    area = parse_area(options.count_area) if options.count_area else None
    comparison = compare(entries, options.criterion, options.count, area, options.level)
    outputs = present_comparison(comparison, options.density_unit, entries[len(stored) :])
    outputs.warnings[:0] = notices
    outputs.fit["seconds"] = time.perf_counter() - started
    for number, (entry, (result, _)) in enumerate(list(zip(entries, kept, strict=True))[len(stored) :], 1):
        name = re.sub(r"[^a-z0-9]+", "-", entry.label.lower()).strip("-")[:40]
        outputs.files[f"{number}-{name}"] = result.write
    return outputs


TOOL = Tool(
    "compare",
    CompareOptions,
    run,
    "Sets density and abundance from several analyses side by side, in a table and a forest plot, with an independent "
    "count if you have one. Models of the same data and likelihood are also ranked by AIC and AICc, and their "
    "estimates and maps are averaged. Likelihoods that are not comparable are never ranked.\n\n"
    "Give the folders of finished analyses, or give a survey and choose the methods or candidate models to fit to it. "
    "Each of those is then saved in a folder of its own inside the result.",
    examples=(
        "geocr compare null behaviour --out ranking",
        'geocr compare survey.gpkg --candidate "g0~1" --candidate "g0~b" --candidate "g0~b --detectfn EX"',
        "geocr compare survey.gpkg --fenced --count 16 --out methods",
    ),
    positional="results",
    rasters=("density", "activity_centres"),
    numbers=("D", "N"),
)
