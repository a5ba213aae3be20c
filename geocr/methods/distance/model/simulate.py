"""Simulated detections by two observers."""

import numpy as np


def two_observers(
    g: np.ndarray, on_line: tuple[float, float], rng: np.random.Generator, shared: bool = True
) -> np.ndarray:
    """Who detects each animal, as animals × 2 booleans. Observer j's chance is `on_line[j]` × `g`.

    `g` is the detection function at each animal's distance, and is 1 on the line. If it is `shared`, what hides an
    animal from one observer hides it from the other, as in the field: point independence holds and full does not.
    Otherwise the two are independent at every distance. For animals that were already thinned by g, give ones.

    Keep the rows that someone saw, and give them to the survey as `seen_by`. Here 30% are missed on the line:

    >>> from geocr.survey.transects import Detections
    >>> rng = np.random.default_rng(1)
    >>> sampler, distance = rng.integers(20, size=20_000), rng.uniform(0, 60, 20_000)
    >>> seen_by = two_observers(np.exp(-0.5 * (distance / 25) ** 2), (0.5, 0.4), rng)
    >>> seen = seen_by.any(axis=1)
    >>> found = Detections(sampler[seen], distance[seen], seen_by=seen_by[seen])
    >>> round(float(seen[distance < 3].mean()), 1)
    0.7

    Such a survey is analysed with the option `observers`. As a table, it has a row for each animal, with the two
    columns of `seen_by` as `observer1` and `observer2`.
    """
    in_view = rng.random((len(g), 1 if shared else 2)) < np.asarray(g)[:, None]
    return in_view & (rng.random((len(g), 2)) < on_line)
