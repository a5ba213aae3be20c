"""Capture histories with no places: a 0/1 row for each animal, from a table or from MARK's `.inp`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.access import read_bytes
from geocr.readers.cells import Contents
from geocr.readers.history_checks import check_histories, find_frequency, is_tally
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, listed, quoted
from geocr.readers.occasion_columns import occasion_columns, tick
from geocr.readers.populations import cells, of_species, say_sessions
from geocr.readers.table import Table
from geocr.readers.text import decode
from geocr.spelling import option

_MAX_CELLS = 50_000_000


@dataclass(frozen=True, eq=False)
class Histories:
    """`matrix` is animals × occasions, 1 where caught. `removed` marks animals not released after their last capture.

    MARK's groups are the covariate `group`, and its individual covariates are V1, V2 and so on.
    `occasions` are the columns that held the histories, unless those were texts.
    """

    matrix: np.ndarray
    animal_ids: np.ndarray
    removed: np.ndarray
    covariates: pd.DataFrame
    sessions: np.ndarray
    occasions: Sequence[str] = ()


def _inp_table(inputs: Inputs) -> tuple[Table, np.ndarray]:
    """Records end in a semicolon. Comments lie between /* and */, and one on a record's line often holds its id."""
    part = inputs.part("histories")
    assert part.path is not None
    text = decode(read_bytes(part.path), part.label)[0]
    pieces = text.split("/*")
    comments, line = {}, 1 + pieces[0].count("\n")
    for at, piece in enumerate(pieces[1:], 1):
        comment, closed, rest = piece.partition("*/")
        if not closed:
            raise InputError(f"{part.label}: a comment opened with /* is not closed with */ before the next.")
        comments[line], line = " ".join(comment.split()), line + piece.count("\n")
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
    contents = inputs.ignored.other_columns(Contents(frame, np.array(rows), "MARK input"), "histories")
    table = inputs.tables["histories"] = Table(contents, "histories", part.label, inputs)
    uneven = np.array([len(record) != width for record in records])
    table.refuse(uneven, f"the record does not have {width} fields like the others. End each record with a semicolon.")
    return table.take(~uneven), np.array([comments.get(row, "") for row in rows], object)[~uneven]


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


def _from_columns(table: Table) -> tuple[np.ndarray, list[str]]:
    names = occasion_columns(table)
    ticks = not any("0" in cells(table, name) for name in names)  # only captures are written, so a blank is a miss
    if not ticks and (blank := [name for name in names if table.columns.is_empty(name)]):
        message = f"{table.label}: {listed(blank)} is blank throughout, and was not taken as an occasion."
        table.context.warn("occasion-left-out", f"{message} Fill it in, or give {option('ignore', *blank)}.")
        names = [name for name in names if name not in blank]
    if len(names) < 2:
        raise InputError(
            f"{table.label} has no capture histories. {table.columns_sentence} "
            "Give a column of 0 and 1 for each occasion, or one column 'history' that holds texts such as 01101."
        )
    columns = []
    for occasion, name in enumerate(names, 1):
        meaning = f"occasion {occasion}"
        table.columns.meanings[meaning] = name
        caught = table.numbers(meaning, blank=ticks, minimum=0, whole=True, otherwise=tick)
        table.refuse(caught > 1, f"{name!r} must be 0 or 1.", cells(table, name))
        columns.append(caught > 0)
    return np.column_stack(columns).astype(np.uint8), names


def _frequencies(table: Table, matrix: np.ndarray) -> np.ndarray:
    """Rows × 1. A negative number counts animals that were not released."""
    if not table.has("frequency"):
        return np.ones((len(table), 1))
    counts, times = np.nan_to_num(table.numbers("frequency", whole=True)), matrix.sum(axis=1)
    # A column called "count" or "n" may as well be each animal's number of captures.
    if not table.settled("frequency") and times.max() > 1 and (counts == times).all():
        table.columns.release("frequency")
        table.columns.assign("frequency", None)
        return np.ones((len(table), 1))
    return counts[:, None]


def _mark_frequencies(table: Table, matrix: np.ndarray) -> np.ndarray:
    """Rows × groups. The file does not say where groups end and covariates begin."""
    fields = [name for name in table.frame if name != table.find("history")]
    numbers = np.column_stack(
        [values.both_readings(cells(table, name))["."] for name in fields] or [np.ones(len(table))]
    )
    whole = int(np.cumprod((numbers % 1 == 0).all(axis=0)).sum())
    # Every row counts some animal, and rows that each tally many animals can have no covariates of one.
    groups = next((at for at in range(1, whole) if numbers[:, :at].any(axis=1).all()), max(whole, 1))
    if is_tally(matrix) and np.abs(numbers[:, :groups]).sum(axis=1).max() > 1:
        groups = max(whole, 1)
    if last := table.columns.settled("frequency"):
        groups = fields.index(last) + 1 if last in fields else groups
    elif groups < whole:
        table.context.warn(
            "inp-groups",
            f"{table.label}: the first {groups} of the {len(fields)} numbers after each history are taken as counts of "
            f"animals, and the rest as covariates. If more are groups, name the last of them, as in "
            f"{option('column', f'frequency={fields[whole - 1]}')}; if not, give "
            f"{option('ignore', *fields[groups:whole])}.",
        )
    for at, name in enumerate(fields[:groups], 1):
        table.columns.assign(f"animals in group {at}", name)
        numbers[:, at - 1] = np.nan_to_num(table.numbers(f"animals in group {at}", whole=True))
    return numbers[:, :groups]


