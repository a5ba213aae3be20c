"""Maps and charts as matplotlib figures in one house style. Nothing here touches pyplot or a screen."""

import base64
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter

from geocr.outputs import Chart, Map, Outputs
from geocr.writers.maps import draw_map, draw_map_in
from geocr.writers.panels import Panels
from geocr.writers.symbols import INK

_COLOURS = ["#1f6f8b", "#d1702b", "#4d9460", "#a8476b", "#7561a8", "#8a6f4d", "#56626b", "#c0a41f"]
_STYLE: dict[Any, Any] = {
    # Names come from users' files, where a dollar sign is only a dollar sign.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#8a949b",
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=_COLOURS),
    "xtick.color": "#56626b",
    "ytick.color": "#56626b",
    "grid.color": "#e4e8ea",
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
    "savefig.bbox": None,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "svg.hashsalt": "geocr",
}
_DOTS_PER_INCH = 170
_LARGEST_SVG = 400_000


class _Figure(Figure):
    """A figure that a notebook shows even when pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        file = BytesIO()
        with _house_style():
            self.savefig(file, format="png", dpi=110)
        return file.getvalue()


@contextmanager
def _house_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def draw(block: Map | Chart, outputs: Outputs) -> Figure:
    with _house_style():
        if isinstance(block, Map):
            figure = _Figure()
            draw_map(figure, block, outputs)
        else:
            figure = _Figure(figsize=block.size, layout="constrained")
            block.draw(figure)
        _settle_ticks(figure.axes)
    return figure


def draw_in(ax: Axes, block: Map | Chart, outputs: Outputs) -> Figure:
    """Draw in the user's own axes, and return the whole figure that they are in."""
    with _house_style():
        if isinstance(block, Map):
            draw_map_in(ax, block, outputs)
        else:
            block.draw(cast(Figure, panels := Panels(ax)))
            _settle_ticks(panels.axes)
    return cast(Figure, ax.figure.figure)


def _settle_ticks(panels: list[Axes]) -> None:
    """Label log axes in plain numbers, and make the ticks while the house style holds."""
    for axis in (axis for axes in panels for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            plain = FuncFormatter(lambda value, _: f"{value:,.10g}")
            low, high = sorted(axis.get_view_interval())
            axis.set_major_formatter(plain)
            axis.set_minor_formatter(plain if high < 8 * low else NullFormatter())
        axis.get_major_ticks()


def _svg(figure: Figure) -> bytes:
    file = BytesIO()
    with _house_style():
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()


def _png(figure: Figure) -> bytes:
    """Without the filters that `savefig` tries on each row. On flat colours they treble the time and save nothing."""
    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    with _house_style():
        canvas.draw()
    image = np.asarray(canvas.buffer_rgba())
    height, width = image.shape[:2]
    rows = np.zeros((height, 1 + 4 * width), np.uint8)  # each begins with the number of its filter
    rows[:, 1:] = image.reshape(height, -1)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.data, 2),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join((len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks)


def data_url(block: Map | Chart, outputs: Outputs) -> tuple[str, float]:
    """The picture for a page, and its width in inches. Charts are vectors unless that would be large."""
    figure = draw(block, outputs)
    if layout := figure.get_layout_engine():
        # Left to `savefig`, this would cost a whole drawing more.
        with _house_style():
            layout.execute(figure)
            figure.set_layout_engine(None)
    kind, data = "svg+xml", _svg(figure) if isinstance(block, Chart) else b""
    if not data or len(data) > _LARGEST_SVG:
        kind, data = "png", _png(figure)
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}", float(figure.get_figwidth())


def rehearse() -> None:
    """Draw a small chart in both formats. The first of each loads fonts and modules, and is slow for that."""
    figure = _Figure(figsize=(0.5, 0.5))
    with _house_style():
        figure.subplots().set(xticks=[0], yticks=[])
    _svg(figure)
    _png(figure)
