"""Where a density surface extrapolates, and what its residuals say."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtri

from geocr.estimates import Notice
from geocr.methods.distance.model.abundance import overall_density
from geocr.methods.distance.model.between import between_transects
from geocr.methods.distance.model.families import Poisson
from geocr.methods.distance.model.surface import Surface, empty_classes, with_position
from geocr.spelling import option
from geocr.survey.transects import Cells, Segments

_LAGS = 8


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """Cells `far` from every segment (over `reach` metres), and cells `novel` in a covariate of the model."""

    reach: float
    far: np.ndarray
    novel: np.ndarray

    @property
    def mask(self) -> np.ndarray:
        return self.far | self.novel


def _reach(segments: Segments) -> float:
    """The usual gap between samplers or segments, and at least a twentieth of the survey's extent."""
    gaps = [float(np.hypot(*np.ptp(segments.xy, axis=0))) / 20]
    gaps.append(float(np.median(KDTree(segments.xy).query(segments.xy, 2)[0][:, 1])))
    if np.ptp(segments.sampler):
        some = np.unique(np.linspace(0, len(segments) - 1, 200).astype(int))
        others = (segments.xy[segments.sampler != segments.sampler[at]] - segments.xy[at] for at in some)
        gaps.append(float(np.median([np.hypot(*offsets.T).min() for offsets in others])))
    return max(gaps)


def extrapolation(surface: Surface, cells: Cells) -> Extrapolation:
    segments = surface.sightings.segments
    sampled, wanted, novel = with_position(segments), with_position(cells), np.zeros(len(cells), dtype=bool)
    for name in set(surface.design.formula.variables) - {"x", "y"}:
        if pd.api.types.is_numeric_dtype(sampled[name]):
            novel |= ~wanted[name].between(sampled[name].min(), sampled[name].max()).to_numpy()
    reach = _reach(segments)
    return Extrapolation(reach, KDTree(segments.xy).query(cells.xy)[0] > reach, novel)


@dataclass(frozen=True, eq=False)
class Residuals:
    """quantile: randomised quantile residuals, standard normal under the model (Dunn and Smyth 1996).
    correlation: of Pearson residuals 1, 2, … segments apart along a transect, from `pairs` of them.
    """

    quantile: np.ndarray
    correlation: np.ndarray
    pairs: np.ndarray


def residuals(surface: Surface, rng: np.random.Generator) -> Residuals:
    gam, sampler = surface.gam, surface.sightings.segments.sampler
    y, mean = gam.counts.y, gam.fitted
    below, upto = gam.family.cumulative(y, mean)
    quantile = ndtri(np.clip(below + rng.random(len(y)) * (upto - below), 1e-12, 1 - 1e-12))
    order = np.argsort(sampler, kind="stable")
    centred, sampler = (gam.pearson - gam.pearson.mean())[order], sampler[order]
    correlation, pairs = [], []
    for lag in range(1, _LAGS + 1):
        same = sampler[lag:] == sampler[:-lag]
        if same.sum() < 10:
            break
        correlation.append((centred[lag:] * centred[:-lag])[same].mean() / max(centred.var(), 1e-300))
        pairs.append(same.sum())
    return Residuals(quantile, np.array(correlation), np.array(pairs))


def lack_of_fit(surface: Surface, checked: Residuals, slope: np.ndarray) -> tuple[dict[str, np.ndarray], int]:
    """Covariance that the model's own leaves out when animals cluster more finely than it can follow.

    Neighbouring residuals correlated by r raise the variance of a sum by (1 + r) / (1 − r), as in a first-order
    autoregression. And a family other than Poisson discounts the highest counts, so that the fitted total can fall
    short of the observed; that gap is added as a squared error of the level. Last, the covariance is scaled up until
    the total is as uncertain as the differences between transects make it, whose degrees of freedom come with it.
    `slope` is that of the log of the total.
    """
    gam = surface.gam
    r = float(np.clip(checked.correlation[0], 0, 0.8)) if len(checked.pairs) else 0.0
    gap = np.zeros_like(gam.covariance)
    gap[0, 0] = np.log(gam.counts.y.sum() / gam.fitted.sum()) ** 2
    between, df = between_transects(surface)
    unseen = max(between / float(slope @ gam.covariance @ slope) - (1 + r) / (1 - r), 0.0)
    return {"lack of fit": gam.covariance * 2 * r / (1 - r) + gap, "between transects": gam.covariance * unseen}, df


def _clustering(surface: Surface, density: float) -> Iterator[Notice]:
    """A surface misses clumps that fall between the transects, and then its total is a little low."""
    seen, gam = surface.sightings, surface.gam
    size = seen.survey.detections.size
    random = 1.0 if size is None else float(size @ size / size.sum())
    excess = float(gam.family.variance(gam.fitted).sum() / gam.fitted.sum()) / random
    design = overall_density(seen.survey, seen.fit, seen.multipliers)
    if excess > 1.5:
        yield Notice(
            "clustered",
            f"About the surface, counts vary {excess:.1f} times as much as those of animals spread at random. Clumps "
            "between the transects go unseen. The interval allows for them, but the total tends to be a little low: "
            f"density by `geocr distance` is {design.value / density:.2f} times this one.",
        )


def surface_cautions(
    surface: Surface, checked: Residuals, outside: float, density: float, cv: float
) -> Iterator[Notice]:
    """`outside` is the share of the abundance that lies in extrapolated cells, and `cv` that of the mean `density`."""
    if surface.sightings.rows is None:
        yield from _clustering(surface, density)
    if empty := empty_classes(surface.sightings.segments, surface.design):
        yield Notice(
            "empty-class",
            f"Nothing was detected where {' or where '.join(empty)}. Density there is mapped as low but not 0, by a "
            "wide prior on its ratio to the rest. Quote its upper limit, and not the estimate or the coefficient.",
        )
    if outside > 0.1:
        yield Notice(
            "extrapolation",
            f"{outside:.0%} of the estimated abundance lies in cells far from any segment or with covariates beyond "
            "those sampled (extrapolated.tif). The data say little there: trim the region, or survey it.",
        )
    if isinstance(surface.gam.family, Poisson) and surface.gam.dispersion > 1.3:
        yield Notice(
            "overdispersion",
            f"Counts vary {surface.gam.dispersion:.1f} times as much as a Poisson's, so the map is too detailed and "
            f"the intervals too narrow. Use {option('family', 'tweedie')} or negative-binomial.",
        )
    if len(checked.pairs) and checked.correlation[0] > max(0.15, 3 / np.sqrt(checked.pairs[0])):
        yield Notice(
            "residual-autocorrelation",
            f"Residuals of neighbouring segments are correlated ({checked.correlation[0]:.2f}): animals cluster more "
            "finely than the map shows. Analytic intervals were widened for it. "
            f"Lengthen {option('segment_length')} or raise k in the smooth, and check the total with `geocr distance`.",
        )
    for name, (edf, limit) in surface.smooth_edf().items():
        if edf > 0.85 * limit:
            yield Notice(
                "basis-too-small",
                f"{name} uses {edf:.1f} of the {limit} degrees of freedom it has, so the map may be smoother than the "
                f"data warrant. Try it with k={min(2 * limit + 2, 250)}.",
            )
    if cv > 1:
        yield Notice(
            "imprecise",
            f"The abundance has a CV of {cv:.0%}: the model is loose where there are no detections. Simplify "
            f"{option('model')}.",
        )
