"""The result of a tool, in memory and on disk."""

from __future__ import annotations

import json
import logging
import os
import pickle
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from geocr._version import __version__
from geocr.errors import InputError
from geocr.estimates import NUMBERS, PER_SQUARE_METRE
from geocr.units import SQUARE_METRES
from geocr.writers import contents
from geocr.writers.document import document, plain
from geocr.writers.sources import anchored

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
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
    def reading(self) -> str:
        """What was counted, where effort and distances came from, and which files, columns and rows played no part."""
        return self.outputs.reading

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
        """By name. Each has `bands` (arrays by name, NaN for no data), `unit`, `grid`, `transform` and `crs`."""
        return {raster.name: replace(raster, crs=self.crs) for raster in self.outputs.rasters}

    @property
    def coefficients(self) -> pd.DataFrame:
        """The model's coefficients on the link scale: `estimate` and `se`, by name. Empty if there is no such model."""
        return contents.coefficients_frame(self.outputs)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the `coefficients`, with their names on both axes."""
        return contents.covariance_frame(self.outputs)

    @property
    def draws(self) -> pd.DataFrame:
        """A posterior's draws: a column for each quantity, and a row for each `chain` and `draw`. Otherwise empty."""
        return contents.draws_frame(self.outputs)

    def predict(self, new_data: pd.DataFrame | Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The model's parameters, such as D and sigma, for each row of `new_data`.

        `new_data` has a column for each variable of the formulas that are wanted. Its points, if it is a GeoDataFrame,
        give x and y. The answer has its index, and the columns `name`, `estimate`, `se`, `lower`, `upper` and `unit`.
        """
        from geocr.readers.new_data import read_new_data

        if self.outputs.predict is None:
            raise InputError(
                "This result holds no model to predict from. Those of secr, secr_bayes, distance and density_surface "
                "do, but not when read from a folder. To predict from a stored one, fit it again with "
                "geocr.run(folder)."
            )
        table, notices = self.outputs.predict(read_new_data(new_data, self.crs))
        for notice in notices:
            logging.getLogger("geocr").warning("Warning: %s", notice.message)
        unit, is_density = self._options["density_unit"], (table["unit"] == PER_SQUARE_METRE).to_numpy()
        table.loc[is_density, list(NUMBERS)] *= SQUARE_METRES[unit]
        table.loc[is_density, "unit"] = f"1/{unit}"
        return table

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes."""
        return list(contents.figures(self.outputs))

    def plot(self, name: str | None = None, *, ax: Axes | None = None) -> Figure:
        """A map or chart of the report as a matplotlib figure; with no name, the first.

        With `ax` it is drawn in those axes, and their figure is returned.
        """
        from geocr.writers.figures import draw, draw_in

        figures = contents.figures(self.outputs)
        if not figures:
            raise InputError("This result has no maps or charts.")
        if name is not None and name not in figures:
            raise InputError(f"There is no plot {name!r}. Choose from: {', '.join(figures)}.")
        block = figures[name or next(iter(figures))]
        return draw(block, self.outputs) if ax is None else draw_in(ax, block, self.outputs)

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

    def __getstate__(self) -> bytes:
        """Charts are closures, which only cloudpickle can pickle."""
        import cloudpickle

        return bytes(cloudpickle.dumps(self.__dict__))

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(pickle.loads(state))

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
