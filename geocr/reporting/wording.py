"""Estimates as phrases."""

import math

from geocr.estimates import Estimate
from geocr.units import format_number, format_unit

OF_NO_AREA = "The estimate is of the animals that could have been caught, on ground of unknown size."


def interval_text(row: Estimate, level: float, verb: str = " is") -> str:
    """As in `95% interval is 16.0 to 32.1`."""
    name = f"{100 * level:.10g}% interval{verb}"
    if row.lower is None:
        return f"{name} not available"
    if row.upper is None or math.isinf(row.upper):
        return f"{name} {format_number(row.lower)} or more"
    return f"{name} {format_number(row.lower)} to {format_number(row.upper)}"


def with_interval(row: Estimate, level: float, unit: str | None = None) -> str:
    """As in `15.9 animals (95% interval 16.0 to 32.1)`."""
    return f"{format_number(row.estimate)} {unit or format_unit(row.unit)} ({interval_text(row, level, '')})"


def in_session(text: str, session: str | None) -> str:
    """The only session of a survey goes by None, and is not mentioned."""
    return text if session is None else f"Session {session}: {text}"


def session_suffix(session: str | None, number: int) -> str:
    """What tells one session's tables and charts from another's."""
    return "" if session is None else f"_{number}"
