"""What every result says first: what was read, and which files, columns and rows played no part."""

from typing import Any

import numpy as np

from geocr.outputs import Outputs
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, listed
from geocr.readers.suspects import warn_of_unread

_NAMED = 6


def _unused_columns(inputs: Inputs) -> dict[str, list[str]]:
    """A layer with two roles, such as habitat and region, is listed once, with the columns that neither used."""
    labels: dict[object, str] = {}
    found: dict[str, list[str]] = {}
    for role, table in inputs.tables.items():
        part = inputs.part(role)
        label = labels.setdefault((part.path, part.layer) if part.path else table.label, table.label)
        idle = [*table.columns.unused, *inputs.ignored.columns.get(role, [])]
        found[label] = [name for name in found.get(label, idle) if name in idle]
    return found


def unused(inputs: Inputs) -> dict[str, Any]:
    """What played no part, as JSON values: `files`, `columns` by table, and `rows` with their reasons."""
    left_out: dict[tuple[str, str], list[np.ndarray]] = {}
    for finding in inputs.ledger.findings:
        if finding.action == "left out" and len(finding.rows):
            left_out.setdefault((finding.file, finding.reason), []).append(finding.rows)
    return {
        "files": [part.label for part in (*inputs.unread, *inputs.ignored.parts)],
        "columns": _unused_columns(inputs),
        "rows": [
            f"{counted(len(np.unique(np.concatenate(rows))), 'row')} of {file}, as {reason}"
            for (file, reason), rows in left_out.items()
        ],
    }


def unused_sentence(idle: dict[str, Any]) -> str:
    files = idle["files"][:_NAMED]
    if len(idle["files"]) > _NAMED:
        files.append(counted(len(idle["files"]) - _NAMED, "more file"))
    columns = [
        f"{'column' if len(names) == 1 else 'columns'} {listed(names, _NAMED)} of {table}"
        for table, names in idle["columns"].items()
        if names
    ]
    found = "; ".join([*files, *columns, *idle["rows"]])
    return f"Not used: {found}." if found else "Every file, column and row was used."


def reading(inputs: Inputs, with_counts: bool = True) -> str:
    """The first sentence says what was counted. It can be left to a headline that says the same."""
    said = inputs.ledger.said if with_counts else inputs.ledger.said[1:]
    return " ".join([*said, unused_sentence(unused(inputs))] if inputs.used else said)


def with_account(outputs: Outputs, inputs: Inputs) -> Outputs:
    """The outputs with what was read, its warnings and its files. Every tool that reads anything ends with this."""
    warn_of_unread(inputs)
    outputs.reading, outputs.inputs = reading(inputs), inputs.records
    outputs.warnings = [*inputs.notices, *outputs.warnings]
    if inputs.used:
        outputs.fit["unused"] = unused(inputs)
    return outputs
