"""Link functions: the scale on which a parameter is a linear function of its coefficients."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import expit, logit

Values = Any  # a float or an array


class Link(ABC):
    @abstractmethod
    def __call__(self, value: Values) -> Values:
        """The parameter on the link scale."""

    @abstractmethod
    def inverse(self, linked: Values) -> Values:
        """The parameter itself, from its value on the link scale."""

    @abstractmethod
    def slope(self, linked: Values) -> Values:
        """The derivative of `inverse`."""


class Log(Link):
    """For a positive parameter."""

    def __call__(self, value: Values) -> Values:
        return np.log(value)

    def inverse(self, linked: Values) -> Values:
        return np.exp(np.minimum(linked, 700))

    def slope(self, linked: Values) -> Values:
        return self.inverse(linked)


class Logit(Link):
    """For a probability."""

    def __call__(self, value: Values) -> Values:
        return logit(value)

    def inverse(self, linked: Values) -> Values:
        return expit(linked)

    def slope(self, linked: Values) -> Values:
        return expit(linked) * expit(-linked)


LOG, LOGIT = Log(), Logit()
