"""The result of a tool, in memory and on disk."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from geocr._version import __version__
from geocr.errors import InputError
from geocr.writers import contents
from geocr.writers.document import document, plain
from geocr.writers.sources import anchored

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from geocr.estimates import Notice
    from geocr.outputs import Outputs, Raster


class Result:
    """What a tool found. Tools and `read_result` make these; the constructor and `outputs` are internal."""

    def __init__(
        self,
        tool: str,
        options: Mapping[str, Any],
        outputs: Outputs,
        sources: Collection[str] = (),
        version: str = __version__,
    ) -> None:
        self.tool = tool
        self.version = version
        self.outputs = outputs
        self._sources = frozenset(sources)
        self._options = {name: anchored(value) if name in sources else value for name, value in options.items()}

    @property
    def headline(self) -> str:
        """The answer in a sentence or two."""
        return self.outputs.headline

    @property
    def estimates(self) -> pd.DataFrame:
        """One row an estimate: `name`, a column for each thing that estimates vary by, `estimate`, `se`, and so on."""
        return contents.estimates_frame(self.outputs.estimates)

    @property
    def warnings(self) -> list[Notice]:
        """Each has a stable `code` and a `message`."""
        return list(self.outputs.warnings)

    @property
    def fit(self) -> dict[str, Any]:
        """Facts of the fit, such as `converged`, `aic` and `seconds`."""
        return dict(plain(self.outputs.fit))

    @property
    def options(self) -> dict[str, Any]:
        """Every option, with the values that were chosen for those left automatic."""
        return dict(self._options)

    @property
    def crs(self) -> str | None:
        """The CRS of the layers and rasters. None means metres with no place on Earth."""
        return self.outputs.crs

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Further tables by name, as DataFrames."""
        return {table.name: table.frame.copy() for table in contents.tables(self.outputs)}

    @property
    def layers(self) -> dict[str, pd.DataFrame]:
        """Map layers by name, as GeoDataFrames."""
        return {layer.name: layer.frame.copy() for layer in contents.map_layers(self.outputs)}

    @property
    def rasters(self) -> dict[str, Raster]:
        """Rasters by name. Each has `bands` (arrays by name, NaN for no data), a `unit` and a `grid`."""
        return {raster.name: raster for raster in self.outputs.rasters}

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes."""
        return list(contents.figures(self.outputs))

    def plot(self, name: str | None = None) -> Figure:
        """A map or chart of the report as a matplotlib figure; with no name, the first."""
        from geocr.writers.figures import draw

        figures = contents.figures(self.outputs)
        if not figures:
            raise InputError("This result has no maps or charts.")
        if name is not None and name not in figures:
            raise InputError(f"There is no plot {name!r}. Choose from: {', '.join(figures)}.")
        return draw(figures[name or next(iter(figures))], self.outputs)

    def to_dict(self) -> dict[str, Any]:
        """What `result.json` holds. A value that is missing or not finite is None."""
        return document(self.tool, self.version, self._options, self.outputs)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def write(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write every output to `folder`, whole or not at all.

        `overwrite` replaces an earlier result there. Files that geocr did not write are always left as they are.
        """
        from geocr.writers.everything import write_everything

        write_everything(folder, overwrite, self.to_dict(), self._options, self._sources, self.outputs)

    def __repr__(self) -> str:
        from geocr.writers.labels import plain_summary

        return plain_summary(self.outputs, self._options.get("level"))

    def _repr_html_(self) -> str:
        from geocr.writers.report import notebook_view

        return notebook_view(self.outputs, self._options.get("level"))


def read_result(folder: str | os.PathLike[str]) -> Result:
    """Open a folder that `Result.write` or `--out` wrote, or its `result.json`."""
    from geocr.writers.stored import read_stored

    return Result(*read_stored(folder))
