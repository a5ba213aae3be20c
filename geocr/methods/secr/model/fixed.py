"""Parameters that the user holds at known values, such as a sigma from another study."""

import math
from collections.abc import Iterable, Mapping, Sequence

from geocr.errors import InputError
from geocr.estimates import Estimate
from geocr.methods.secr.model.detection_functions import Parameter
from geocr.spelling import option
from geocr.units import parse_length

SHARE = "pmix."


def parse_fixed(texts: Iterable[str], parameters: Mapping[str, Parameter]) -> dict[str, float]:
    """Values by name, from texts such as `sigma=1.5km`, `g0=1` and `pmix.F=0.5`."""
    fixed: dict[str, float] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if name not in parameters and not name.startswith(SHARE):
            raise InputError(
                f"{option('fix', text)}: only {', '.join(parameters)} or a class's share can be fixed. Write it as "
                "sigma=250 or pmix.F=0.5."
            )
        try:
            number = parse_length(value) if name in parameters and parameters[name].unit == "m" else float(value)
        except ValueError:
            number = math.nan
        if name.startswith(SHARE):
            is_possible = 0 < number < 1
        else:
            low, high = (float(parameters[name].link.inverse(end)) for end in (-1e300, 700))
            is_possible = min(low, high) < number < max(low, high) or (name == "g0" and number == 1)
        if not is_possible or fixed.setdefault(name, number) != number:
            fault = "has another value too" if is_possible else f"cannot be {value!r}"
            raise InputError(f"{option('fix', text)}: {name} {fault}. Correct it.")
    return fixed


def log_odds(name: str, share: float, labels: Sequence[str]) -> float:
    """Of the second of two classes against the first, where `name` is that of either one's share."""
    folded, label = [one.casefold() for one in labels], name.removeprefix(SHARE).casefold()
    if len(labels) != 2 or label not in folded:
        held = f"The classes are {', '.join(labels)}" if len(labels) > 1 else f"Give {option('classes')}"
        raise InputError(f"{option('fix', f'{name}={share:g}')} needs two classes, and the name of one. {held}.")
    return math.log(share / (1 - share)) * (1 if folded.index(label) else -1)


def marked_if_fixed(estimates: Sequence[Estimate], fixed: Mapping[str, float]) -> list[Estimate]:
    """A value that was given has no SE and no interval."""
    names = {name.partition(".")[0] for name in fixed}
    return [
        Estimate(row.name, fixed.get(row.name, row.estimate), unit=row.unit, group=row.group, extra={"fixed": "yes"})
        if row.name in names
        else row
        for row in estimates
    ]
