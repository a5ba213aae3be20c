"""The sample survey that geocr can make wherever it is installed."""

from pathlib import Path

from geocr.workflows.demo.roe_deer import zones
from geocr.workflows.simulate import tool as simulate
from geocr.workflows.simulate.options import SimulateOptions
from geocr.workflows.simulate.survey_file import SURVEY_FILE


def write_roe_deer(folder: Path) -> dict[str, Path]:
    """Simulate `open.gpkg` and `fenced.gpkg` into a folder that has neither, and return their paths by zone."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {}
    for zone, options in zones().items():
        paths[zone] = folder / f"{zone}.gpkg"
        simulate.run(SimulateOptions(**options)).files[SURVEY_FILE](paths[zone])
    return paths
