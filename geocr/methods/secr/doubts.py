"""What density would be without what is in doubt: records that are out of line, and values that were fixed."""

from collections.abc import Callable
from dataclasses import replace

from scipy.special import chdtrc

from geocr.errors import GeocrError
from geocr.estimates import Estimate, Notice
from geocr.methods.secr.analysis import SecrAnalysis
from geocr.outputs import Outputs
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.units import format_unit
from geocr.writers.labels import cell


def weigh_doubts(
    outputs: Outputs, survey: CaptureSurvey, density: Callable[[CaptureSurvey], Estimate], density_unit: str
) -> None:
    """Fit again without them, by `density`, and say how far the first of the outputs' estimates would move."""
    if all(session.doubts is None for session in survey.sessions):
        return
    try:
        without = density(replace(survey, sessions=tuple(session.without_doubts() for session in survey.sessions)))
    except GeocrError:
        message = "Without the records and traps named above there would be no estimate, so it rests on them."
        outputs.warnings.insert(0, Notice("doubts-matter", message))
        return
    given, without = outputs.estimates[0].in_density_unit(density_unit), without.in_density_unit(density_unit)
    outputs.fit["D_without_doubts"] = without.estimate
    change = f"{cell(without.estimate)} {format_unit(without.unit)} in place of {cell(given.estimate)}"
    if abs(given.estimate - without.estimate) > min(given.se or 0, without.se or 0):
        outputs.headline += f" Without what the warnings name as out of line, it would be {change}."
        message = (
            f"Without the records and traps named above, density would be {change}. Settle them before you use it."
        )
        outputs.warnings.insert(0, Notice("doubts-matter", message))
    else:
        message = f"Without the records and traps named above, density would be {change}: a change within its SE."
        outputs.warnings.insert(0, Notice("doubts-matter-little", message))


def weigh_fixed(outputs: Outputs, fixed: SecrAnalysis, free: Callable[[], SecrAnalysis], density_unit: str) -> None:
    """Warn if the survey itself contradicts the fixed values, by a likelihood-ratio test against the `free` fit."""
    try:
        other = free()
    except GeocrError:
        return
    ratio = 2 * (other.fit.log_likelihood - fixed.fit.log_likelihood)
    if chdtrc(other.fit.estimated - fixed.fit.estimated, max(ratio, 0)) < 0.005:
        names = {name.partition(".")[0] for name in fixed.fit.model.specification.fixed}
        own = {row.name: f"{row.name} {cell(row.estimate)} {row.unit}".strip() for row in other.estimates[::-1]}
        density = other.estimates[0].in_density_unit(density_unit)
        message = (
            f"The survey contradicts {option('fix')}. Left free, it gives "
            f"{' and '.join(own[name] for name in sorted(names))}, and a density of {cell(density.estimate)} "
            f"{format_unit(density.unit)}. Check the value and its unit."
        )
        outputs.warnings.append(Notice("fixed-value-contradicted", message))
