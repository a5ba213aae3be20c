"""A map with its coordinates, legend, scale bar and north arrow."""

import math
import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from geocr.outputs import Map, Outputs
from geocr.writers.map_contents import Contents, Entry
from geocr.writers.map_views import Box, close_views, whole_view
from geocr.writers.symbols import INK

# The page, in inches: the largest frame, the room to its left for coordinates, and to its right for the key.
_WIDEST, _TALLEST, _LEFT, _KEY, _MARGIN, _FOOT = 5.4, 6.6, 0.26, 1.94, 0.08, 0.6
_GREY = "#6b7780"


def draw_map(figure: Figure, spec: Map, outputs: Outputs) -> None:
    contents = Contents.of(spec, outputs)
    whole = whole_view(contents.raster, contents.layers)
    views, others = close_views(contents.ground, whole, contents.layers)
    shape = (whole[3] - whole[1]) / (whole[2] - whole[0])
    key_height = 2.1 * bool(contents.bar_title) + sum(0.32 + 0.19 * (len(key) - 1) for key in contents.classes)

    if views:
        across = min(len(views), 2 if len(views) in (2, 4) else 3)
        width, side = _WIDEST, (_WIDEST + _LEFT) / max(across, 2) - _LEFT
        below = math.ceil(len(views) / across) * (side + 0.3)
        height = max(min(width * shape, 2.6), 1.2, key_height - below)
    else:
        below, height = 0.0, max(min(_WIDEST * shape, _TALLEST), 2.4, key_height)
        width = min(max(height / shape, 3.8), _WIDEST)
    top = _FOOT + below + height
    figure.set_size_inches(_LEFT + width + _KEY, top + _MARGIN)

    if views:
        room = 0.05 * max(whole[2] - whole[0], whole[3] - whole[1])  # for the sites' marks
        whole = whole[0] - room, whole[1] - room, whole[2] + room, whole[3] + room
    axes, framed, metres_per_inch = _frame(figure, whole, _LEFT, _FOOT + below, width, height)
    if views:
        _mark_sites(axes, contents, views, others, framed, metres_per_inch)
        for number, view in enumerate(views):
            left, bottom = (
                _LEFT + number % across * (side + _LEFT),
                _FOOT + below - (number // across + 1) * (side + 0.3),
            )
            axes, framed, metres_per_inch = _frame(figure, view, left, bottom, side, side)
            entries = contents.draw(axes, framed, metres_per_inch)
            _caption(axes, str(number + 1), metres_per_inch)
        if len(others):
            note = f"Close views of the {len(views)} busiest of {len(views) + len(others)} places"
            figure.text(_LEFT, 0.17, note, fontsize=7, color=_GREY, transform=figure.dpi_scale_trans)
    else:
        entries = contents.draw(axes, framed, metres_per_inch)
        _scale_bar(figure, metres_per_inch, width / 3)
    _north_arrow(figure, outputs.crs, _LEFT + width)
    if contents.bar_title:
        top = _colour_bar(figure, contents, contents.bar_title, top)
    if entries:
        _legend(figure, entries, top)


def draw_map_in(axes: Axes, spec: Map, outputs: Outputs) -> None:
    """In a user's own axes, whose ticks give the coordinates in the place of a scale bar."""
    contents = Contents.of(spec, outputs)
    west, south, east, north = view = whole_view(contents.raster, contents.layers)
    width, height = axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi
    entries = contents.draw(axes, view, max((east - west) / width, (north - south) / height))
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xlabel=crs_name(outputs.crs))
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=4)
    if contents.bar_title:
        extend = "max" if contents.ramp.clipped else "neither"
        axes.figure.colorbar(contents.colours, ax=axes, label=contents.bar_title, extend=extend, shrink=0.7)
    if entries:
        handles, labels = zip(*entries, strict=True)
        axes.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, fontsize=8)


def _frame(
    figure: Figure, view: Box, left: float, bottom: float, width: float, height: float
) -> tuple[Axes, Box, float]:
    """Axes at that place on the page, in inches, that hold the view. Also what they show, and their metres per inch."""
    page_width, page_height = figure.get_size_inches()
    axes = figure.add_axes((left / page_width, bottom / page_height, width / page_width, height / page_height))
    scale = max((view[2] - view[0]) / width, (view[3] - view[1]) / height)
    x, y, across, up = (view[0] + view[2]) / 2, (view[1] + view[3]) / 2, scale * width / 2, scale * height / 2
    axes.set(xlim=(x - across, x + across), ylim=(y - up, y + up), aspect="equal")
    axes.spines[:].set(visible=True, color="#8a949b", linewidth=0.6)
    step = _round_length(scale * min(max(width, height) / 2.2, 2.0))
    for axis, middle, half in ((axes.xaxis, x, across), (axes.yaxis, y, up)):
        room = max(half - 0.28 * scale, 0)  # so that no label sticks out of the frame
        ticks = step * np.arange(math.ceil((middle - room) / step), math.floor((middle + room) / step) + 1)
        ticks = ticks[:: math.ceil(0.62 * scale / step)]
        axis.set_ticks(ticks, [f"{tick:,.10g}" for tick in ticks])
    axes.tick_params(labelsize=6.5, length=2.5, width=0.6, pad=2)
    for label in axes.get_yticklabels():
        label.set(rotation=90, va="center")
    return axes, (x - across, y - up, x + across, y + up), scale


