"""Refuses a fit that would not fit in memory, before it starts to swap."""

from geocr.errors import InputError
from geocr.spelling import option
from geocr.survey.grid import Mesh
from geocr.units import format_length

MOST_BYTES = 4e9


def require_memory(size: float, mesh: Mesh) -> None:
    if size > MOST_BYTES:
        spacing = mesh.grid.cell * (2 * size / MOST_BYTES) ** 0.5
        raise InputError(
            f"This model on a mesh of {len(mesh):,} cells would need about {size / 1e9:.0f} GB of memory, "
            f"over the limit of {MOST_BYTES / 1e9:.0f} GB. Use "
            f"{option('spacing', format_length(spacing).replace(',', ''))} or more, a smaller {option('buffer')}, or "
            "a detection function with a shorter tail, such as HN."
        )
