"""From the options of a simulation to how its samplers detect animals."""

from geocr.errors import InputError
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.signal_functions import SIGNAL_FUNCTIONS
from geocr.spelling import option
from geocr.tools.microphones import CallRateOptions
from geocr.units import parse_duration
from geocr.workflows.simulate.options import SimulateOptions, years_of
from geocr.workflows.simulation.fieldwork import Layout, LayoutRule
from geocr.workflows.simulation.protocol import Collars, Protocol, Sound, Years

_USUAL_FIXES = 30


def _sound(options: SimulateOptions) -> Sound:
    if (name := options.detectfn or "SS") not in SIGNAL_FUNCTIONS:
        raise InputError(f"Microphones take {option('detectfn', 'SS')} or SSS, and not {name}.")
    needed = {name: getattr(options, name) for name in ("beta0", "beta1", "sds", "threshold")}
    if missing := [option(name) for name, value in needed.items() if value is None]:
        raise InputError(f"Microphones need {', '.join(missing)}.")
    beta0, beta1, sd, threshold = needed.values()
    if beta0 <= threshold:
        raise InputError(f"{option('beta0')} must be above {option('threshold')}, or few calls would ever be heard.")
    rate = CallRateOptions(
        call_rate=options.call_rate, call_rate_se=options.call_rate and 0, duration=options.duration
    ).calls_per_minute
    if rate and not options.duration:
        raise InputError(f"{option('call_rate')} needs the length of the recording, as {option('duration', '5min')}.")
    minutes = parse_duration(options.duration) / 60 if options.duration else None
    return Sound(name, {"beta0": beta0, "beta1": beta1, "sdS": sd}, threshold, minutes, rate[0] if rate else None)


def _search_rate(options: SimulateOptions) -> Detection:
    """A search has a rate of finds and no probability at a trap, so it takes the hazard form of any shape."""
    if options.g0 or not options.lambda0:
        raise InputError(
            f"A search takes {option('lambda0')}, and no {option('g0')}: the finds of an animal on one occasion, if "
            "its whole range were searched or a long line ran through its centre."
        )
    return options.model_copy(update={"detectfn": "H" + (options.detectfn or "HN")[-2:]}).detection(traps=True)


def _collars(options: SimulateOptions, detection: Detection) -> Collars | None:
    if not options.collars:
        return None
    if detection.function.shape.power is None:
        raise InputError(
            f"{option('collars')} needs a range of finite size, which the hazard-rate function need not have. Use "
            f"{option('detectfn', detection.detectfn.replace('HR', 'HN'))}."
        )
    if options.detector == "single":
        raise InputError(
            f"geocr has no model for {option('collars')} with single-catch traps. Use {option('detector', 'multi')}."
        )
    return Collars(options.collars, options.fixes or _USUAL_FIXES, options.telemetry_type or "dependent")


def _years(options: SimulateOptions) -> Years | None:
    if not options.years:
        return None
    if not options.phi:
        raise InputError(f"{option('years')} needs the yearly survival, such as {option('phi', 0.7)}.")
    if (growth := options.growth or 1.0) < options.phi:
        raise InputError(
            f"A population cannot fall faster than its animals die, so {option('growth')} must be at least "
            f"{option('phi')}. A fall of 10% a year is {option('growth', 0.9)}."
        )
    return Years(years_of(options.years), options.phi, growth, options.move_a)


def _trapping(options: SimulateOptions, layout: Layout) -> Protocol:
    occasions = options.occasions if layout.effort is None else layout.effort.shape[1]
    years, detector = _years(options), options.detector
    if detector == "signal":
        if (occasions or 1) > 1 or not set(layout.traps(1).effort.flat) <= {0, 1}:
            raise InputError(
                f"A recording is one occasion, in which a microphone is on or off. Give {option('occasions', 1)} or "
                f"leave it out, with any {option('effort')} as 1 or 0; its length is {option('duration')}."
            )
        collars = Collars(options.collars, 0, "dependent") if options.collars else None
        return Protocol(None, detector, sound=_sound(options), collars=collars, years=years)
    if layout.searched is None:
        if Protocol(detector=detector).recording.searches:
            raise InputError(f"{option('detector', detector)} searches lines or plots, but these traps are points.")
        detection = options.detection(traps=True)
    else:
        detection = _search_rate(options)
        if detector == "proximity":
            detector = "polygon" if layout.traps(occasions or 1).grounds[0].is_area else "transect"
    if not occasions:
        raise InputError(f"Say for how long the traps work, with {option('occasions')} or {option('effort')}.")
    return Protocol(detection, detector, occasions, collars=_collars(options, detection), years=years)


def protocol_for(options: SimulateOptions, samplers: Layout | LayoutRule) -> Protocol:
    if samplers.role == "plots":
        return Protocol()
    if samplers.role == "points" and options.neighbours:
        return Protocol(neighbours=options.neighbours)
    if options.detectfn in SIGNAL_FUNCTIONS and (samplers.role, options.detector) != ("traps", "signal"):
        raise InputError(
            f"{option('detectfn', options.detectfn)} is for microphones: {option('traps')} with "
            f"{option('detector', 'signal')}."
        )
    if isinstance(samplers, Layout) and samplers.role == "traps":
        return _trapping(options, samplers)
    return Protocol(options.detection(traps=False), truncation=options.truncation, g0_second=options.g0_second)
