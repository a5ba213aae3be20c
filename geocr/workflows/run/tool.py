"""`geocr run`: repeat an analysis from its `analysis.toml`, or a batch of them."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from geocr import parallel
from geocr.errors import GeocrError, InputError
from geocr.estimates import Notice
from geocr.outputs import InputRecord, Outputs
from geocr.readers.analysis import Analysis, changed_inputs, find_analyses, read_analysis
from geocr.readers.sources import checksum
from geocr.result import Result
from geocr.spelling import option, spelling_as, toml_key
from geocr.tools.catalogue import load
from geocr.tools.options import Option, Options, Source
from geocr.tools.tool import Tool
from geocr.tools.workers import WorkerOptions
from geocr.workflows.run.report import Outcome, present_batch
from geocr.writers.analysis import write_analysis
from geocr.writers.document import ANALYSIS, SAVED_INPUTS
from geocr.writers.stored import read_bytes, write_bytes

_INSTEAD = "in place of what each analysis states."


class RunOptions(WorkerOptions):
    analyses: Annotated[
        tuple[Source, ...],
        Option("Analysis files, result folders, or folders of either.", accepts="file folder"),
        Field(min_length=1),
    ]
    level: Annotated[float | None, Option(f"Confidence level {_INSTEAD}", advanced=True), Field(gt=0, lt=1)] = None  # type: ignore[assignment]
    density_unit: Annotated[
        Literal["km2", "ha", "mi2", "acre"] | None, Option(f"Density unit {_INSTEAD}", advanced=True)
    ] = None  # type: ignore[assignment]
    seed: Annotated[int | None, Option(f"Seed {_INSTEAD}", advanced=True), Field(ge=0)] = None  # type: ignore[assignment]


def run(options: RunOptions) -> Outputs | Result:
    if not all(isinstance(source, str) for source in options.analyses):
        raise InputError("Give the paths of analysis files, not tables.")
    changes = options.model_dump(include=set(Options.model_fields), exclude_none=True)
    paths, is_batch = find_analyses(options.analyses)
    if not is_batch:
        analysis = read_analysis(paths[0])
        machine = options.model_dump(include={"workers", "scheduler"}, exclude_none=True)
        if analysis.tool != "run":
            return _repeat(analysis, changes, machine)
        changes = analysis.options | changes
        paths, _ = find_analyses(RunOptions.model_validate(_values(analysis, TOOL, changes)).analyses)
    jobs = list(zip(_folder_names(paths), paths, strict=True))
    outcomes = parallel.map_items(partial(_attempt, changes), jobs, options.pool, "Running analyses")
    if not any(outcome.write for outcome in outcomes):
        raise InputError("\n- ".join(["No analysis finished.", *(f"{o.name}: {o.headline}" for o in outcomes)]))
    outputs = present_batch(outcomes)
    outputs.inputs = [InputRecord(name, path.name, checksum(path)) for name, path in jobs]
    outputs.resolved = changes | {"analyses": tuple(map(str, paths))}
    return outputs


def _values(analysis: Analysis, tool: Tool, changes: dict[str, Any]) -> dict[str, Any]:
    """The options to run with. A file cannot steer the machine, nor name a path that is not taken from its folder."""
    for parameter in tool.parameters:
        name = parameter.name
        if parameter.local and name in analysis.options | analysis.files:
            raise InputError(
                f"{analysis.path.name} sets {name}. Delete that line, and give {option(name)} to geocr run."
            )
        if name in (analysis.options if parameter.is_file else analysis.files):
            section = "files" if parameter.is_file else "options"
            raise InputError(f"{analysis.path.name}: move {name} under [{section}].")
    values = analysis.files | analysis.options | changes
    try:
        with spelling_as(toml_key):
            tool.validate(values)
    except InputError as error:
        raise InputError(f"{analysis.path.name}: {error}") from None
    return values


def _repeat(analysis: Analysis, changes: dict[str, Any], machine: dict[str, Any]) -> Result:
    tool = load(analysis.tool)
    machine = {name: value for name, value in machine.items() if name in tool.options.model_fields}
    result = tool.execute(_values(analysis, tool, changes) | machine)
    notices = changed_inputs(analysis, result.outputs.inputs)
    if analysis.version not in (None, result.version):
        message = f"This analysis was first run with geocr {analysis.version}, and now with {result.version}."
        notices.append(Notice("version-changed", f"{message} The numbers may differ."))
    result.outputs = replace(result.outputs, warnings=notices + result.outputs.warnings)
    return result


def _attempt(changes: dict[str, Any], job: tuple[str, Path]) -> Outcome:
    """One analysis of a batch, wherever it runs. Its files travel back as bytes, and no failure escapes."""
    (name, path), tool = job, ""
    try:
        analysis = read_analysis(path)
        if (tool := analysis.tool) == "run":
            raise InputError(f"{path.name} is itself a batch. Run it alone, or list its analyses here.")
        result = _repeat(analysis, changes, {})
        with tempfile.TemporaryDirectory(prefix="geocr-") as scratch:
            result.write(Path(scratch, "result"))
            files = read_bytes(Path(scratch, "result"))
    except Exception as error:
        reason = str(error) if isinstance(error, GeocrError) else f"geocr met an unexpected {error!r}."
        return Outcome(name, tool, _without_folders(reason, path))
    sources = [parameter.name for parameter in load(tool).parameters if parameter.is_file]
    write = partial(_unpack, files, result.to_dict(), result.options, sources)
    return Outcome(name, tool, result.headline, result.outputs.estimates, result.warnings, write, result.reading)


def _unpack(files: Any, document: Any, options: Any, sources: list[str], folder: Path) -> None:
    write_bytes(files, folder)
    write_analysis(folder / ANALYSIS, document, options, sources)


def _without_folders(message: str, path: Path) -> str:
    """A report travels, so it names files only from where they part with the analysis."""
    for parent in path.parents[:-1]:
        for spelling in {str(parent), repr(str(parent))[1:-1]}:
            message = re.sub(re.escape(spelling) + r"[/\\]+", "", message)
    return message


def _folder_names(paths: Sequence[Path]) -> Iterator[str]:
    """Each file's name, or its folder's if it is `analysis.toml`, made safe and distinct."""
    taken = {SAVED_INPUTS}
    for path in paths:
        stem = re.sub(r"[^\w-]+", "_", path.parent.name if path.name == ANALYSIS else path.stem)[:80] or "analysis"
        name = next(name for n in count(1) if (name := f"{stem}-{n}" if n > 1 else stem).casefold() not in taken)
        taken.add(name.casefold())
        yield name


TOOL = Tool(
    "run",
    RunOptions,
    run,
    "Every result folder has an analysis.toml with its files and options. Run it to repeat the analysis, or edit it "
    "first. You are warned if an input has changed since.\n\n"
    "Several analyses, or a folder of them, are a batch: they run on all cores, each into its own subfolder, with one "
    "table of all their estimates. One that fails is reported and does not stop the others.",
    examples=("geocr run results/analysis.toml --out again", "geocr run fox.toml badger.toml marten.toml --out all"),
    positional="analyses",
    rasters=("density",),
    numbers=("D", "N", "D_surveyed"),
)
