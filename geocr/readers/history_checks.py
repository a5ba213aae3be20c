"""Columns and rows of a table of capture histories that could change the answer."""

import re
from itertools import groupby

import numpy as np
import pandas as pd
from scipy.special import xlogy

from geocr.readers import values
from geocr.readers.captures.words import means_unidentified
from geocr.readers.ledger import Finding, listed, quoted
from geocr.readers.names import fold
from geocr.readers.populations import cells, group_labels, warn_of_groups, whole_numbers
from geocr.readers.table import Table
from geocr.spelling import option

_MOST_MODELLED = 10  # occasions, for a model of every possible history
_OUT_OF_LINE = 5


def is_tally(matrix: np.ndarray) -> bool:
    """Whether the rows list most of the possible histories once each, as animals would not."""
    return len(np.unique(matrix, axis=0)) == len(matrix) >= 2 ** (min(matrix.shape[1], 40) - 1) + 1


def _possible_frequencies(table: Table, matrix: np.ndarray) -> list[str]:
    """Unused counts beside histories that do not repeat, unless in another group."""
    numbers = {name: whole_numbers(table, name) for name in table.columns.unused}
    labels = [cells(table, name) for name in table.frame if name in numbers and numbers[name] is None]
    labels += [table.text("session")] if table.has("session") else []
    rows = np.column_stack([matrix, *(pd.factorize(own)[0] for own in labels if len(set(own)) <= len(own) / 2)])
    tally = is_tally(np.unique(matrix, axis=0))
    if len(np.unique(rows, axis=0)) < len(rows) or (table.has("animal") and not tally):
        return []
    return [
        name
        for name, own in numbers.items()
        if own is not None and own.max() > 1 and (tally or own.min() <= 2)
        if (own != matrix.sum(axis=1)).any() and (np.diff(own) != 1).any()
    ]


def find_frequency(table: Table, matrix: np.ndarray) -> None:
    """The only counts beside a list of the possible histories are its frequencies, whatever they are called."""
    if table.has("frequency") or table.settled("frequency") or not is_tally(matrix):
        return
    if len(names := _possible_frequencies(table, matrix)) == 1:
        table.columns.assign("frequency", names[0])
        table.context.warn(
            "frequency-assumed",
            f"{table.label}: {quoted(names[0])} was taken as the number of animals with each history. If it is, give "
            f"{option('column', f'frequency={names[0]}')}; if not, give {option('ignore', names[0])}.",
        )


def _check_columns(table: Table, matrix: np.ndarray, occasions: list[str]) -> None:
    if counts := _possible_frequencies(table, matrix):
        table.context.warn(
            "frequency-unused",
            f"{table.label}: no history repeats, and {listed(counts)} could be the number of animals with each, but "
            f"was not used. If so, give {option('column', f'frequency={counts[0]}')}, after adding up any groups; if "
            f"not, give {option('ignore', *counts)}.",
        )
    names = table.columns.names
    places = [names.index(name) for name in occasions]
    for name in table.columns.unused:
        numbers = whole_numbers(table, name)
        if name in counts or (numbers is not None and (numbers.max() <= 1 or (numbers == matrix.sum(axis=1)).all())):
            continue
        beside = places and min(places) - 1 <= names.index(name) <= max(places) + 1
        if beside and numbers is not None and (cells(table, name) == "0").mean() > 0.2 and numbers.max() < 50:
            table.context.warn(
                "occasion-left-out",
                f"{table.label}: {quoted(name)} holds counts above 1, and was not taken as an occasion. If it is one, "
                f"write 1 for each animal caught; if not, give {option('ignore', name)}.",
            )
        elif (labels := group_labels(table, name)) is not None:
            warn_of_groups(table, name, labels)


def _unnamed_ids(table: Table) -> np.ndarray | None:
    """An unused column in which most rows have a short text of their own, or a first one of rising numbers."""
    for name in table.columns.unused:
        texts = cells(table, name)
        numbers = np.array([values.parse_number(text, ".") for text in texts])
        if len(set(texts)) < 0.5 * len(texts) or any(
            len(text) > 20 or re.search(r"\d[-/:.,]\d", text) for text in texts
        ):
            continue
        if np.isnan(numbers).any() or (name == table.columns.names[0] and (np.diff(numbers) > 0).mean() > 0.8):
            return np.where(values.is_missing(texts), "", texts)
    return None


def _check_ids(table: Table, ids: np.ndarray, times: np.ndarray, sessions: np.ndarray) -> None:
    def warn(code: str, which: np.ndarray, message: str) -> None:
        if which.any():
            table.context.warn(code, str(Finding(table.label, "", message, table.rows[which], ids[which])))

    given = ids != ""
    nobody = given & (values.is_missing(ids) | np.array([means_unidentified(text) for text in ids]))
    # In any language: the one word among numbered animals, caught as often as any of them.
    words = given & np.array([not re.search(r"\d", text) for text in ids])
    if words.sum() == 1 and given.sum() >= 10:
        nobody |= words & (times == times.max())
    nobody &= np.array([not re.search(r"\d", text) for text in ids])
    warn(
        "unidentified-animal",
        nobody & (times > 0),
        "this was counted as one animal, but seems to stand for any that were not identified. That makes N too low. "
        "Delete the row, or if it is one animal give it an id like the others'.",
    )
    plain = pd.DataFrame({"id": [re.sub(r"[\s_-]", "", fold(text)) for text in ids], "session": sessions})
    if len(set(ids[given])) >= max(0.5 * len(ids), 2):
        warn(
            "repeated-ids",
            given & ~nobody & plain.duplicated().to_numpy(),
            "an earlier row seems to have this id, and each was counted as an animal. That makes N too high. Join the "
            "rows, or give them different ids.",
        )


