"""The parts of the report that maximum likelihood and Bayes share."""

from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.goodness import Goodness
from geocr.methods.secr.model.quantities import density_in_space
from geocr.methods.secr.report import words
from geocr.methods.secr.report.charts import goodness_chart
from geocr.outputs import Map, Section
from geocr.spelling import option

_MOST_SHADED = 30  # beyond this many animals, their regions would hide the map


def map_sections(model: SecrModel) -> list[Section]:
    """The maps, over the layers that `layers` names. A flat density comes after the activity centres."""
    survey, ground = model.survey, ["non_habitat", "state_space", "regions"]
    caption = (
        "Activity centres per unit area, of detected and undetected animals together"
        + (", averaged over sessions" if len(survey.sessions) > 1 else "")
        + ". Away from the traps it only repeats the fitted density, so it is not a map of habitat quality."
    )
    centres = Map("activity_centres", caption, "activity_centres", [*ground, "traps"])
    if density_in_space(model):
        caption = (
            "Fitted density. It follows the model's covariates; the GeoTIFF also holds its standard error and limits. "
            "On ground marked as extrapolated the traps could hardly detect an animal, so it rests on the model alone."
        )
        maps = [Map("density", caption, "density", [*ground, "extrapolated", "traps"]), centres]
    else:
        caption = "Fitted density. The model holds it the same throughout a session's ground."
        maps = [centres, Map("density", caption, "density", [*ground, "traps"])]
    searched = model.specification.detector.searches
    animals = ["traps", "movements", "finds", "centres"] if searched else ["movements", "traps", "centres"]
    if survey.animals <= _MOST_SHADED:
        animals.insert(0, "centre_regions")
    caption = f"Each detected animal's likely centre, and its movements between {'finds' if searched else 'traps'}."
    detected = Map("animals", caption, None, ["non_habitat", "state_space", "coverage", *animals])
    return [Section("Maps", maps), Section("The survey", [words.survey_table(survey), detected])]


def goodness_section(title: str, goodness: Goodness | None, possible: bool = True) -> Section:
    if goodness:
        return Section(title, [*filter(None, [goodness.left_out]), goodness_chart(goodness)])
    how = f"To check it, use {option('simulations', 199)}." if possible else "Single-catch traps have no such check."
    return Section(title, [f"How well the model fits was not checked. {how}"])
