"""The engine words a remedy once, and each front end spells its options."""

import ast
import json
import re
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import geocr
from geocr import parallel, spelling
from geocr.cli.commands import command_for
from geocr.tools.catalogue import CATALOGUE, load

PACKAGE = Path(geocr.__file__).parent
# These start the command line or the service, or quote whole commands.
QUOTE_COMMANDS = ("cli/", "service/", "spelling.py", "workflows/compare/candidates.py", "workflows/simulate/report.py")
FORM = spelling.FormLabel({"detectfn": "Detection function", "crs=local": "Plain metres"})


@pytest.mark.parametrize(
    ("arguments", "keyword", "flag", "label"),
    [
        (("max_n",), "max_n=", "--max-n", "“Max n”"),
        (("detectfn", "HN"), 'detectfn="HN"', "--detectfn HN", "“Detection function” = HN"),
        (("spacing", 15), "spacing=15", "--spacing 15", "“Spacing” = 15"),
        (("overwrite", True), "overwrite=True", "--overwrite", "“Overwrite”"),
        (("crs", "local"), 'crs="local"', "--crs local", "“Plain metres”"),
        (("model", "D~s(x,y)"), 'model="D~s(x,y)"', '--model "D~s(x,y)"', "“Model” = D~s(x,y)"),
        (("column", "x=E", "y=Ñ"), 'column=["x=E", "y=Ñ"]', "--column x=E --column y=Ñ", "“Column” = x=E; y=Ñ"),
    ],
)
def test_each_spelling(arguments, keyword, flag, label):
    assert [spell(*arguments) for spell in (spelling.keyword, spelling.flag, FORM)] == [keyword, flag, label]


def test_one_refusal_in_python_on_the_command_line_and_in_a_form(tmp_path):
    pd.DataFrame({"plot": ["--a", "b"], "count": [1, 2]}).to_csv(plots := tmp_path / "--plots.csv", index=False)
    with pytest.raises(geocr.InputError, match=r'^--plots\.csv .*such as plot_area="400m2"\.$'):
        geocr.plots(plots=plots)
    for environment, ending in [
        ({}, "such as --plot-area 400m2."),
        ({"GEOCR_LABELS": json.dumps({"plot_area": "Size of a plot"})}, "such as “Size of a plot” = 400m2."),
    ]:
        said = CliRunner().invoke(command_for("plots"), [f"--plots={plots}"], env=environment).stderr.strip()
        assert said.startswith("Error: --plots.csv ") and said.endswith(ending)


def test_a_task_spells_as_its_caller_does():
    with spelling.spelling_as(FORM):
        assert parallel.map_items(spelling.option, ["detectfn"]) == ["“Detection function”"]


@cache
def sources():
    found = []
    for path in PACKAGE.rglob("*.py"):
        if not (name := path.relative_to(PACKAGE).as_posix()).startswith(QUOTE_COMMANDS):
            found.append((name, ast.parse(path.read_text(encoding="utf-8"))))
    return found


def calls_of_option(node):
    return [call for call in ast.walk(node) if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "option"]


def test_no_message_holds_a_flag():
    found = []
    for name, tree in sources():
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
                is_command = re.search(r"^(geocr |closed --)|for example, geocr ", node.value)
                if re.search(r"(?<![\w-])--[a-z]", node.value) and (not is_command or "/model" in name):
                    found.append((name, node.value))
    assert found == []


def test_messages_name_real_options_and_only_once_the_front_end_is_known():
    real = {"out", "overwrite"}.union(*(load(tool).options.model_fields for tool in CATALOGUE))
    for name, tree in sources():
        if not (calls := calls_of_option(tree)):
            continue
        assert {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)} <= real, name
        bodies = [part for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) for part in node.body]
        bodies += [node.body for node in ast.walk(tree) if isinstance(node, ast.Lambda)]
        assert set(calls) == {call for part in bodies for call in calls_of_option(part)}, name
