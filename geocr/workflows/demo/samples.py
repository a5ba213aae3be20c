"""The sample survey that geocr can make wherever it is installed."""

from pathlib import Path

from geocr.workflows.demo.roe_deer import zones
from geocr.workflows.simulate import tool as simulate
from geocr.workflows.simulate.options import SimulateOptions
from geocr.workflows.simulate.survey_file import SURVEY_FILE


def write_roe_deer(zone: str, folder: Path) -> Path:
    """Simulate the `open` or the `fenced` zone into a GeoPackage of that name."""
    path = folder / f"{zone}.gpkg"
    simulate.run(SimulateOptions(**zones()[zone])).files[SURVEY_FILE](path)
    return path
