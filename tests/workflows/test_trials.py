import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from geocr import progress
from geocr.errors import FitError
from geocr.estimates import Estimate
from geocr.parallel import Workers
from geocr.workflows.simulation.checkpoint import Checkpoint
from geocr.workflows.simulation.fieldwork import LayoutRule
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.performance import performance, power
from geocr.workflows.simulation.populations import Pattern, Population
from geocr.workflows.simulation.protocol import Protocol
from geocr.workflows.simulation.trials import Answer, Count, Outcome, Trial, run_trials

GROUND = Ground(shapely.box(0, 0, 100, 100))


def scale_up(fieldwork, seed):
    counted = len(fieldwork.sightings)
    if counted % 5 == 0:
        raise FitError("A multiple of five.")
    return [Answer(Estimate("N", 4.0 * counted, 1.0, 4.0 * counted - 9, 4.0 * counted + 9))]


PLOTS = LayoutRule(GROUND, "plots", 1, plot_width=50)
TRIAL = Trial("even", "plots", Population(GROUND, Pattern(), 80, False), PLOTS, Protocol(), scale_up, [Count(GROUND)])


def measures(outcomes):
    return {row.name: row for row in performance(outcomes, "", {})}


def test_measures_by_hand():
    found = measures(
        [Outcome(10, 0, value, 2, value - 3, value + 3) for value in (8, 10, 12, 14)] + [Outcome(10, failure="No.")]
    )
    assert (found["relative_bias"].estimate, found["relative_bias"].se) == pytest.approx((0.1, math.sqrt(20 / 3) / 20))
    assert found["rmse"].estimate == pytest.approx(math.sqrt(6))
    assert found["cv"].estimate == pytest.approx(math.sqrt(20 / 3) / 10)
    assert (found["coverage"].estimate, found["coverage"].se) == pytest.approx((0.75, math.sqrt(0.75 * 0.25 / 4)))
    assert (found["coverage"].lower, found["coverage"].upper) == pytest.approx((0.3006, 0.9544), abs=1e-4)
    assert found["failures"].estimate == 1


@pytest.mark.parametrize(("truth", "expected"), [(0.9, 2 / 5), (1.1, 1 / 5), (1.0, 3 / 5)])
def test_power_counts_intervals_on_the_true_side_of_one_among_all_surveys(truth, expected):
    fits = [Outcome(truth, 0, value, 0.03, value - 0.06, value + 0.06) for value in (0.85, 0.9, 0.97, 1.1)]
    assert power([*fits, Outcome(truth, failure="No.")], {}).estimate == pytest.approx(expected)


def test_monte_carlo_errors_match_the_spread_between_studies():
    rng = np.random.default_rng(1)
    studies = [measures([Outcome(10, 0, x, 3, x - 4, x + 4) for x in rng.gamma(10, 1.1, 100)]) for _ in range(300)]
    for name in ("relative_bias", "rmse", "cv", "coverage"):
        spread = np.std([study[name].estimate for study in studies])
        assert np.mean([study[name].se for study in studies]) == pytest.approx(spread, rel=0.15)


def test_a_method_that_always_fails_has_no_measures():
    found = measures([Outcome(10, failure="No.")] * 3)
    assert found.pop("failures").estimate == 3
    assert all(math.isnan(row.estimate) for row in found.values())


def test_failures_are_kept_and_methods_meet_the_same_animals():
    first, second = run_trials([TRIAL, replace(TRIAL, method="again")], 40, 1, Workers(1))
    assert repr(first) == repr(second)
    assert len({outcome.truth for outcome in first}) > 10
    failed = [outcome for outcome in first if outcome.failure]
    assert 0 < len(failed) == sum(outcome.detected % 5 == 0 for outcome in first)
    assert {outcome.failure for outcome in failed} == {"A multiple of five."}


def test_an_interrupted_study_resumes_with_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOCR_CACHE", str(tmp_path))
    fits = []
    counted = replace(TRIAL, analyse=lambda fieldwork, seed: fits.append(seed) or scale_up(fieldwork, seed))

    def interrupt(step, share):
        if share >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), progress.listening(interrupt):
        run_trials([TRIAL], 40, 1, Workers(1), Checkpoint("study"))
    (file,) = (tmp_path / "studies").iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    assert not Checkpoint("another study").rows

    checkpoint = Checkpoint("study")
    assert repr(run_trials([counted], 40, 1, Workers(1), checkpoint)) == repr(run_trials([TRIAL], 40, 1, Workers(1)))
    assert len(fits) == 21
    checkpoint.discard()
    assert not file.exists()


def test_a_study_runs_where_no_checkpoint_can_be_kept(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GEOCR_CACHE", str(tmp_path / "file"))
    checkpoint = Checkpoint("study")
    assert len(run_trials([TRIAL], 3, 1, Workers(1), checkpoint)[0]) == 3
    assert checkpoint.problem
    checkpoint.discard()
