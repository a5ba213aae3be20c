"""Warnings about the design of a distance survey: its samplers, their spacing, and its groups."""

from collections.abc import Iterator, Sequence

import numpy as np

from geocr.estimates import Notice
from geocr.methods.distance.model.abundance import Quantity, overall_density
from geocr.methods.distance.model.detection import Detectability
from geocr.methods.distance.model.encounters import Estimator
from geocr.methods.distance.model.groups import members_of, parts_of
from geocr.spelling import option
from geocr.survey.transects import Multiplier, TransectSurvey

ENOUGH_SAMPLERS = 10  # the least that Buckland et al. (2001, chapter 7) advise


def _names(names: np.ndarray) -> str:
    return ", ".join(map(str, names[:8])) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def design_cautions(survey: TransectSurvey) -> Iterator[Notice]:
    strata, noun = survey.strata, "transect" if survey.kind == "line" else "point"
    samplers = np.bincount(survey.samplers.stratum)
    found = np.bincount(survey.samplers.stratum[survey.detections.sampler], minlength=len(strata))

    def where(chosen: np.ndarray) -> str:
        return "The survey" if len(strata) == 1 else f"Each of these strata ({_names(strata.names[chosen])})"

    if (samplers == 1).any():
        yield Notice(
            "one-transect",
            f"{where(samplers == 1)} has one {noun}, which shows nothing of how encounters vary from place to place. "
            "Its detections were assumed to be Poisson, as if animals were spread at random; if they gather, the "
            "interval is too narrow.",
        )
    if (few := (samplers > 1) & (samplers < ENOUGH_SAMPLERS)).any():
        yield Notice(
            "few-transects",
            f"{where(few)} has fewer than {ENOUGH_SAMPLERS} {noun}s, so the variance of the encounter rate is poorly "
            "known, and a bootstrap understates it. Aim for 10 to 20 at least.",
        )
    if not found.all():
        yield Notice(
            "empty-stratum",
            f"{where(found == 0)} has no detections within the truncation distance. It counts with its whole area and "
            "a density of 0, whose SE of 0 does not prove that animals are absent.",
        )
    if strata.area.any() and not strata.area.all():
        yield Notice(
            "area-missing",
            f"{where(strata.area == 0)} has an area of 0, so there is no total abundance, and the overall density "
            "weights strata by effort and not by area. Give every stratum its area.",
        )


def _of_encounters(density: Quantity) -> float:
    return sum(part.variance for part in density.components if part.source == "encounter rate")


def spacing_cautions(
    survey: TransectSurvey, fit: Detectability, divisors: Sequence[Multiplier], estimator: Estimator
) -> Iterator[Notice]:
    """R2 takes a trend across evenly spaced samplers for chance. Where there is no map, the trend must be plain."""
    even, count = survey.samplers.even, len(survey.samplers)
    if estimator != "R2" and even is False:
        yield Notice(
            "not-systematic",
            f"{option('variance', estimator)} is for evenly spaced {survey.kind}s, and these are not. If they were "
            "placed at random, the interval is too narrow: leave the option out.",
        )
    if estimator != "R2" or even is False or count < ENOUGH_SAMPLERS:
        return
    usual, paired = (overall_density(survey, fit, divisors, each) for each in ("R2", "O2"))
    # With no trend, the ratio of the two has a mean of 1 and an SD of about 1/√k (von Neumann's ratio).
    alike = _of_encounters(paired) < (1 - (2 if even else 2.5) / count**0.5) * _of_encounters(usual)
    if alike and paired.se < 0.8 * usual.se and usual.se > 0.01 * usual.value:
        design = "The {}s are evenly spaced, and" if even else "If the {}s are evenly spaced and numbered in order:"
        yield Notice(
            "systematic-design",
            f"{design.format(survey.kind)} neighbours are alike, so the usual variance is too cautious. "
            f"{option('variance', 'O2')} gives density a CV of {paired.se / paired.value:.0%} and not "
            f"{usual.se / usual.value:.0%}.",
        )


def group_cautions(survey: TransectSurvey) -> Iterator[Notice]:
    parts = parts_of(survey)
    for split in survey.by if survey.has_effort else ():
        if empty := [label for label in split.labels if not members_of(survey, {split.name: label}).any()]:
            yield Notice(
                "empty-group",
                f"There are no detections within the truncation distance where {split.name} is "
                f"{_names(np.array(empty))}. Its density of 0, with an SE of 0, does not prove that animals are "
                f"absent{', and no change is given to or from it' if split.repeats else ''}.",
            )
        for label in split.labels if split.repeats else ():
            if (missed := ~parts.strata_of({split.name: label})).any():
                yield Notice(
                    "stratum-not-surveyed",
                    f"Where {split.name} is {label}, there is no effort in {_names(survey.strata.names[missed])}. Its "
                    "totals, and the changes to and from it, leave that ground out.",
                )
