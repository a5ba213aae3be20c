"""`geocr compare`: several models or methods in one table, with AIC weights and a model average."""

import os
import re
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, model_validator

from geocr.errors import InputError
from geocr.methods.secr.model.detectors import DetectorName
from geocr.methods.secr.model.search.detectors import SearchName
from geocr.outputs import Outputs
from geocr.readers.access import resolve_path, split_source
from geocr.result import Result, read_result
from geocr.spelling import option
from geocr.tools.histories import HistoryOptions
from geocr.tools.inputs import open_inputs
from geocr.tools.method import Variant, methods
from geocr.tools.microphones import SignalOptions
from geocr.tools.options import Area, Kind, Length, NamedSource, Option, Options, Source
from geocr.tools.telemetry import TelemetryOptions
from geocr.tools.tool import Tool
from geocr.units import parse_area
from geocr.workflows.compare.candidates import fit_candidates

if TYPE_CHECKING:
    from geocr.workflows.compare.entries import Entry

_VARIANTS = {
    variant.name: variant
    for name, method in methods().items()
    for variant in (Variant(name, name, method.usual_for), *method.variants)
}
if TYPE_CHECKING:
    _MethodName = str
else:
    _MethodName = Literal[tuple(_VARIANTS)]
_OWN = {"results", "method", "candidate", "label", "criterion", "count", "count_area"}


class _Item(NamedTuple):
    """`origin` is the name of its folder, or the candidate as it was written."""

    result: Result
    label: str | None
    origin: str


def _result(value: Any) -> Any:
    if isinstance(value, str | os.PathLike | Result):
        return value if isinstance(value, Result) else os.fspath(value)
    raise ValueError("give a result folder, its result.json, or a Result")


class CompareOptions(SignalOptions, TelemetryOptions, HistoryOptions):
    joins = TelemetryOptions.joins

    results: Annotated[
        tuple[Annotated[Any, BeforeValidator(_result), Kind("source")], ...],
        Option("Result folders, or their result.json files; or one survey to analyse.", accepts="file folder"),
    ] = ()
    method: Annotated[
        tuple[_MethodName, ...], Option("A method to run on the survey. By default, the usual ones for its data.")
    ] = ()
    candidate: Annotated[
        tuple[str, ...],
        Option("A model to fit to the survey: SECR formulas such as 'g0~b sigma~sex', or a tool with its options."),
    ] = ()
    criterion: Annotated[Literal["aic", "aicc", "qaic"], Option("What ranks the models and weights their average.")] = (
        "aic"
    )
    count: Annotated[float | None, Option("An independent count of the animals, to show beside them."), Field(ge=0)] = (
        None
    )
    count_area: Annotated[Area | None, Option("The area counted, such as 188ha. By default, the fenced area.")] = None
    fenced: Annotated[bool, Option("The habitat layer is a fence or an island: every method uses just its area.")] = (
        False
    )
    detector: Annotated[
        Literal[DetectorName, SearchName, "signal"] | None, Option("The kind of detector, for SECR.")
    ] = None
    buffer: Annotated[
        Length | None, Option("Buffer around the traps, for SECR. Automatic if not given."), Field(gt=0)
    ] = None
    spacing: Annotated[Length | None, Option("Mesh spacing, for SECR. Automatic if not given."), Field(gt=0)] = None
    covariate: Annotated[
        tuple[NamedSource, ...], Option("NAME=PATH: a layer for the formulas to use.", accepts="raster polygon")
    ] = ()
    barriers: Annotated[
        Source | None, Option("Lines that animals cannot cross, for SECR.", advanced=True, accepts="line polygon")
    ] = None
    classes: Annotated[
        str | None,
        Option(
            "A column of the captures, such as sex, to take as classes in SECR.", advanced=True, field_of="captures"
        ),
    ] = None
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
    """Captures, or else histories, are taken to be the whole survey."""
    inputs = open_inputs(options)
    if inputs.has("captures") or inputs.has("traps"):
        roles = {"captures"}
    elif inputs.has("histories"):
        roles = {"histories"}
    else:
        roles = {role for variant in _VARIANTS.values() for role in variant.usual_for if inputs.has(role)}
    if options.detector == "signal":  # calls are not recaptured, so only a spatial model can take them
        return tuple(name for name, method in methods().items() if method.on_mesh and roles & set(method.usual_for))
    if usual := tuple(name for name, variant in _VARIANTS.items() if roles.intersection(variant.usual_for)):
        return usual
    raise InputError(
        f"This is not a result, and it is not plain which methods suit it. Name them with {option('method')}."
    )


