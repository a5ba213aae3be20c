"""A posterior predictive check (Gelman, Meng and Stern 1996): each replicate survey comes from a draw of its own."""

import numpy as np

from geocr.methods.secr.model.bayes.fit import BayesFit
from geocr.methods.secr.model.goodness import Draw, Goodness, compare_with_replicates
from geocr.parallel import side_by_side
from geocr.survey.captures import Captures


def predictive_check(fit: BayesFit, simulations: int, rng: np.random.Generator) -> Goodness:
    turns = list(
        zip(rng.choice(fit.theta.reshape(-1, fit.model.size), simulations), rng.spawn(simulations), strict=True)
    )

    def draw_all(draw: Draw) -> list[list[Captures]]:
        step = "Simulating surveys from the posterior"
        return side_by_side(lambda turn: draw(fit.marginal.sessions(turn[0]), turn[1]), turns, step)

    return compare_with_replicates(fit.model, draw_all)
