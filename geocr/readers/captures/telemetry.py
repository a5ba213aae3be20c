"""Add collars' fixes to a capture survey: match them to its animals and sessions, thin them, and say what was done."""

from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.captures import telemetry_checks as checks
from geocr.readers.captures.parts import Records, Settings, Telemetry, per_group
from geocr.readers.captures.telemetry_rows import read_fix_rows
from geocr.readers.captures.telemetry_thinning import INTERVALS, STEPS, Tracks
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, listed
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey, Doubts, Fixes, Session
from geocr.units import SECONDS

_FEWEST_LEFT = 5  # fixes of the median animal, after thinning
_USES = {
    "dependent": "sigma, and the centres of the {caught} among the captures",
    "independent": "sigma alone",
    "concurrent": "sigma, their centres and, as {caught} of them were detected, the chance of detection",
}


def with_fixes(
    inputs: Inputs, survey: CaptureSurvey, edges: list[np.ndarray | None], settings: Settings
) -> CaptureSurvey:
    """Telemetry that nobody asked for, and that cannot be used, is set aside with a warning."""
    how, ledger = settings.telemetry, inputs.ledger
    if how is None or not (how.asked or inputs.has("telemetry")):
        return survey
    before = {name: copy(getattr(ledger, name)) for name in ("findings", "warnings", "said")}
    try:
        how.check(survey)
        found = _with_fixes(inputs, survey, edges, how, settings.species)
        how.check(found)
    except InputError as error:
        if how.asked:
            raise
        vars(ledger).update(before)
        name = inputs.set_aside("telemetry")
        message = f"The telemetry in the survey was not used. {error} To go without it, give {option('ignore', name)}."
        inputs.warn("telemetry-unused", message)
        return survey
    return found


def _with_fixes(
    inputs: Inputs, survey: CaptureSurvey, edges: list[np.ndarray | None], how: Telemetry, species: tuple[str, ...]
) -> CaptureSurvey:
    traps = inputs.table("traps" if inputs.has("traps") else "deployments")
    fixes, caught = read_fix_rows(inputs.table("telemetry"), traps, species), survey.individuals()[0]
    codes, ids = pd.factorize(fixes["animal"])
    match = values.match_ids(ids, caught, fixes.table.require("animal") in fixes.table.contents.numeric)
    linked = (match >= 0)[codes] & (how.type != "independent")
    fixes = fixes.plus(animal=np.where(linked, np.append(caught, "")[np.maximum(match, -1)][codes], fixes["animal"]))
    fixes = _in_sessions(fixes.plus(linked=linked | (how.type == "concurrent")), survey, edges, how)
    fixes = fixes.plus(track=fixes.frame.groupby(["session", "animal"]).ngroup().to_numpy())
    fixes = fixes.take(np.lexsort([fixes["time"] if "time" in fixes else np.arange(len(fixes)), fixes["track"]]))
    fixes = fixes.plus(far=checks.far_fixes(fixes), distance=checks.distances_from_home(fixes)[0])
    checks.check_ids(fixes, caught, how.type)
    checks.check_periods(fixes)
    fixes, thinning = _thinned(fixes, how.thin)
    if not fixes.frame.duplicated("track").any() and not fixes["linked"].any():
        raise InputError(f"{fixes.table.label} has no animal with two independent fixes, so it says nothing of sigma.")
    doubtful = (
        checks.name_far_fixes(fixes) | checks.name_still_collars(fixes) | checks.name_far_from_captures(fixes, survey)
    )

    ids = pd.unique(fixes["animal"])
    use = how.use or _USES[how.type].format(caught=int(np.isin(ids, caught).sum()))
    part = inputs.part("telemetry")
    without = "" if how.asked else f" To go without them, give {option('ignore', part.name)}."
    count = f"{len(fixes):,} {'fix' if len(fixes) == 1 else 'fixes'} of {counted(len(ids), 'collared animal')}"
    inputs.say(f"{count} in {part.label} inform {use}. {thinning}{without}")
    sessions = [
        _with_own(session, fixes.take(own), doubtful[own], how) if (own := fixes["session"] == at).any() else session
        for at, session in enumerate(survey.sessions)
    ]
    return replace(survey, sessions=tuple(sessions))


