"""How often SECR's 95% interval for density covers the truth when animals are clumped, with and without inflation.

python -m tests.benchmarks.clumping [REPLICATES]
"""

import sys

import numpy as np

from geocr.methods.secr.analysis import analyse_secr
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.simulate import simulate_captures, traps_at
from geocr.parallel import one_blas_thread
from tests.methods.secr.surveys import specification, trap_grid

DENSITY, SIGMA, XY = 1e-4, 50, trap_grid(10)


def covered(size, spread, seed):
    """Clumps are a Thomas process, of `size` animals on average with an SD of `spread` sigmas."""
    rng, margin = np.random.default_rng(seed), 1200
    low, high = XY.min(axis=0) - margin, XY.max(axis=0) + margin
    parents = rng.uniform(low, high, (rng.poisson(DENSITY * np.prod(high - low) / max(size, 1)), 2))
    centres = np.repeat(parents, rng.poisson(size, len(parents)) if size else 1, axis=0)
    centres = centres + rng.normal(0, spread * SIGMA, centres.shape)
    survey = simulate_captures(centres, traps_at(XY, 4), Detection("HN", 0.3, SIGMA), "proximity", rng)
    ground = Ground(buffer=4 * SIGMA, spacing=0.7 * SIGMA)
    rows = [analyse_secr(survey, specification(), ground, inflation=c).estimates[0] for c in (1.0, "auto")]
    return [row.lower <= DENSITY <= row.upper for row in rows]


if __name__ == "__main__":
    with one_blas_thread():
        for size, spread in ((0, 0), (3, 1), (3, 4), (10, 1)):
            found = np.mean([covered(size, spread, seed) for seed in range(int([*sys.argv, 200][1]))], axis=0)
            print(f"clumps of {size}, SD {spread} sigma: plain {found[0]:.1%}, inflated {found[1]:.1%}", flush=True)