def _check_empty_runs(table: Table, catch: np.ndarray, occasions: list[str], where: str) -> None:
    """Occasions in a row that caught nothing, where those around them caught plenty."""
    caught_on = np.flatnonzero(catch)
    for empty, group in groupby(range(len(catch)), lambda at: not catch[at]):
        run = list(group)
        if not empty or not len(caught_on):
            continue
        nearest = caught_on[np.argsort(np.abs(caught_on - np.mean(run)), kind="stable")[:4]]
        around = catch[max(nearest.min(), 0) : nearest.max() + 1]
        usual = around.sum() / (len(around) - len(run) * (nearest.min() < run[0] < nearest.max()))
        if usual * len(run) < (10 if len(run) >= 3 else 25):
            continue
        span = f"occasion {run[0] + 1}" if len(run) == 1 else f"occasions {run[0] + 1} to {run[-1] + 1}"
        remedy = "delete those digits from each history"
        if occasions:
            names = [occasions[at] for at in run]
            span += f" ({listed(names, 4)})"
            remedy = f"give {option('ignore', *names)}" if len(names) <= 6 else "delete those columns"
        table.context.warn(
            "empty-occasions",
            f"{table.label}: nothing was caught on {span}{where}, though the occasions nearby caught about {usual:.0f} "
            f"each. Models without t take that for failure to catch. If no trapping was done, {remedy}.",
        )


def _poisson_fit(design: np.ndarray, counts: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Expected counts in every cell, by a Poisson regression on those `used`."""
    x, y = design[used], counts[used]
    means = y + 0.5
    for _ in range(15):
        information = (x.T * means) @ x + 1e-3 * np.eye(x.shape[1])
        linear = np.clip(design @ np.linalg.solve(information, x.T @ (means * np.log(means) + y - means)), -30, 30)
        means = np.exp(linear[used])
    return np.exp(linear)


def _odd_frequency(matrix: np.ndarray, counts: np.ndarray) -> tuple[int, float] | None:
    """The row whose frequency is far above what the others imply, and about what they imply."""
    occasions, top = matrix.shape[1], int(counts.argmax())
    if occasions < 3 or counts[top] < 10:
        return None
    if counts[top] >= 10 * (next_most := np.delete(counts, top).max(initial=0)) and np.count_nonzero(counts) > 5:
        return top, float(next_most)
    if occasions > _MOST_MODELLED:
        return None
    # Darroch's log-linear model allows for time and heterogeneity. Three occasions have no cells to spare for both.
    places = matrix @ 2 ** np.arange(occasions) - 1
    every = (np.arange(1, 2**occasions)[:, None] >> np.arange(occasions)) & 1
    design = np.column_stack([np.ones(len(every)), every, *[every.sum(axis=1) ** 2][: occasions - 3]])
    totals = np.bincount(places[places >= 0], counts[places >= 0], len(every))
    found = []
    for row in np.argsort(-counts)[:20]:
        if counts[row] >= 10 and every[places[row]].sum() < occasions:
            others = np.arange(len(every)) != places[row]
            means = _poisson_fit(design, totals, others)
            if counts[row] >= _OUT_OF_LINE * (means[places[row]] + 2):
                misfit = 2 * (xlogy(totals, totals / means) - totals + means)[others].sum()
                found.append((misfit, int(row), float(means[places[row]])))
    # Where the rest fit badly too, the fault is the model's.
    return min(found)[1:] if found and min(found)[0] < 3 * len(every) else None


def check_histories(
    table: Table,
    matrix: np.ndarray,
    counts: np.ndarray,
    ids: np.ndarray | None,
    sessions: np.ndarray,
    occasions: list[str],
) -> None:
    """`counts` are the animals of each row, and `occasions` the columns, if the histories are not texts."""
    if table.contents.form != "MARK input":
        _check_columns(table, matrix, occasions)
    if (ids := _unnamed_ids(table) if ids is None else ids) is not None:
        _check_ids(table, ids, matrix.sum(axis=1), sessions)
    for name in dict.fromkeys(sessions.tolist()):
        own = sessions == name
        _check_empty_runs(table, counts[own] @ matrix[own], occasions, "" if own.all() else f" in session {name}")
        if odd := _odd_frequency(matrix[own].astype(np.int64), counts[own]):
            table.context.warn(
                "count-out-of-line",
                f"{table.label}, row {table.rows[own][odd[0]]}: {counts[own][odd[0]]:,.0f} animals have this history, "
                f"where the other rows suggest about {max(odd[1], 1):,.0f}. It was used as it stands. "
                "Check the number.",
            )
