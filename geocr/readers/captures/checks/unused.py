"""A column of the traps or captures that played no part, and how to warn of one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.readers import values
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import fold
from geocr.readers.table import Table
from geocr.spelling import option


@dataclass(frozen=True, eq=False)
class Unused:
    """`labels` are the column's different values. `codes` gives each row's place among them, or −1 for a blank."""

    name: str
    codes: np.ndarray
    labels: np.ndarray

    @property
    def filled(self) -> np.ndarray:
        return self.codes >= 0

    @property
    def numbers(self) -> np.ndarray | None:
        """Each row's number, with NaN for a blank. None if the column holds any text."""
        found = [values.parse_number(label.replace(",", "."), ".") for label in self.labels]
        return None if np.isnan(found).any() else np.append(found, np.nan)[self.codes]

    def says(self, pattern: re.Pattern[str]) -> np.ndarray:
        """The rows in which these words are written."""
        return np.append([bool(pattern.search(fold(label))) for label in self.labels], False)[self.codes]

    def labels_in(self, group: np.ndarray) -> pd.Series:
        """How many different labels the rows of each group have. A blank counts as a label."""
        return pd.Series(self.codes).groupby(group).nunique()

    def is_fixed_for(self, group: np.ndarray) -> bool:
        """Whether each group, such as an animal, keeps to one label."""
        return bool(self.labels_in(group).max() <= 1)


def unused_columns(table: Table) -> Iterator[Unused]:
    """Those that hold something, and that no other check has named yet."""
    warnings = [notice for notice in table.context.ledger.warnings if notice.code != "covariate-conflict"]
    said = " ".join(notice.message for notice in warnings if table.label in notice.message)
    for name in table.columns.unused:
        if quoted(name) not in said:
            codes, texts = values.distinct(table.frame[name])
            codes, labels = pd.factorize(values.blanked(texts, values.is_missing(texts))[codes])
            if len(labels):
                yield Unused(name, codes, np.asarray(labels, object))


def warn_unused(table: Table, code: str, names: list[str], suspicion: str, remedy: str) -> None:
    named = f"the column {quoted(names[0])} is" if len(names) == 1 else f"the columns {listed(names, 4)} are"
    dismiss = option("ignore", *names) if len(names) < 3 else option("ignore")
    table.context.warn(code, f"{table.label}: {named} not used, but {suspicion}. {remedy}; if not, give {dismiss}.")
