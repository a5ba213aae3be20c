"""Simulated surveys whose traps fill almost none of their bounding box."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

CRS, ORIGIN = "EPSG:32630", np.array([300_000.0, 4_000_000.0])
GRID = 20.0 * np.indices((6, 6)).reshape(2, -1).T
PER_KM2, G0, SIGMA, OCCASIONS = 1500, 0.25, 15.0, 5


def survey(sites, layout=GRID, sessions=False, stray=None):
    """Traps and captures of the same layout at each site. The captures do not depend on where the sites are."""
    rng, traps, captures = np.random.default_rng(1), [], []
    for number, site in enumerate(sites):
        # Animals are scattered around each trap, and kept where that trap is the nearest.
        owner = np.repeat(np.arange(len(layout)), rng.poisson(PER_KM2 * 0.16**2, len(layout)))
        centres = layout[owner] + rng.uniform(-80, 80, (len(owner), 2))
        distance = cdist(centres[KDTree(layout).query(centres)[1] == owner], layout)
        chance = G0 * np.exp(-(distance**2) / (2 * SIGMA**2))
        occasion, animal, trap = np.nonzero([rng.random(chance.shape) < chance for _ in range(OCCASIONS)])
        ids, (x, y) = np.array([f"t{number}-{i}" for i in range(len(layout))]), (ORIGIN + site + layout).T
        session = {"session": f"site {number + 1}"} if sessions else {}
        animals = [f"a{number}-{i}" for i in animal]
        traps.append(pd.DataFrame({**session, "trap": ids, "x": x, "y": y}))
        captures.append(pd.DataFrame({**session, "animal": animals, "occasion": occasion + 1, "trap": ids[trap]}))
    if stray is not None:
        traps.append(pd.DataFrame([("stray", *(ORIGIN + stray))], columns=["trap", "x", "y"]))
    return {
        "traps": pd.concat(traps, ignore_index=True),
        "captures": pd.concat(captures, ignore_index=True),
        "crs": CRS,
    }


def diagonal(traps):
    return 14.0 * np.repeat(np.arange(traps), 2).reshape(-1, 2)
