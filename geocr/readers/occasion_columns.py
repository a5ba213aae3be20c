"""Which 0/1 columns of a table of capture histories are occasions, and which describe the animal.

Every animal was caught at least once. So an occasion has animals that were caught on it alone, and a covariate has
none. Names settle only what that leaves open.
"""

import re
from collections import Counter

import numpy as np

from geocr.readers import values
from geocr.readers.ledger import listed
from geocr.readers.names import fold, key
from geocr.readers.populations import cells
from geocr.readers.table import Table
from geocr.spelling import option

_CALENDAR = (
    "january february march april may june july august september october november december enero febrero marzo abril "
    "mayo junio julio agosto septiembre octubre noviembre diciembre janvier fevrier mars avril mai juin juillet aout "
    "septembre octobre novembre decembre juni juli oktober dezember monday tuesday wednesday thursday friday saturday "
    "sunday lunes martes miercoles jueves viernes sabado domingo lundi mardi mercredi jeudi vendredi samedi dimanche"
)
# A column with no animal of its own is a covariate if an occasion would have had this many. One that is named like the
# occasions is only suspected, and at the second number.
_COVARIATE, _SUSPECT = 7, 10


def tick(text: str) -> float:
    """1 for yes, x or TRUE, and 0 for no or FALSE."""
    if (number := values.parse_number(text.replace(",", "."), ".")) in (0, 1):
        return number
    return 1.0 if fold(text) in values.YES else 0.0 if fold(text) in values.NO else np.nan


def _pattern(name: str) -> str:
    """What the names of a series share: `night#` for night1 and night2, and `#` for any date."""

    def shared(word: re.Match[str]) -> str:
        return "#" if len(word[0]) > 2 and any(full.startswith(word[0]) for full in _CALENDAR.split()) else word[0]

    if len(name) == 1:
        return "#"
    return re.sub(r"[\W\d_]*[\d#][\W\d_]*", "#", re.sub(r"[^\W\d_]+", shared, fold(name)))


def _binary(table: Table) -> dict[str, np.ndarray]:
    """The free columns of 0 and 1, or failing those of yes and no, with where each says 1. A few slips may pass."""
    digits: dict[str, np.ndarray] = {}
    words: dict[str, np.ndarray] = {}
    for name in table.columns.free:
        codes, texts = values.distinct(table.frame[name])
        ticks, filled = np.array([tick(text) for text in texts])[codes], ~values.is_missing(texts)[codes]
        if filled.any() and np.isfinite(ticks[filled]).mean() > 0.8:
            in_digits = np.array([text[:1].isdigit() for text in texts])[codes][filled].mean() > 0.5
            (digits if in_digits else words)[name] = ticks == 1
    return digits if len(digits) >= len(words) else words


def _is_total(table: Table, name: str, others: list[np.ndarray]) -> bool:
    times = np.sum(others, axis=0)
    return len(others) > 1 and times.max() > 1 and (cells(table, name) == times.astype(str)).all()


def _own_animals(columns: dict[str, np.ndarray]) -> dict[str, tuple[int, float]]:
    """For each column, the animals that were caught there alone, and about how many an occasion would have."""
    times, found = np.sum(list(columns.values()), axis=0), {}
    for name, caught in columns.items():
        elsewhere = times - caught
        # Chao's (1987) count of the animals that the other columns missed, of which this one should catch its share.
        once, twice, others = (elsewhere == 1).sum(), (elsewhere == 2).sum(), len(columns) - 1
        missed = (others - 1) / max(others, 1) * once * (once - 1) / (2 * twice + 2)
        found[name] = int((caught & (elsewhere == 0)).sum()), float(min(missed, len(caught)) * caught.mean())
    return found


def _named_by_user(table: Table) -> list[str]:
    """The columns given as `occasion=NAME` or, for several, as `occasion5=NAME` and `occasion6=NAME`."""
    meanings = [name for name in sorted(table.context.settled_meanings) if re.fullmatch(r"occasion\d*", key(name))]
    return [name for meaning in meanings if (name := table.columns.settled(meaning))]