def _entries(items: Sequence[_Item]) -> "list[Entry]":
    """Labels that are alike are told apart by where each came from, or else by number."""
    from geocr.workflows.compare.entries import Entry, default_label

    tools = [item.result.tool for item in items]
    if others := [tool for tool in tools if tool not in methods()]:
        raise InputError(f"A result of geocr {others[0]} cannot be compared. Give results of: {', '.join(methods())}.")
    names = [item.label or default_label(item.result.tool, item.result.fit, tools) for item in items]
    for marks in ([item.origin for item in items], map(str, range(1, len(items) + 1))):
        names = [
            f"{name} ({mark})" if mark and names.count(name) > 1 else name
            for name, mark in zip(names, marks, strict=True)
        ]
    return [
        Entry(name, item.result.tool, item.result.options, item.result.outputs)
        for name, item in zip(names, items, strict=True)
    ]


def _separate(options: CompareOptions) -> tuple[list[Any], CompareOptions]:
    """The results, and the options with a survey that was given among them in its own place."""
    surveys = [source for source in options.results if not _is_result(source)]
    if len(surveys) + (options.survey is not None) > 1 or (surveys and len(options.results) > 1):
        raise InputError(
            f"{surveys[0]} holds no result.json. Give folders that geocr wrote with {option('out')}, and name a "
            f"survey to analyse beside them with {option('survey')}."
        )
    return ([], options.model_copy(update={"survey": surveys[0]})) if surveys else (list(options.results), options)


def _to_fit(options: CompareOptions) -> tuple[list[str], dict[str, Any]]:
    """The candidates to fit to the survey, and the options that were set for all of them."""
    defaults = {name: field.default for name, field in CompareOptions.model_fields.items()}
    given = {
        name: value
        for name, value in options
        if (value is not None if defaults[name] is None else value != defaults[name])
    }
    shared = {name: value for name, value in given.items() if name not in _OWN}
    if shared.keys() & {"survey", "traps", "captures", "histories"}:
        names = options.method or (() if options.candidate else _usual_methods(options))
        return [*(_VARIANTS[name].candidate for name in names), *options.candidate], shared
    if idle := sorted(given.keys() - (_OWN - {"method", "candidate"}) - Options.model_fields.keys()):
        raise InputError(
            f"{option(idle[0])} is for analysing a survey, and none was given. Add {option('survey', 'PATH')}."
        )
    return [], {}


def _stored(source: Any, label: str | None) -> _Item:
    if isinstance(source, Result):
        return _Item(source, label, "")
    path = resolve_path(source)
    return _Item(read_result(source), label, (path if path.is_dir() else path.parent).name)


def run(options: CompareOptions) -> Outputs:
    from geocr.workflows.compare.comparison import compare
    from geocr.workflows.compare.entries import along_rivers
    from geocr.workflows.compare.report import present_comparison

    started = time.perf_counter()
    area = parse_area(options.count_area) if options.count_area else None
    if area is not None and (options.count is None or area <= 0):
        raise InputError(f"{option('count_area')} must be above 0, and needs {option('count')}.")
    sources, options = _separate(options)
    texts, shared = _to_fit(options)
    if not (total := len(sources) + len(texts)):
        raise InputError("Give the result folders to compare, or a survey to analyse in several ways.")
    labels = options.label or (None,) * total
    if len(labels) != total:
        raise InputError(f"Give one {option('label')} for each of the {total} things compared, or none.")

    stored = list(map(_stored, sources, labels))
    results, notices = fit_candidates(texts, shared) if texts else ([], [])
    fitted = [
        _Item(result, label, text.removeprefix(result.tool).strip())
        for result, label, text in zip(results, labels[len(stored) :], texts, strict=True)
        if result
    ]
    entries = _entries(stored + fitted)
    of_calls = [entry.label for entry in entries if entry.fit.get("counts") == "calls"]
    if of_calls and (len(of_calls) < len(entries) or options.count is not None):
        raise InputError(f"{of_calls[0]} counts calls, so it cannot be set beside numbers of animals. Leave it out.")
    comparison = compare(entries, options.criterion, options.count, area, options.level)
    unit = "km" if along_rivers(entries) else options.density_unit
    outputs = present_comparison(comparison, unit, entries[len(stored) :])
    outputs.estimates = [row.in_density_unit(unit) for row in outputs.estimates]
    outputs.warnings[:0] = notices
    if of_calls:
        outputs.headline = re.sub(r"\banimals\b", "calls", outputs.headline) + " D and N count calls, not animals."
    outputs.fit["seconds"] = time.perf_counter() - started
    for number, (entry, item) in enumerate(zip(entries[len(stored) :], fitted, strict=True), 1):
        name = re.sub(r"[^a-z0-9]+", "-", entry.label.lower())[:40]
        outputs.files[f"{number}-{name.strip('-')}".rstrip("-")] = item.result.write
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
    layers=("traps",),
    numbers=("D", "N", "D_surveyed", "lambda", "phi"),
)
