"""What the report says of the closed-population methods."""

from geocr.methods.closed.analysis import ClosedAnalysis
from geocr.stats.references import cite

METHOD_NAMES = {"ml": "maximum likelihood", "loglinear": "log-linear models", "bayes": "posterior sampling"}

_NAMES = (
    "A model's name lists what changes the chance of capture: time (t), behaviour after the first capture (b), and "
    "heterogeneity (h), meaning lasting differences between animals. In M0 nothing does. All assume that no animal "
    "came or went during the survey, and that each was identified correctly."
)
_METHODS = {
    "ml": "The full likelihood of Otis et al. (1978) was maximised, with N no less than the number caught. Effects add "
    "on the logit scale. Heterogeneity is normal on that scale, but in Mh2 it is two classes (Pledger 2000). Intervals "
    "are by profile likelihood. The jackknife (Burnham and Overton 1979) and Chao's (1987) lower bound allow any "
    "heterogeneity but have no AIC, and their intervals are log-normal on the number never caught.",
    "loglinear": "Counts of capture histories were fitted by Poisson regression (Baillargeon and Rivest 2007). The "
    "forms of heterogeneity are Chao's lower bound, Poisson (a = 2), Darroch's and gamma (a = 3.5). They can fit alike "
    "and still give very different N, which the data cannot settle. Intervals are log-normal on the number never "
    "caught.",
    "bayes": "The likelihood is that of Otis et al. (1978), with effects that add on the logit scale and heterogeneity "
    "that is normal on it. N and each animal's effect were summed out, which equals data augmentation (Royle et al. "
    "2007), and N was then drawn exactly. Estimates are posterior means with their SDs and equal-tailed intervals. DIC "
    "takes half the variance of the deviance as its penalty.",
}
_STRIPS = (
    "Density is N over the area sampled, which is {shape} of half or all of the mean maximum distance moved (MMDM) by "
    "animals {animals}{clipped}. Its variance includes the strip's (Wilson and Anderson 1985). Strips are a rule of "
    "thumb: {caution} Spatial capture-recapture (geocr secr) needs no strip."
)
_AT_TRAPS = (
    "movements seen at traps fall short of true ones, so density tends to be too high, above all with the half strip."
)
_OF_FIXES = (
    "the greatest distance between fixes spans a whole range and grows with their number, so prefer the half strip."
)
_FENCE = "The population is enclosed, so density is N over the enclosed area, which is taken as exact."
CLOSURE = (
    "A small p-value is evidence against closure. Otis's test asks whether each animal's captures are bunched in time, "
    "and is not upset by heterogeneity. Stanley and Burnham's tests look for additions and for losses, and are not "
    "upset by changes over time. A response to capture can fail them all, and with few animals they detect little."
)

_CITATIONS = {
    "ml": cite("Pledger 2000", "Burnham and Overton 1979", "Chao 1987"),
    "loglinear": cite("Baillargeon and Rivest 2007"),
}


def _has_strips(analysis: ClosedAnalysis) -> bool:
    return any(area.width for population in analysis.populations for area in population.areas)


def method_paragraphs(analysis: ClosedAnalysis) -> list[str]:
    settings = analysis.settings
    paragraphs = [_NAMES, _METHODS[settings.method]]
    if settings.fence:
        paragraphs.append(_FENCE)
    if _has_strips(analysis):
        shapes = {"hull": "the traps' convex hull plus a strip", "circles": "a circle around each trap with a radius"}
        animals = "that moved between traps" if settings.moved_only else "detected at least twice"
        clipped = "" if settings.habitat is None else ", clipped to habitat"
        animals, caution = (
            ("with collars, between their fixes", _OF_FIXES) if settings.tracked else (animals, _AT_TRAPS)
        )
        paragraphs.append(
            _STRIPS.format(shape=shapes[settings.strip_shape], animals=animals, clipped=clipped, caution=caution)
        )
    return paragraphs


def citations(analysis: ClosedAnalysis) -> list[str]:
    of_method = _CITATIONS.get(analysis.settings.method, [])
    found = [*cite("Otis et al. 1978"), *of_method, *cite("Stanley and Burnham 1999")]
    if _has_strips(analysis):
        found += cite("Wilson and Anderson 1985")
    return found
