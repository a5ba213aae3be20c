"""What a result contains, sorted into map layers, tables and figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from geocr.estimates import NUMBERS, Estimate
from geocr.outputs import Chart, Layer, Map, Outputs, Table

if TYPE_CHECKING:
    import pandas as pd

# From the bottom of a map to its top.
_STACK = ("backdrop", "choropleth", "shade", "hatch", "outline", "lines", "points", "samplers", "centres")


def _blocks(outputs: Outputs) -> Iterator[str | Map | Chart | Table]:
    return (block for section in outputs.sections for block in section.blocks)


def _has_geometry(layer: Layer) -> bool:
    return getattr(layer.frame, "active_geometry_name", None) is not None


def _height(layer: Layer) -> int:
    """Filled polygons go low whatever they stand for, so that they hide nothing."""
    kind = layer.style.kind if layer.style else "points"
    filled = kind in ("samplers", "points") and layer.frame.geom_type.isin(["Polygon", "MultiPolygon"]).any()
    return _STACK.index("shade" if filled else kind)


def map_layers(outputs: Outputs) -> list[Layer]:
    """Layers with geometry, in drawing order."""
    return sorted(filter(_has_geometry, outputs.layers), key=_height)


def tables(outputs: Outputs) -> list[Layer]:
    """Layers without geometry and the tables of the report, each name once."""
    found = {layer.name: layer for layer in outputs.layers if not _has_geometry(layer)}
    for block in _blocks(outputs):
        if isinstance(block, Table):
            found.setdefault(block.name, Layer(block.name, block.caption, block.frame))
    return list(found.values())


def stored_tables(outputs: Outputs) -> dict[str, Layer]:
    """Tables by their name in the GeoPackage, where a name that is taken gains `_table`."""
    taken = {"estimates", *(layer.name.lower() for layer in map_layers(outputs))}
    return {f"{one.name}_table" if one.name.lower() in taken else one.name: one for one in tables(outputs)}


def figures(outputs: Outputs) -> dict[str, Map | Chart]:
    return {block.name: block for block in _blocks(outputs) if isinstance(block, Map | Chart)}


def group_names(estimates: Sequence[Estimate]) -> list[str]:
    return list(dict.fromkeys(name for row in estimates for name in row.group))


def extra_names(estimates: Sequence[Estimate]) -> list[str]:
    return list(dict.fromkeys(name for row in estimates for name in row.extra))


def estimates_frame(estimates: Sequence[Estimate]) -> pd.DataFrame:
    """A group column that is named like one of the table's own gains `group_`."""
    import pandas as pd

    extras = extra_names(estimates)
    own = {"name", "unit", *NUMBERS, *extras}
    columns = {"name": pd.Series([row.name for row in estimates], dtype=str)}
    for name in group_names(estimates):
        columns[f"group_{name}" if name in own else name] = pd.Series([row.group.get(name) for row in estimates])
    columns |= {name: pd.Series([getattr(row, name) for row in estimates], dtype=float) for name in NUMBERS}
    columns["unit"] = pd.Series([row.unit for row in estimates], dtype=str)
    return pd.DataFrame(columns | {name: pd.Series([row.extra.get(name) for row in estimates]) for name in extras})


def coefficients_frame(outputs: Outputs) -> pd.DataFrame:
    import pandas as pd

    names, estimate, se = [], [], []
    if found := outputs.coefficients:
        names, estimate, se = list(found.names), list(found.estimate), list(found.se)
    elif table := next(
        (one for one in tables(outputs) if one.name in ("coefficients", "detection_coefficients")), None
    ):
        # A folder with no coefficients.json still has them in a table of its report, but not their covariance.
        names, estimate, se = (list(column) for _, column in table.frame.items())
    return pd.DataFrame({"estimate": estimate, "se": se}, pd.Index(names, name="coefficient"), dtype=float)


def covariance_frame(outputs: Outputs) -> pd.DataFrame:
    import pandas as pd

    if (found := outputs.coefficients) is None:
        return pd.DataFrame()
    return pd.DataFrame(found.covariance.copy(), pd.Index(found.names, name="coefficient"), list(found.names))


def draws_frame(outputs: Outputs) -> pd.DataFrame:
    import pandas as pd

    if outputs.draws is None:
        return pd.DataFrame()
    values = outputs.draws().values
    index = pd.MultiIndex.from_product(map(range, next(iter(values.values())).shape), names=["chain", "draw"])
    return pd.DataFrame({label: chains.ravel() for label, chains in values.items()}, index)
