"""The account of a reading: its problems, its warnings, and what became of each row that was not used as it stood."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from geocr.errors import InputError
from geocr.estimates import Notice

SHOWN = 8


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object], limit: int = 12) -> str:
    items = list(values)
    rest = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(map(quoted, items[:limit])) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@dataclass(frozen=True, eq=False)
class Finding:
    """What was found of some rows of a file. `action` is refused, left out, merged or repaired."""

    file: str
    action: str
    reason: str
    rows: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    values: np.ndarray | None = None
    error: type[InputError] = InputError

    @property
    def where(self) -> str:
        places = [f"row {row}" for row in self.rows[:SHOWN]]
        if self.values is not None:
            places = [f"{place} ({quoted(value)})" for place, value in zip(places, self.values, strict=False)]
        rest = f" and {len(self.rows) - SHOWN:,} more" if len(self.rows) > SHOWN else ""
        file = "" if self.rows.dtype == object and len(self.rows) else self.file  # joined rows name their own file
        return ", ".join(filter(None, [file, *places])) + rest

    def __str__(self) -> str:
        return f"{self.where}: {self.reason}" if self.where else self.reason


class ProblemsError(InputError):
    """One or more problems, already entered in the ledger."""


@dataclass
class Ledger:
    """Warnings, and what was `said` of the reading, go into every result. Remarks are shown by `inspect` alone."""

    findings: list[Finding] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    said: list[str] = field(default_factory=list)
    _pending: list[Finding] = field(default_factory=list)
    _depth: int = 0

    @property
    def problems(self) -> list[Finding]:
        return list({str(found): found for found in self.findings if found.action == "refused"}.values())

    def warn(self, code: str, message: str) -> None:
        if Notice(code, message) not in self.warnings:
            self.warnings.append(Notice(code, message))

    def remark(self, message: str) -> None:
        if message not in self.remarks:
            self.remarks.append(message)

    def refuse(self, problem: Finding) -> None:
        """Raise the problem now or, inside `together`, at the end of the block."""
        self.findings.append(problem)
        self._pending.append(problem)
        if not self._depth:
            self.check()

    def check(self) -> None:
        """Raise the problems collected so far, if any."""
        lines = list(dict.fromkeys(map(str, self._pending)))
        if not self._depth:
            self._pending.clear()
        if len(lines) > 1:
            raise ProblemsError("\n- ".join([f"The input has {len(lines)} problems.", *lines]))
        if lines:
            raise ProblemsError(lines[0])

    def check_table(self, label: str) -> None:
        """Stop here if that table has problems, since what follows would only repeat them."""
        if any(problem.file == label for problem in self._pending):
            self.check()

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Inside `together`, enter a refusal of the block as one more problem and carry on after it."""
        try:
            yield
        except ProblemsError:
            if not self._depth:
                raise
        except InputError as error:
            self.refuse(Finding("", "refused", str(error), error=type(error)))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Collect the problems of the block, and raise them as one error at its end."""
        self._depth += 1
        try:
            with self.attempt():
                yield
        finally:
            self._depth -= 1
        self.check()
