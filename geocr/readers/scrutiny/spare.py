"""The columns that played no part, described by what they hold.

A column is suspected for its content. Names only clear one, so a word that is not known here costs a warning and
never a wrong number.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from geocr.readers import values
from geocr.readers.names import fold
from geocr.readers.table import Table
from geocr.readers.times import look_like_dates

# The starts of words, and whole words, for what is noted in the field and has no bearing on what was counted.
_HARMLESS = re.compile(
    r"(observ(er|ador|ateur)|osservator|beobacht|recorder|surveyor|team|equip|crew|platform|vessel"
    r"|sex|gender|geschlecht|behav|comport|verhalten|activi|conducta|postur|stage|colou?r|condition|status"
    r"|habitat|veget|cover|cobert|couvert|canopy|landuse|terrain|substrat|soil|biotop|slope|pendiente|aspect"
    r"|weather|meteo|wetter|clima|wind|viento|cloud|nub|nuage|rain|lluvia|pluie|visib|beaufort|swell|glare|snow"
    r"|elev|altit|altura|height|hauteur|depth|profond|profund|diam|length|longueur|width|ancho|largeur|speed|veloc"
    r"|direc|bearing|heading|angle|angulo|azim|accura|precis|quality|confiden|certain|method|photo|foto|waypoint"
    r"|note|nota|comment|coment|remar|bemerk|hour|minut|duration|duracion|duree|block|bloque|utm|epsg|datum_)\w*"
    r"|age|edad|alter|side|lado|cote|seite|cue|detection|sea|bft|bss|vent|sun|light|time|hora|heure|uhrzeit|dbh"
    r"|temp|temperat\w+|hdop|pdop|sats?|zone|huso|fid|version"
)
_TELLING = re.compile(r"(visit|repe|replic|count|size|group|grupo|speci|especie|espece|rate|fraction|dist|perp)\w*")
# Sexes, ages, sides, points of the compass and ways of detecting.
_KINDS = (
    "m f h w u ? male female macho hembra femelle mixed",
    "a j u adult adulto adulte ad juv juvenile juvenil subadult young calf",
    "l r left right i d izquierda derecha izq der g gauche droite port starboard links rechts",
    "n e s w o ne nw se sw no so",
    "v a seen heard visual aural song call visto oido vu entendu",
)
_PLAIN_LABELS = [values.YES | values.NO, *({"unknown", "unk", *kind.split()} for kind in _KINDS)]
_CLOCK = re.compile(r"[ T]+\d{1,2}[:h]\d\d.*")


@dataclass(frozen=True, eq=False)
class Spare:
    """`codes` number each row's label, which for a timestamp is its day; −1 is blank. `numbers` is None for text."""

    name: str
    codes: np.ndarray
    labels: np.ndarray
    numbers: np.ndarray | None
    dated: bool

    @cached_property
    def filled(self) -> np.ndarray:
        return self.codes >= 0

    @cached_property
    def whole(self) -> bool:
        return self.numbers is not None and not (self.numbers[self.filled] % 1).any()

    @cached_property
    def words(self) -> list[str]:
        return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name)))

    @cached_property
    def harmless(self) -> bool:
        """Whether its name or its labels say that it is something like weather, sex or side."""
        if self.dated or any(map(_TELLING.fullmatch, self.words)):
            return False
        if self.words == ["obs"] or any(map(_HARMLESS.fullmatch, self.words)):
            return True
        return self.numbers is None and any(set(map(fold, self.labels)) <= kind for kind in _PLAIN_LABELS)

    def grades(self, measure: np.ndarray) -> bool:
        """Whether its labels are only classes of this measure, as size classes and distance bands are."""
        if len(self.labels) > 30:
            return False
        spans = pd.Series(measure[self.filled]).groupby(self.codes[self.filled]).agg(["min", "max"]).sort_values("min")
        return bool((spans["max"].to_numpy()[:-1] <= spans["min"].to_numpy()[1:]).all())

    def labels_in(self, group: np.ndarray) -> np.ndarray:
        """How many different labels each group's rows have."""
        pairs = np.unique(group[self.filled] * len(self.labels) + self.codes[self.filled])
        return np.bincount(pairs // len(self.labels), minlength=group.max() + 1)

    def splits(self, group: np.ndarray) -> float:
        """The share of the groups with several rows whose rows differ in it; NaN if no group has several."""
        several = np.bincount(group[self.filled], minlength=group.max() + 1) > 1
        return float((self.labels_in(group)[several] > 1).mean()) if several.any() else np.nan


_described: WeakKeyDictionary[Table, dict[str, Spare | None]] = WeakKeyDictionary()


def spare_columns(table: Table) -> list[Spare]:
    """Those that at least half of the rows fill. Ask when the reading is over."""
    known, names = _described.setdefault(table, {}), table.columns.unused if len(table) else []
    known |= {name: _describe(table, name) for name in names if name not in known}
    return [spare for name in names if (spare := known[name])]


def _describe(table: Table, name: str) -> Spare | None:
    codes, texts = values.distinct(table.frame[name])
    missing = values.is_missing(texts)
    if missing[codes].mean() > 0.5:
        return None
    numbers = table.columns.numbers_if_all(name, texts, missing)
    dated = numbers is None and look_like_dates(texts[~missing][:200])
    if dated:
        texts = np.array([_CLOCK.sub("", text) for text in texts], object)
    label, labels = pd.factorize(values.blanked(texts, missing))
    return Spare(name, label[codes], labels, None if numbers is None else numbers[codes], dated)
