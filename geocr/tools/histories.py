"""The options of every tool that takes capture histories, with or without traps."""

from typing import TYPE_CHECKING, Annotated

from geocr.errors import InputError
from geocr.spelling import option
from geocr.tools.inputs import CaptureOptions, InputOptions, read_capture_survey
from geocr.tools.options import HistorySource, Option

if TYPE_CHECKING:
    from geocr.readers.inputs import Inputs
    from geocr.survey.captures import CaptureSurvey
    from geocr.survey.histories import Histories


class HistoryOptions(CaptureOptions):
    histories: Annotated[
        HistorySource | None,
        Option("In place of traps and captures: a 0/1 row for each animal, or MARK's .inp.", accepts="table, file"),
    ] = None


def assume_lone_table(inputs: "Inputs", role: str) -> None:
    """A survey that is one table, with a name that says nothing else, can only be this."""
    if len(inputs.parts) == 1 and not any(map(inputs.has, ("traps", "captures", "histories", "events"))):
        inputs.assume(role, inputs.parts[0])


def warn_of_trap_options(options: HistoryOptions, inputs: "Inputs", given: str, used: tuple[str, ...] = ()) -> None:
    """Name the options that only a survey of traps and captures has a use for."""
    fields = CaptureOptions.model_fields
    names = [name for name in fields if name not in {*InputOptions.model_fields, "habitat", "region", "species", *used}]
    values = {name: getattr(options, name) for name in names}
    idle = [
        option(name)
        for name, value in values.items()
        if (value is not None if fields[name].default is None else value != fields[name].default)
    ]
    if idle:
        inputs.warn("option-unused", f"{', '.join(idle)} had no effect: the {given} are analysed as they stand.")


def read_survey(
    options: HistoryOptions, inputs: "Inputs", frequencies: bool = False
) -> "CaptureSurvey | dict[str, Histories]":
    """Traps and captures where there are any, unless `histories` says otherwise. Histories go by session.

    A tool that can use capture `frequencies` gets those where the histories are only that.
    """
    from geocr.readers.frequencies import holds_frequencies, read_frequencies
    from geocr.readers.histories import read_histories
    from geocr.survey.histories import Histories

    if options.histories is not None and options.captures is not None:
        raise InputError(f"{option('histories')} and {option('captures')} are two forms of the same data. Keep one.")
    if options.traps is None and options.captures is None:
        assume_lone_table(inputs, "histories")
    if options.histories is None and (inputs.has("captures") or not inputs.has("histories")):
        return read_capture_survey(options, inputs)
    if frequencies and holds_frequencies(inputs):
        warn_of_trap_options(options, inputs, "frequencies", used=("occasions",))
        return dict(read_frequencies(inputs, options.occasions, options.species))
    warn_of_trap_options(options, inputs, "histories")
    found = read_histories(inputs, options.species)
    rows = {name: found.sessions == name for name in dict.fromkeys(found.sessions.tolist() or ["1"])}
    return {name: Histories.of(found.matrix[own], found.removed[own]) for name, own in rows.items()}
