"""The variables that a formula may use, and what each refers to in a survey."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.methods.secr.model.specification import Specification
from geocr.ordering import natural_key
from geocr.spelling import option
from geocr.stats.formula import as_text
from geocr.survey.captures import CaptureSurvey, Session
from geocr.survey.grid import Mesh

# Behavioural responses, as bits of an animal's state: caught before, on the last occasion, and before at this trap.
CAUGHT_BEFORE, CAUGHT_LAST, CAUGHT_HERE = 1, 2, 4
RESPONSES = {"b": CAUGHT_BEFORE, "B": CAUGHT_LAST, "bk": CAUGHT_HERE}

_BUILT_IN = {
    **dict.fromkeys(RESPONSES, "state"),
    **dict.fromkeys(("t", "T"), "occasion"),
    **dict.fromkeys(("session", "Session"), "session"),
    **dict.fromkeys(("x", "y"), "trap"),
    "h2": "class",
}
_FILL_IN = {
    "trap": "Fill it in, or leave those traps and their captures out.",
    "occasion": "Fill it in: every occasion on which a trap worked needs a value.",
    "session": "Fill it in, or use the term session, which needs no values.",
}
_MOST_CLASSES = 10


def _listed(ids: np.ndarray) -> str:
    return ", ".join(map(str, ids[:5])) + (f" and {len(ids) - 5} more" if len(ids) > 5 else "")


def _matching(name: str, columns: Iterable[str]) -> str | None:
    columns = list(columns)
    return name if name in columns else next((c for c in columns if str(c).casefold() == name.casefold()), None)


def _tables(session: Session) -> dict[str, Mapping | pd.DataFrame]:
    return {
        "trap": session.traps.covariates,
        "occasion": session.occasion_covariates,
        "animal": session.animal_covariates,
        "session": session.covariates,
    }


class Variables:
    """What each name in a specification's formulas refers to in one survey.

    `level` says what each detection variable belongs to: state, class, animal, occasion, trap or session.
    """

    def __init__(self, survey: CaptureSurvey, specification: Specification) -> None:
        self.survey, self._specification = survey, specification
        self.origin = survey.trap_xy.mean(axis=0)
        self.level = {name: _BUILT_IN.get(name) or self._find(name) for name in specification.detection_variables}
        self._refuse_time_in_totals()
        self.class_column = specification.classes or self._implied_classes(specification)
        self.class_labels = self._class_labels()
        for name, level in self.level.items():
            if level == "animal" and name.casefold() == (self.class_column or "").casefold():
                self.level[name] = "class"
            elif level == "animal" and not specification.conditional:
                raise InputError(
                    f"{name} is known only for the animals that were detected, so the full likelihood cannot use it. "
                    f"{self._animal_remedy(name)}"
                )

    @property
    def class_name(self) -> str:
        return self.class_column or "h2"

    def at(self, level: str) -> list[str]:
        return [name for name, found in self.level.items() if found == level]

    def values(self, name: str, level: str, index: int) -> np.ndarray:
        """A variable for each animal, occasion or trap of a session, or its one value for the session."""
        session = self.survey.sessions[index]
        if name in ("x", "y"):
            return self._kilometres(session.traps.xy, name)
        if name in ("t", "T"):
            steps = np.arange(session.occasions)
            return (steps + 1).astype(str).astype(object) if name == "t" else steps.astype(float)
        if name in ("session", "Session"):
            return np.array([session.name], object) if name == "session" else np.array([float(index)])
        labels = {"trap": session.traps.ids, "animal": session.animal_ids, "session": np.array([session.name])}
        ids = labels.get(level, np.arange(1, session.occasions + 1))
        table = _tables(session)[level]
        column = _matching(name, table.keys())
        values = pd.Series(np.nan, range(len(ids))) if column is None else pd.Series(table[column])
        lacking = values.isna().to_numpy()
        if level in ("trap", "occasion") and not lacking.all():
            # Where there was no effort the value plays no part, so any will do.
            lacking = lacking & session.traps.effort.any(axis=1 if level == "trap" else 0)
            values = values.ffill().bfill()
        if len(missing := ids[lacking]):
            remedy = self._animal_remedy(name) if level == "animal" else _FILL_IN[level]
            raise InputError(
                f"The model uses {name}, which has no single value for {level} {_listed(missing)}"
                f"{self.where(session)}. {remedy}"
            )
        return values.to_numpy(float if pd.api.types.is_numeric_dtype(values) else object)

    def known_classes(self, session: Session) -> np.ndarray:
        """Each animal's class, or −1 where it is unknown."""
        classes = np.full(session.animals, -1)
        if column := self.class_column and _matching(self.class_column, session.animal_covariates.columns):
            values = session.animal_covariates[column]
            known = values.notna().to_numpy()
            classes[known] = pd.Index(self.class_labels).get_indexer(as_text(values[known]))
        return classes

    def density_frame(self, names: Iterable[str], index: int, mesh: Mesh) -> pd.DataFrame:
        """The variables of a density formula in each cell of a mesh, in one session."""
        columns: dict[str, np.ndarray | pd.Series] = {}
        for name in names:
            if name in ("x", "y"):
                columns[name] = self._kilometres(mesh.xy, name)
            elif column := _matching(name, mesh.covariates.columns):
                columns[name] = mesh.covariates[column].reset_index(drop=True)
            elif self.is_of_session(name):
                columns[name] = np.repeat(self.values(name, "session", index), len(mesh))
            else:
                raise InputError(f"The model for D uses {name}, {self._not_of_cells(name, mesh)}")
        return self.in_order(pd.DataFrame(columns, index=pd.RangeIndex(len(mesh))))

    def in_order(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With sessions in the survey's own order, so that the first is the reference level."""
        if "session" in frame:
            frame["session"] = pd.Categorical(frame["session"], [session.name for session in self.survey.sessions])
        return frame

    def is_of_session(self, name: str) -> bool:
        return name in ("session", "Session") or any(_matching(name, s.covariates) for s in self.survey.sessions)

    def where(self, session: Session) -> str:
        return f" in session {session.name}" if len(self.survey.sessions) > 1 else ""

    def _refuse_time_in_totals(self) -> None:
        timed = [*self.at("state"), *self.at("occasion")]
        if timed and (totals := [session for session in self.survey.sessions if session.only_totals]):
            raise InputError(
                f"The model uses {' and '.join(timed)}, for which it must know the occasion of each detection, but the "
                f"captures{self.where(totals[0])} are totals for each animal and trap. Leave {' and '.join(timed)} out "
                "of the model, or give captures with an occasion or a timestamp."
            )

    def _as_classes(self, name: str) -> str | None:
        """How to make an animals' column the classes, if it can be."""
        values, specification = self._animal_column(name), self._specification
        if values is None or not 2 <= values.nunique() <= _MOST_CLASSES or self.class_column or "h2" in self.level:
            return None
        multi = f" with {option('detector', 'multi')}" if specification.detector.fills_up else ""
        return option("classes", name) + multi

    def _animal_remedy(self, name: str) -> str:
        """Only the ways that are open, given how many values the column has and whether some animals lack one."""
        specification, names = self._specification, self.at("animal")
        if len(names) == 1 and (classes := self._as_classes(name)):
            return f"Use {classes}, which takes its values as classes and allows unknowns."
        steps = []
        for one in names:
            values = self._animal_column(one)
            if lacking := self.survey.animals - (0 if values is None else len(values)):
                steps.append(f"give each animal one value of {one} on all its rows ({lacking} have none, or several)")
        if not specification.conditional:
            tool = "geocr secr with " if specification.bayesian else ""
            multi = f", {option('detector', 'multi')}" if specification.detector.fills_up else ""
            flat = " and no model for D" if specification.formula("D").terms else ""
            steps.append(f"use {tool}{option('likelihood', 'conditional')}{multi}{flat}")
        return (
            f"Either {' and '.join(steps)}; or sort the animals into two to ten classes in one new column, empty where "
            f"unknown, and use that column in the model and as {option('classes')}."
        )

    def _not_of_cells(self, name: str, mesh: Mesh) -> str:
        """Why density cannot depend on this, and what to do."""
        if self._animal_column(name) is not None:
            start = "which belongs to the animals and not to the ground. Leave it out of that model"
            if name.casefold() == (self.class_column or "").casefold():
                return f"{start}: as the classes, it already gives the density of each."
            if classes := self._as_classes(name):
                return f"{start} and use {classes}, which gives the density of each class."
            return (
                f"{start}. For the density of each kind of animal, sort them into two to ten classes in one column, "
                f"and give that as {option('classes')}."
            )
        known = ["x", "y", "session", "Session", *mesh.covariates.columns, *self.survey.sessions[0].covariates]
        first, of_detection = self.survey.sessions[0], ""
        if name in _BUILT_IN or _matching(name, [*first.traps.covariates, *first.occasion_covariates]):
            of_detection = f" As it is, it can only model detection: {self._specification.function.intercept}~{name}."
        return (
            f"which is not known for the cells of the mesh. Give it with {option('covariate', f'{name}=PATH')}, or use "
            f"one of: {', '.join(known)}.{of_detection}"
        )

    def _kilometres(self, xy: np.ndarray, name: str) -> np.ndarray:
        axis = "xy".index(name)
        return (xy[:, axis] - self.origin[axis]) / 1000

    def _find(self, name: str) -> str:
        tables = [item for session in self.survey.sessions for item in _tables(session).items()]
        levels = sorted({level for level, table in tables if _matching(name, table.keys())})
        if len(levels) > 1:
            raise InputError(f"The model uses {name}, a column of both the {' and '.join(levels)} tables. Rename one.")
        if not levels:
            known = dict.fromkeys([*_BUILT_IN, *(str(column) for _, table in tables for column in table)])
            raise InputError(
                f"The model uses {name}, which is not a term nor a column of the traps, captures, occasions or "
                f"sessions. Use one of: {', '.join(known)}. A {option('covariate')} is for D and resistance alone."
            )
        return levels[0]

    def _animal_column(self, name: str) -> pd.Series | None:
        tables = [session.animal_covariates for session in self.survey.sessions if session.animals]
        found = [table[column] for table in tables if (column := _matching(name, table.columns))]
        return pd.concat(found).dropna() if found else None

    def _implied_classes(self, specification: Specification) -> str | None:
        """One text column of the animals, in a full likelihood, can only be meant as classes."""
        names = self.at("animal")
        if specification.conditional or len(names) != 1 or "h2" in self.level:
            return None
        values = self._animal_column(names[0])
        if values is None or pd.api.types.is_numeric_dtype(values) or values.nunique() > _MOST_CLASSES:
            return None
        return names[0]

    def _class_labels(self) -> list[str]:
        if self.class_column is None:
            return ["1", "2"] if "h2" in self.level else [""]
        values = self._animal_column(self.class_column)
        if values is None:
            known = ", ".join(self.survey.sessions[0].animal_covariates.columns) or "none"
            raise InputError(
                f"{option('classes', self.class_column)} is not a column of the captures. They have: {known}."
            )
        labels = sorted(set(as_text(values)), key=natural_key)
        if not 2 <= len(labels) <= _MOST_CLASSES:
            raise InputError(
                f"Classes need two to ten values, but {self.class_column} has {len(labels)} "
                f"({', '.join(labels[:12])}). Correct the column or group its values, and leave it empty where the "
                "class is unknown."
            )
        return labels
