"""What telemetry adds to a result: the test of sigma, a table of the collared animals, and their fixes and ranges."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import gammainccinv

from geocr import progress
from geocr.errors import FitError
from geocr.methods.secr.model.engine import Evaluation
from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.telemetry.engine import TelemetryEvaluation
from geocr.methods.secr.model.telemetry_checks import check_collars, own_sigmas
from geocr.outputs import Layer, Map, Outputs, Section, Style, Table
from geocr.reporting.wording import with_interval
from geocr.stats.references import cite

_SHARE = 0.95
_COLOUR = "#009e73"
_TYPES = {
    "dependent": "A collared animal that was caught has one centre for its fixes and its captures. Any other "
    "informs sigma alone.",
    "independent": "The collared animals are not matched to the captures, so they inform sigma alone.",
    "concurrent": "The collared animals are taken to have been there, and recognisable, throughout. So those that "
    "the traps missed inform the chance of detection too. They count towards density only if they were detected.",
}


def add_telemetry(outputs: Outputs, sessions: Sequence[Evaluation], fit: Callable[[], Fit], level: float) -> None:
    """`sessions` are at the estimate. `fit` gives a maximum-likelihood fit, for the test."""
    collared = [known for known in sessions if isinstance(known, TelemetryEvaluation)]
    if not collared:
        return
    progress.report("Comparing the collars with the traps")
    agreement = "Whether the collars and the traps agree on sigma could not be tested."
    try:
        rows, notices = check_collars(fit(), level)
    except FitError:
        rows, notices = [], []
    if rows:
        agreement = (
            "Given a sigma of their own, the fixes would have "
            f"{with_interval(rows[0], level, 'times that of the traps')}. The likelihood-ratio test of no difference "
            f"has p = {rows[0].extra['p_value']:.2g}."
        )
    outputs.estimates, outputs.warnings = [*outputs.estimates, *rows], [*outputs.warnings, *notices]

    def stacked(table: Callable[[TelemetryEvaluation], dict]) -> gpd.GeoDataFrame:
        frames = [
            pd.DataFrame(({"session": one.session.name} if len(sessions) > 1 else {}) | table(one)) for one in collared
        ]
        return gpd.GeoDataFrame(pd.concat(frames, ignore_index=True), crs=outputs.crs)

    ranges = stacked(_ranges)
    at = next(at for at, layer in enumerate(outputs.layers) if layer.name == "traps")
    outputs.layers[at:at] = [
        Layer(
            "collar_ranges", "95% ranges of collared animals", ranges, Style("outline", label="animal", colour=_COLOUR)
        ),
        Layer("fixes", "Fixes used", stacked(_fixes), Style("points", colour=_COLOUR)),
    ]
    caption = "The fixes that were used, and the circle in which the model puts 95% of each collared animal's time."
    section = Section(
        "Telemetry",
        [
            "Each fix is taken as an independent place in the animal's range, which has the shape and the sigma of the "
            f"detection function. {_TYPES[collared[0].collars.fixes.type]} Any check of goodness of fit is of the "
            "captures alone.",
            agreement,
            Map("telemetry", caption, None, ["non_habitat", "state_space", "collar_ranges", "fixes", "traps"]),
            Table(
                "collars",
                "Collared animals. Own sigma is from the animal's fixes alone.",
                pd.DataFrame(ranges.drop(columns="geometry")),
            ),
        ],
    )
    outputs.sections.insert(1 + [one.title for one in outputs.sections].index("Detection"), section)
    outputs.citations += cite("Royle, Chandler, Sun and Fuller 2013")
    outputs.layers = [_with_exact_centres(layer, ranges) for layer in outputs.layers]


def _fixes(known: TelemetryEvaluation) -> dict:
    fixes = known.collars.fixes
    return {"animal": fixes.ids[fixes.animal], "geometry": shapely.points(fixes.xy)}


def _ranges(known: TelemetryEvaluation) -> dict:
    collars, captures, (centre, sd, _), sigma = known.collars, known.session.captures, known.collared(), known.sigmas()
    power = collars.collared.function.shape.power or 2
    radius = sigma * (power * gammainccinv(2 / power, 1 - _SHARE)) ** (1 / power)
    detections = np.bincount(captures.animal, captures.count, known.session.animals + 1).astype(int)
    return {
        "animal": collars.fixes.ids,
        "fixes": np.bincount(collars.fixes.animal),
        "detections": detections[collars.caught],
        "sigma_m": sigma,
        "own_sigma_m": own_sigmas(known)[0],
        "centre_error_m": np.hypot(*sd.T),
        "area_km2": np.pi * radius**2 / 1e6,
        "geometry": shapely.buffer(shapely.points(centre), radius, quad_segs=16),
    }


def _with_exact_centres(layer: Layer, ranges: gpd.GeoDataFrame) -> Layer:
    """A centre that fixes pin down is known more closely than the cells of the mesh can show."""
    if layer.name != "centres":
        return layer
    keys, caught = [name for name in ("session", "animal") if name in ranges], ranges[ranges["detections"] > 0]
    frame = layer.frame.copy()
    rows = pd.MultiIndex.from_frame(frame[keys]).get_indexer(pd.MultiIndex.from_frame(caught[keys]))
    frame.loc[rows, "geometry"] = shapely.centroid(caught.geometry.to_numpy())
    frame.loc[rows, "error_m"] = caught["centre_error_m"].to_numpy()
    return replace(layer, frame=frame)
