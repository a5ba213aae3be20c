"""Reading a study file: scenarios and methods, each holding options of the other tools."""

import tomllib
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from geocr.errors import InputError
from geocr.readers.access import read_bytes, resolve_path
from geocr.readers.analysis import check_format

FORMAT = 1
PARAMETERS = ("N", "D", "g0", "lambda0", "sigma", "z", "lambda", "phi", "move_a", "resistance", "beta0", "beta1", "sdS")
MOST_TRIALS = 1000

_LARGEST_FILE = 2**24
_SURVEY_KEYS: dict[str, type] = {"simulate": dict, "design": dict}
_SCENARIO_KEYS: dict[str, type] = {"name": str, **_SURVEY_KEYS}
_METHOD_KEYS: dict[str, type] = {"name": str, "tool": str, "options": dict, "group": dict, **_SURVEY_KEYS}
_SETTINGS = {"replicates": int, "seed": int, "level": float, "density_unit": str}
_KEYS = {"format": int, "title": str, "scenario": list, "method": list, **_SETTINGS, **_SURVEY_KEYS}
_KINDS = {int: "a whole number", float: "a decimal number", str: "text in quotes", dict: "a table"}

Table = dict[str, Any]


@dataclass(frozen=True)
class Case:
    """One method in one scenario, with the study's, the scenario's and the method's tables merged in that order."""

    scenario: str
    method: str
    tool: str
    simulate: Table
    design: Table
    options: Table
    group: dict[str, str]


@dataclass(frozen=True)
class Study:
    """`settings` are the file's values for options of `geocr evaluate`."""

    path: Path
    title: str
    parameters: tuple[str, ...]
    settings: Table
    cases: list[Case]


def _checked(table: Any, keys: dict[str, type], where: str) -> Table:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table, begun with double brackets.")
    table = _underscored(table)
    for key, value in table.items():
        if key not in keys:
            hint = "".join(f" Did you mean {near}?" for near in get_close_matches(key, keys, 1))
            raise InputError(f"{where} has an unknown key {key!r}.{hint} Its keys are {', '.join(keys)}.")
        if type(value) is not keys[key]:
            raise InputError(f"{where}: {key} must be {_KINDS.get(keys[key], f'begun with [[{key}]]')}.")
    return table


def _underscored(table: Table) -> Table:
    return {key.replace("-", "_"): value for key, value in table.items()}


def _named(tables: list[Any], keys: dict[str, type], where: str) -> dict[str, Table]:
    named: dict[str, Table] = {}
    for number, given in enumerate(tables, 1):
        table = _checked(given, keys, f"{where} {number}")
        if "tool" in keys and "tool" not in table:
            raise InputError(f'{where} {number} names no tool. Add a line such as tool = "secr".')
        name = str(table.get("name", table.get("tool", ""))).strip()
        if not name or name in named:
            raise InputError(f'{where} {number} needs a name of its own. Add a line such as name = "sparse".')
        named[name] = table
    return named


def _merged(key: str, *tables: Table) -> Table:
    return {name: value for table in tables for name, value in _underscored(table.get(key, {})).items()}


def _parameters(given: str | list[Any], where: str) -> tuple[str, ...]:
    names: list[Any] = given if isinstance(given, list) and given else [given]
    if unknown := [name for name in names if name not in PARAMETERS]:
        raise InputError(f"{where}: parameter cannot be {unknown[0]!r}. Choose from: {', '.join(PARAMETERS)}.")
    return tuple(dict.fromkeys(names))


def read_study(source: Any) -> Study:
    if not isinstance(source, str):
        raise InputError("The study is a TOML file. Give its path.")
    path = resolve_path(source)
    path = resolve_path("study.toml", path) if path.is_dir() else path
    try:
        stored = tomllib.loads(read_bytes(path, _LARGEST_FILE).decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid TOML: {error}. Write paths with / and text in quotes.") from None
    check_format(stored.get("format"), FORMAT, path)
    if "tool" in stored:
        raise InputError(f"{path.name} is an analysis, not a study. Repeat it with geocr run.")
    top = _checked(stored, _KEYS | {"parameter": list if isinstance(stored.get("parameter"), list) else str}, path.name)
    scenarios = _named(top.get("scenario", []), _SCENARIO_KEYS, f"{path.name}, scenario") or {"base": {}}
    methods = _named(top.get("method", []), _METHOD_KEYS, f"{path.name}, method")
    if not methods:
        raise InputError(f'{path.name} has no method. Add [[method]], followed by a line such as tool = "secr".')
    if len(scenarios) * len(methods) > MOST_TRIALS:
        raise InputError(f"{path.name} has over {MOST_TRIALS:,} pairs of scenario and method. Split it.")
    cases = [
        Case(
            scenario_name,
            method_name,
            method["tool"].replace("_", "-"),
            _merged("simulate", top, scenario, method),
            _merged("design", top, scenario, method),
            _merged("options", method),
            {key: str(value) for key, value in method.get("group", {}).items()},
        )
        for scenario_name, scenario in scenarios.items()
        for method_name, method in methods.items()
    ]
    settings = {key: top[key] for key in _SETTINGS if key in top}
    usual = ["lambda", "phi"] if all("years" in case.simulate for case in cases) else "N"
    parameters = _parameters(top.get("parameter", usual), path.name)
    return Study(path, top.get("title", "Simulation study"), parameters, settings, cases)
