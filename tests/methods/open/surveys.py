"""Simulated surveys over years, in memory and as tables."""

import numpy as np
import pandas as pd

from geocr.methods.open.model.simulate import Dynamics, simulate_population, survey_population
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.simulate import traps_at

YEARS = (2020, 2021, 2022, 2024, 2025)
DETECTION = Detection("HHN", 0.25, 60)


def grid(side=6, gap=100, occasions=4):
    return traps_at(gap * np.indices((side, side)).reshape(2, -1).T, occasions)


def population(rng, dynamics, per_km2=80, years=YEARS, span=500, margin=700):
    """On a square that reaches `margin` beyond traps from 0 to `span`."""
    low, high = -margin, span + margin
    return simulate_population(
        per_km2 * (high - low) ** 2 / 1e6,
        years,
        dynamics,
        lambda count: rng.uniform(low, high, (count, 2)),
        rng,
        lambda xy: ((xy > low) & (xy < high)).all(axis=1),
    )


def survey(seed=1, dynamics=None, detector="proximity", traps=None, **more):
    rng = np.random.default_rng(seed)
    animals = population(rng, dynamics or Dynamics(0.7, 0.9), **more)
    return survey_population(animals, traps or grid(), DETECTION, detector, rng)


def tables(found):
    """The arguments of either tool. Even ids are female."""
    traps, captures = [], []
    for session in found.sessions:
        own, layout = session.captures, session.traps
        traps.append(
            pd.DataFrame({"session": session.name, "trap": layout.ids, "x": layout.xy[:, 0], "y": layout.xy[:, 1]})
        )
        ids = session.animal_ids[own.animal]
        columns = {"session": session.name, "animal": ids, "occasion": own.occasion + 1, "trap": layout.ids[own.trap]}
        captures.append(pd.DataFrame(columns | {"sex": ["FM"[int(name[1:]) % 2] for name in ids]}))
    return {
        "traps": pd.concat(traps, ignore_index=True),
        "captures": pd.concat(captures, ignore_index=True),
        "occasions": found.sessions[0].occasions,
        "crs": "local",
    }


def histories(rng, phi=0.7, growth=1.0, p=0.5, first=200, years=range(6)):
    """Animals × sessions, of those caught at least once; and the number alive in each session."""
    alive = simulate_population(first, years, Dynamics(phi, growth), lambda count: np.zeros((count, 2)), rng).alive
    caught = alive & (rng.random(alive.shape) < p)
    return caught[caught.any(axis=1)], alive.sum(axis=0)


def as_table(caught, **covariates):
    return pd.DataFrame({"ch": ["".join(map(str, row)) for row in caught.astype(int)], **covariates})


def row(result, name, **group):
    (found,) = (one for one in result.outputs.estimates if one.name == name and one.group == group)
    return found


def codes(result):
    return [notice.code for notice in result.outputs.warnings]
