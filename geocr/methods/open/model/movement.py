"""How an activity centre moves between sessions (Efford and Schofield 2022).

From cell x it goes to cell y with a chance of k(y − x) × area(y) / Z(x), where Z(x) makes those add up to 1 over the
state space. Since k depends only on the step, the sum over cells is a convolution, and no cells × cells matrix is made.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import fft

from geocr.methods.secr.model.memory import require_memory
from geocr.survey.grid import Mesh

MovementName = Literal["static", "BVN", "BVE"]

_AT_ONCE = 200_000  # pixels, so that the images stay in the processor's cache


class Kernel(ABC):
    """The kernel of one `scale`, in metres, on a mesh. Its methods take and give arrays of anything × cells.

    spread: the SD of a move along one axis, in scales.
    """

    title: str
    spread: float

    def __init__(self, mesh: Mesh, scale: float) -> None:
        self.mesh, self.scale = mesh, scale

    @staticmethod
    @abstractmethod
    def draw(count: int, rng: np.random.Generator) -> np.ndarray:
        """Moves of scale 1, as count × 2."""

    @abstractmethod
    def _convolve(self, images: np.ndarray, with_slope: bool) -> list[np.ndarray]:
        """The images summed under k and, if asked, under its derivative by log scale."""

    def _lay_out(self, row: np.ndarray, column: np.ndarray) -> None:
        """Each cell's place in an image."""
        self._shape = int(row.max()) + 1, int(column.max()) + 1
        self._pixel = row * self._shape[1] + column
        require_memory(400.0 * self._shape[0] * self._shape[1], self.mesh)

    def _sums(self, values: np.ndarray, with_slope: bool = False) -> np.ndarray:
        found, pixels = np.empty((1 + with_slope, *values.shape)), self._shape[0] * self._shape[1]
        size = max(1, _AT_ONCE // pixels)
        for start in range(0, len(values), size):
            some = values[start : start + size]
            images = np.zeros((len(some), pixels))
            images[:, self._pixel] = some
            for out, summed in zip(found, self._convolve(images.reshape(-1, *self._shape), with_slope), strict=True):
                out[start : start + size] = summed.reshape(len(some), -1).take(self._pixel, axis=1)
        return found

    @cached_property
    def _normaliser(self) -> np.ndarray:
        """Z, and its derivative by log scale."""
        return self._sums(self.mesh.area[None], with_slope=True)[:, 0]

    def forward(self, animals: np.ndarray) -> np.ndarray:
        """The animals in each cell after a move, from those in each before it."""
        return self._sums(animals / self._normaliser[0])[0] * self.mesh.area

    def backward(self, values: np.ndarray, with_slope: bool = False) -> np.ndarray:
        """For a start in each cell, the mean of the values where it ends; then, if asked, its slope by log scale."""
        total, slope = self._normaliser
        found = self._sums(values * self.mesh.area, with_slope)
        found /= total
        if with_slope:
            found[1] -= found[0] * (slope / total)
        return found


class Normal(Kernel):
    """exp(−r²/2a²). As a product over the two axes, it takes two small matrix products and is exact in the tail."""

    title = "bivariate normal"
    spread = 1.0
    _FLOOR = 1e-60  # reached at 16 scales. It keeps out subnormal numbers, on which processors crawl

    def __init__(self, mesh: Mesh, scale: float) -> None:
        super().__init__(mesh, scale)
        # Rows and columns with no cell are left out, so that the ground between far sites costs nothing.
        (rows, row), (columns, column) = (np.unique(axis, return_inverse=True) for axis in (mesh.row, mesh.column))
        self._lay_out(row, column)
        self._down, self._across = self._along(rows), self._along(columns)

    @staticmethod
    def draw(count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(size=(count, 2))

    def _along(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squared = np.square((places[:, None] - places) * self.mesh.grid.cell / self.scale)
        weights = np.exp(-np.minimum(squared / 2, 160))
        return weights + self._FLOOR, weights * squared

    def _convolve(self, images: np.ndarray, with_slope: bool) -> list[np.ndarray]:
        (down, down_slope), (across, across_slope) = self._down, self._across
        half = images @ across
        if not with_slope:
            return [down @ half]
        return [down @ half, down_slope @ half + down @ (images @ across_slope)]


class Exponential(Kernel):
    """exp(−r/a), which has more long moves. It is summed by Fourier transform."""

    title = "bivariate exponential"
    spread = 3**0.5
    _FLOOR = 1e-10  # reached at 23 scales. It keeps every sum clear of the transform's rounding

    def __init__(self, mesh: Mesh, scale: float) -> None:
        super().__init__(mesh, scale)
        self._lay_out(mesh.row - mesh.row.min(), mesh.column - mesh.column.min())
        self._padded = [fft.next_fast_len(2 * size - 1, real=True) for size in self._shape]
        down, across = (np.minimum(np.arange(size), size - np.arange(size)) for size in self._padded)
        scaled = np.hypot(down[:, None], across) * mesh.grid.cell / scale
        weights = np.exp(-np.minimum(scaled, 100))
        self._transforms = fft.rfft2(np.array([weights + self._FLOOR, weights * scaled])).real

    @staticmethod
    def draw(count: int, rng: np.random.Generator) -> np.ndarray:
        angle = rng.uniform(0, 2 * np.pi, count)
        return (rng.gamma(2, size=count) * [np.cos(angle), np.sin(angle)]).T

    def _convolve(self, images: np.ndarray, with_slope: bool) -> list[np.ndarray]:
        (rows, columns), (height, width) = self._shape, self._padded
        spectrum = fft.fft(fft.rfft(images, width), height, axis=1)
        return [
            fft.irfft(fft.ifft(spectrum * transform, axis=1, overwrite_x=True)[:, :rows], width)[:, :, :columns]
            for transform in self._transforms[: 1 + with_slope]
        ]


KERNELS: dict[str, type[Kernel]] = {"BVN": Normal, "BVE": Exponential}


class Moves:
    """The moves of animals that may each have their own scale, as profiles × intervals.

    With no `kernel`, centres stay. Each method takes an array of animals × cells, and those animals' profiles.
    """

    def __init__(
        self, kernel: type[Kernel] | None = None, mesh: Mesh | None = None, scales: np.ndarray | None = None
    ) -> None:
        self.still = kernel is None
        if kernel and mesh and scales is not None:
            distinct, which = np.unique(scales, return_inverse=True)
            self._kernels, self._which = [kernel(mesh, scale) for scale in distinct], which.reshape(scales.shape)

    def _each(self, profile: np.ndarray, interval: int) -> Iterator[tuple[Kernel, np.ndarray | slice]]:
        which = self._which[profile, interval]
        used = np.unique(which)
        for one in used:
            yield self._kernels[one], which == one if len(used) > 1 else slice(None)

    def forward(self, animals: np.ndarray, profile: np.ndarray, interval: int) -> np.ndarray:
        if self.still:
            return animals
        moved = np.empty_like(animals)
        for kernel, own in self._each(profile, interval):
            moved[own] = kernel.forward(animals[own])
        return moved

    def backward(self, values: np.ndarray, profile: np.ndarray, interval: int, with_slope: bool = False) -> np.ndarray:
        """As `Kernel.backward`."""
        if self.still:
            return np.array([values, np.zeros_like(values)]) if with_slope else values[None]
        found = np.empty((1 + with_slope, *values.shape))
        for kernel, own in self._each(profile, interval):
            found[:, own] = kernel.backward(values[own], with_slope)
        return found
