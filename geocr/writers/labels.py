"""Estimates and tables in words and rounded numbers, for the report and the terminal."""

import math
import re
import textwrap
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from geocr.estimates import Estimate
from geocr.outputs import Outputs
from geocr.units import format_area, format_number, format_unit
from geocr.writers.contents import extra_names, group_names

_NAMES = {
    "D": "Density (D)",
    "D_surveyed": "Density where surveyed",
    "N": "Abundance (N)",
    "N_realised": "Realised abundance",
    "g0": "Detection probability at the centre (g0)",
    "lambda0": "Detection rate at the centre (λ0)",
    "sigma": "Spatial scale (σ)",
    "theta": "Spatial scale (θ = 2σ²)",
    "z": "Shape of the detection curve (z)",
    "beta0": "Signal at the source (β0)",
    "beta1": "Change in signal per metre (β1)",
    "sdS": "SD of the signal",
    "D_animals": "Density of calling animals",
    "D_surveyed_animals": "Density of calling animals where surveyed",
    "N_animals": "Number of calling animals",
    "sigma_ratio": "Collars' σ over the traps'",
    "c_hat": "Variance inflation (ĉ)",
    "phi": "Apparent survival (φ)",
    "lambda": "Rate of growth (λ)",
    "f": "Recruits for each animal (f)",
    "move_a": "Scale of moves between sessions",
    "esa": "Effective sampling area",
    "resistance": "Effect on log resistance (α)",
    "mmdm": "Mean maximum distance moved",
    "area": "Area",
    "inverse_N": "Inverse of abundance (1/N)",
    "p": "Detection probability (p)",
    "sd_logit_p": "SD of logit p between animals",
    "p0": "Detection at distance 0 (p0)",
    "change": "Change in density (ratio)",
    "chi_square_observers": "χ² of who saw what",
    "esw": "Effective strip half-width",
    "edr": "Effective detection radius",
    "D_clusters": "Density of clusters",
    "N_clusters": "Number of clusters",
    "cramer_von_mises": "Cramér-von Mises statistic",
    "kolmogorov_smirnov": "Kolmogorov-Smirnov statistic",
    "chi_square": "χ² statistic",
    "eberhardt": "Eberhardt's index of clustering",
    "N_state_space": "Abundance in the state space",
    "psi": "Inclusion probability (ψ)",
    "fade_distance": "Distance at which detection fades",
    "cluster_size": "Mean cluster size",
    "n": "Animals detected",
    "movers": "Animals at several traps",
    "predicted_cv": "Predicted CV",
    "reported_cv": "Reported CV",
    "holes": "Share of ground in holes",
    "covered_share": "Share of ground covered",
    "rmse": "Root mean square error",
    "p_value": "p-value",
    "ess": "ESS",
    "rhat": "R-hat",
    "se": "SE",
    "sd": "SD",
    "cv": "CV",
    "df": "df",
    "aic": "AIC",
    "aicc": "AICc",
    "delta_aic": "ΔAIC",
    "delta_aicc": "ΔAICc",
    "qaic": "QAIC",
    "delta_qaic": "ΔQAIC",
    "dic": "DIC",
    "crs": "CRS",
    "area_km2": "Area (km²)",
}
# Columns in which a difference of a unit or less matters, however large the value.
_SCORES = re.compile(r"(?i)aic|dic$|likelihood|deviance")


def readable(name: str) -> str:
    """A name of `result.json`, or of a column, as a heading.

    >>> readable("sigma"), readable("relative_bias"), readable("g0.bk")
    ('Spatial scale (σ)', 'Relative bias', 'g0.bk')
    """
    if name in _NAMES:
        return _NAMES[name]
    words = name.replace("_", " ")
    return words.capitalize() if len(name) > 2 and name.islower() and words.replace(" ", "").isalpha() else name


def heading(column: str) -> str:
    """A column's name as a heading, which has no room to spell a parameter out."""
    words = readable(column)
    return column if len(words) > len(column) + 8 else words


