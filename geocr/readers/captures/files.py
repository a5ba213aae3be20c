"""Traps, captures or effort in several files: whether each file is a session, and which, or all are parts of one."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.ordering import natural_key
from geocr.readers import values
from geocr.readers.inputs import Inputs
from geocr.readers.joining import FILE
from geocr.readers.ledger import listed
from geocr.readers.names import key
from geocr.readers.table import Table
from geocr.spelling import option

_SESSION_WORD = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)|sess|sesion|season|temporada|saison|year|annee", re.IGNORECASE)


def _files(table: Table) -> dict[str, str]:
    """Each file's tag and label, in the order given. Empty for a table from one file."""
    return {row.tag: row.file for row in table.rows} if table.rows.dtype == object else {}


def _tags(table: Table) -> np.ndarray:
    return np.array([row.tag for row in table.rows], object)


def _apart(table: Table, meaning: str) -> bool:
    """Whether no value of this column is in two files."""
    if not table.has(meaning):
        return False
    pairs = pd.DataFrame({"value": table.text(meaning), "tag": _tags(table)}).drop_duplicates()
    return not pairs["value"].duplicated().any()


def _by_name(files: dict[str, str], names: list[str]) -> list[str] | None:
    found = values.match_ids(np.array([key(tag) for tag in files], object), [key(name) for name in names])
    for at, (tag, label) in enumerate(files.items()):
        within = [
            number
            for number, name in enumerate(names)
            if re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", label, re.IGNORECASE)
            or re.search(rf"(?<![^\W_]){re.escape(tag)}$|(?<=[^\W\d_]){re.escape(tag)}$(?<=\d)", name, re.IGNORECASE)
        ]
        if found[at] < 0 and len(within) == 1:
            found[at] = within[0]
    # A file that no session is named for is a session that caught nothing, if every other has its file.
    sessions = [names[at] if at >= 0 else tag for at, tag in zip(found, files, strict=True)]
    complete = (found >= 0).all() or (set(names) <= set(sessions) and all(map(_SESSION_WORD.search, files)))
    return sessions if complete and len(set(sessions)) == len(sessions) else None


def _holding(traps: Table, naming: Table, names: list[str]) -> np.ndarray:
    """Files × sessions: whether the file has every trap that the session's records name."""
    tags, holds = _tags(traps), np.ones((len(_files(traps)), len(names)), bool)
    if traps.role in ("traps", "deployments") and traps.has("trap") and naming.has("trap"):
        used = pd.DataFrame({"session": naming.ids("session"), "trap": naming.text("trap")}).drop_duplicates()
        for at, tag in enumerate(_files(traps)):
            absent = values.match_ids(used["trap"].to_numpy(object), traps.text("trap")[tags == tag]) == -1
            holds[at] = ~np.isin(names, used["session"][absent])
    return holds


def _name_sessions(table: Table, sessions: list[str]) -> None:
    files = _files(table)
    column = FILE if FILE in table.columns.borrowed else "session of file"
    table.frame[column] = pd.Series(_tags(table), dtype=object).map(dict(zip(files, sessions, strict=True)))
    table.columns.assign("session", column)
    pairs = ", ".join(
        f"{session} in {label}" for session, label in list(zip(sessions, files.values(), strict=True))[:4]
    )
    table.context.say(f"Each file of {table.role} is one session: {pairs}{' and so on' if len(files) > 4 else ''}.")


def _match_sessions(table: Table, naming: Table, names: list[str], given: bool) -> None:
    """By the files' names; else by the traps that they hold; else in order, as secr takes them."""
    files = _files(table)
    numbered = list(files) == [str(at + 1) for at in range(len(files))]
    holds = _holding(table, naming, names)
    if numbered and not holds.any() and _apart(table, "trap"):
        return None  # every session uses traps of several files
    if sessions := _by_name(files, names):
        return _name_sessions(table, sessions)
    if len(files) != len(names) or table.has("start") or table.has("timestamp"):
        return None
    if (holds.sum(axis=0) == 1).all() and (holds.sum(axis=1) == 1).all():
        return _name_sessions(table, [names[at] for at in holds.argmax(axis=1)])
    if (given or numbered) and not _apart(table, "trap"):
        _name_sessions(table, names)
        table.context.warn(
            "files-by-order",
            f"Nothing says which of {table.label} is for which session, so they are taken in order for sessions "
            f"{listed(names)}. To be sure, put each session's name in the name of its file, or add a session column.",
        )
    return None


def _captures_as_sessions(captures: Table, traps: Table, given: bool) -> None:
    """With no session named anywhere, capture files are sessions if their names say so or their occasions recur."""
    files = _files(captures)
    paired = set(map(key, files)) == set(map(key, _files(traps)))
    numbered = captures.has("occasion") and not captures.columns.guessed("occasion")
    worded = all(_SESSION_WORD.search(label) for label in files.values())
    one_array = paired and not worded and _apart(traps, "trap") and not _apart(captures, "animal")
    if one_array:
        return
    if paired and (numbered or not traps.has("start")):
        _name_sessions(captures, list(files))
    elif not numbered and (traps.has("start") or captures.has("timestamp")):
        return  # dates say when each trap worked, and a session that is too long has its own warning
    elif worded:
        _name_sessions(captures, list(files))
    elif given and not _apart(captures, "trap") and not (numbered and _apart(captures, "occasion")):
        _name_sessions(captures, list(files))
        captures.context.warn(
            "files-as-sessions",
            f"{captures.label} share traps and occasions, so each is taken as a session. Give "
            f"{option('column', f'session={FILE}')} if that is right, or {option('column', 'session=')} if they are "
            "parts of one session, which multiplies the density.",
        )


def _refuse_copies(captures: Table) -> None:
    """An old and a new version of one file would count most records twice."""
    cells = pd.util.hash_pandas_object(captures.frame.drop(columns=FILE), index=False).to_numpy()
    tags, files = _tags(captures), _files(captures)
    rows = {tag: set(cells[tags == tag]) for tag in files}
    for first, second in combinations(files, 2):
        if len(rows[first] & rows[second]) > max(4, 0.8 * min(len(rows[first]), len(rows[second]))):
            raise InputError(
                f"{files[first]} and {files[second]} hold mostly the same rows, which would count twice. Give only one "
                f"with {option('captures')}."
            )


def settle_files(inputs: Inputs, tables: list[Table]) -> None:
    """Give a session column to each table whose files are sessions. The traps come first, then any captures."""
    joined = [table for table in tables if _files(table)]
    if not joined:
        return
    naming = [*([inputs.table("sessions")] if inputs.has("sessions") else []), *tables]
    waiting = [table for table in joined if not table.has("session") and not table.settled("session")]
    for captures in (table for table in joined if table.role == "captures"):
        _refuse_copies(captures)
        if captures in waiting and not any(table.has("session") for table in naming):
            _captures_as_sessions(captures, tables[0], inputs.part("captures").chosen)
    source = next((table for table in naming if table.has("session")), None)
    for table in joined:
        part = inputs.part(table.role)
        if source is not None and table in waiting and not table.has("session"):
            names = sorted(set(source.ids("session", any_case=True)), key=natural_key)
            _match_sessions(table, source, names, part.chosen)
        if not part.chosen and not _apart(table, "session"):
            raise InputError(
                f"Each of {listed(_files(table).values())} could be the {table.role}. Choose with "
                f"{option(table.role)}, which can be given once for each file."
            )
        if not table.has("session"):
            inputs.say(f"{table.label} are read as parts of one table of {table.role}.")
