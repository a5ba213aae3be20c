"""Distances that were recorded as bands: by letter or number, or as text such as `25-50`."""

import re

import numpy as np

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.distance.measures import Units, length_factor
from geocr.readers.ledger import listed, quoted
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.units import METRES, format_length, unit_name

_BAND = ("bin", "distband", "distanceband", "distbin", "distancebin", "distanceclass", "distclass", "banda", "bande")
_NUMBER = r"(\d+(?:[.,]\d+)?)\s*([a-z]*)"
_SPAN = re.compile(rf"[(\[]?{_NUMBER}\s*(?:-|–|to|a|à)\s*{_NUMBER}[)\]]?|[<≤]=?\s*{_NUMBER}")
_OPEN = re.compile(rf"[>≥]=?\s*{_NUMBER}|{_NUMBER}\s*\+")
_UNKNOWN = re.compile(r"(not?|non|sin|sans|pas) |unk|desconoc|inconnu")
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")


def _labels(table: Table, meaning: str) -> list[str]:
    texts = table.distinct(meaning)[1]
    return [text.lower() for text in texts[~values.is_missing(texts)]]


def has_bands(table: Table, direct: bool) -> bool:
    """A column of bands serves where there is no other distance. A `direct` one may itself hold bands."""
    if table.settled("band"):
        return True
    if table.has("distbegin"):
        return False
    if direct:
        if table.require("distance") in table.contents.numeric or not _like_bands(table, "distance"):
            return False
        table.columns.meanings["band"] = table.require("distance")
        return True
    if table.has("range") or not table.has("band", *_BAND):
        return False
    if table.located and not _like_bands(table, "band"):  # beside positions, numbers may as well be those of rings
        table.columns.meanings.pop("band")
        return False
    return True


def _like_bands(table: Table, meaning: str) -> bool:
    labels = _labels(table, meaning)
    banded = [each in _ROMAN or any(re.fullmatch(form, each) for form in ("[a-z]", _SPAN, _OPEN)) for each in labels]
    return sum(banded) > len(labels) / 2


def read_bands(table: Table, units: Units) -> np.ndarray:
    """Each row's near and far edge in metres. They are NaN for a blank, and for a band with no far edge."""
    codes, texts = table.distinct("band")
    labels, missing = np.array([text.lower() for text in texts], object), values.is_missing(texts)
    missing = missing | np.array([bool(_UNKNOWN.match(label)) for label in labels], bool)
    edges = np.full((len(texts), 2), np.nan)
    if any(map(_SPAN.fullmatch, labels)):
        for at, label in enumerate(labels):
            if match := _SPAN.fullmatch(label):
                edges[at] = _span(table, match, units)
        missing |= np.array([bool(_OPEN.fullmatch(label)) for label in labels])
        message = "this band cannot be read. Write it as 25-50."
    else:
        place, cuts = _places(table, labels, missing, units), np.array(units.bins)
        known = (place >= 0) & (place < len(cuts) - 1)
        edges[known] = np.column_stack([cuts[place[known]], cuts[place[known] + 1]])
        message = (
            f"this is none of the {len(cuts) - 1} bands of {option('bins')}, which go A, B, C or 1, 2, 3. Correct it; "
            f"or give every band's edges, and drop the far ones with {option('truncation')}."
        )
    table.refuse((~(edges[:, 0] < edges[:, 1]) & ~missing)[codes], message, texts[codes])
    if not any(map(_SPAN.fullmatch, labels)):
        _say(table, texts, edges, units)
    return edges[codes]


def is_open(table: Table) -> np.ndarray:
    """The rows in a band such as `>100`."""
    codes, texts = table.distinct("band")
    return np.array([bool(_OPEN.fullmatch(text.lower())) for text in texts], bool)[codes]


def _span(table: Table, match: re.Match[str], units: Units) -> tuple[float, float]:
    near, far, unit = match[1] or "0", match[3] or match[5], match[4] or match[6] or match[2]
    factor = METRES.get(unit_name(unit), np.nan) if unit else length_factor(table, "band", units)
    return float(near.replace(",", ".")) * factor, float(far.replace(",", ".")) * factor


def _places(table: Table, labels: np.ndarray, missing: np.ndarray, units: Units) -> np.ndarray:
    """From 0, by the alphabet or by number, so that a band in which nothing was seen shifts no other. −1 is unknown."""
    if len(units.bins) < 2:
        raise InputError(
            f"{table.label}: {quoted(table.require('band'))} holds bands ({listed(sorted(labels[~missing]), 6)}). "
            f"Give their edges from the nearest out, as in {option('bins', '0,25,50,100')}."
        )
    roman = set(labels[~missing]) <= set(_ROMAN)
    first = 0 if "0" in labels else 1

    def place(label: str) -> int:
        if roman and label in _ROMAN:
            return _ROMAN.index(label)
        return (
            ord(label) - ord("a") if re.fullmatch("[a-z]", label) else int(label) - first if label.isdecimal() else -1
        )

    return np.where(missing, -1, list(map(place, labels)))


def _say(table: Table, texts: np.ndarray, edges: np.ndarray, units: Units) -> None:
    order = [at for at in np.argsort(edges[:, 0]) if np.isfinite(edges[at, 0])]
    spans = [f"{texts[at]} is {format_length(edges[at, 0])} to {format_length(edges[at, 1])}" for at in order]
    table.context.say(f"In {quoted(table.require('band'))}, {'; '.join(spans)}.")
    if order and edges[order[-1], 1] < units.bins[-1]:
        table.context.warn(
            "band-empty",
            f"{option('bins')} reach {format_length(units.bins[-1])}, but the last band with a record ends at "
            f"{format_length(edges[order[-1], 1])}. If the first band does not start at "
            f"{format_length(units.bins[0])}, every band has been shifted: give the edges of the recorded bands only.",
        )
