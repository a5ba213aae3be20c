"""A method is a tool that estimates density or abundance. This is all that `compare` and `evaluate` know of one."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from geocr.estimates import Estimate, Notice
from geocr.tools.catalogue import CATALOGUE, load
from geocr.tools.tool import Tool

if TYPE_CHECKING:
    import shapely

    from geocr.spatial.covariates import Covariate


class Variant(NamedTuple):
    """A choice of `compare`'s option `method`: its name there, and the line that it stands for as a candidate.

    usual_for: `compare` runs it unasked on a survey that has one of these roles.
    """

    name: str
    candidate: str
    usual_for: tuple[str, ...] = ()


class Setting(NamedTuple):
    """The ground of a simulated survey. `region` is given only where the number of animals in it is wanted.

    Where the habitat is `rivers`, `habitat` is a ribbon one metre wide along them.
    """

    habitat: shapely.Geometry | None
    region: shapely.Geometry | None
    barriers: shapely.Geometry | None = None
    rivers: shapely.Geometry | None = None
    covariates: Sequence[Covariate] = ()


class Findings(NamedTuple):
    """`model` names the one chosen, if the method chooses among several."""

    estimates: Sequence[Estimate]
    warnings: Sequence[Notice]
    model: str = ""


@dataclass(frozen=True)
class Estimator:
    """How `evaluate` runs a method on a simulated survey, with no files and no maps.

    survey: the type of survey that it takes, such as `CaptureSurvey`.
    estimate: called with such a survey, the method's options and the `Setting`.
    check: called once with the last two, to refuse a mistake in the options before any survey is simulated.
    is_expectation: whether, with these options, D and N are those of the process and not of the animals present.
    """

    survey: type
    estimate: Callable[[Any, Any, Setting], Findings]
    check: Callable[[Any, Setting], object] = lambda options, setting: None
    is_expectation: Callable[[Any], bool] = lambda options: False


@dataclass(frozen=True, kw_only=True)
class Method(Tool):
    """label: its name in a comparison. ways: what is added to that, by the `method` in a result's `fit`.
    place: its turn in a comparison. Labels and QGIS's choices go by position, so a released place never changes.
    usual_for: as a `Variant`'s. variants: further choices that are this method with some options set.
    on_mesh: its N and its maps are of a state space, which the options `buffer` and `spacing` set.
    estimator: None if a study cannot use it.
    """

    label: str
    ways: Mapping[str, str] = field(default_factory=dict)
    place: float = math.inf
    usual_for: tuple[str, ...] = ()
    variants: tuple[Variant, ...] = ()
    on_mesh: bool = False
    estimator: Estimator | None = None


def methods() -> dict[str, Method]:
    """Every tool of the catalogue that is a method, in the order of their places."""
    tools = [load(name) for name, entry in CATALOGUE.items() if not entry.module.startswith("geocr.workflows.")]
    found = sorted((tool for tool in tools if isinstance(tool, Method)), key=lambda method: method.place)
    return {method.name: method for method in found}
