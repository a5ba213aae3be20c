"""The forward algorithm against a sum over every possible life, and its gradient against differences."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit
from scipy.stats import poisson

from geocr.methods.open.model.at_traps import AtTraps
from geocr.methods.open.model.in_sessions import InSessions
from geocr.methods.open.model.likelihood import Model, Space
from geocr.methods.open.model.movement import KERNELS
from geocr.methods.open.model.specification import Spatial, Survival
from geocr.methods.secr.model.detectors import DETECTORS
from geocr.methods.secr.model.specification import Specification
from geocr.survey.captures import Captures, CaptureSurvey, Session, Traps
from geocr.survey.grid import Grid, Mesh
from geocr.survey.histories import Histories, OpenHistories
from geocr.survey.schedule import Schedule
from tests.methods.open.surveys import histories

SCHEDULE = Schedule(("1", "2", "3", "4"), np.array([0, 1, 1.5, 3.5]))
GRID, ROW, COLUMN = Grid(0, 100, 50, 2, 3), np.array([0, 0, 1]), np.array([0, 2, 1])
MESH = Mesh(GRID, ROW, COLUMN, GRID.centres(ROW, COLUMN), np.array([2500, 1000, 2000.0]))
SPACE = Space(MESH, np.array([[-1.0], [0.5], [0.3]]), ["D: cover"])
# Session, occasion, trap and count. Animal b is removed at its last capture, and the sex of d is not known.
RECORDS = {
    "a": [(0, 0, 0, 2), (0, 1, 1, 1), (2, 1, 0, 1)],
    "b": [(1, 1, 1, 1), (2, 0, 1, 3)],
    "c": [(3, 0, 0, 1), (3, 1, 0, 1)],
    "d": [(1, 0, 0, 1)],
}
SEXES = {"a": "F", "b": "M", "c": "M", "d": None}


def tiny_survey():
    sessions = []
    for j, name in enumerate(SCHEDULE.names):
        effort = np.array([[1, 0.5 + j], [float(j != 1), 1]])
        traps = Traps(np.array(["s", "t"], object), np.array([[30, 60], [90 + 10 * j, 40.0]]), effort)
        ids = [animal for animal, own in RECORDS.items() if any(one[0] == j for one in own)]
        rows = [(at, *one[1:]) for at, animal in enumerate(ids) for one in RECORDS[animal] if one[0] == j]
        removed = np.array([animal == "b" and j == 2 for animal in ids])
        sexes = pd.DataFrame({"sex": [SEXES[animal] for animal in ids]}, dtype=object)
        sessions.append(Session(name, traps, Captures(*np.array(rows).T), np.array(ids, object), removed, sexes))
    return CaptureSurvey(tuple(sessions), None)


def spatial_model(detector, detectfn, movement, models):
    survey = tiny_survey()
    within = Specification(DETECTORS[detector], detectfn, classes="sex")
    own = Spatial.parse(within, movement, models)
    detection = AtTraps(survey, SCHEDULE, own.within, OpenHistories.of(survey, SCHEDULE).covariates, ["sex"])
    return Model(detection, own.formulas, {}, True, SPACE, own.kernel)


def some_theta(model):
    theta = np.random.default_rng(1).normal(0, 0.2, len(model.names))
    for name, value in {"sigma": 3.8, "move_a": 3.9, "z": 1, "g0": -1, "lambda0": -1, "phi": 0.4}.items():
        if name in model.names:
            theta[model.names.index(name)] += value
    return theta


class Enumeration:
    """It takes from the model only the values of its parameters."""

    def __init__(self, model, theta, detector, movement):
        self.detector, self.sessions, years = detector, tiny_survey().sessions, SCHEDULE.intervals
        linked = {name: rate.linked(theta) for name, rate in model.rates.items()}
        self.phi, growth = expit(linked["phi"]) ** years, np.exp(linked["lambda"]) ** years
        male = expit(theta[model.names.index("pmix: M")])
        self.entry = np.array([[1 - male], [male]]) * np.ones((2, 4))
        for j in range(1, 4):
            self.entry[:, j] *= (growth - self.phi)[:, j - 1] * growth[:, : j - 1].prod(axis=1)
        self.ground = MESH.area * np.exp(SPACE.surface[:, 0] * theta[-1])
        self.moves = np.broadcast_to(np.eye(3), (2, 3, 3, 3))
        if movement != "static":
            scaled = cdist(MESH.xy, MESH.xy) / (np.exp(linked["move_a"]) * np.sqrt(years))[:, :, None, None]
            weights = np.exp(-(scaled**2) / 2 if movement == "BVN" else -scaled) * MESH.area
            self.moves = weights / weights.sum(axis=3, keepdims=True)
        blocks = model.detection.model.blocks
        self.lambda0 = np.exp(blocks["lambda0"].matrix(pd.DataFrame({"bk": [0.0, 1.0]})) @ theta[blocks["lambda0"].at])
        self.sigma = np.exp(blocks["sigma"].matrix(pd.DataFrame({"sex": ["F", "M"]})) @ theta[blocks["sigma"].at])

    def record(self, records, removed, sex, j, cell):
        traps, chance, knows = self.sessions[j].traps, 1.0, np.zeros(2, int)
        for occasion in range(2):
            shape = np.exp(-np.square(traps.xy - MESH.xy[cell]).sum(axis=1) / (2 * self.sigma[sex] ** 2))
            hazard, counts = self.lambda0[knows] * shape * traps.effort[:, occasion], np.zeros(2, int)
            for _, _, trap, count in (one for one in records if one[:2] == (j, occasion)):
                counts[trap] = count
            if self.detector == "count":
                chance *= poisson.pmf(counts, hazard).prod()
            elif self.detector == "proximity":
                chance *= np.where(counts, 1 - np.exp(-hazard), np.exp(-hazard)).prod()
            else:
                missed = np.exp(-hazard.sum())
                chance *= (1 - missed) * hazard[counts.argmax()] / hazard.sum() if counts.any() else missed
            knows |= counts > 0
            if removed and (j, occasion) == records[-1][:2]:
                break
        return chance

    def lives(self, records, removed=False, sexes=(0, 1)):
        """The weight of all the lives that give these records, and of those in each cell in each session."""
        total, there, caught = 0.0, np.zeros((4, 3)), [one[0] for one in records]
        for sex in sexes:
            emission = [[self.record(records, removed, sex, j, cell) for cell in range(3)] for j in range(4)]
            for born, last in product(range(4), range(4)):
                if born > min([last, *caught]) or last < max([0, *caught]) or (removed and last != caught[-1]):
                    continue
                for path in product(range(3), repeat=last - born + 1):
                    weight = self.entry[sex, born] * self.ground[path[0]]
                    weight *= 1 if removed or last == 3 else 1 - self.phi[sex, last]
                    for j, cell in enumerate(path, born):
                        weight *= emission[j][cell]
                        if j > born:
                            weight *= self.phi[sex, j - 1] * self.moves[sex, j - 1, path[j - born - 1], cell]
                    total += weight
                    there[np.arange(born, last + 1), path] += weight
        return total, there


@pytest.mark.parametrize("detector, movement", list(product(("proximity", "count", "multi"), ("static", "BVN", "BVE"))))
def test_the_forward_algorithm_matches_enumeration(detector, movement):
    models = ["lambda0~bk", "sigma~sex", "phi~sex+Session", "lambda~session", "move_a~sex"][
        : 4 + (movement != "static")
    ]
    model = spatial_model(detector, "HHN", movement, models)
    theta = some_theta(model)
    forward, slow = model.evaluate(theta).forward, Enumeration(model, theta, detector, movement)
    sexes = {"F": [0], "M": [1], None: [0, 1]}
    each = [slow.lives(RECORDS[name], name == "b", sexes[SEXES[name]]) for name in tiny_survey().individuals()[0]]
    never, unseen = slow.lives([])
    detected = slow.entry.sum() * slow.ground.sum() - never
    posterior = np.array([there / total for total, there in each])

    assert forward.log_likelihood == pytest.approx(sum(np.log(total / detected) for total, _ in each), abs=1e-6)
    assert forward.lives(np.eye(3)) == pytest.approx(posterior, abs=1e-7)
    assert forward.undetected.sum(axis=0) == pytest.approx(4 / detected * unseen, rel=1e-6)
    assert forward.slopes.present == pytest.approx(posterior.sum(axis=0) + 4 / detected * unseen, rel=1e-6)


def assert_gradient(model):
    theta = some_theta(model)

    def value(at):
        known = model.evaluate(at)
        return known.forward.log_likelihood + 0.3 * known.gap.sum()

    slow = [(value(theta + step) - value(theta - step)) / 2e-5 for step in 1e-5 * np.eye(len(theta))]
    assert model.gradient(model.evaluate(theta), 0.3) == pytest.approx(slow, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    "detector, detectfn, movement, models",
    [
        ("proximity", "HN", "static", ["g0~b+session", "phi~sex", "lambda~sex+Session"]),
        ("count", "HHR", "BVN", ["lambda0~t", "sigma~sex", "move_a~sex", "phi~session"]),
        ("multi", "EX", "BVE", ["g0~bk+x", "move_a~Session", "lambda~session"]),
    ],
)
def test_the_gradient_is_exact_in_space(detector, detectfn, movement, models):
    assert_gradient(spatial_model(detector, detectfn, movement, models))


@pytest.mark.parametrize(
    "enters, models", [(False, ["phi~tsm+mass", "p~session"]), (True, ["lambda~mass", "p~Session"])]
)
def test_the_gradient_is_exact_without_space(enters, models):
    rng = np.random.default_rng(2)
    caught, _ = histories(rng, first=30, years=SCHEDULE.times)
    animals = pd.DataFrame({"mass": rng.integers(5, size=len(caught)).astype(float)})
    found = Histories(caught, rng.random(len(caught)) < 0.2)
    survey = OpenHistories(found, SCHEDULE, np.arange(len(caught)).astype(str), animals)
    formulas = Survival.parse(enters, False, models).formulas
    assert_gradient(Model(InSessions(survey, formulas, {}, enters), formulas, {}, enters))


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_keeps_every_animal_and_moves_them_as_the_simulator_does(name):
    row, column = np.indices((81, 81)).reshape(2, -1)
    grid = replace(GRID, cell=10, rows=81, columns=81)
    mesh = Mesh(grid, row, column, grid.centres(row, column), np.full(len(row), 100.0))
    kind, middle = KERNELS[name], len(row) // 2
    (moved,) = kind(mesh, 30).forward(np.eye(1, len(row), middle))
    assert moved.sum() == pytest.approx(1)
    assert np.sqrt(moved @ np.square(mesh.xy - mesh.xy[middle])) == pytest.approx([30 * kind.spread] * 2, rel=0.01)
    assert kind.draw(50_000, np.random.default_rng(1)).std(axis=0) == pytest.approx([kind.spread] * 2, rel=0.02)
