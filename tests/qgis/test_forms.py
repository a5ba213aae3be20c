"""The forms as the engine describes them, and their help pages. None of this needs QGIS."""

import re
import threading
import time
from typing import Annotated, Literal

import pytest

from geocr.errors import InputError
from geocr.spelling import FormLabel, source_label, spelling_as
from geocr.tools import forms
from geocr.tools.catalogue import CATALOGUE, load
from geocr.tools.description import describe, describe_all
from geocr.tools.inputs import CaptureOptions
from geocr.tools.options import Option, Options, Source
from geocr.tools.tool import Tool
from geocr.writers.folder import RELEASE_REQUEST, staged
from qgis_plugin.geocr_qgis import fields
from qgis_plugin.manual import pages


def main_fields(form):
    return [field["name"] for field in form["fields"] if not field["advanced"]]


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_form_has_every_option_once_and_few_in_sight(name):
    tool, form = load(name), describe(name)["form"]
    options = [field["name"] for field in form["fields"] if "sets_column" not in field]
    assert sorted(options) == sorted(parameter.name for parameter in tool.parameters)
    assert len({field["label"] for field in form["fields"]}) == len(form["fields"])
    assert 1 <= len(main_fields(form)) <= 9
    if name in forms._FORMS:
        assert main_fields(form) == forms._FORMS[name].main.replace("*", "").split()


def test_a_new_tool_gets_a_form_by_itself():
    class Open(CaptureOptions):
        detector: Annotated[Literal["proximity", "sound-array"], Option("Kind.")] = "proximity"
        home_range_drift: Annotated[float, Option("A number.")] = 1
        movement: Annotated[Literal["static", "BVN"], Option("How centres move.")] = "static"

    form = forms.form_of(Tool("new", Open, print, ""))
    expected = "traps captures detector animal_column trap_column occasion_column movement habitat region"
    assert main_fields(form) == expected.split()
    found = {field["name"]: field for field in form["fields"]}
    assert found["detector"]["choice_labels"] == {"proximity": "Cameras or hair snags", "sound-array": "Sound array"}
    assert found["home_range_drift"]["label"] == "Home range drift"


def test_what_is_required_is_never_folded_away():
    class Grown(Options):
        key_file: Annotated[Source, Option("Needed.", advanced=True, accepts="file")]

    assert main_fields(forms.form_of(Tool("demo", Grown, print, ""))) == ["key_file", "density_unit"]


def test_messages_name_drop_downs_choices_and_layers():
    labels = {"key": "Key", "advanced:Key": "", "choice:key=hn": "Half-normal", "column:trap": "Here\nThere"}
    spell = FormLabel(labels | {"source:/tmp/a.gpkg": "Traps layer “Nets”"})
    assert spell("key", "hn") == "“Key” = “Half-normal” (under Advanced)"
    assert spell("column", "trap=NAME") == "“Here” or “There”"
    assert spell("column", "sex=Sexo") == "“Column” = sex=Sexo"
    assert spell("traps", "PATH") == "“Traps”"
    assert source_label("/tmp/a.gpkg", "a.gpkg") == "a.gpkg"
    with spelling_as(spell):
        assert source_label("/tmp/a.gpkg", "a.gpkg") == "Traps layer “Nets”"
    said = fields.in_toolbox_words("Give “A” or “A”, or use `geocr distance`.", [describe("distance")])
    assert said == "Give “A”, or use “Distance sampling”."


def test_every_link_of_the_shipped_help_leads_to_a_shipped_page():
    files = pages(describe_all())
    assert all(f"form-{name}.html" in files for name in CATALOGUE)
    for name, data in files.items():
        if name.endswith(".html"):
            targets = set(re.findall(r'(?:href|src)="(?!http)([^"#]+)', data.decode()))
            assert targets <= set(files), name


def test_the_caller_is_asked_to_close_a_result_only_when_the_next_is_ready(tmp_path, monkeypatch):
    out, request, seen = tmp_path / "out", tmp_path / "request", []
    monkeypatch.setenv(RELEASE_REQUEST, str(request))
    with staged(out, False) as stage:
        (stage / "map").write_text("first")
    with pytest.raises(InputError), staged(out, True):
        raise InputError("A mistyped model.")
    assert not request.exists()

    def caller():
        while not request.exists():
            time.sleep(0.01)
        time.sleep(0.1)
        seen.append((out / "map").read_text())
        request.unlink()

    threading.Thread(target=caller, daemon=True).start()
    with staged(out, True) as stage:
        (stage / "map").write_text("second")
    assert (seen, (out / "map").read_text()) == (["first"], "second")
