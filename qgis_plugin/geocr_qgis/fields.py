"""A form's fields and its words, from a tool's description. It needs no QGIS, so the help pages use it too."""

from __future__ import annotations

import re
from typing import Any, Dict

# An option as `geocr.tools.parameters.Parameter` defines it, with what `geocr.tools.forms.form_of` adds.
Field = Dict[str, Any]

_PLAIN: Field = {
    "kind": "text",
    "default": None,
    "required": False,
    "many": False,
    "choices": (),
    "choice_labels": {},
    "field_of": None,
    "is_survey": False,
    "needed": False,
    "sets_column": None,
}
_SEVERAL = "Separate several with semicolons."
_NAMED = (
    "In this form, choose layers: each takes its layer's name, except that polygons give the fields that a model names."
)


def of(tool: dict[str, Any]) -> list[Field]:
    options = {option["name"]: option for option in tool["parameters"]}
    return [{**_PLAIN, **options.get(field["name"], {}), **field} for field in tool["form"]["fields"]]


def key(field: Field) -> str:
    return field["name"].upper()


def is_source(field: Field) -> bool:
    return field["kind"] in ("source", "named-source")


def explanation(field: Field) -> str:
    if field["kind"] == "named-source":
        return f"{field['help']} {_NAMED}"
    typed = field["many"] and field["kind"] not in ("source", "choice") and not field["field_of"]
    return f"{field['help']} {_SEVERAL}" if typed else field["help"]


def reference(field: Field) -> str:
    """The explanation, with the short names by which models, scripts and the manual know the choices."""
    names = [f"{label} ({name})" for name, label in field["choice_labels"].items() if label.lower() != name.lower()]
    return f"{explanation(field)} Choices: {'; '.join(names)}." if names else explanation(field)


def in_toolbox_words(text: str, tools: list[dict[str, Any]]) -> str:
    """The engine's text with each command named by its title, and no field offered as an alternative to itself."""
    for tool in tools:
        text = text.replace(f"`geocr {tool['name']}`", f"“{tool['title']}”")
    return re.sub(r"(“[^”]+”(?: \(under Advanced\))?) or \1(?! =)", r"\1", text)


def introduction(tool: dict[str, Any], tools: list[dict[str, Any]]) -> list[str]:
    """The tool's description as paragraphs."""
    text = in_toolbox_words(tool["description"], tools).replace("its own option", "its own field")
    for field in of(tool):
        if field.get("positional"):
            text = re.sub(rf"\b{key(field)}\b", f"“{field['label']}”", text)
    return [" ".join(part.split()) for part in text.split("\n\n") if part.strip()]
