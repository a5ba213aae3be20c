"""What several analyses read and warned of, as one account in which each thing is said once."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from geocr.estimates import Notice
from geocr.outputs import Outputs
from geocr.readers.account import unused_sentence
from geocr.readers.ledger import quoted
from geocr.spelling import option


def said_once(warnings: Mapping[str, Sequence[Notice]], form: str) -> list[Notice]:
    """One that not every analysis gave is put in `form`, with the `labels` of those that did before its `message`."""
    raised: dict[Notice, list[str]] = {}
    for label, notices in warnings.items():
        for notice in dict.fromkeys(notices):
            raised.setdefault(notice, []).append(label)
    return [
        notice
        if len(labels) == len(warnings)
        else replace(notice, message=form.format(labels="; ".join(labels), message=notice.message))
        for notice, labels in raised.items()
    ]


def by_label(readings: Mapping[str, str], most: int = 4) -> str:
    """The readings of analyses that may be of different surveys."""
    labels: dict[str, list[str]] = {}
    for label, text in readings.items():
        labels.setdefault(text or "There is no record of what was read.", []).append(label)
    if len(labels) == 1:
        return next(iter(labels))
    shown = [f"[{'; '.join(own)}] {text}" for text, own in list(labels.items())[:most]]
    rest = sum(map(len, list(labels.values())[most:]))
    return " ".join(shown) + (f" For the other {rest}, see each one's own report." if rest else "")


def _unused_by_all(each: Sequence[Outputs]) -> dict[str, Any]:
    idle = [outputs.fit["unused"] for outputs in each]
    columns: dict[str, list[str]] = {}
    for table, names in (item for own in idle for item in own["columns"].items()):
        columns[table] = [name for name in columns.get(table, names) if name in names]
    files = [name for name in idle[0]["files"] if all(name in own["files"] for own in idle)]
    return {"files": files, "columns": columns, "rows": list(dict.fromkeys(row for own in idle for row in own["rows"]))}


def _of_one_survey(each: Sequence[Outputs]) -> bool:
    """Whether all have an account, and no role was filled by different files."""
    files: dict[str, set[frozenset[str | None]]] = {}
    for outputs in each:
        for role in {record.role for record in outputs.inputs}:
            files.setdefault(role, set()).add(frozenset(r.sha256 for r in outputs.inputs if r.role == role))
    return all("unused" in outputs.fit for outputs in each) and all(len(own) == 1 for own in files.values())


def joint_reading(each: Mapping[str, Outputs]) -> str:
    """Of one survey, a file or column is unused only if no analysis used it."""
    if not _of_one_survey(list(each.values())):
        return by_label({label: outputs.reading for label, outputs in each.items()})
    said = {}
    for label, outputs in each.items():
        own = outputs.reading.removesuffix(unused_sentence(outputs.fit["unused"])).strip()
        said[label] = [Notice("", text) for text in re.split(r"(?<=\.) (?=[A-Z])", own) if text]
    texts = [notice.message for notice in said_once(said, "[{labels}] {message}")]
    return " ".join([*texts, unused_sentence(_unused_by_all(list(each.values())))])


def joint_warnings(each: Sequence[Outputs]) -> list[list[Notice]]:
    """Each one's warnings, less those about leaving unused what another analysis of the survey did use."""
    if not _of_one_survey(each):
        return [outputs.warnings for outputs in each]

    def names(idle: dict[str, Any]) -> set[str]:
        return {*idle["files"], *(quoted(name) for own in idle["columns"].values() for name in own)}

    by_all = names(_unused_by_all(each))

    def is_answered(notice: Notice, idle: set[str]) -> bool:
        named = {name for name in idle if name in notice.message}
        return option("ignore").split(" (")[0] in notice.message and bool(named) and not named & by_all

    return [[n for n in own.warnings if not is_answered(n, names(own.fit["unused"]))] for own in each]
