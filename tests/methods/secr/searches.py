"""Small simulated searches, and their likelihood written out with no code of the engine's."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import shapely
from scipy import integrate, special
from scipy.spatial.distance import cdist

from geocr.methods.secr.model.coefficients import DetectionModel, SecrModel
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.search.detectors import SEARCHES
from geocr.methods.secr.model.search.simulate import searched_traps, simulate_search
from geocr.methods.secr.model.specification import Specification, parse_models
from geocr.spatial.mesh import mesh_of
from geocr.spatial.searched import as_searched
from geocr.survey.captures import CaptureSurvey

CORNER = np.array([500_000.0, 4_400_000.0])
_HOLED = shapely.box(0, 0, 200, 150).difference(shapely.box(50, 50, 120, 100))
_TILTED = shapely.Polygon([(260, 0), (340, 60), (295, 120), (215, 60)])
PLOTS = [_HOLED, shapely.MultiPolygon([_TILTED, shapely.box(250, 150, 290, 170)]), shapely.box(-25, 175, 125, 225)]
ROUTES = [
    shapely.LineString([(0, 0), (200, 30), (210, 150), (60, 90)]),
    shapely.MultiLineString([[(250, 0), (330, 160)], [(340, 20), (230, 140)]]),
    shapely.LineString([(-20, 200), (300, 210)]),
]


def placed(shapes):
    return shapely.transform(np.array(shapes, object), lambda xy: xy + CORNER)


def rich_search(detector, seed=1, name="one"):
    """Uneven effort, ground that changes between occasions, removals, and covariates of every kind."""
    rng = np.random.default_rng(seed)
    grounds = [as_searched(shape) for shape in placed(PLOTS if detector.startswith("polygon") else ROUTES)]
    traps = searched_traps(grounds[:2], 3)
    traps.searched[1, 1] = grounds[2]
    traps = replace(traps, effort=np.array([[1, 2, 0.5], [1, 1, 0]]), covariates=pd.DataFrame({"dog": ["a", "b"]}))
    centres = CORNER + rng.uniform(-80, 380, (16, 2)) * [1, 0.8]
    session = simulate_search(centres, traps, Detection("HHN", 1.2, 45), detector, rng).sessions[0]
    n = session.animals
    return replace(
        session,
        name=name,
        removed=np.arange(n) % 4 == 1,
        animal_covariates=pd.DataFrame({"sex": np.resize(["F", "M", None], n), "mass": rng.normal(9, 2, n)}),
        occasion_covariates=pd.DataFrame({"rain": [0.0, 3.0, 1.0]}),
    )


def search_model(sessions, detector, models="", detectfn="HHN", spacing=50, **options):
    specification = Specification(SEARCHES[detector], detectfn, parse_models(models.split()), **options)
    mesh = mesh_of(shapely.box(*(CORNER - 175), *(CORNER + np.array([525, 375]))), spacing)
    return SecrModel(DetectionModel(CaptureSurvey(tuple(sessions), None), specification), [mesh] * len(sessions))


def shape(name, scaled, z):
    if name == "HHR":
        return -np.expm1(-(np.maximum(scaled, 1e-9) ** -z))
    return np.exp(-(scaled**2) / 2) if name == "HHN" else np.exp(-scaled)


@cache
def _rule(ground):
    """Gauss's rule on each leg, or on each ring, all of which are parallelograms."""
    nodes, weights = special.roots_legendre(40 if ground.is_area else 150)
    nodes, weights, xy, mass = (nodes + 1) / 2, weights / 2, [], []
    for path in ground.paths:
        if ground.is_area:
            a, b = path[1] - path[0], path[3] - path[0]
            xy.append((path[0] + nodes[:, None, None] * a + nodes[:, None] * b).reshape(-1, 2))
            mass.append(np.outer(weights, weights).ravel() * (a[0] * b[1] - a[1] * b[0]))
        for start, step in () if ground.is_area else zip(path, np.diff(path, axis=0), strict=False):
            xy.append(start + nodes[:, None] * step)
            mass.append(weights * np.hypot(*step))
    return np.concatenate(xy), np.concatenate(mass)


def brute_force(model, theta):
    return sum(_of_session(model, theta, index) for index in range(len(model.meshes)))


def _of_session(model, theta, index):
    session, mesh, conditions = model.survey.sessions[index], model.meshes[index], model.detection.conditions[index]
    specification, parameters = model.specification, model.parameters(theta, index)
    name, traps, captures = specification.detectfn, session.traps, session.captures

    @cache
    def rate(row):
        values = {key: np.exp(column[row]) for key, column in parameters.detection.items()}
        ring = (lambda r: 2 * np.pi * r) if traps.grounds[0].is_area else (lambda r: 2)
        total = integrate.quad(lambda r: ring(r) * shape(name, r / values["sigma"], values.get("z")), 0, np.inf)[0]
        return lambda xy: values["lambda0"] * shape(name, cdist(xy, mesh.xy) / values["sigma"], values.get("z")) / total

    @cache
    def integral(ground, row):
        xy, mass = _rule(ground)
        return mass @ rate(row)(xy)

    def history(class_, kind, own, removed=False):
        chance, when, where = 1.0, captures.occasion[own], captures.trap[own]
        for occasion in range(when.max() + 1 if removed else session.occasions):
            hazard, finds = 0.0, 1.0
            for trap in np.flatnonzero(traps.effort[:, occasion]):
                state = (when < occasion).any() + 2 * (when == occasion - 1).any()
                state += 4 * ((when < occasion) & (where == trap)).any()
                row = int(conditions.rows(conditions.code_at(class_, kind, occasion, trap, int(state))))
                effort = traps.effort[trap, occasion]
                hazard += effort * integral(traps.searched[trap, occasion], row)
                cues = np.isin(session.cues.capture, own[(when == occasion) & (where == trap)])
                finds *= (effort * rate(row)(session.cues.xy[cues])).prod(axis=0)
            exclusive = specification.detector.holds_animal and occasion in when
            chance *= finds * (special.exprel(-hazard) if exclusive else np.exp(-hazard))
        return chance

    expected, shares, none = mesh.area * np.exp(parameters.log_density), np.exp(parameters.log_shares), np.zeros(0, int)

    def detected(kind):
        return sum(share * expected @ (1 - history(class_, kind, none)) for class_, share in enumerate(shares))

    total = special.gammaln(session.animals + 1) if specification.conditional else -detected(0)
    for animal, kind in enumerate(conditions.animals.of):
        own, classes = np.flatnonzero(captures.animal == animal), np.flatnonzero(conditions.possible[animal])
        total += np.log(sum(shares[c] * expected @ history(c, kind, own, session.removed[animal]) for c in classes))
        total -= np.log(detected(kind)) if specification.conditional else 0
    return total
