"""A population over several years, and a survey of it.

`simulate_population` makes the animals, and `survey_population` traps them with SECR's own simulator. This is a
population of about 200 on 4 km² that falls by a tenth each year, surveyed four times with a year missed:

>>> from geocr.methods.secr.model.detection_functions import Detection
>>> from geocr.methods.secr.model.simulate import traps_at
>>> rng = np.random.default_rng(1)
>>> population = simulate_population(
...     200,
...     [2020, 2021, 2023, 2024],
...     Dynamics(phi=0.7, growth=0.9, movement="BVN", move_a=100),
...     place=lambda count: rng.uniform(0, 2000, (count, 2)),
...     rng=rng,
...     inside=lambda xy: ((xy > 0) & (xy < 2000)).all(axis=1),
... )
>>> population.expected.round().tolist()
[200.0, 180.0, 146.0, 131.0]
>>> traps = traps_at(650 + 100 * np.indices((8, 8)).reshape(2, -1).T, occasions=5)
>>> survey = survey_population(population, traps, Detection("HN", 0.2, 80), "proximity", rng)
>>> [session.name for session in survey.sessions]
['2020', '2021', '2023', '2024']

Each session carries its time as the covariate `year`, so the survey can go straight to the `Estimator` of `secr-open`
or of `survival`. Their `phi` and `lambda` with no group estimate `Dynamics.phi` and `Dynamics.growth`. Their `N` in a
session estimates `Population.expected` on its ground, and `N_realised` the number that is `alive` there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geocr.errors import InputError
from geocr.methods.open.model.movement import KERNELS, MovementName
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.simulate import simulate_captures
from geocr.ordering import numbered
from geocr.survey.captures import CaptureSurvey, Traps

_MOST_PLACES = 20_000_000
_MOST_TRIES = 1000


@dataclass(frozen=True)
class Dynamics:
    """phi: survival for a year. growth: λ for a year. Each is one number, or one for each interval.

    Recruitment is what growth needs beyond survival. move_a: the scale of a centre's move in a year, in metres.
    """

    phi: float | Sequence[float]
    growth: float | Sequence[float] = 1.0
    movement: MovementName = "static"
    move_a: float = 0.0

    def __post_init__(self) -> None:
        phi = np.asarray(self.phi)
        if not ((phi >= 0) & (phi <= 1)).all():
            raise InputError(f"Survival must be between 0 and 1, not {self.phi}.")
        if not (np.asarray(self.growth) >= phi).all():
            raise InputError(
                f"A population cannot fall faster than its animals die: growth of {self.growth} needs a survival of "
                f"that or less, not {self.phi}."
            )
        if (self.movement == "static") == (self.move_a > 0):
            raise InputError("Centres that move need a move_a above 0, and centres that stay can have none.")


@dataclass(frozen=True, eq=False)
class Population:
    """times: of the sessions, in years. expected: the number that the process leads one to expect in each.

    centres: animals × sessions × 2, in metres, and NaN where the animal has yet to enter or has died.
    """

    times: np.ndarray
    expected: np.ndarray
    centres: np.ndarray

    @property
    def alive(self) -> np.ndarray:
        """Animals × sessions."""
        return ~np.isnan(self.centres[:, :, 0])

    @property
    def ids(self) -> np.ndarray:
        return numbered("A", len(self.centres))


def simulate_population(
    first: float | np.ndarray,
    times: Sequence[float] | np.ndarray,
    dynamics: Dynamics,
    place: Callable[[int], np.ndarray],
    rng: np.random.Generator,
    inside: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Population:
    """The Jolly-Seber process in space (Efford and Schofield 2020). The number of recruits is Poisson.

    first: the number expected in the first session, which is then Poisson; or the very centres, as animals × 2.
    times: of the sessions, in years and rising. Rates are raised to each interval's length, and moves grow as its root.
    place: gives so many new centres, as count × 2, spread as density is.
    inside: says which of some places are habitat. A move that ends elsewhere is drawn again. With no `inside`, animals
        drift off the ground of `place` and none drift in, so that ground must reach far beyond the traps.
    """
    times = np.asarray(times, float)
    intervals = np.diff(times)
    if not (intervals > 0).all():
        raise InputError("The times of the sessions must rise.")
    survival, growth = (np.asarray(rate, float) ** intervals for rate in (dynamics.phi, dynamics.growth))
    expected = (len(first) if isinstance(first, np.ndarray) else first) * np.cumprod([1.0, *growth])
    if expected.sum() * len(times) > _MOST_PLACES:
        raise InputError(f"These values give up to {expected.max():,.0f} animals. Check the density and the growth.")
    sessions = [np.asarray(first, float) if isinstance(first, np.ndarray) else place(int(rng.poisson(first)))]
    for step, years in enumerate(intervals):
        centres = sessions[-1].copy()
        centres[rng.random(len(centres)) >= survival[step]] = np.nan
        if dynamics.movement != "static":
            _move(centres, dynamics, years, rng, inside)
        recruits = place(int(rng.poisson(expected[step] * (growth[step] - survival[step]))))
        sessions.append(np.concatenate([centres, recruits]))
    everyone = np.full((len(sessions[-1]), len(times), 2), np.nan)
    for step, centres in enumerate(sessions):
        everyone[: len(centres), step] = centres
    return Population(times, expected, everyone)


def _move(
    centres: np.ndarray,
    dynamics: Dynamics,
    years: float,
    rng: np.random.Generator,
    inside: Callable[[np.ndarray], np.ndarray] | None,
) -> None:
    """In place. An animal that never finds habitat stays where it was."""
    waiting = np.flatnonzero(~np.isnan(centres[:, 0]))
    for _ in range(_MOST_TRIES):
        if not len(waiting):
            break
        moved = centres[waiting] + dynamics.move_a * np.sqrt(years) * KERNELS[dynamics.movement].draw(len(waiting), rng)
        settled = np.ones(len(waiting), bool) if inside is None else inside(moved)
        centres[waiting[settled]] = moved[settled]
        waiting = waiting[~settled]


def survey_population(
    population: Population,
    traps: Traps | Sequence[Traps],
    detection: Detection,
    detector: str,
    rng: np.random.Generator,
    crs: str | None = None,
) -> CaptureSurvey:
    """A session at each of the population's times, with the same `traps` or each with its own.

    Sessions are named by their times if those are whole, and else by number. Animals have the population's `ids`.
    """
    layouts = [traps] * len(population.times) if isinstance(traps, Traps) else traps
    whole = not (population.times % 1).any()
    ids, alive, sessions = population.ids, population.alive, []
    for step, (time, layout) in enumerate(zip(population.times.tolist(), layouts, strict=True)):
        present = np.flatnonzero(alive[:, step])
        session = simulate_captures(population.centres[present, step], layout, detection, detector, rng).sessions[0]
        caught = present[np.searchsorted(numbered("A", len(present)), session.animal_ids)]
        name = str(int(time) if whole else step + 1)
        sessions.append(replace(session, name=name, animal_ids=ids[caught], covariates={"year": time}))
    return CaptureSurvey(tuple(sessions), crs)