def _say(table: Table, matrix: np.ndarray, counts: np.ndarray, occasions: list[str], removed: int) -> None:
    animals = np.abs(counts).sum(axis=1).astype(int)
    source = f"the digits of {quoted(table.find('history'))}"
    if occasions:
        source = listed(occasions) if len(occasions) <= 12 else f"{listed(occasions[:3])} … {quoted(occasions[-1])}"
        source = f"columns {source}"
    table.context.say(
        f"{table.label} gives {counted(int(animals.sum()), 'animal')}, with "
        f"{counted(int(animals @ matrix.sum(axis=1)), 'capture')} on {counted(matrix.shape[1], 'occasion')} ({source})."
    )
    meanings = table.columns.meanings
    tallies = [name for meaning, name in meanings.items() if name and meaning.startswith(("frequency", "animals in"))]
    each = f"as many animals as {listed(tallies)} {'add up to' if len(tallies) > 1 else 'says'}"
    lost = f"; {removed:,} were not released after their last capture" if removed else ""
    table.context.say(f"Each row is {each if tallies and (animals > 1).any() else 'one animal'}{lost}.")


def read_histories(inputs: Inputs, species: Sequence[str] = ()) -> Histories:
    path = inputs.part("histories").path
    mark = path is not None and path.suffix.lower() == ".inp"
    with inputs.together():
        table, comments = _inp_table(inputs) if mark else (inputs.table("histories"), None)
        if not len(table):
            raise InputError(f"{table.label} holds no capture histories.")
        if table.contents.headerless and re.fullmatch(r"[01]{2,}", cells(table, table.columns.names[0])[0]):
            table.columns.assign("history", table.columns.names[0])
            table.columns.assign("frequency", table.columns.spelled("2"))
        table = of_species(table, species)
        ids = table.ids("animal") if table.has("animal") else None
        sessions = table.ids("session") if table.has("session") else np.full(len(table), "1", object)
        removed = table.flags("removed") if table.has("removed") else np.zeros(len(table), bool)
        table.find("sex")
        if not mark:
            table.find("frequency", "count", "n")
        matrix, occasions = (_from_strings(table, "history"), []) if table.has("history") else _from_columns(table)
        table.columns.meanings.pop("sex")  # it is only a covariate, which a model may or may not use
        if not mark and ids is None:
            find_frequency(table, matrix)
        counts = _mark_frequencies(table, matrix) if mark else _frequencies(table, matrix)
        if ids is not None:
            again = pd.DataFrame({"id": ids, "session": sessions}).duplicated().to_numpy()
            remedy = f"Join the two, or if they are of different surveys give {option('column', 'session=NAME')}."
            table.refuse(again, f"the animal has an earlier row. {remedy}", ids)
        if np.abs(counts).sum() * matrix.shape[1] > _MAX_CELLS:
            raise InputError(f"{table.label} counts {np.abs(counts).sum():,.0f} animals. Check its frequencies.")
    never = matrix.sum(axis=1) == 0
    table.leave_out(never, "the history has no capture")
    counts[never] = 0
    row, group = (np.repeat(index.ravel(), np.abs(counts).astype(int).ravel()) for index in np.indices(counts.shape))
    removed = removed[row] | (counts[row, group] < 0)
    _say(table, matrix, counts, occasions, int(removed.sum()))
    say_sessions(table, sessions)
    check_histories(table, matrix, np.abs(counts).sum(axis=1), comments if mark else ids, sessions, occasions)
    covariates = table.covariates().iloc[row].reset_index(drop=True)
    if mark:
        covariates.columns = [f"V{at + 1}" for at in range(covariates.shape[1])]
    if counts.shape[1] > 1:
        covariates["group"] = (group + 1).astype(str).astype(object)
    numbered = ids is None or len(set(row)) < len(row)
    animal_ids = np.arange(1, len(row) + 1).astype(str).astype(object) if ids is None or numbered else ids[row]
    return Histories(matrix[row].astype(np.int64), animal_ids, removed, covariates, sessions[row], occasions)