def _mark_sites(axes: Axes, contents: Contents, views: list[Box], others: np.ndarray, view: Box, scale: float) -> None:
    """The overview: the outlines, a numbered square for each close view, and a dot for any other site."""
    outlines = [
        replace(layer, style=replace(layer.style, label=None))
        for layer in contents.layers
        if layer.style and layer.style.kind == "outline"
    ]
    Contents(None, outlines, None).draw(axes, view, scale)
    axes.plot(*others.T, ".", color=_GREY, markersize=2)
    middles = np.array([((west + east) / 2, (south + north) / 2) for west, south, east, north in views])
    axes.plot(*middles.T, "s", mfc="#f09f63", mec=INK, markersize=4, markeredgewidth=0.5, zorder=50)
    # Sites that fall on one spot share a label.
    first = (np.hypot(*(middles[:, None] - middles).T) < 0.12 * scale).argmax(axis=0)
    for site in np.unique(first):
        label, east = ", ".join(map(str, np.flatnonzero(first == site) + 1)), middles[site, 0] > (view[0] + view[2]) / 2
        look: dict[str, Any] = {"ha": "right" if east else "left", "va": "center", "fontsize": 7.5, "zorder": 100}
        look["path_effects"] = [withStroke(linewidth=2, foreground="white")]
        axes.annotate(label, middles[site], (-5 if east else 5, 0), textcoords="offset points", **look)
    _caption(axes, "", scale)


def _caption(axes: Axes, number: str, metres_per_inch: float) -> None:
    """A panel's number, and a small scale bar, in its corners."""
    look: dict[str, Any] = {"path_effects": [withStroke(linewidth=2.5, foreground="white")], "zorder": 101}
    axes.annotate(number, (0, 1), (4, -4), "axes fraction", "offset points", va="top", weight="bold", **look)
    metres = _round_length(0.55 * metres_per_inch)
    x, y = axes.get_xlim()[1] - 0.06 * metres_per_inch, axes.get_ylim()[0] + 0.06 * metres_per_inch
    axes.plot([x - metres, x], [y, y], color=INK, linewidth=1.2, solid_capstyle="butt", **look)
    text = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    axes.annotate(text, (x, y), (0, 3), textcoords="offset points", ha="right", fontsize=6.5, **look)


def _round_length(longest: float) -> float:
    power = 10.0 ** math.floor(math.log10(longest))
    return max(step * power for step in (1, 2, 5) if step * power <= longest * (1 + 1e-9))


def _wrapped(text: str, width: int = 22) -> str:
    return textwrap.fill(text, width, max_lines=4, placeholder="…")


def _scale_bar(figure: Figure, metres_per_inch: float, longest: float) -> None:
    metres = _round_length(longest * metres_per_inch)
    inches, page, left = metres / metres_per_inch, figure.dpi_scale_trans, _LEFT + 0.02
    for half, colour in enumerate((INK, "white")):
        corner = (left + half * inches / 2, 0.25)
        figure.add_artist(Rectangle(corner, inches / 2, 0.055, fc=colour, ec=INK, linewidth=0.6, transform=page))
    length, unit = (metres / 1000, "km") if metres >= 1000 else (metres, "m")
    for share, text in ((0, "0"), (0.5, f"{length / 2:g}"), (1, f"{length:g} {unit}")):
        figure.text(left + share * inches, 0.1, text, fontsize=7.5, ha="center", transform=page)


def _north_arrow(figure: Figure, crs: str | None, right: float) -> None:
    """The arrow points to grid north, and the note beside it names the grid."""
    x, page = right - 0.08, figure.dpi_scale_trans
    for side, colour in ((-0.06, INK), (0.06, "white")):
        corners = [(x, 0.35), (x + side, 0.08), (x, 0.14)]
        figure.add_artist(Polygon(corners, fc=colour, ec=INK, linewidth=0.6, transform=page))
    figure.text(x - 0.15, 0.17, "N", fontsize=9, ha="center", transform=page)
    note = crs_name(crs) + (", in metres" if crs else "")
    figure.text(x - 0.35, 0.17, _wrapped(note, 32), fontsize=7, va="center", color=_GREY, ha="right", transform=page)


def crs_name(crs: str | None) -> str:
    """A CRS in a few words."""
    if crs is None:
        return "Local coordinates in metres"
    if len(crs) <= 20:
        return crs
    from pyproj import CRS

    return textwrap.shorten(CRS(crs).name.replace("unknown", "Custom projection"), 50, placeholder="…")


def _colour_bar(figure: Figure, contents: Contents, title: str, top: float) -> float:
    """Draw it down from `top`, and return where the legend may begin."""
    title = _wrapped(title, 26)
    width = figure.get_figwidth()
    left = width - _KEY + 0.16
    figure.text(left, top, title, fontsize=8, va="top", transform=figure.dpi_scale_trans)
    bottom, height = top - 0.14 * len(title.splitlines()) - 1.5, figure.get_figheight()
    bar = figure.add_axes(((left + 0.02) / width, bottom / height, 0.17 / width, 1.38 / height))
    key = figure.colorbar(
        contents.colours,
        cax=bar,
        extend="max" if contents.ramp.clipped else "neither",
        ticks=MaxNLocator(5),
        format=FuncFormatter(lambda value, _: f"{value:,.8g}"),
    )
    key.outline.set_visible(False)
    bar.tick_params(labelsize=7.5, length=2)
    return bottom - 0.15


def _legend(figure: Figure, entries: list[Entry], top: float) -> None:
    legend = figure.legend(
        [handle for handle, _ in entries],
        [_wrapped(label) for _, label in entries],
        loc="upper left",
        bbox_to_anchor=(1 - (_KEY - 0.16) / figure.get_figwidth(), top / figure.get_figheight()),
        fontsize=8,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.6,
    )
    # An entry with no symbol heads the classes below it, so it starts at the margin.
    for (handle, _), text in zip(entries, legend.get_texts(), strict=True):
        if not handle.get_visible():
            text.set_transform(text.get_transform() + ScaledTranslation(-19 / 72, 0, figure.dpi_scale_trans))
