"""The four kinds of search (Royle and Young 2008; Efford 2011).

An animal centred at m leaves cues at u as a Poisson process of rate λ0 k(u − m). With H the integral of that rate over
the ground searched on an occasion, times effort, the occasion adds to the animal's history:

    polygon, transect      exp(−H) × Π effort λ0 k(u − m), over its finds
    polygonX, transectX    exp(−H) if it was not found, and otherwise (1 − exp(−H)) × effort λ0 k(u − m) / H
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from geocr.methods.secr.model.arrays import first_come
from geocr.methods.secr.model.detectors import Detector, Exposure
from geocr.survey.captures import CaptureSurvey

_SURPRISE = 3.0  # with this many pairs of finds expected on one occasion, none has a chance of 5%


@dataclass(eq=False)
class Search(Detector):
    """An exclusive search `holds_animal`: it finds an animal at most once on an occasion."""

    name: str
    searches: Literal["polygon", "line"]
    holds_animal: bool

    def __post_init__(self) -> None:
        self.counts_repeats = not self.holds_animal
        finds = "an animal is found at most once on an occasion" if self.holds_animal else "every find counts"
        self.description = f"searched {self.searches}s, where {finds}"

    def log_history(self, exposure: Exposure, rows: np.ndarray) -> np.ndarray:
        raise TypeError("a search has no distance to a trap, so only the search engine can evaluate it")

    def recorded(self, animal_night: np.ndarray, trap_night: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        order = rng.permutation(len(animal_night))
        return order[first_come(animal_night[order])] if self.holds_animal else order


SearchName = Literal["polygon", "polygonX", "transect", "transectX"]
SEARCHES = {
    one.name: one
    for one in (
        Search("polygon", "polygon", False),
        Search("polygonX", "polygon", True),
        Search("transect", "line", False),
        Search("transectX", "line", True),
    )
}


def fitting_search(survey: CaptureSurvey) -> tuple[str, str]:
    """The detector that fits, and why. It is exclusive if no animal is found twice at once, yet some would be."""
    name = "polygon" if survey.sessions[0].traps.grounds[0].is_area else "transect"
    expected, doubles = 0.0, 0
    for session in (one for one in survey.sessions if not one.only_totals):
        own = session.captures
        finds, shares = (
            np.bincount(own.animal, own.count),
            np.bincount(own.occasion, own.count) / max(own.count.sum(), 1),
        )
        expected += finds @ (finds - 1) / 2 * np.square(shares).sum()
        doubles += own.count.sum() - len(np.unique(own.animal * session.occasions + own.occasion))
    if expected > _SURPRISE and not doubles and not any(session.only_totals for session in survey.sessions):
        return name + "X", "no animal was found twice on one occasion"
    return name, "an animal may be found several times on one occasion"
