"""What `inspect` shows: the survey in brief, how its files were understood, and what became of each row."""

from __future__ import annotations

from typing import TYPE_CHECKING

from geocr.estimates import Notice
from geocr.outputs import Map, Outputs, Section, Table
from geocr.readers.account import reading
from geocr.readers.ledger import counted
from geocr.readers.suspects import warn_of_unread
from geocr.spatial.crs import crs_name
from geocr.spelling import option
from geocr.workflows.inspect.report import account, effort, summaries

if TYPE_CHECKING:
    from geocr.workflows.inspect.inspection import Inspection


def _verdict(problems: int, warnings: int) -> str:
    if problems:
        return f"{counted(problems, 'problem')} must be put right before an analysis."
    return (
        f"It can be analysed, but first see {counted(warnings, 'warning')}." if warnings else "No problems were found."
    )


def present_inspection(found: Inspection) -> Outputs:
    inputs = found.inputs
    if not inputs.ledger.problems:  # or else what is unread may only not have been reached
        warn_of_unread(inputs)
    problems, notices = inputs.ledger.problems, inputs.notices
    sentences, tables = summaries.summarise(found)
    layers = summaries.map_layers(found)
    of_animals = found.captures and all(
        one.cues is None or one.cues.signal is None for one in found.captures.survey.sessions
    )
    if found.captures and of_animals and len(moves := summaries.moves(found.captures)):
        tables.append(summaries.moves_table(moves))
        layers.append(summaries.moves_layer(moves, found.crs))
    survey: list = [*tables]
    if layers:
        caption = "The survey as it was read."
        if layers[-1].name == "longest_moves":
            caption += " The lines are the longest moves."
        survey += [
            f"Lengths and areas are measured in {crs_name(found.crs)}.",
            Map("survey", caption, None, [layer.name for layer in layers]),
        ]
    columns, reasons, rows = account.columns(inputs), account.reasons(inputs), account.rows(inputs)
    understood: list[str | Table] = [
        Table("files", "Files and layers.", account.files(inputs)),
        Table("columns", f"Columns. To change a meaning, give {option('column', 'MEANING=NAME')}.", columns),
        *inputs.ledger.remarks,
    ]
    fates: list = ["Every row was used as it stands."]
    if len(rows):
        fates = [
            Table("reasons", "Rows that were refused, left out, merged or repaired.", reasons),
            Table("rows", "Each of those rows, numbered as in a spreadsheet (features count from 1).", rows),
        ]
    sections = [
        Section("The survey", survey),
        Section("Effort", effort.charts(found.captures) if found.captures and of_animals else []),
        Section("How the files were understood", understood),
        Section("Rows", fates),
    ]
    is_trapping = found.captures is not None and found.captures.survey.sessions[0].cues is None
    return Outputs(
        title="Survey inspection",
        headline=" ".join([*sentences, _verdict(len(problems), len(notices))]),
        crs=found.crs,
        fit={
            "problems": len(problems),
            "summary": {table.name: table.frame.to_dict("records") for table in tables},
            "columns": columns.to_dict("records"),
            "rows": reasons.to_dict("records"),
            "remarks": list(inputs.ledger.remarks),
        },
        warnings=[*(Notice("input-problem", str(problem)) for problem in problems), *notices],
        inputs=inputs.records,
        reading="" if problems else reading(inputs, with_counts=not is_trapping),
        layers=layers,
        sections=[section for section in sections if section.blocks],
    )
