"""The list of tools. It imports nothing heavy, so that a front end can list tools without loading them."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from geocr.errors import InputError

if TYPE_CHECKING:
    from geocr.tools.tool import Tool


class Entry(NamedTuple):
    group: str
    title: str
    summary: str


_DATA = "Survey data"
_SPATIAL = "Spatial capture-recapture"
_CLOSED = "Non-spatial capture-recapture"
_DISTANCE = "Transects, plots and neighbours"
_PLANNING = "Design and simulation"
_WORKFLOW = "Compare and repeat"

CATALOGUE = {
    "inspect": Entry(_DATA, "Inspect a survey", "Say how the files were understood and list their problems."),
    "mesh": Entry(_SPATIAL, "State-space mesh", "Build and export a state-space mesh."),
    "secr": Entry(_SPATIAL, "SECR by maximum likelihood", "Spatial capture-recapture by maximum likelihood."),
    "secr-bayes": Entry(_SPATIAL, "Bayesian SECR", "Spatial capture-recapture by posterior sampling."),
    "closed": Entry(_CLOSED, "Closed-population models", "Closed-population abundance, with boundary-strip density."),
    "schnabel": Entry(_CLOSED, "Schnabel and Lincoln-Petersen", "Schnabel, Schumacher-Eschmeyer and Lincoln-Petersen."),
    "distance": Entry(_DISTANCE, "Distance sampling", "Density from line and point transects."),
    "density-surface": Entry(_DISTANCE, "Density surface", "A density map fitted to transects."),
    "plots": Entry(_DISTANCE, "Plot counts", "Abundance from counts in plots."),
    "nearest": Entry(_DISTANCE, "Nearest neighbours", "Density from point-to-neighbour distances."),
    "design": Entry(_PLANNING, "Design a survey", "Lay out a survey and predict its precision."),
    "simulate": Entry(_PLANNING, "Simulate a survey", "Simulate a population and a survey of it."),
    "evaluate": Entry(_PLANNING, "Evaluate by simulation", "Measure bias, RMSE and coverage by simulation."),
    "compare": Entry(_WORKFLOW, "Compare models or methods", "Several models or methods on one survey, in one table."),
    "run": Entry(_WORKFLOW, "Repeat an analysis", "Repeat an analysis from its analysis.toml, or a batch of them."),
    "demo": Entry(_WORKFLOW, "Demonstration", "Analyse a bundled, simulated roe deer survey."),
}


def load(name: str) -> "Tool":
    """The tool `name`: the `TOOL` of the module named after it."""
    if name not in CATALOGUE:
        raise InputError(f"There is no tool {name!r}. Choose from: {', '.join(CATALOGUE)}.")
    tool: Tool = import_module(f"geocr.tools.{name.replace('-', '_')}").TOOL
    return tool
