"""A tool's options as Processing parameters, and their values as the engine's arguments."""

from __future__ import annotations

import re
from html import escape
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameters,
    QgsProcessingParameterString,
    QgsProperty,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QVariant

from .fields import Field, is_source, key, reference

LOCAL_CRS = "LOCAL_CRS"

_SOURCE = QgsProcessing.SourceType
_LAYER_TYPES = {
    "point": _SOURCE.TypeVectorPoint,
    "line": _SOURCE.TypeVectorLine,
    "polygon": _SOURCE.TypeVectorPolygon,
    "table": _SOURCE.TypeVector,
    "raster": _SOURCE.TypeRaster,
}


class _SeveralChoices(QgsProcessingParameterEnum):
    """QGIS 3.22's widget gives ticked choices by their positions, which its own parameter then refuses."""

    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext | None = None) -> bool:
        if isinstance(value, list):
            value = [choice_named({"choices": self.options()}, str(item)) for item in value]
        return bool(super().checkValueIsAcceptable(value, context))


def choice_named(option: Field, text: str) -> str:
    """qgis_process's help, and a model's input, give a choice by its position."""
    by_position = {str(index): choice for index, choice in enumerate(option["choices"])}
    return text if text in option["choices"] else by_position.get(text, text)


def _source(option: Field, name: str, label: str) -> QgsProcessingParameterDefinition:
    accepts = option["accepts"]
    types = [_LAYER_TYPES[word] for word in accepts if word in _LAYER_TYPES]
    if option["many"]:
        return QgsProcessingParameterMultipleLayers(name, label, _SOURCE.TypeMapLayer if types else _SOURCE.TypeFile)
    if not types:
        behaviour = QgsProcessingParameterFile.Behavior
        return QgsProcessingParameterFile(name, label, behaviour.Folder if accepts == ["folder"] else behaviour.File)
    if "raster" in accepts:
        return QgsProcessingParameterMapLayer(name, label, types=types)
    return QgsProcessingParameterFeatureSource(name, label, [_SOURCE.TypeVector] if "table" in accepts else types)


def _setting(option: Field, name: str, label: str) -> QgsProcessingParameterDefinition:
    kind, many, default = option["kind"], option["many"], option["default"]
    if option["field_of"]:
        return QgsProcessingParameterField(name, label, default or None, option["field_of"].upper(), allowMultiple=many)
    if kind == "choice":
        # Models, scripts and the history store a choice by this name. Only the dialog shows it spelt out.
        enum = _SeveralChoices if many else QgsProcessingParameterEnum
        return enum(name, label, option["choices"], many, default or None, usesStaticStrings=True)
    if many:
        return QgsProcessingParameterString(name, label, "; ".join(map(str, default or ())) or None)
    if kind == "flag":
        return QgsProcessingParameterBoolean(name, label, bool(default))
    if kind == "crs":
        return QgsProcessingParameterCrs(name, label, default)
    if kind == "length":
        distance = QgsProcessingParameterDistance(name, label, default, minValue=0)
        distance.setDefaultUnit(QgsUnitTypes.DistanceUnit.DistanceMeters)
        return distance
    if kind in ("integer", "number"):
        types = QgsProcessingParameterNumber.Type
        number = QgsProcessingParameterNumber(
            name, label, types.Integer if kind == "integer" else types.Double, default
        )
        if default is None:
            number.setMinimum(0)  # The box's arrows step up from "Not set" to its minimum, which is otherwise −1e9.
        return number
    return QgsProcessingParameterString(name, label, default)


def parameter(option: Field) -> QgsProcessingParameterDefinition:
    definition = (_source if is_source(option) else _setting)(option, key(option), option["label"])
    definition.setHelp(escape(reference(option), quote=False))
    flag = QgsProcessingParameterDefinition.Flag
    if not option["required"] and definition.defaultValue() is None:
        definition.setFlags(definition.flags() | flag.FlagOptional)
    if option["advanced"]:
        definition.setFlags(definition.flags() | flag.FlagAdvanced)
    return definition


def tick_box(name: str, label: str, default: bool) -> QgsProcessingParameterDefinition:
    """One of the plugin's own, under Advanced."""
    definition = QgsProcessingParameterBoolean(name, label, default)
    definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, QVariant) and value.isNull()) or (isinstance(value, str) and not value)


def given(value: Any, context: QgsProcessingContext) -> list[Any]:
    """A parameter's items, with expressions worked out and blanks left out."""
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if isinstance(value, (list, tuple)):
        return [part for item in value for part in given(item, context)]
    return [] if is_blank(value) else [value]


def as_text(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _crs_text(definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext) -> list[str]:
    crs = QgsProcessingParameters.parameterAsCrs(definition, value, context)
    if crs.isValid():
        return [crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(crs.WktVariant.WKT2_2019)]
    return [value] if isinstance(value, str) else []  # Such as "local", which only the engine knows.


def texts(
    option: Field, definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext
) -> list[str]:
    """The values of an option that is not a source, as the command line takes them."""
    items = given(value, context)
    if option["kind"] == "crs" and items:
        return _crs_text(definition, items[0], context)
    if option["kind"] == "flag" and items:
        return [str(QgsProcessingParameters.parameterAsBoolean(definition, items[0], context))]
    found = [as_text(item) for item in items]
    if option["many"]:
        separator = "[;,]" if option["kind"] == "choice" else "[;\n]"
        found = [part for text in found for part in re.split(separator, text)]
    return [choice_named(option, text.strip()) for text in found if text.strip()]


def command_line(tool: dict[str, Any], values: dict[str, list[str]], extra: list[str]) -> list[str]:
    """Values are attached with `=` or follow `--`, so that none can be taken for an option."""
    named, positional = [], []
    for option in tool["parameters"]:
        flag = option["name"].replace("_", "-")
        for text in values.get(option["name"], ()):
            if option["positional"]:
                positional.append(text)
            elif option["kind"] == "flag":
                named.append(f"--{flag}" if text == "True" else f"--no-{flag}")
            else:
                named.append(f"--{flag}={text}")
    return [tool["name"], *named, *extra, *(["--", *positional] if positional else [])]
