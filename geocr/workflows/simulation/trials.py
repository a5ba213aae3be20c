"""Replicates of a survey and its analysis, run in parallel and resumed if they were interrupted."""

import math
import warnings
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from geocr import parallel, progress
from geocr.errors import GeocrError, InputError
from geocr.estimates import Estimate, Notice
from geocr.workflows.simulation.checkpoint import Checkpoint
from geocr.workflows.simulation.fieldwork import Fieldwork, Layout, LayoutRule, observe
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.populations import Population
from geocr.workflows.simulation.protocol import Protocol


@dataclass(frozen=True)
class Answer:
    """What a method made of one parameter in one survey: its `estimate`, or why it gave none.

    `model` names its choice, if it made one.
    """

    estimate: Estimate | str
    warnings: Sequence[Notice] = ()
    model: str = ""


@dataclass(frozen=True, eq=False)
class Count:
    """A truth that differs between replicates: the animals on some ground, each adding `per_animal`."""

    ground: Ground
    per_animal: float = 1.0

    def of(self, animals: np.ndarray) -> float:
        return float(self.ground.contains(animals).sum() * self.per_animal)


@dataclass(frozen=True, eq=False)
class Trial:
    """One method in one scenario. `analyse` takes the survey and a seed, and gives an answer for each of `truths`."""

    scenario: str
    method: str
    population: Population
    samplers: Layout | LayoutRule
    protocol: Protocol
    analyse: Callable[[Fieldwork, int], Sequence[Answer]]
    truths: Sequence[float | Count]


@dataclass(frozen=True)
class Outcome:
    """One replicate. A failed one has its reason in `failure`, and no estimate."""

    truth: float
    detected: int = 0
    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    model: str = ""
    warnings: str = ""
    failure: str = ""


def _answered(blank: Outcome, answer: Answer) -> Outcome:
    if isinstance(row := answer.estimate, str):
        return replace(blank, failure=row)
    value, se, lower, upper = (
        math.nan if x is None else float(x) for x in (row.estimate, row.se, row.lower, row.upper)
    )
    if not math.isfinite(value) or math.isnan(lower) or math.isnan(upper):
        return replace(blank, failure="The fit gave no finite estimate with an interval.")
    codes = " ".join(sorted({notice.code for notice in answer.warnings}))
    return replace(blank, estimate=value, se=se, lower=lower, upper=upper, model=answer.model, warnings=codes)


def run_replicate(trial: Trial, seed: int, replicate: int) -> list[Outcome]:
    """An outcome for each truth. The random numbers depend on the seed, the scenario's name and the replicate alone.

    So a scenario's methods meet the same animals, and the same data if their surveys are alike.
    """
    stream = partial(parallel.random_stream, seed, zlib.crc32(trial.scenario.encode()), replicate)
    animals = trial.population.draw(stream(0))
    blanks = [Outcome(truth.of(animals) if isinstance(truth, Count) else float(truth)) for truth in trial.truths]
    try:
        if not len(layout := trial.samplers.draw(stream(1))):
            raise InputError("No sampler fell inside the region.")
        fieldwork = observe(trial.population, animals, layout, trial.protocol, stream(2))
        detected = int(np.count_nonzero(fieldwork.detections_by_animal))
        blanks = [replace(blank, detected=detected) for blank in blanks]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return list(map(_answered, blanks, trial.analyse(fieldwork, int(stream(3).integers(2**31)))))
    except GeocrError as error:
        failure = str(error)
    except (ArithmeticError, ValueError) as error:
        # One odd data set among thousands must not end the study, but it is shown for what it is.
        failure = f"Unexpected {type(error).__name__}: {error}"
    return [replace(blank, failure=failure) for blank in blanks]


def _run_task(trials: Sequence[Trial], seed: int, task: tuple[int, int]) -> list[Outcome]:
    return run_replicate(trials[task[0]], seed, task[1])


def run_trials(
    trials: Sequence[Trial],
    replicates: int,
    seed: int,
    workers: parallel.Workers | None = None,
    checkpoint: Checkpoint | None = None,
) -> list[list[Outcome]]:
    """For each truth of each trial, the outcomes in the order of replicates."""
    tasks = [(trial, replicate) for replicate in range(replicates) for trial in range(len(trials))]
    kept = checkpoint.rows if checkpoint else []
    done = {tuple(row["task"]): [Outcome(**one) for one in row["outcomes"]] for row in kept}
    left = [task for task in tasks if task not in done]
    step = "Simulating and fitting" + (f" (resumed after {len(done):,} fits)" if done else "")
    progress.report(step, len(done) / len(tasks))
    with closing(parallel.completed(partial(_run_task, trials, seed), left, workers)) as finished:
        for index, outcomes in finished:
            done[left[index]] = outcomes
            if checkpoint:
                checkpoint.add({"task": left[index], "outcomes": list(map(asdict, outcomes))})
            progress.report(step, len(done) / len(tasks))
    return [
        [done[number, replicate][truth] for replicate in range(replicates)]
        for number, trial in enumerate(trials)
        for truth in range(len(trial.truths))
    ]