def _as_occasions(names: list[str], among: list[str]) -> str:
    """The option that makes these columns occasions."""
    if len(names) == 1:
        return option("column", f"occasion={names[0]}")
    return option("column", *(f"occasion{among.index(name) + 1}={name}" for name in names))


def _series(table: Table, binary: list[str]) -> list[str]:
    """The columns named alike, such as c1, c2, c3, if they are half of the 0/1 ones. A faulty one is of them too."""
    patterns = Counter(pattern for pattern in map(_pattern, binary) if "#" in pattern)
    if table.contents.headerless or not patterns:
        return binary if table.contents.headerless else []
    pattern, size = patterns.most_common(1)[0]
    alike = [name for name in table.columns.free if _pattern(name) == pattern and (len(name) > 1 or name in binary)]
    return alike if size >= len(binary) / 2 else []


def _in_order(names: list[str]) -> list[str]:
    """As in the file, but c1, c10, c2 by number. Days of the month may start again."""
    parts = [re.fullmatch(r"(\D*)(\d{1,3})", name) for name in names]
    if not all(parts) or len({part[1] for part in parts if part}) != 1:
        return names
    numbers = np.array([int(part[2]) for part in parts if part])
    starts_again = (np.diff(numbers) < 0).sum() == 1 and numbers[-1] < numbers[0] and numbers.max() >= 12
    return names if starts_again else [names[at] for at in np.argsort(numbers, kind="stable")]


def occasion_columns(table: Table) -> list[str]:
    """In order of time. A 0/1 column that is left out, or is taken in without good reason, gets a warning."""
    columns, told = _binary(table), _named_by_user(table)
    series = _series(table, list(columns))
    loose = [name for name in columns if name not in series + told]
    for name in loose:
        if _is_total(table, name, [caught for other, caught in columns.items() if other != name]):
            del columns[name]
    loose, binary = [name for name in loose if name in columns], list(columns)
    if len(columns) < 2:
        return _in_order([name for name in table.columns.names if name in {*series, *told, *columns}])

    # Beside a series, a column is unlike it if it has no number, or if it stands apart and no animal needs it.
    unlike = [name for name in loose if len(series) > 1 and "#" not in _pattern(name)]
    places = [at for at, name in enumerate(binary) if name in series]
    if len(places) > 1 and np.any([columns[binary[at]] for at in places], axis=0).all():
        unlike = [name for name in loose if name in unlike or not places[0] < binary.index(name) < places[-1]]
    # A covariate hides the occasions' own animals, so take out the plainest first, and look again.
    while len(columns) > 2:
        own = _own_animals(columns)
        against = {
            name: np.inf if columns[name].all() and len(table) > 5 else own[name][1]
            for name in loose
            if name in columns and not own[name][0]
        }
        if not (plain := [name for name in against if name in unlike or against[name] >= _COVARIATE]):
            break
        del columns[max(plain, key=against.__getitem__)]
    # Where animals that were never caught are listed too, a covariate has "its own" among them.
    if not np.any(list(columns.values()), axis=0).all():
        columns = {name: ones for name, ones in columns.items() if name not in unlike}

    doubtful = [
        name
        for name, (found, expected) in _own_animals(columns).items()
        if name not in told and not found and (name in loose or expected >= _SUSPECT)
    ]
    if doubtful:
        table.context.warn(
            "occasion-doubtful",
            f"{table.label}: no animal was caught on {listed(doubtful)} alone, yet each was taken as an occasion. If "
            f"one describes the animal, give {option('ignore', *doubtful)}; if it is an occasion, give "
            f"{_as_occasions(doubtful, binary)}.",
        )
    if left := [name for name in binary if name not in columns]:
        table.context.warn(
            "occasion-left-out",
            f"{table.label}: the 0/1 column {listed(left)} seems to describe the animal, and was not taken as an "
            f"occasion. If it is one, give {_as_occasions(left, binary)}; if not, give "
            f"{option('ignore', *left)}.",
        )
    return _in_order([name for name in table.columns.names if name in {*series, *told, *columns}])
