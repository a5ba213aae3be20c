"""Capture histories with no places: a 0/1 row for each animal, from a table or from MARK's `.inp`."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.access import read_bytes
from geocr.readers.cells import Contents
from geocr.readers.inputs import Inputs
from geocr.readers.names import key
from geocr.readers.table import Table
from geocr.readers.text import decode

_MAX_CELLS = 50_000_000
_NUMBERED = re.compile(r"(\D*)(\d+)")


@dataclass(frozen=True, eq=False)
class Histories:
    """`matrix` is animals × occasions, 1 where caught. `removed` marks animals not released after their last capture.

    MARK's groups are the covariate `group`, and its individual covariates are V1, V2 and so on.
    """

    matrix: np.ndarray
    animal_ids: np.ndarray
    removed: np.ndarray
    covariates: pd.DataFrame


def _inp_table(inputs: Inputs) -> Table:
    """Records end in a semicolon, and comments lie between /* and */."""
    part = inputs.part("histories")
    assert part.path is not None
    text = decode(read_bytes(part.path), part.label)[0]
    pieces = text.split("/*")
    for at, piece in enumerate(pieces[1:], 1):
        comment, closed, rest = piece.partition("*/")
        if not closed:
            raise InputError(f"{part.label}: a comment opened with /* is not closed with */ before the next.")
        pieces[at] = " " + "\n" * comment.count("\n") + rest
    text = "".join(pieces)
    records, rows, line = [], [], 1
    for record in text.split(";" if ";" in text else "\n"):
        if record.strip():
            records.append(record.split())
            rows.append(line + record[: len(record) - len(record.lstrip())].count("\n"))
        line += record.count("\n") + (";" not in text)
    if not records:
        raise InputError(f"{part.label} holds no capture histories.")
    width = int(np.median([len(record) for record in records]))
    frame = pd.DataFrame([(record + [""] * width)[:width] for record in records], dtype=object)
    frame.columns = ["history", *(f"field {at}" for at in range(2, width + 1))]
    table = inputs.tables["histories"] = Table(
        Contents(frame, np.array(rows), "MARK input"), "histories", part.label, inputs
    )
    uneven = np.array([len(record) != width for record in records])
    table.refuse(uneven, f"the record does not have {width} fields like the others. End each record with a semicolon.")
    return table.take(~uneven)


def _from_strings(table: Table, column: str) -> np.ndarray:
    texts = np.array([text.strip("'\"").replace(" ", "") for text in table.text(column)], object)
    lengths = np.array([len(text) for text in texts])
    occasions = int(np.bincount(lengths).argmax())
    if all(text.startswith("1") for text in texts) and len(set(lengths)) > 1:
        occasions = int(lengths.max())
        message = (
            f"{table.label}: histories had lost their leading zeros, which were restored to {occasions} occasions."
        )
        table.context.warn("histories-padded", message)
        texts = np.array([text.zfill(occasions) for text in texts], object)
    bad = np.array([not re.fullmatch(f"[01]{{{occasions}}}", text) for text in texts])
    table.refuse(bad, f"the history is not {occasions} digits, each 0 or 1. Correct it.", texts)
    texts[bad] = "1" * occasions
    return np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), occasions) - 48


def _occasion_columns(table: Table) -> list[str]:
    """The longest family such as c1, c2, c3; else every column that holds only 0 and 1."""
    free = table.columns.free

    def binary(name: str) -> bool:
        return np.isin(table.text(name), ["0", "1", "0.0", "1.0", ""]).mean() > 0.8

    families: dict[str, list[str]] = {}
    for name in free:
        if (match := _NUMBERED.fullmatch(key(name))) and not table.contents.headerless and match[1] != "column":
            families.setdefault(match[1], []).append(name)
    longest = max(families.values(), key=len, default=[])
    if len(longest) > 1 and len(longest) >= sum(map(binary, free)) / 2:
        ordered = all(len(_NUMBERED.fullmatch(key(name))[2]) < 4 for name in longest)  # type: ignore[index]
        return sorted(longest, key=lambda name: int(re.sub(r"\D", "", name))) if ordered else longest
    return [name for name in free if binary(name)]


def _from_columns(table: Table) -> np.ndarray:
    names = _occasion_columns(table)
    if len(names) < 2:
        raise InputError(
            f"{table.label} has no capture histories. {table.columns_sentence} "
            "Give a column of 0 and 1 for each occasion, or one column 'history' that holds texts such as 01101."
        )
    columns = []
    ticks = not any("0" in table.text(name) for name in names)  # only captures are written, so a blank is a miss
    for occasion, name in enumerate(names, 1):
        table.columns.assign(f"occasion {occasion}", name)
        caught = table.numbers(f"occasion {occasion}", blank=ticks, minimum=0, whole=True)
        table.refuse(caught > 1, f"{name!r} must be 0 or 1.", table.text(name))
        columns.append(caught > 0)
    return np.column_stack(columns).astype(np.uint8)


def _frequencies(table: Table, mark: bool) -> np.ndarray:
    """Rows × groups. A negative number counts animals that were not released."""
    if not mark:
        if table.has("frequency", "count", "n"):
            return np.nan_to_num(table.numbers("frequency", whole=True))[:, None]
        return np.ones((len(table), 1))
    # The file does not say where groups end and covariates begin. Groups are whole, and seldom share a row.
    fields = [name for name in table.frame if name != table.find("history")]
    numbers = np.column_stack([values.both_readings(table.text(name))["."] for name in fields] or [np.ones(len(table))])
    groups = 1
    while groups < len(fields) and (numbers[:, groups] % 1 == 0).all() and not numbers[:, :groups].any(axis=1).all():
        groups += 1
    if groups < len(fields) and (numbers[:, groups] % 1 == 0).all():
        table.context.warn(
            "inp-groups",
            f"{table.label}: the first {groups} of the {len(fields)} numbers after each history are taken as counts of "
            "animals, and the rest as covariates. If they are all groups, add them up or give one group a file.",
        )
    for at, name in enumerate(fields[:groups], 1):
        table.columns.assign(f"animals in group {at}", name)
        numbers[:, at - 1] = np.nan_to_num(table.numbers(f"animals in group {at}", whole=True))
    return numbers[:, :groups]


def read_histories(inputs: Inputs) -> Histories:
    path = inputs.part("histories").path
    mark = path is not None and path.suffix.lower() == ".inp"
    with inputs.together():
        table = _inp_table(inputs) if mark else inputs.table("histories")
        if not len(table):
            raise InputError(f"{table.label} holds no capture histories.")
        if table.contents.headerless and re.fullmatch(r"[01]{2,}", table.text("1")[0]):
            table.columns.assign("history", "1")
            table.columns.assign("frequency", table.columns.spelled("2"))
        ids = table.ids("animal") if table.has("animal") else None
        removed = table.flags("removed") if table.has("removed") else np.zeros(len(table), bool)
        counts = _frequencies(table, mark)
        table.find("sex")
        matrix = _from_strings(table, "history") if table.has("history") else _from_columns(table)
        if ids is not None:
            table.refuse(pd.Series(ids).duplicated().to_numpy(), "the animal has an earlier row. Join the two.", ids)
        if np.abs(counts).sum() * matrix.shape[1] > _MAX_CELLS:
            raise InputError(f"{table.label} counts {np.abs(counts).sum():,.0f} animals. Check its frequencies.")
    never = matrix.sum(axis=1) == 0
    table.leave_out(never, "the history has no capture")
    counts[never] = 0
    row, group = (np.repeat(index.ravel(), np.abs(counts).astype(int).ravel()) for index in np.indices(counts.shape))
    covariates = table.covariates().iloc[row].reset_index(drop=True)
    if mark:
        covariates.columns = [f"V{at + 1}" for at in range(covariates.shape[1])]
    if counts.shape[1] > 1:
        covariates["group"] = (group + 1).astype(str).astype(object)
    numbered = ids is None or len(set(row)) < len(row)
    animal_ids = np.arange(1, len(row) + 1).astype(str).astype(object) if ids is None or numbered else ids[row]
    return Histories(matrix[row].astype(np.int64), animal_ids, removed[row] | (counts[row, group] < 0), covariates)
