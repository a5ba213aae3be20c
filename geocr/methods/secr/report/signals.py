"""What a result says differently when its "animals" are calls heard by microphones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from geocr.estimates import Estimate
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.curves import FADED
from geocr.methods.secr.model.engine import Evaluation
from geocr.methods.secr.model.signal.calls import OF_CALLS, CallRate, animals_from_calls, minutes_recorded
from geocr.methods.secr.model.signal_functions import SignalFunction
from geocr.outputs import Chart, Map, Outputs, Section, Table
from geocr.reporting.wording import with_interval
from geocr.spelling import option
from geocr.stats.references import cite
from geocr.survey.captures import CaptureSurvey
from geocr.units import format_area, format_length, format_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOT_CHECKED = "No test of goodness of fit is made for microphones."
_TITLES = {"centres": "Where each call was made", "centre_regions": "95% regions of the calls", "traps": "Microphones"}
_TITLES |= {"coverage": "Within earshot"}
_CAPTIONS = {
    "activity_centres": "Calls per unit area, heard or not. Out of earshot it only repeats the fitted density.",
    "density": "The fitted density of calls.",
    "animals": "Where each call that was heard was probably made.",
}


def as_calls(
    outputs: Outputs, model: SecrModel, sessions: Sequence[Evaluation], rate: CallRate | None, level: float, unit: str
) -> None:
    """Reword the outputs of a fit to microphones, and add the animals if there is a call `rate`."""
    if not model.specification.detector.hears:
        return
    animals = animals_from_calls(outputs.estimates, sessions, rate, level) if rate else []
    outputs.headline = _headline(model.survey, outputs.estimates, animals, level, unit)
    of_calls = [
        replace(row, extra={**row.extra, "counts": "calls"}) if row.name.startswith(OF_CALLS) else row
        for row in outputs.estimates
    ]
    first = max(at for at, row in enumerate(of_calls) if row.name.startswith(OF_CALLS)) + 1
    outputs.estimates = [*of_calls[:first], *animals, *of_calls[first:]]
    outputs.title += " of calls"
    outputs.fit["counts"] = "calls"
    outputs.citations += cite("Efford, Dawson and Borchers 2009", *(["Stevenson et al. 2015"] if rate else []))
    outputs.rasters = [
        replace(one, title=one.title.replace("Activity centres", "Calls").replace("Density", "Density of calls"))
        for one in outputs.rasters
    ]
    outputs.layers = [
        replace(one, title=_TITLES.get(one.name, one.title)) for one in outputs.layers if one.name != "movements"
    ]
    outputs.sections = [_reworded(section, outputs, model, sessions, rate) for section in outputs.sections]


def _headline(
    survey: CaptureSurvey, estimates: Sequence[Estimate], animals: Sequence[Estimate], level: float, unit: str
) -> str:
    minutes, calls = minutes_recorded(survey), estimates[0].in_density_unit(unit)
    during = "the recording" if len(survey.sessions) == 1 else "an average recording"
    during = f"{minutes[None]:g} min" if None in minutes else during
    where = " where the microphones could hear" if calls.name == "D_surveyed" else ""
    text = (
        f"The density of calls{where} is estimated at "
        f"{with_interval(calls, level, f'calls {format_unit(calls.unit)} in {during}')}, from {survey.animals:,} calls "
        "heard."
    )
    if not animals:
        return f"{text} D and N count calls, not animals: for those, give {option('call_rate')}."
    if not (overall := [row.in_density_unit(unit) for row in animals if not row.group]):
        return f"{text} The density of calling animals in each recording is D_animals."
    density = with_interval(overall[0], level, f"calling animals {format_unit(calls.unit)}")
    text += f" At the call rate given, that is {density}."
    for row in overall:
        if row.extra.get("area_from") in ("regions", "habitat"):
            area = format_area(1e6 * float(row.extra["area_km2"] or 0))
            text += f" That makes {with_interval(row, level, 'animals')} in {area}."
    return text


def _reworded(
    section: Section, outputs: Outputs, model: SecrModel, sessions: Sequence[Evaluation], rate: CallRate | None
) -> Section:
    blocks = [
        replace(block, caption=_CAPTIONS[block.name], layers=[name for name in block.layers if name != "movements"])
        if isinstance(block, Map) and block.name in _CAPTIONS
        else block
        for block in section.blocks
    ]
    if section.title == "The survey":
        blocks[0] = _survey_table(model.survey)
    elif section.title == "Detection":
        fade = min(row.estimate for row in outputs.estimates if row.name == "fade_distance")
        blocks[0] = (
            f"At {format_length(fade)}, a call's chance of being heard has fallen to {FADED:.0%} of that at the "
            "microphone."
        )
    elif section.title in ("Goodness of fit", "Posterior predictive check"):
        blocks = [f"{NOT_CHECKED} Judge it by the chart, and compare SS with SSS.", _fading_chart(model, sessions)]
    elif section.title == "Method":
        blocks[:1] = _method(model, rate)
    return Section(section.title, blocks)


def _survey_table(survey: CaptureSurvey) -> Table:
    rows = [
        {
            "session": one.name,
            "microphones": int(np.count_nonzero(one.traps.effort)),
            **({"minutes": one.covariates["duration"]} if "duration" in one.covariates else {}),
            "calls": one.animals,
            "signals": len(one.captures),
            "calls_at_several_microphones": int((np.bincount(one.captures.animal) > 1).sum()),
        }
        for one in survey.sessions
    ]
    return Table("survey", "What was heard.", pd.DataFrame(rows).iloc[:, int(len(rows) == 1) :])


def _method(model: SecrModel, rate: CallRate | None) -> list[str]:
    function = model.detection.function
    assert isinstance(function, SignalFunction)
    mean = "beta0 − 20 log10(d) + beta1 (d − 1)" if function.spherical else "beta0 + beta1 d"
    found = [
        f"A call's strength at a microphone d metres away is normal, with mean {mean} and SD sdS. It is heard if that "
        f"reaches {function.threshold:g}. The model was {model.specification}. It assumes that calls were matched "
        "rightly between microphones, carry alike in all directions, and fall independently of one another. The "
        "interval of D is too narrow if a few animals made many of the calls. Below, an animal is a call and its "
        "activity centre is where it was made. On the link scale beta0 is in tens of dB, and beta1 is −log(−beta1)."
    ]
    if rate:
        found.append(
            f"Animals are calls divided by the length of the recording and by {rate.per_minute:.4g} calls a minute "
            f"(SE {rate.se:.2g}). Their variance adds the rate's, and allows for each animal making all its calls "
            "from one place. It is on the wide side if they move. Only animals that call are counted."
        )
    return found


def _fading_chart(model: SecrModel, sessions: Sequence[Evaluation]) -> Chart:
    function, distances, signals, means = model.detection.function, [], [], []
    assert isinstance(function, SignalFunction)
    for known in (one for one in sessions if one.session.animals):
        session, centres = known.session, known.centres()
        assert session.cues is not None
        # A call's mean distance, and not that of its mean place: a line of microphones cannot tell its two sides apart.
        distance = (centres.probability @ cdist(known.mesh.xy, session.traps.xy))[centres.row]
        distances.append(distance[session.captures.animal, session.captures.trap])
        signals.append(np.asarray(session.cues.signal))
        likeliest = known.class_probabilities().argmax(axis=1)[session.captures.animal]
        rows = known.conditions.capture_rows[np.arange(len(likeliest)), likeliest]
        values = function.natural({name: own[rows] for name, own in known.parameters.detection.items()})
        means.append(function.mean(distances[-1], values))
    distance, signal, mean = map(np.concatenate, (distances, signals, means))

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(distance, signal, ".", color="0.55", markersize=4, label="Measured")
        axes.plot(distance, mean, ".", color="C0", markersize=3, label="Fitted mean")
        axes.axhline(function.threshold, color="0.4", linestyle=":", linewidth=1)
        axes.set(xlabel="Estimated distance from the call to the microphone (m)", ylabel="Signal strength")
        axes.legend(loc="upper right")

    caption = (
        "Each signal against its distance; the dotted line is the threshold. The distances come from the same fit, "
        "so only a gross misfit will show."
    )
    return Chart("signal_strength", caption, draw, (7.0, 3.6))
