"""Lengths, areas and durations as users write them. Inside geocr all are metres, square metres and seconds."""

import math
import re
from collections.abc import Mapping

METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344, "nmi": 1852.0}
SQUARE_METRES = {"m2": 1.0, "ha": 1e4, "km2": 1e6, "nmi2": 1852.0**2}
SQUARE_METRES |= {"mi2": METRES["mi"] ** 2, "acre": 43560 * METRES["ft"] ** 2, "ft2": METRES["ft"] ** 2}
# The ground that a density may be per. A river counts as a ribbon one metre wide, so a km of it is 1,000 m².
DENSITY_UNITS = SQUARE_METRES | {"km": 1e3}
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "w": 604800.0}

_SPELLINGS = {
    "m": "metre metres meter meters",
    "km": "kilometres kilometers",
    "ft": "foot feet",
    "yd": "yard yards yds",
    "mi": "mile miles",
    "nmi": "nauticalmiles",
    "ha": "hectare hectares",
    "acre": "ac acres",
    "mi2": "sqmi sqmiles squaremiles",
    "ft2": "sqft squarefeet",
    "km2": "sqkm",
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z][A-Za-z ]*[2²]?)?\s*")


def unit_name(text: str) -> str:
    """A unit as the tables above spell it.

    >>> unit_name("Sq. mi"), unit_name("feet"), unit_name("km²")
    ('mi2', 'ft', 'km2')
    """
    plain = re.sub(r"[ ._]", "", text.lower()).replace("²", "2")
    return _NAMES.get(plain, plain)


def _parse(value: str | float, units: Mapping[str, float], bare: str | None, example: str) -> float:
    match = _QUANTITY.fullmatch(str(value))
    unit = unit_name(match[2] or bare or "") if match else ""
    if not match or unit not in units or not math.isfinite(float(match[1])):
        raise ValueError(f"write a number and a unit ({', '.join(units)}), such as {example}")
    return float(match[1]) * units[unit]


def parse_length(value: str | float) -> float:
    """Metres in `300` or `1.5km`.

    >>> parse_length("1.5km")
    1500.0
    """
    return _parse(value, METRES, "m", "300m or 1.5km")


def parse_area(value: str | float) -> float:
    """Square metres in `188ha`. The unit is required."""
    return _parse(value, SQUARE_METRES, None, "188ha")


def parse_duration(value: str | float) -> float:
    """Seconds in `4d` or `30min`. The unit is required."""
    return _parse(value, SECONDS, None, "4d or 30min")


def format_number(value: float, digits: int = 3) -> str:
    """A number for prose, to about `digits` significant figures and never in exponent form when it is large.

    >>> format_number(1725.094), format_number(0.0056583)
    ('1,725', '0.00566')
    """
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    if abs(value) < 1e-5:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def format_length(metres: float) -> str:
    return f"{format_number(metres / 1000)} km" if abs(metres) >= 10_000 else f"{format_number(metres)} m"


def format_area(square_metres: float) -> str:
    if square_metres >= 1e7:
        return f"{format_number(square_metres / 1e6)} km²"
    return f"{format_number(square_metres / 1e4)} ha"


def format_unit(unit: str) -> str:
    """A unit of `result.json` as prose.

    >>> format_unit("1/km2")
    'per km²'
    """
    return re.sub(r"(?<=[a-z])2$", "²", unit).replace("1/", "per ")
