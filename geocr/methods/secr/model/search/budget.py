"""Refuses tables that would take too much time or memory, before they are built."""

from geocr.errors import InputError
from geocr.methods.secr.model import memory
from geocr.spelling import option
from geocr.survey.grid import Mesh
from geocr.units import format_length

_MOST_PAIRS = 3e9  # of a cell and a point on the ground: a few minutes
_ROOM = 3  # the spacing that is advised allows for a fitted range that is wider than the first guess


class Budget:
    """For tables on `mesh`, which may be a coarser stand-in for the one `wanted`. Costs go with the number of cells."""

    def __init__(self, mesh: Mesh, wanted: Mesh) -> None:
        self._mesh = max(mesh, wanted, key=len)
        self._factor = len(self._mesh) / len(mesh)

    def require(self, pairs: float, size: float) -> None:
        """`size` is in bytes."""
        time, space = self._factor * pairs / _MOST_PAIRS, self._factor * size / memory.MOST_BYTES
        if max(time, space) > 1:
            spacing = format_length(self._mesh.grid.cell * (_ROOM * max(time, space)) ** 0.5).replace(",", "")
            raise InputError(
                f"This model on a mesh of {len(self._mesh):,} cells would take too "
                f"{'long' if time > space else 'much memory'}. Use {option('spacing', spacing)} or more, a smaller "
                f"{option('buffer')}, or a detection function with a shorter tail, such as HHN."
            )
