"""A session's animals in two lots, those with collars and those without, under the same coefficients."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.methods.secr.model.arrays import members
from geocr.methods.secr.model.coefficients import DetectionModel, SecrModel
from geocr.methods.secr.model.conditions import Conditions
from geocr.methods.secr.model.specification import Specification, straight_line
from geocr.methods.secr.model.variables import Variables
from geocr.spelling import option
from geocr.stats.formula import as_text
from geocr.survey.captures import Captures, CaptureSurvey, Session


def refuse_unusable(survey: CaptureSurvey, specification: Callable[[], Specification]) -> None:
    """Raises InputError unless this model can take fixes, and those that the survey already has."""
    if survey.sessions[0].traps.grounds:
        raise InputError("Telemetry cannot be used with searched ground, but only with traps and cameras.")
    refuse_unsupported(specification())
    if survey.animals and (collared := [i for i, one in enumerate(survey.sessions) if one.fixes is not None]):
        detection = DetectionModel(survey, specification())
        for index in collared:
            Collars(detection, index)


def refuse_unsupported(specification: Specification) -> None:
    """Fixes are taken as drawn from the detection function's own shape, in straight lines from the centre."""
    detector, start = specification.detector, "Telemetry cannot be used with"
    if detector.fills_up:
        raise InputError(f"{start} {option('detector', detector.name)}. Use {option('detector', 'multi')}.")
    if not detector.tabulated:
        raise InputError(f"{start} {option('detector', detector.name)}, but only with traps and cameras.")
    if specification.distance is not straight_line:
        raise InputError(f"{start} distances that are not straight lines.")
    if specification.function.shape.power is None:
        other = specification.switch_to("HEX" if specification.function.is_hazard else "EX")
        raise InputError(f"{start} the hazard-rate function, which need not describe a finite range. Use {other}.")


class Collars:
    """caught: each collared animal's position among the detected, or −1. exposed: whether its history is known.

    collared, others: the detection model, with only those animals in this session; the first as in `fixes.ids`.
    """

    def __init__(self, detection: DetectionModel, index: int) -> None:
        refuse_unsupported(detection.specification)
        session, variables = detection.survey.sessions[index], detection.variables
        assert session.fixes is not None
        self.fixes, self.index, self._detection = session.fixes, index, copy(detection)
        self._of_sigma = detection.specification.formula("sigma").variables
        if varying := [name for name in self._of_sigma if variables.level[name] in ("state", "occasion", "trap")]:
            raise InputError(
                f"With telemetry an animal has one sigma, so sigma cannot vary by {varying[0]}. Leave that term out, "
                f"or put it in the model for {detection.function.intercept}."
            )
        self.caught = self.fixes.among(session.animal_ids)
        self.exposed = (self.caught >= 0) | (self.fixes.type == "concurrent")
        self.uncollared = np.setdiff1d(np.arange(session.animals), self.caught)

        self.others = self._with(_of_animals(session, self.uncollared, session.animal_ids[self.uncollared]))
        self.others.conditions[index] = detection.conditions[index].of_some(
            self.others.survey.sessions[index], self.uncollared
        )

        own = replace(
            _of_animals(session, self.caught, self.fixes.ids), animal_covariates=self._covariates(session, variables)
        )
        self.collared = self._with(own)
        self.collared.variables = copy(variables)
        self.collared.variables.survey = self.collared.survey
        conditions = Conditions(self.collared.variables, index, detection.specification.detector)
        self.collared.conditions[index], frame = conditions, conditions.frame(conditions.codes)
        self.collared.blocks = {
            name: replace(block, matrices=[*block.matrices[:index], block.matrix(frame), *block.matrices[index + 1 :]])
            for name, block in detection.blocks.items()
        }

    def _with(self, session: Session) -> DetectionModel:
        found, sessions = copy(self._detection), list(self._detection.survey.sessions)
        sessions[self.index] = session
        found.survey, found.conditions = replace(found.survey, sessions=tuple(sessions)), list(found.conditions)
        return found

    def _covariates(self, session: Session, variables: Variables) -> pd.DataFrame:
        """From the captures for an animal that was caught, and otherwise from the telemetry."""
        found = {}
        for name in filter(None, [variables.class_column, *variables.at("animal")]):
            of_captures, own = _column(session.animal_covariates, name), _column(self.fixes.covariates, name)
            values = pd.Series([own.get(i) if at < 0 else of_captures.get(at) for i, at in enumerate(self.caught)])
            if name == variables.class_column:
                found[name] = self._classes(name, values, variables.class_labels)
                continue
            if (lacking := values.isna().to_numpy() & (self.exposed | (name in self._of_sigma))).any():
                raise InputError(
                    f"The model uses {name}, but the collared animal {self.fixes.ids[lacking][0]} has none. Give it "
                    f"in a column {name} of the telemetry."
                )
            other = next(i for i, one in enumerate(variables.survey.sessions) if one.animals)
            stand_in = variables.values(name, "animal", other)[0]  # it acts on nothing that these animals show
            found[name] = pd.Series([stand_in if pd.isna(value) else value for value in values])
        return pd.DataFrame(found, index=range(len(self.caught)))

    def _classes(self, name: str, values: pd.Series, labels: list[str]) -> pd.Series:
        spelled, known = {label.casefold(): label for label in labels}, values.dropna().infer_objects()
        texts = pd.Series(as_text(known), known.index, dtype=object)
        matched = texts.map(lambda text: spelled.get(text.casefold()))
        if len(strange := texts[matched.isna()]):
            raise InputError(
                f"The collared animal {self.fixes.ids[strange.index[0]]} has {name} {strange.iloc[0]!r}, but in the "
                f"captures it is one of {', '.join(labels)}. Write it alike in both, or leave it empty."
            )
        return matched.reindex(values.index).astype(object)


def _column(frame: pd.DataFrame, name: str) -> dict[int, object]:
    column = next((one for one in frame if str(one).casefold() == name.casefold()), None)
    return {} if column is None else dict(enumerate(frame[column]))


def _of_animals(session: Session, animals: np.ndarray, ids: np.ndarray) -> Session:
    """The session with just these animals, in this order. One that is −1 has no captures."""
    own = session.captures
    animal, rows = members(own.animal, animals)
    captures = Captures(animal, own.occasion[rows], own.trap[rows], own.count[rows])
    removed = np.append(session.removed, False)[animals]
    return replace(
        session, captures=captures, animal_ids=ids, removed=removed, animal_covariates=pd.DataFrame(), fixes=None
    )


def on_same_meshes(model: SecrModel, detection: DetectionModel) -> SecrModel:
    found = copy(model)
    found.detection, found.survey = detection, detection.survey
    return found
