"""`geocr evaluate`: the bias, error and coverage of methods over simulated surveys."""

import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated

from pydantic import Field

from geocr.errors import FitError, InputError
from geocr.estimates import Notice
from geocr.outputs import InputRecord, Outputs
from geocr.readers.account import with_account
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted
from geocr.readers.sources import checksum
from geocr.readers.study import Study, read_study
from geocr.spelling import toml_key
from geocr.tools.options import Option, Source
from geocr.tools.tool import Tool
from geocr.tools.workers import WorkerOptions
from geocr.workflows.accounts import joint_reading, joint_warnings
from geocr.workflows.evaluate.report import present_study
from geocr.workflows.evaluate.trials import Prepared, build_trial, located
from geocr.workflows.simulation.checkpoint import Checkpoint
from geocr.workflows.simulation.report import failure_reasons
from geocr.workflows.simulation.trials import run_trials

MOST_FITS = 1_000_000

_DEFAULTS = {"replicates": 100, "seed": 1, "level": 0.95, "density_unit": "km2"}


class EvaluateOptions(WorkerOptions):
    study: Annotated[Source, Option("A study file in TOML: its scenarios and methods.", accepts="file folder")]
    replicates: Annotated[
        int | None, Option("Surveys for each scenario and method. By default, as the study says."), Field(ge=1)
    ] = None
    # These have no default of their own here, so that the study's values hold unless they are overridden.
    seed: Annotated[
        int | None, Option("Seed for anything random. By default, as the study says.", advanced=True), Field(ge=0)
    ] = None  # type: ignore[assignment]
    level: Annotated[
        float | None,
        Option("Level of the intervals whose coverage is measured. By default, as the study says.", advanced=True),
        Field(gt=0, lt=1),
    ] = None  # type: ignore[assignment]


def _add_account(outputs: Outputs, study: Study, inputs: Sequence[Inputs], replicates: int) -> None:
    """The files of a study's cases are told of together, wherever cases share them."""
    cases = {
        f"{case.scenario}, {case.method}": with_account(Outputs("", ""), own)
        for case, own in zip(study.cases, inputs, strict=True)
    }
    scenarios, methods = ({getattr(case, name) for case in study.cases} for name in ("scenario", "method"))
    outputs.reading = (
        f"{study.path.name} gives {counted(len(scenarios), 'scenario')} and {counted(len(methods), 'method')}, each "
        f"tried on {counted(replicates, 'simulated survey')}. {joint_reading(cases)}"
    )
    outputs.warnings += dict.fromkeys(notice for own in joint_warnings(list(cases.values())) for notice in own)


def _density_unit(study: Study, prepared: Sequence[Prepared], chosen: str) -> str:
    on_rivers = [one.on_rivers for one in prepared]
    if any(on_rivers) and not all(on_rivers) and "D" in study.parameters:
        raise InputError(f"{study.path.name} has densities both per km of river and per unit of area. Split it.")
    return "km" if all(on_rivers) else chosen


def _idle_notices(study: Study, prepared: Sequence[Prepared]) -> list[Notice]:
    """Methods may share a simulate table, so a key is unused only if it does nothing for any of them."""
    used = {
        key for case, own in zip(study.cases, prepared, strict=True) for key in case.simulate if key not in own.idle
    }
    idle = sorted({key for own in prepared for key in own.idle} - used)
    message = f"{study.path.name}: {', '.join(map(toml_key, idle))} had no effect on any of its simulations."
    return [Notice("option-unused", message)] if idle else []


def run(options: EvaluateOptions) -> Outputs:
    study = read_study(options.study)
    given = options.model_dump(include={"replicates", "seed", "level"}, exclude_none=True)
    with located(study.path.name):
        settings = TOOL.validate({"study": options.study} | _DEFAULTS | study.settings | given).model_dump()
    shared = {name: settings[name] for name in ("seed", "level", "density_unit")}
    replicates = settings["replicates"]
    if replicates * len(study.cases) > MOST_FITS:
        raise InputError(f"That makes over {MOST_FITS:,} fits. Lower the replicates, or split the study.")
    prepared = [build_trial(study, case, shared) for case in study.cases]
    trials, inputs = [one.trial for one in prepared], [one.inputs for one in prepared]
    unit = _density_unit(study, prepared, options.density_unit)
    records = [InputRecord("study", study.path.name, checksum(study.path))]
    records += dict.fromkeys(record for each in inputs for record in each.records)
    checkpoint = Checkpoint([replicates, shared, [asdict(record) for record in records]])

    started = time.perf_counter()
    outcomes = run_trials(trials, replicates, settings["seed"], options.pool, checkpoint)
    seconds = time.perf_counter() - started
    checkpoint.discard()
    if all(outcome.failure for each in outcomes for outcome in each):
        reason = failure_reasons([outcome for each in outcomes for outcome in each])[0][0]
        raise FitError(f"Every fit failed, so there is nothing to evaluate. The commonest reason: {reason}")

    outputs = present_study(study, outcomes, settings["level"], unit)
    outputs.warnings += _idle_notices(study, prepared)
    outputs.fit = {"replicates": replicates, "fits": replicates * len(trials), "seconds": seconds}
    outputs.inputs, outputs.resolved = records, {name: settings[name] for name in ("replicates", "seed", "level")}
    _add_account(outputs, study, inputs, replicates)
    if checkpoint.problem:
        message = f"The study could not have been resumed ({checkpoint.problem}). Set GEOCR_CACHE to a writable folder."
        outputs.warnings.append(Notice("no-checkpoint", message))
    return outputs


TOOL = Tool(
    "evaluate",
    EvaluateOptions,
    run,
    description=(
        "Simulates many surveys in each scenario of a study file, analyses them by each of its methods, and compares "
        "the estimates with the truth: relative bias, RMSE, CV and coverage, each with its Monte Carlo error. Fits "
        "that fail are counted, and their reasons shown. For surveys over years it also gives the power: the chance of "
        "detecting the trend.\n\n"
        "One seed gives one result on any number of workers. If a study is interrupted, run it again: it carries on "
        "where it stopped."
    ),
    examples=(
        "geocr evaluate sample_gis/lynx_jura/study.toml --replicates 10 --out lynx",
        "geocr evaluate study.toml --scheduler tcp://127.0.0.1:8786 --out results",
    ),
    positional="study",
    printed=("summary",),
)
