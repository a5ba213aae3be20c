"""Cells to ids and numbers. Each distinct text is looked at once, which keeps long tables quick."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat", ".", "-", "–", "—", "?"])
YES = frozenset(["1", "1.0", "true", "t", "yes", "y", "si", "s", "oui", "o", "x", "verdadero", "vrai"])
NO = frozenset(["0", "0.0", "false", "f", "no", "n", "non", "falso", "faux"])

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (".,", ",.")}
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(\D|$))")
# Invisible marks are dropped, and full-width letters and digits become plain ones.
_PLAINER: dict[int, int | None] = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAINER |= dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_EXPONENT = re.compile(r"\d[.,]\d+[Ee]\+\d\d|\dE\+\d\d")
_ERROR = re.compile(r"#[¡¿]?(DIV/0|REF|VALUE|VALOR|VALEUR|NAME|NOMBRE|NOM|NUM|NULL)[!?]")


def number_text(value: float) -> str:
    return str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell.translate(_PLAINER))
        cell = " ".join(cell.split())
        return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell  # Excel's guard for ="007"
    return number_text(float(str(cell))) if isinstance(cell, float | np.floating) else str(cell)


def _all_tidy(cells: Any) -> bool:
    """Whether all are text that needs no trimming, which one look at them all can tell."""
    if pd.api.types.infer_dtype(cells, skipna=False) != "string":
        return False
    joined = f"|{'|'.join(cells)}|"
    return joined.isascii() and joined.isprintable() and not any(mark in joined for mark in ("  ", "| ", " |", '="'))


def distinct(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Codes, and the trimmed texts that they index. A null cell is ""."""
    if pd.api.types.is_datetime64_any_dtype(column):
        column = column.astype(str).where(column.notna())
    try:
        codes, cells = pd.factorize(column.to_numpy() if column.dtype.kind in "fO" else column)
    except TypeError:  # lists and other containers, from JSON
        codes, cells = pd.factorize(column.map(str, na_action="ignore"))
    texts = list(cells) if _all_tidy(cells) else [_cell_text(cell) for cell in cells]
    if (codes < 0).any():
        codes = np.where(codes < 0, len(texts), codes)
        texts.append("")
    return codes, np.array(texts, object)


def blanked(cells: np.ndarray, which: np.ndarray) -> np.ndarray:
    """A copy with None in these places."""
    cells = cells.astype(object)
    cells[which] = None
    return cells


def is_missing(texts: Iterable[str]) -> np.ndarray:
    return np.array([len(text) < 5 and text.lower() in MISSING for text in texts], bool)


def parse_number(text: str, decimal: str) -> float:
    """NaN unless the text is a finite number with that decimal mark."""
    if decimal != "." or not _PLAIN.fullmatch(text):
        group = "," if decimal == "." else "."
        text = _SPACED.sub("", text.replace("−", "-").removeprefix("'"))
        if group in text and not _GROUPED[group].fullmatch(text):
            return math.nan
        text = text.replace(group, "").replace(",", ".")
        if not _PLAIN.fullmatch(text):
            return math.nan
    return float(text) if math.isfinite(float(text)) else math.nan


def both_readings(texts: Sequence[str] | np.ndarray) -> dict[str, np.ndarray]:
    return {mark: np.array([parse_number(text, mark) for text in texts], float) for mark in ".,"}


def proven_marks(readings: dict[str, np.ndarray]) -> set[str]:
    """The decimal marks without which some value would be no number."""
    valid = {mark: ~np.isnan(values) for mark, values in readings.items()}
    return {mark for mark, other in (".,", ",.") if (valid[mark] & ~valid[other]).any()}


def _as_number(text: str) -> Decimal | None:
    text = text.replace(",", ".").removeprefix("'")
    return Decimal(text) if re.fullmatch(r"-?\d+(\.\d*)?([Ee]\+\d\d)?", text, re.ASCII) else None


def plain_ids(texts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ids that a program wrote as numbers (`7.0` throughout, `1.2E+01`) as they were, and which are beyond mending."""
    if all(re.fullmatch(r"(\d+[.,]0)?", text) for text in texts):
        return np.array([text[:-2] for text in texts], object), np.zeros(len(texts), bool)
    texts, lost = texts.copy(), np.zeros(len(texts), bool)
    for at, text in enumerate(texts):
        if "+" in text and _EXPONENT.fullmatch(text):
            number = Decimal(text.replace(",", "."))
            lost[at] = number >= 10**11 and len(number.as_tuple().digits) <= number.adjusted()
            texts[at] = text if lost[at] else f"{number.normalize():f}"
        lost[at] |= text.startswith("#") and bool(_ERROR.fullmatch(text))
    return texts, lost


def match_ids(texts: np.ndarray, known: Sequence[str] | np.ndarray, numeric: bool = False) -> np.ndarray:
    """The index of each text among the known ids: as written, else but for case, else as the same number.

    -1 where none fits and -2 where several do. `numeric` says that the texts were stored as numbers, and so
    cannot tell `1.1` from `1.10`.
    """
    found = np.full(len(texts), -1)
    for spelling in (_as_number, str) if numeric else (str, str.casefold, _as_number):
        index: dict[object, int] = {}
        for at, name in enumerate(known):
            form = spelling(name)
            index[form] = -2 if form in index and known[max(index[form], 0)] != name else index.get(form, at)
        index.pop(None, None)
        waiting = np.flatnonzero(found == -1)
        found[waiting] = [index.get(spelling(text), -1) for text in texts[waiting]]
        if (found != -1).all():
            break
    return found


def one_spelling(codes: np.ndarray, texts: np.ndarray) -> np.ndarray:
    """Each text as its commonest spelling, where spellings differ only by letter case or a closing `.` or `.0`."""
    tally = np.bincount(codes, minlength=len(texts))
    forms = [re.sub(r"^(\d+)[.,]0$", r"\1", text).casefold().removesuffix(".") for text in texts]
    chosen: dict[str, str] = {}
    for at in sorted(range(len(texts)), key=lambda at: (-tally[at], texts[at])):
        chosen.setdefault(forms[at], texts[at])
    return np.array([chosen[form] for form in forms], object)
