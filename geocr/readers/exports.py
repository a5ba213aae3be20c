"""What Wildlife Insights and Wildbook mean by the files and columns of their exports."""

import re

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.ledger import Finding
from geocr.readers.names import fold, key
from geocr.readers.sources import Part, joined
from geocr.readers.table import Table
from geocr.spelling import option


def insights_roles(parts: list[Part], roles: dict[str, list[Part]]) -> dict[str, list[Part]] | None:
    """The roles in a download from Wildlife Insights, or None. Its `cameras.csv` lists equipment, not places."""
    images, sequences = (
        [p for p in parts if re.fullmatch(rf"{name}\d*", key(p.name))] for name in ("images", "sequences")
    )
    if not (images or sequences) or len(roles.get("deployments", [])) != 1 or "captures" in roles:
        return None
    try:
        if not {"deploymentid", "placename"} <= set(map(key, roles["deployments"][0].read().frame)):
            return None
    except InputError:
        return None
    others = {role: found for role, found in roles.items() if role not in ("traps", "deployments")}
    return others | {"traps": roles["deployments"], "captures": [joined(sequences or images, "captures")]}


def choose_species(table: Table, *columns: str | None) -> None:
    """Of the columns that name the species in different ways, use the one that holds the names asked for."""
    asked = {fold(name.replace("_", " ")) for name in table.context.species}
    filled = [column for column in columns if column and not table.columns.is_empty(column)]
    holding = [column for column in filled if asked <= set(map(fold, values.distinct(table.frame[column])[1]))]
    if filled:
        table.columns.assign("species", (holding or filled)[0])
        table.columns.aside |= set(filled)


def _binomial(table: Table, genus: str | None, epithet: str | None) -> str | None:
    if not (genus and epithet):
        return None
    name = f"{genus} {epithet}"
    table.frame[name] = pd.Series(table.text(genus) + " " + table.text(epithet), dtype=object).str.strip()
    table.columns.borrowed.add(name)
    table.columns.aside |= {genus, epithet}
    return name


def _rows_where(table: Table, column: str, which: np.ndarray) -> str:
    return Finding(table.label, "", "", table.rows[which], table.text(column)[which]).where


def _check_deployments(table: Table) -> None:
    if column := table.columns.spelled("camera_functioning"):
        states = table.text(column)
        if (
            failed := ~values.is_missing(states)
            & ~np.isin(list(map(key, states)), ["camerafunctioning", "functioning"])
        ).any():
            table.context.warn(
                "camera-failed",
                f"{_rows_where(table, column, failed)}: the camera failed, but counts as working until its end date. "
                f"If that is not the day it stopped, correct the date; if it is, give {option('ignore', column)}.",
            )
    column = table.columns.spelled("fuzzed")
    if column and (fuzzed := np.array([text.lower() in values.YES for text in table.text(column)], bool)).any():
        table.context.caution(
            "coordinates-coarse",
            f"{_rows_where(table, column, fuzzed)}: the coordinates are fuzzed, that is rounded to hide the place. "
            "Movements, and so density, may be far out. Ask the project's owner for the exact positions, and then "
            f"give {option('ignore', column)}.",
        )


def name_columns(table: Table) -> None:
    spelled = table.columns.spelled
    if spelled("deployment_id") and spelled("placename") and table.role in ("traps", "deployments"):
        place = str(spelled("placename"))
        if (unnamed := values.is_missing(table.text(place))).any():
            ids = table.text(str(spelled("deployment_id")))
            table.frame[place] = pd.Series(np.where(unnamed, ids, table.text(place)), dtype=object)
        table.columns.assign("trap", place)
        table.columns.assign("camera", spelled("camera_id"))
        _check_deployments(table)
    elif table.role != "captures":
        return
    elif spelled("deployment_id") and spelled("project_id") and (spelled("image_id") or spelled("sequence_id")):
        table.columns.assign("trap", spelled("placename"))  # `location` is where the picture is stored
        table.columns.assign("timestamp", spelled("timestamp") or spelled("start_time"))
        table.columns.aside |= {name for name in table.frame if name not in ("sex", "age")}
        both = _binomial(table, spelled("genus"), spelled("species"))
        choose_species(table, both, spelled("common_name"), spelled("species"), spelled("genus"))
    elif both := _binomial(table, spelled("Encounter.genus"), spelled("Encounter.specificEpithet")):
        choose_species(table, both, spelled("Encounter.specificEpithet"), spelled("Encounter.genus"))


def leave_out_blanks(table: Table) -> Table:
    if not (column := table.columns.spelled("is_blank")) or not (blank := table.flags(column)).any():
        return table
    table.leave_out(blank, "it is not of an animal", warn=False)
    return table.take(~blank)