def cell(value: Any, digits: int = 3) -> str:
    """A value as a table shows it. A missing one is blank."""
    value = value.item() if getattr(value, "dtype", None) == "bool" else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}" if abs(int(value)) >= 10_000 else str(value)
    if isinstance(value, Real):
        number = float(value)
        if math.isnan(number):
            return ""
        if 1e12 <= abs(number) < math.inf:
            return f"{number:.{digits}g}"
        return f"{number:,.0f}" if number.is_integer() else format_number(number, digits)
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def column_cell(value: Any, column: str) -> str:
    """A value with the precision that its column calls for."""
    if isinstance(value, float) and abs(value) < 1e12:
        if column == "p_value":
            return "<0.001" if value < 0.001 else f"{value:.3f}"
        if column == "rhat":
            return f"{value:.3f}"
        if _SCORES.search(column) and "weight" not in column.lower():
            return f"{value:,.2f}"
    return cell(value)


def interval_name(level: float | None) -> str:
    return "Interval" if level is None else f"{100 * level:.10g}% interval"


def interval(row: Estimate) -> str:
    lower, upper = cell(row.lower), cell(row.upper)
    return f"{lower or '?'} to {upper or '?'}" if lower or upper else ""


def _variation(row: Estimate) -> str:
    """The coefficient of variation, for the sizes and densities that managers judge by it."""
    if row.name.split("_")[0] not in ("D", "N") or not cell(row.se) or not cell(row.estimate) or row.estimate <= 0:
        return ""
    return f"{(row.se or 0) / row.estimate:.0%}"


def ground_size(row: Estimate) -> str:
    """The area, or the length of river, that a number of animals is for. Blank if it has none."""
    area, length = row.extra.get("area_km2"), row.extra.get("length_km")
    if isinstance(length, Real) and length > 0:
        return f"{format_number(float(length))} km of river"
    return format_area(1e6 * float(area)) if isinstance(area, Real) and area > 0 else ""


def ground(row: Estimate) -> str:
    """The area that a number of animals is for, as in `in 188 ha (habitat)`. Blank if it has none."""
    size, source = ground_size(row), row.extra.get("area_from")
    return size and f"in {size}" + (f" ({source})" if source else "")


def estimate_rows(estimates: Sequence[Estimate], level: float | None) -> tuple[list[str], list[list[str]]]:
    """The headings and rows of the estimates table, without columns that are blank throughout."""
    columns = [
        ("Quantity", [readable(row.name) for row in estimates]),
        *(
            (name[:1].upper() + name[1:].replace("_", " "), [row.group.get(name, "") for row in estimates])
            for name in group_names(estimates)
        ),
        ("Estimate", [cell(float(row.estimate)) or "not estimable" for row in estimates]),
        ("SE", [cell(row.se) for row in estimates]),
        ("CV", [_variation(row) for row in estimates]),
        (interval_name(level), [interval(row) for row in estimates]),
        ("Unit", [f"{format_unit(row.unit)} {ground(row)}".strip() for row in estimates]),
        *(
            (readable(name), [column_cell(row.extra.get(name), name) for row in estimates])
            for name in extra_names(estimates)
            if name not in ("area_km2", "length_km", "area_from")
        ),
    ]
    shown = [column for column in columns if any(column[1])]
    return [title for title, _ in shown], [list(row) for row in zip(*(cells for _, cells in shown), strict=True)]


def plain_summary(outputs: Outputs, level: float | None, most_rows: int = 30) -> str:
    """The headline, estimates and warnings as plain text."""
    parts = [outputs.title, *(textwrap.fill(text, 100) for text in (outputs.reading, outputs.headline) if text)]
    if outputs.estimates:
        headings, rows = estimate_rows(outputs.estimates[:most_rows], level)
        widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (headings, *rows)]
        if len(outputs.estimates) > most_rows:
            lines.append(f"... and {len(outputs.estimates) - most_rows} more rows in .estimates")
        parts.append("\n".join(lines))
    parts += [textwrap.fill(f"Warning ({notice.code}): {notice.message}", 100) for notice in outputs.warnings]
    return "\n\n".join(parts)
