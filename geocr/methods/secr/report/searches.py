"""What a report says and shows of searched ground, in the place of what it says of traps."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from geocr.methods.secr.model.coefficients import DetectionModel
from geocr.methods.secr.model.curves import FADED, Curve, curves
from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.search.kernel import Kernel
from geocr.methods.secr.report.charts import detection_chart
from geocr.outputs import Section
from geocr.units import format_length

_LAMBDA0 = {
    "polygon": "if the whole of its range were searched",
    "line": "along an endless straight line through its centre",
}


def normal_draws(fit: Fit) -> np.ndarray:
    """Coefficients spread evenly about the estimate as its covariance says. They are the same on every run."""
    steps = np.random.default_rng(0).multivariate_normal(0 * fit.theta, fit.covariance, 1000, method="eigh")
    return fit.theta + np.vstack([steps, -steps])


def search_section(
    detection: DetectionModel,
    thetas: np.ndarray,
    fades: Sequence[float],
    level: float,
    covered: shapely.Geometry,
    regions: Mapping[str, shapely.Geometry],
) -> Section:
    """`thetas` are draws × coefficients that show the uncertainty. `covered` is the ground within the fade distance."""
    detector = detection.specification.detector
    kernel = Kernel(detection.function.shape, detector.searches == "polygon")
    unit, size = ("ha", 1e4) if kernel.is_area else ("km", 1e3)
    text = (
        f"lambda0 is the number of finds that one search would make of an animal {_LAMBDA0[str(detector.searches)]}"
        f"{', were it not taken out of the search at the first' if detector.holds_animal else ''}. Finds fade out at "
        f"about {format_length(fades[0])} from the centre, where they are {FADED:.0%} as dense as at the centre."
    )
    if regions:
        ground = shapely.union_all(list(regions.values()))
        beyond = ground.difference(covered).area / ground.area
        text += f" {beyond:.0%} of the study area is farther than that from any search."

    def band(curve: Curve, distance: np.ndarray) -> np.ndarray:
        linked = curve.linked(thetas)
        rate = size * np.exp(np.minimum(kernel.log_peak(linked) + kernel.log_shape(distance[:, None], linked), 50))
        return np.quantile(rate, [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)

    caption = f"The finds expected of one animal in one search, with their {level * 100:g}% band."
    labels = "Distance from the activity centre", f"Finds per {unit} searched"
    return Section(
        "Detection", [text, detection_chart(curves(detection, thetas.shape[1]), band, fades, caption, labels)]
    )
