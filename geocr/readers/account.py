"""What every result says first: what was read, and which files, columns and rows played no part."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from geocr.readers import suspects
from geocr.readers.ledger import counted, listed

if TYPE_CHECKING:
    from geocr.outputs import Outputs
    from geocr.readers.inputs import Inputs

_NAMED = 6


def _idle(inputs: Inputs) -> Iterator[str]:
    if parts := [*inputs.unread, *inputs.ignored.parts]:
        yield listed((part.label for part in parts), _NAMED)
    for role, table in inputs.tables.items():
        if columns := [*table.columns.unused, *inputs.ignored.columns.get(role, [])]:
            yield f"{'column' if len(columns) == 1 else 'columns'} {listed(columns, _NAMED)} of {table.label}"
    left_out: dict[tuple[str, str], list[np.ndarray]] = {}
    for finding in inputs.ledger.findings:
        if finding.action == "left out" and len(finding.rows):
            left_out.setdefault((finding.file, finding.reason), []).append(finding.rows)
    for (file, reason), rows in left_out.items():
        yield f"{counted(len(np.unique(np.concatenate(rows))), 'row')} of {file} ({reason})"


def reading(inputs: Inputs) -> str:
    if idle := "; ".join(_idle(inputs)):
        return " ".join([*inputs.ledger.said, f"Not used: {idle}."])
    return " ".join(
        [*inputs.ledger.said, "Every file, column and row was used."] if inputs.used else inputs.ledger.said
    )


def with_account(outputs: Outputs, inputs: Inputs) -> Outputs:
    """The outputs with what was read, its warnings and its files. Every tool that reads anything ends with this."""
    suspects.warn_of_unused(inputs)
    outputs.reading, outputs.inputs = reading(inputs), inputs.records
    outputs.warnings = [*inputs.notices, *outputs.warnings]
    return outputs
