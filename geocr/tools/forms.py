"""Each tool as a form: the few fields that a person decides first, in that order, and the rest under Advanced.

A tool, option or choice that is not listed here or in `form_words` gets a usable form by itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from geocr.tools.catalogue import CATALOGUE
from geocr.tools.form_words import HELP, choice_label, label_of
from geocr.tools.inputs import CaptureOptions
from geocr.tools.parameters import Parameter
from geocr.tools.tool import Tool

# With the results folder, a form shows ten fields at most.
MOST_FIELDS = 9


class DropDown(NamedTuple):
    """A list of the columns of the layer `source`. A choice gives the option `column` the value `setting`=choice."""

    source: str
    setting: str
    label: str
    help: str


# A setting with no role also serves the other tables that have a column of that name.
_DROP_DOWNS = {
    "animal_column": DropDown("captures", "captures.animal", "Animal column", "Says which animal was detected."),
    "trap_column": DropDown("captures", "trap", "Trap column of the captures", "Says at which trap."),
    "occasion_column": DropDown(
        "captures", "captures.occasion", "Occasion or time column", "Holds occasion numbers, dates or timestamps."
    ),
    "session_column": DropDown("captures", "session", "Session or year column", "Says in which survey."),
    "trap_id_column": DropDown("traps", "traps.trap", "Trap column of the traps", "Holds each trap's own id."),
    "caught_column": DropDown("events", "events.caught", "Caught column", "Holds the number caught at each event."),
    "marked_column": DropDown(
        "events", "events.recaptured", "Already marked column", "Holds how many of them already had a mark."
    ),
    "transect_column": DropDown("observations", "transect", "Transect column", "Says from which line."),
    "point_column": DropDown("observations", "point", "Point column", "Says from which point."),
    "distance_column": DropDown("observations", "observations.distance", "Distance column", "Holds the distances."),
    "size_column": DropDown("observations", "observations.size", "Group size column", "Holds the size of each group."),
    "count_column": DropDown("plots", "plots.count", "Count column", "Holds the number of animals in each plot."),
}
_BLANK = "Leave it blank if the column has a usual name."

# The inputs that are the survey itself. When one of them changes, the rest of the form belongs to another survey.
_DATA = {
    "survey",
    "traps",
    "captures",
    "histories",
    "events",
    "transects",
    "points",
    "plots",
    "observations",
    "flatfile",
}


@dataclass(frozen=True)
class Form:
    """main: options and drop-downs. A star marks a layer that people need, though a whole survey can stand for it.
    manual: its page in docs.
    labels: where the usual one would mislead.
    """

    main: str
    manual: str = "qgis"
    labels: Mapping[str, str] = field(default_factory=dict)


_COLUMNS = "animal_column trap_column occasion_column"
_SECR = f"traps* captures* detector {_COLUMNS} trap_id_column habitat region"
_SIGHTINGS = "transects points observations*"
_HISTORIES = {"histories": "Capture histories, in place of captures"}
_POINTS = {"points": "Points, in place of transects"}
_EXPECTED = {"density": "Density of animals (per km² by default)"}

_FORMS = {
    "inspect": Form(f"survey traps captures {_COLUMNS} transects observations region", "data"),
    "mesh": Form("traps* captures detector habitat shape buffer spacing covariate", "state-space"),
    "secr": Form(_SECR, "secr"),
    "secr-bayes": Form(_SECR, "bayes"),
    "closed": Form(f"traps captures {_COLUMNS} histories method habitat fenced", "closed", _HISTORIES),
    "schnabel": Form("events caught_column marked_column histories traps captures", "closed", _HISTORIES),
    "secr-open": Form(
        "traps* captures* detector animal_column session_column movement intervals habitat region", "secr-open"
    ),
    "survival": Form(
        "histories traps captures animal_column session_column type model intervals", "survival", _HISTORIES
    ),
    "distance": Form(
        f"{_SIGHTINGS} transect_column distance_column distance_unit size_column truncation region", "distance", _POINTS
    ),
    "density-surface": Form(
        f"{_SIGHTINGS} distance_column distance_unit truncation region covariate model", "density-surface", _POINTS
    ),
    "plots": Form("plots* count_column observations plot_area region study_area interval", "plots-and-neighbours"),
    "nearest": Form(
        "points* observations* point_column distance_column distance_unit neighbours quarters region study_area",
        "plots-and-neighbours",
        {"neighbours": "Which neighbour (1 is the nearest)"},
    ),
    "design": Form(
        "region exclude layout count spacing density g0 sigma occasions",
        "design",
        {"count": "Number of traps, lines, points or plots", **_EXPECTED},
    ),
    "simulate": Form(
        "region traps transects density pattern g0 sigma occasions truncation",
        "simulation",
        {"traps": "Traps, microphones or ground to search", **_EXPECTED},
    ),
    "evaluate": Form("study replicates", "simulation"),
    "compare": Form(
        "results survey traps captures detector method candidate habitat region",
        "compare",
        {"method": "Methods", "candidate": "Models", "count": "Independent count"},
    ),
    "run": Form("analyses", "results"),
    "demo": Form("density_unit", "roe-deer"),
}
# Drop-downs that a tool has no use for, though it takes their layer.
_WITHOUT = {
    "design": ("trap_id_column",),
    "simulate": ("trap_id_column", "count_column"),
    "plots": ("transect_column", "point_column", "distance_column"),
    "nearest": ("transect_column", "size_column"),
}


def _usual_form(tool: Tool, drop_downs: list[str]) -> Form:
    """What is required, the survey, its detector and columns, the tool's own choices, the ground, then the rest."""
    usual = [p for p in tool.parameters if not p.advanced]
    own = [p for p in usual if p.name not in CaptureOptions.model_fields]
    layers = [p.name for p in usual if p.name in _DATA and p.name != "survey"]
    names = [p.name for p in tool.parameters if p.required]
    names += layers or [p.name for p in usual if p.is_file]
    names += [p.name for p in usual if p.name == "detector"]
    names += [name for name in drop_downs if _DROP_DOWNS[name].source in layers][:3]
    names += [p.name for p in own if p.choices and p.name not in ("detector", "detectfn", "shape")][:1]
    names += [p.name for p in usual if p.name in ("habitat", "region")]
    names += [p.name for p in own]
    return Form(" ".join(list(dict.fromkeys(names))[:MOST_FIELDS]), tool.name)


