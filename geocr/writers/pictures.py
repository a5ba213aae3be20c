"""A report's pictures, drawn on other cores while this one writes the files."""

import operator
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from importlib import import_module
from typing import Any

from geocr.outputs import Chart, Map, Outputs
from geocr.parallel import side_by_side
from geocr.parallel.assistant import assisted, hand_over
from geocr.process import importing

# A data URL, and the width in inches.
Picture = tuple[str, float]

_FIGURES = "geocr.writers.figures"


def can_draw() -> bool:
    """Whether matplotlib is imported yet. That takes as long as most fits do."""
    return _FIGURES in sys.modules


def get_ready_to_draw() -> None:
    with importing():
        import_module("geopandas")
        import_module(_FIGURES).rehearse()


def painter() -> AbstractContextManager[None]:
    """Inside the block, a copy of this process is ready to draw."""
    return assisted(get_ready_to_draw)


def draw_while(write: Callable[[], None], outputs: Outputs) -> list[Picture]:
    """Call `write`, and give the pictures in the report's order."""
    blocks = [block for part in outputs.sections for block in part.blocks if isinstance(block, Map | Chart)]
    drawn = Outputs("", "", outputs.crs, rasters=outputs.rasters, layers=outputs.layers)
    # If this process can draw too, the two share the work and need no more copies.
    given, processes = ((len(blocks) + 1) // 2, 1) if can_draw() else (len(blocks), None)
    if blocks and (theirs := hand_over(partial(_draw, blocks[:given], drawn, processes))):
        own = _draw(blocks[given:], drawn, 1, write)
        return theirs() + own
    return _draw(blocks, drawn, None, write)


def _draw(
    blocks: list[Map | Chart], outputs: Outputs, processes: int | None, *first: Callable[[], Any]
) -> list[Picture]:
    jobs = [*first, *(partial(import_module(_FIGURES).data_url, block, outputs) for block in blocks)]
    return side_by_side(operator.call, jobs, "Drawing the report", long=True, processes=processes)[len(first) :]
