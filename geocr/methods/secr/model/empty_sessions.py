"""A session with no captures and a density of its own: the estimate is 0, and what matters is how high it could be."""

from collections.abc import Sequence
from dataclasses import replace

from geocr.estimates import Estimate, Notice
from geocr.methods.secr.model.fit import Fit
from geocr.spelling import option


def sessions_at_zero(fit: Fit) -> list[str]:
    """The names of the sessions that caught nothing, and in which the fit puts no animals."""
    conditional = fit.model.specification.conditional
    return [
        known.session.name
        for known in fit.sessions
        if not known.session.animals and (conditional or known.detected[0] < 0.01)
    ]


def highest_density(area: Estimate, level: float) -> float | None:
    """Per m², the density at which no capture at all has a chance of 1 − `level`. `area` is the effective one, in km².

    With a known area a, that chance is exp(−D a). Here a is given a gamma distribution with its estimate's CV.
    """
    if area.se is None:
        return None
    squared_cv = max((area.se / area.estimate) ** 2, 1e-9)
    return float(((1 - level) ** -squared_cv - 1) / squared_cv / (area.estimate * 1e6))


def with_upper_limits(
    estimates: Sequence[Estimate], areas: dict[str, Estimate], level: float
) -> tuple[list[Estimate], list[Notice]]:
    """Put 0 and its limit in the rows of the sessions in `areas`, which has each one's effective area."""
    highest = {name: highest_density(area, level) for name, area in areas.items()}

    def limited(row: Estimate) -> Estimate:
        if row.name not in ("D", "D_surveyed", "N", "N_realised") or row.group.get("session") not in highest:
            return row
        upper = highest[row.group["session"]]
        if upper is not None and row.name.startswith("N"):
            upper *= float(row.extra["area_km2"] or 0) * 1e6
        return replace(row, estimate=0.0, se=None, lower=None if upper is None else 0.0, upper=upper)

    def notice(name: str) -> Notice:
        said = (
            f"Its upper limit is the density at which that would happen in {1 - level:.0%} of surveys, if detection "
            "was as in the other sessions."
            if highest[name] is not None
            else f"It has no upper limit, since the {option('model')} gives it its own detection too."
        )
        return Notice("no-captures", f"Session {name} caught nothing, so its density is estimated at 0. {said}")

    return list(map(limited, estimates)), list(map(notice, highest))
