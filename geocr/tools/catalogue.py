"""The list of tools. It imports nothing heavy, so that a front end can list tools without loading them."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from geocr.errors import InputError

if TYPE_CHECKING:
    from geocr.tools.tool import Tool


class Entry(NamedTuple):
    """`module` holds the tool as `TOOL`."""

    module: str
    group: str
    title: str
    summary: str


_DATA = "Survey data"
_SPATIAL = "Spatial capture-recapture"
_CLOSED = "Non-spatial capture-recapture"
_OPEN = "Survival and trend"
_DISTANCE = "Transects, plots and neighbours"
_PLANNING = "Design and simulation"
_WORKFLOW = "Compare and repeat"

CATALOGUE = {
    "inspect": Entry(
        "geocr.workflows.inspect.tool",
        _DATA,
        "Inspect a survey",
        "Say how the files were understood and list their problems.",
    ),
    "mesh": Entry("geocr.methods.secr.tool_mesh", _SPATIAL, "State-space mesh", "Build and export a state-space mesh."),
    "secr": Entry(
        "geocr.methods.secr.tool",
        _SPATIAL,
        "SECR by maximum likelihood",
        "Spatial capture-recapture by maximum likelihood.",
    ),
    "secr-bayes": Entry(
        "geocr.methods.secr.tool_bayes", _SPATIAL, "Bayesian SECR", "Spatial capture-recapture by posterior sampling."
    ),
    "closed": Entry(
        "geocr.methods.closed.tool",
        _CLOSED,
        "Closed-population models",
        "Closed-population abundance, with boundary-strip density.",
    ),
    "schnabel": Entry(
        "geocr.methods.schnabel.tool",
        _CLOSED,
        "Schnabel and Lincoln-Petersen",
        "Schnabel, Schumacher-Eschmeyer and Lincoln-Petersen.",
    ),
    "secr-open": Entry(
        "geocr.methods.open.tool",
        _OPEN,
        "Trend and survival by SECR",
        "Survival, growth and density over years, in space.",
    ),
    "survival": Entry(
        "geocr.methods.open.tool_survival",
        _OPEN,
        "Survival without space",
        "Cormack-Jolly-Seber and Jolly-Seber models.",
    ),
    "distance": Entry(
        "geocr.methods.distance.tool", _DISTANCE, "Distance sampling", "Density from line and point transects."
    ),
    "density-surface": Entry(
        "geocr.methods.distance.tool_surface", _DISTANCE, "Density surface", "A density map fitted to transects."
    ),
    "plots": Entry("geocr.methods.plots.tool", _DISTANCE, "Plot counts", "Abundance from counts in plots."),
    "nearest": Entry(
        "geocr.methods.nearest.tool", _DISTANCE, "Nearest neighbours", "Density from point-to-neighbour distances."
    ),
    "design": Entry(
        "geocr.workflows.design.tool", _PLANNING, "Design a survey", "Lay out a survey and predict its precision."
    ),
    "simulate": Entry(
        "geocr.workflows.simulate.tool", _PLANNING, "Simulate a survey", "Simulate a population and a survey of it."
    ),
    "evaluate": Entry(
        "geocr.workflows.evaluate.tool",
        _PLANNING,
        "Evaluate by simulation",
        "Measure bias, RMSE and coverage by simulation.",
    ),
    "compare": Entry(
        "geocr.workflows.compare.tool",
        _WORKFLOW,
        "Compare models or methods",
        "Several models or methods on one survey, in one table.",
    ),
    "run": Entry(
        "geocr.workflows.run.tool",
        _WORKFLOW,
        "Repeat an analysis",
        "Repeat an analysis from its analysis.toml, or a batch of them.",
    ),
    "demo": Entry(
        "geocr.workflows.demo.tool", _WORKFLOW, "Demonstration", "Analyse a bundled, simulated roe deer survey."
    ),
}


def load(name: str) -> "Tool":
    if name not in CATALOGUE:
        raise InputError(f"There is no tool {name!r}. Choose from: {', '.join(CATALOGUE)}.")
    tool: Tool = import_module(CATALOGUE[name].module).TOOL
    return tool
