"""Tables of the files, columns and rows that were read."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocr.readers.joining import places
from geocr.readers.ledger import SHOWN, Finding
from geocr.readers.values import distinct

if TYPE_CHECKING:
    from geocr.readers.inputs import Inputs


def files(inputs: Inputs) -> pd.DataFrame:
    found = []
    for role, part in inputs.used.items():
        table = inputs.tables.get(role)
        form = "raster" if part.raster else "not readable" if table is None else table.contents.form
        found.append((part.label, role, form, "" if table is None else f"{len(table):,}"))
    idle = [*inputs.unread, *inputs.ignored.parts]
    return pd.DataFrame(
        found + [(part.label, "not used", "", "") for part in idle], columns=["file", "role", "read_as", "rows"]
    )


def columns(inputs: Inputs) -> pd.DataFrame:
    found = []
    for role, table in inputs.tables.items():
        if table.contents.geometry is not None:
            found.append((role, "(geometry)", "position", ""))
        for name, cells in table.frame.items():
            if name not in table.columns.borrowed:
                example = next(filter(None, distinct(cells[:200])[1]), "")
                found.append((role, name, table.columns.describe(str(name)), example[:40]))
    return pd.DataFrame(found, columns=["table", "column", "understood_as", "example"])


def _findings(inputs: Inputs) -> list[Finding]:
    """One finding for each file and reason, with its rows in order and each once."""
    joined: dict[tuple[str, str, str], list[np.ndarray]] = {}
    for finding in inputs.ledger.findings:
        if len(finding.rows):
            joined.setdefault((finding.file, finding.action, finding.reason), []).append(finding.rows)
    return [Finding(*what, np.unique(np.concatenate(rows))) for what, rows in joined.items()]


def reasons(inputs: Inputs) -> pd.DataFrame:
    def first(rows: np.ndarray) -> str:
        listed = ", ".join(map(str, rows[:SHOWN]))
        return f"{listed}, …" if len(rows) > SHOWN else listed

    found = [(one.file, one.action, one.reason, len(one.rows), first(one.rows)) for one in _findings(inputs)]
    return pd.DataFrame(found, columns=["file", "action", "reason", "number", "rows"])


def rows(inputs: Inputs) -> pd.DataFrame:
    frames = [
        pd.DataFrame({**places(one.file, one.rows), "action": one.action, "reason": one.reason})
        for one in _findings(inputs)
    ]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
