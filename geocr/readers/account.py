"""What every result says first: what was read, and which files, columns and rows played no part."""

from typing import Any

import numpy as np

from geocr.outputs import Outputs
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, listed
from geocr.readers.suspects import warn_of_unread

_NAMED = 6


def unused(inputs: Inputs) -> dict[str, Any]:
    """What played no part, as JSON values: `files`, `columns` by table, and `rows` with their reasons."""
    left_out: dict[tuple[str, str], list[np.ndarray]] = {}
    for finding in inputs.ledger.findings:
        if finding.action == "left out" and len(finding.rows):
            left_out.setdefault((finding.file, finding.reason), []).append(finding.rows)
    return {
        "files": [part.label for part in (*inputs.unread, *inputs.ignored.parts)],
        "columns": {
            table.label: [*table.columns.unused, *inputs.ignored.columns.get(role, [])]
            for role, table in inputs.tables.items()
        },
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


def reading(inputs: Inputs) -> str:
    return " ".join([*inputs.ledger.said, unused_sentence(unused(inputs))] if inputs.used else inputs.ledger.said)


def with_account(outputs: Outputs, inputs: Inputs) -> Outputs:
    """The outputs with what was read, its warnings and its files. Every tool that reads anything ends with this."""
    warn_of_unread(inputs)
    outputs.reading, outputs.inputs = reading(inputs), inputs.records
    outputs.warnings = [*inputs.notices, *outputs.warnings]
    if inputs.used:
        outputs.fit["unused"] = unused(inputs)
    return outputs
