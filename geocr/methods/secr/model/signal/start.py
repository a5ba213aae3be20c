"""A first guess at how calls fade, from their strengths alone."""

import numpy as np

from geocr.methods.secr.model.signal_functions import SignalFunction
from geocr.survey.captures import CaptureSurvey


def first_signal_values(survey: CaptureSurvey, function: SignalFunction, stretch: float = 1.0) -> dict[str, float]:
    """Values under which calls carry `stretch` times as far as they seem to. sdS is generous, which smooths the search.

    At two microphones d apart, a distant call's strengths differ by β1 d cos φ, φ being its bearing from their line.
    """
    signals, changes, gaps = [], [], []
    for session in survey.sessions:
        assert session.cues is not None and session.cues.signal is not None
        same_call = np.diff(session.captures.animal) == 0
        signals.append(session.cues.signal)
        changes.append(np.diff(session.cues.signal)[same_call])
        gaps.append(np.hypot(*np.diff(session.traps.xy[session.captures.trap], axis=0).T)[same_call])
    signal, change, gap = map(np.concatenate, (signals, changes, gaps))
    excess = max(float(np.quantile(signal, 0.98)) - function.threshold, 1e-3)
    slope = np.sqrt(2 * (change @ change) / (gap @ gap)) if gap.any() and change.any() else excess / 100
    earshot = stretch * max(excess / slope, gap.max(initial=0) / 2)
    beta1 = -excess / earshot * (0.2 if function.spherical else 1)
    spreading, metres = function.path(earshot)
    beta0 = function.threshold + spreading - beta1 * metres
    return {"beta0": float(beta0), "beta1": float(beta1), "sdS": excess / 8}
