"""Degrees as GPS units and people write them."""

import re

import numpy as np

from geocr.readers import values
from geocr.readers.names import fold

_SIDES = {
    "N": "n north norte nord noord",
    "S": "s south sur sud süd sul zuid",
    "E": "e east este est l leste ost oost",
    "W": "w west o oeste ouest",
}
_SIDE = {word: side for side, words in _SIDES.items() for word in words.split()}
HEMISPHERE = re.compile(r"hemis|^(ns|ew|eo)$|(lat|lon|lng).*(ref|dir|hem|ns|ew|h)$")
_AXIS = {"latitude": "NS", "longitude": "EW"}
_MARKS = re.compile(r"(?<![a-z])(deg(rees?)?|grados?|min|sec|seg|d)(?![a-z])|[°º˚⁰∘*^'′’‘´`\"″”“:_]|(?<=\d)-(?=\d)")


def _angle(text: str) -> tuple[float, str]:
    """Signed degrees or NaN, and the hemisphere's letter if one is written."""
    text = re.sub(r"(?<=\d)[.,](?=\d)", ".", text.lower().replace("−", "-").replace("–", "-"))
    text = re.sub(
        r"(\d ?d ?[\d.]+ ?)m(?![a-z])( ?[\d.]+s(?= ?[nsew]?$))?", lambda m: f"{m[1]} {(m[2] or ' ')[:-1]} ", text
    )
    text = re.sub(r"(?<=\d)['′’\"″](?=\.\d)", "", text)
    words = re.findall(r"\d+(?:\.\d+)*|[^\W\d]+|[^\s,.]", _MARKS.sub(" ", text))
    numbers = [word for word in words if word[0].isdecimal()]
    sides = [_SIDE.get(word, word) for word in words if word not in numbers]
    if len(numbers) == 1 and numbers[0].count(".") > 1 and len(numbers[0].split(".")[1]) == 2:  # 39.25.13.7
        numbers = numbers[0].split(".", 2)
    elif len(numbers) == 1 and {*sides} & {*_SIDES} and (m := re.fullmatch(r"(\d{2,3})(\d\d\.\d+)", numbers[0])):
        numbers = list(m.groups())  # NMEA's 3925.229N
    parts = [values.parse_number(number, ".") for number in numbers]
    signs = {*sides} - {*_SIDES}
    letters = [side for side in sides if side in _SIDES]
    if not 0 < len(parts) < 4 or len(letters) > 1 or not signs <= {"-", "+"} or (signs and words[0] in numbers):
        return np.nan, ""
    if (
        any(part % 1 for part in parts[:-1])
        or max(parts[1:], default=0) > 60
        or ("-" in signs and {*letters} & {*"NE"})
    ):
        return np.nan, ""
    size = sum(part / 60**at for at, part in enumerate(parts))
    return -size if {*sides} & {*"-SW"} else size, "".join(letters)


def parse_angle(text: str) -> float:
    """Degrees from `40°25'12" N`, `N40 25.200`, `40d25m12s`, `4025.200N` and the like.

    >>> parse_angle("W4 6.210"), parse_angle("-4:06:12.6")
    (-4.1035, -4.1035)
    """
    return round(_angle(text)[0], 12)


def axis_of(texts: np.ndarray) -> str | None:
    """Latitude or longitude, if the first cells are angles whose letters say which."""
    found = [_angle(text) for text in texts[:20] if len(text) > 4]
    return next(
        (axis for axis, sides in _AXIS.items() if found and all(s and s in sides and abs(a) <= 180 for a, s in found)),
        None,
    )


def parse_pair(text: str) -> tuple[float, float, bool] | None:
    """Two angles, and whether letters told their order, which is then latitude first."""
    text = text.strip("()[] ")
    cuts = [m.span() for m in re.finditer(r" ?[;/] ?|, |(?<=[NSns])\b,? ?| (?=[NSEWO] ?\d)", text)]
    for start, end in cuts + [m.span() for m in re.finditer(r"[, ]", text)]:
        (first, one), (second, other) = _angle(text[:start]), _angle(text[end:])
        if one and other and (one in "NS") != (other in "NS"):
            return (first, second, True) if one in "NS" else (second, first, True)
    halves = next((two for mark in ("[;/]", ", ", " ", ",") if len(two := re.split(mark, text)) == 2), None)
    if halves and all(re.search(r"\d[.,°º]", half) for half in halves):
        first, second = map(parse_angle, halves)
        return (first, second, False) if max(abs(first), abs(second)) <= 180 and not np.isnan(first + second) else None
    return None


def hemisphere_signs(texts: np.ndarray, axis: str) -> np.ndarray | None:
    """−1 or 1 for each text, if they are those of a column such as `lat_ref` or `E/W`."""
    if not any(texts):
        return None
    sides = [_SIDE.get(fold(text), "?") if text else _AXIS[axis][0] for text in texts]
    return np.where(np.isin(sides, ["S", "W"]), -1, 1) if set(sides) <= set(_AXIS[axis]) else None