def _option_field(parameter: Parameter, form: Form) -> dict[str, Any]:
    name = parameter.name
    choices = {
        choice: CATALOGUE[choice].title if name == "method" and choice in CATALOGUE else choice_label(name, choice)
        for choice in parameter.choices
    }
    return {
        "label": form.labels.get(name) or label_of(name),
        "help": HELP.get(name, parameter.help),
        "choice_labels": choices,
        "is_survey": parameter.is_file and name in _DATA,
        "needed": f"{name}*" in form.main.split(),
    }


def _drop_down_field(drop_down: DropDown) -> dict[str, Any]:
    return {
        "label": drop_down.label,
        "help": f"{drop_down.help} {_BLANK}",
        "field_of": drop_down.source,
        "sets_column": drop_down.setting,
    }


def _rank(parameter: Parameter | None) -> int:
    """Under Advanced: the whole survey, the method's own options, those of reading, drop-downs, then the rare ones."""
    if parameter is None:
        return 3
    if parameter.advanced:
        return 4
    if parameter.name == "survey":
        return 0
    return 2 if parameter.name in CaptureOptions.model_fields else 1


def form_of(tool: Tool) -> dict[str, Any]:
    """As JSON values. `fields` come in order, and each adds to the option of its name, unless it `sets_column`."""
    options = {parameter.name: parameter for parameter in tool.parameters}
    drop_downs = [
        name
        for name, drop_down in _DROP_DOWNS.items()
        if {"column", drop_down.source} <= set(options) and name not in (*options, *_WITHOUT.get(tool.name, ()))
    ]
    form = _FORMS.get(tool.name) or _usual_form(tool, drop_downs)
    fields = {name: _option_field(parameter, form) for name, parameter in options.items()}
    fields |= {name: _drop_down_field(_DROP_DOWNS[name]) for name in drop_downs}
    required = [name for name, parameter in options.items() if parameter.required]
    main = [*required, *form.main.replace("*", "").split()]
    main = [name for name in dict.fromkeys(main) if name in fields][:MOST_FIELDS]
    rest = sorted((name for name in fields if name not in main), key=lambda name: _rank(options.get(name)))
    return {
        "manual": form.manual,
        "fields": [{"name": name, "advanced": name not in main, **fields[name]} for name in (*main, *rest)],
    }
