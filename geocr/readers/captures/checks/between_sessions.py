"""Whether an id is the same animal in every session, as an open-population model assumes."""

import re

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from geocr.errors import InputError
from geocr.readers.captures.checks.seen import Seen
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import Finding, counted, listed, quoted
from geocr.spelling import option
from geocr.survey.histories import is_sex
from geocr.units import format_length

_FEWEST = 8  # animals, to judge all the ids by
_RESTART = (
    "If ids start again in each session, the same id is not the same animal, and survival cannot be estimated: give "
    "each animal one id for life, or use geocr secr for each session's density."
)


def _visits(sessions: list[Seen]) -> pd.DataFrame:
    """A row for each animal in each session, by animal and then in order of time, with its mean place and first row."""
    frames = []
    for step, seen in enumerate(sessions):
        session, animal = seen.session, seen.session.captures.animal
        if not session.animals:
            continue
        caught = np.bincount(animal)
        mean = np.column_stack([np.bincount(animal, axis) / caught for axis in seen.xy.T])
        sexes = [column for name, column in session.animal_covariates.items() if is_sex(name)]
        columns = {
            "animal": session.animal_ids,
            "step": step,
            "session": session.name,
            "row": seen.records.table.rows[np.unique(seen.animal, return_index=True)[1]],
            "x": mean[:, 0],
            "y": mean[:, 1],
            "recaptures": caught - 1,
            "squares": np.bincount(animal, np.square(seen.xy - mean[animal]).sum(axis=1)),
            "removed": session.removed,
            "sex": sexes[0].to_numpy(object) if sexes else None,
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames).sort_values(["animal", "step"], ignore_index=True)


def _where(label: str, visits: pd.DataFrame) -> str:
    return Finding(label, "", "", visits["row"].to_numpy(), visits["animal"].to_numpy()).where


def _refuse_after_death(label: str, visits: pd.DataFrame, follows: np.ndarray) -> None:
    if (after := follows & visits["removed"].shift(fill_value=False).to_numpy()).any():
        death = visits.iloc[after.argmax() - 1]
        raise InputError(
            f"{_where(label, visits[after])}: the animal is caught after it was removed or died. "
            f"{quoted(death['animal'])} was marked so in session {death['session']} (see row {death['row']}). Correct "
            "one row, or if its tag was used again give the later animal an id of its own."
        )


def _check_sexes(inputs: Inputs, label: str, visits: pd.DataFrame) -> None:
    sexed = visits.dropna(subset="sex").groupby("animal")["sex"]
    sexes = sexed.nunique()[sexed.size() > 1]
    if not len(changed := sexes.index[sexes > 1]):
        return
    rows = _where(label, visits[visits["animal"].isin(changed) & visits["sex"].notna()])
    fault = f"{rows}: of {counted(len(sexes), 'animal')} sexed in several sessions, {len(changed)} changed sex."
    if len(changed) >= max(5, 0.3 * len(sexes)):
        raise InputError(f"{fault} {_RESTART} If the ids are right and the sexes not, give {option('ignore', 'sex')}.")
    inputs.caution(
        "sex-changes",
        f"{fault} Each was kept as one animal of unknown sex. If a tag was used again, that makes survival too high: "
        "give the later animal an id of its own. Otherwise correct the sex.",
    )


def _check_numbering(inputs: Inputs, label: str, visits: pd.DataFrame) -> bool:
    """Lasting ids leave gaps in later sessions, where an animal has died or was missed."""
    for _, ids in visits.groupby("step")["animal"]:
        runs: dict[str, list[int]] = {}
        for name in ids:
            if not (found := re.fullmatch(r"(\D*)(\d{1,9})", name)):
                return False
            runs.setdefault(found[1], []).append(int(found[2]))
        if len(ids) < _FEWEST or any(min(run) > 1 or max(run) - min(run) >= len(run) for run in runs.values()):
            return False
    inputs.caution("ids-restart", f"{label}: in every session the ids run from 1 with no gaps. {_RESTART}")
    return True


def _check_places(inputs: Inputs, label: str, visits: pd.DataFrame, follows: np.ndarray) -> None:
    xy, ends = visits[["x", "y"]].to_numpy(), np.flatnonzero(follows)
    if len(ends) < _FEWEST:
        return
    moves = np.hypot(*(xy[ends] - xy[ends - 1]).T)
    # Between two captures of an animal that keeps its range.
    within = np.sqrt(2 * visits["squares"].sum() / max(visits["recaptures"].sum(), 1))
    some = ends[:: 1 + len(ends) // 500]
    strangers = np.median(cdist(xy[some], xy[some - 1]))
    if np.median(moves) > 0.75 * strangers and 0 < within < 0.45 * strangers:
        farthest = visits.iloc[ends[np.argsort(-moves)]]
        inputs.caution(
            "ids-restart",
            f"{_where(label, farthest)}: an id is typically {format_length(np.median(moves))} from where it was in its "
            f"last session, about as far as from any other animal, though captures within a session are only "
            f"{format_length(within)} apart. {_RESTART}",
        )
        return
    # The few moves that stand well clear of all the others.
    ordered = np.sort(moves)[::-1]
    usual = np.maximum(ordered[1:], 2.5 * max(within, np.median(moves)))
    clear = np.flatnonzero((ordered[:-1] > 2 * usual) & (usual > 0))
    clear = clear[clear < max(3, len(moves) // 5)]
    if len(clear):
        far = ends[moves >= ordered[clear[-1]]]
        inputs.caution(
            "long-move-between-sessions",
            f"{_where(label, visits.iloc[far])}: {listed(visits['animal'].iloc[far].unique(), 4)} is up to "
            f"{format_length(ordered[0])} from where it was in its last session, while no other animal moved more than "
            f"{format_length(ordered[clear[-1] + 1])}. One such move can decide the estimate. Check the id and the "
            "trap; if a tag was used again, give the later animal an id of its own.",
        )


def check_between_sessions(inputs: Inputs, sessions: list[Seen]) -> None:
    """`sessions` are in order of time."""
    if not any(seen.session.animals for seen in sessions):
        return
    visits, label = _visits(sessions), sessions[0].records.table.label
    follows = visits["animal"].duplicated().to_numpy()
    _check_sexes(inputs, label, visits)
    if visits["step"].nunique() > 1 and not _check_numbering(inputs, label, visits):
        _check_places(inputs, label, visits, follows)
    _refuse_after_death(label, visits, follows)
