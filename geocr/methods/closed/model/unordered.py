"""The models that can be fitted to capture frequencies, which do not say when an animal was caught."""

from collections.abc import Sequence

from geocr.errors import InputError
from geocr.methods.closed.model.models import model_names
from geocr.spelling import option
from geocr.survey.frequencies import Frequencies


def frequency_models(frequencies: Frequencies, method: str, asked: Sequence[str]) -> list[str]:
    """Those `asked` for, unless that is every model of the method: then all that the frequencies allow."""
    every, names = model_names(method, ()), model_names(method, asked)
    if frequencies.occasions_known:
        allowed = [name for name in every if not {"t", "b"} & set(name.partition("-")[0])]
        remedy = "Models with time or behaviour need each animal's history"
    else:
        allowed, remedy = ["chao"] if "chao" in every else [], f"Give {option('occasions')}"
    chosen = allowed if names == every else names
    if not chosen or not set(chosen) <= set(allowed):
        which = ", ".join(name for name in chosen if name not in allowed) or option("method", method)
        others = f", or choose from: {', '.join(allowed)}" if allowed else ""
        raise InputError(f"{which} cannot be fitted to these capture frequencies. {remedy}{others}.")
    return chosen
