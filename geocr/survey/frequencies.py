"""Capture frequencies: how many animals were caught once, twice and so on, with no record of when."""

from dataclasses import dataclass

import numpy as np

from geocr.survey.histories import Histories


@dataclass(frozen=True, eq=False)
class Frequencies(Histories):
    """Histories whose occasions are arbitrary, for the models that use only each animal's number of captures.

    Unless `occasions_known`, their number is arbitrary too.
    """

    occasions_known: bool = True

    @classmethod
    def dealt(cls, times_caught: np.ndarray, occasions: int | None) -> "Frequencies":
        """Deal each animal's captures to the occasions in turn."""
        columns = occasions or max(int(times_caught.max()), 2)
        caught = np.zeros((len(times_caught), columns), bool)
        caught[np.repeat(np.arange(len(times_caught)), times_caught), np.arange(times_caught.sum()) % columns] = True
        return cls(caught, np.zeros(len(caught), bool), occasions is not None)