def _in_sessions(fixes: Records, survey: CaptureSurvey, edges: list[np.ndarray | None], how: Telemetry) -> Records:
    """Give each fix a `session`, and its `gap` in seconds from that session's dates.

    With no session column, it is the nearest in time; then one in which the animal was caught; then the nearest traps'.
    """
    table, sessions = fixes.table, survey.sessions
    gap = np.zeros((len(fixes), len(sessions)))
    if "time" in fixes and len(dated := [own for own in edges if own is not None]) == len(sessions):
        start, end = np.array([own[[0, -1]] for own in dated]).T
        gap = np.maximum(np.maximum(start - fixes["time"][:, None], fixes["time"][:, None] - end), 0)
    if table.has("session") and (len(sessions) > 1 or len(table.distinct("session")[1]) > 1):
        session = table.match("session", [one.name for one in sessions], "the survey's sessions")
        return fixes.plus(session=session, gap=gap[np.arange(len(fixes)), session])
    table.columns.release("session")
    codes, ids = pd.factorize(fixes["animal"])
    homes = fixes.frame.groupby(codes)[["x", "y"]].median().to_numpy()
    was_caught = np.column_stack([np.isin(ids, one.animal_ids) for one in sessions])[codes] & fixes["linked"][:, None]
    away = np.column_stack([KDTree(one.traps.xy).query(homes)[0] for one in sessions])[codes]
    fits = gap == gap.min(axis=1, keepdims=True)
    fits &= was_caught | ~(fits & was_caught).any(axis=1, keepdims=True)
    same_ground = np.ptp(survey.sessions[0].traps.xy, axis=0).max() / 2
    fits &= away <= np.where(fits, away, np.inf).min(axis=1, keepdims=True) + same_ground
    if (unclear := (fits.sum(axis=1) > 1) & (fixes["linked"] | how.by_session)).any():
        raise InputError(
            f"{table.label} does not say in which session {listed(pd.unique(fixes['animal'][unclear]), 5)} was "
            "tracked. Add a session column."
        )
    return fixes.plus(session=np.where(fits, away, np.inf).argmin(axis=1), gap=gap.min(axis=1))


def _thinned(fixes: Records, asked: float | None) -> tuple[Records, str]:
    """The fixes to use, and a sentence on how they were chosen. Far fixes would hide any dependence, so have no say."""
    table, timed = fixes.table, "time" in fixes
    if asked and not timed:
        raise InputError(
            f"{option('thin')} needs timestamps, but {table.label} has none. Leave it out, or give "
            f"{option('column', 'telemetry.timestamp=NAME')}."
        )
    time = fixes["time"] if timed else np.arange(len(fixes), dtype=float)
    tracks = Tracks(fixes["track"], time, fixes.frame[["x", "y"]].to_numpy())
    sound = tracks.take(~fixes["far"])
    needed = sound.independent_interval(INTERVALS if timed else STEPS)
    interval = needed if asked is None else asked
    kept = tracks.thinned(interval)
    if asked is not None and needed > asked and (left := tracks.take(kept & ~fixes["far"])).are_dependent():
        table.context.warn(
            "fixes-dependent",
            f"{table.label}: one fix predicts the next (correlation {left.correlation()[0]:.2f}), so sigma seems far "
            f"more certain than it is and intervals are too narrow. Leave out {option('thin')}.",
        )
    if kept.all():
        order = "" if timed else " in the order of their rows"
        return fixes, "All were kept, as asked." if needed else f"None needed thinning: they show no dependence{order}."
    rule = f"at least {_duration(interval)} apart" if timed else f"one row in {interval}"
    if not timed:
        table.context.warn(
            "fixes-untimed",
            f"{table.label} has no timestamps, and neighbouring rows lie close together, so {rule} was kept. Add the "
            f"timestamps. If the rows are only sorted by place, give {option('thin', 0)}.",
        )
    if asked is None and np.median(np.bincount(fixes["track"][kept])) < _FEWEST_LEFT:
        table.context.warn(
            "tracking-short",
            f"{table.label}: most animals have under {_FEWEST_LEFT} independent fixes. They were tracked too briefly "
            "to cross their ranges often, or did not keep to one, so sigma may be too small and density too high.",
        )
    why = "as asked" if asked else "so that one says little of the next"
    sentence = f"They were thinned from {len(fixes):,} to {rule}, {why}; {option('thin')} sets the interval."
    return fixes.without(~kept, "it is too soon after the last fix that was kept", warn=False), sentence


def _duration(seconds: float) -> str:
    unit = next((unit for unit in ("d", "h", "min") if seconds % SECONDS[unit] == 0), "s")
    return f"{seconds / SECONDS[unit]:g} {unit}"


def _with_own(session: Session, fixes: Records, doubtful: np.ndarray, how: Telemetry) -> Session:
    table, (animal, ids) = fixes.table, pd.factorize(fixes["animal"])
    wanted = {name.casefold() for name in table.context.wanted}
    table.columns.aside |= {
        column for column, name in table.columns.unclaimed().items() if name.casefold() not in wanted
    }
    covariates = per_group(table, table.covariates(), animal, len(ids), "animal")
    own = Fixes(np.asarray(ids, object), animal, fixes.frame[["x", "y"]].to_numpy(), how.type, covariates, doubtful)
    none = Doubts(np.zeros(len(session.traps), bool), np.zeros(len(session.captures), bool))
    return replace(session, fixes=own, doubts=session.doubts or (none if doubtful.any() else None))
