"""What `result.json` says of a fit, which is also what `compare` ranks it by."""

import math
from typing import Any

from geocr.methods.open.model.fit import Fit


def fit_record(fit: Fit, full: bool, model: str, identity: str, seconds: float) -> dict[str, Any]:
    """The full likelihood adds the Poisson chance of the number caught, at its maximum, and a parameter for that."""
    animals, schedule = int(fit.model.tracks.animals.sum()), fit.model.schedule
    log_likelihood, parameters = fit.known.forward.log_likelihood, fit.estimated + full
    if full:
        log_likelihood += animals * math.log(animals) - animals - math.lgamma(animals + 1)
    return {
        "converged": True,
        "model": model,
        "log_likelihood": log_likelihood,
        "aic": 2 * (parameters - log_likelihood),
        "likelihood_id": identity,
        "parameters": parameters,
        "observations": animals,
        "time_unit": schedule.unit,
        "intervals": schedule.intervals.tolist(),
        "seconds": seconds,
    }
