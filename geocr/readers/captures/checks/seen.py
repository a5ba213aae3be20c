"""A session as the checks look at it: with the rows that it came from, so that they can name them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geocr.readers.captures.parts import Layout, Records
from geocr.readers.ledger import Finding
from geocr.readers.table import Table
from geocr.survey.captures import Captures, Session


def where(table: Table, which: np.ndarray, shown: np.ndarray | None = None) -> str:
    """The file and these rows of it, each once, with any value `shown` for each."""
    rows, first = np.unique(table.rows[which], return_index=True)
    return Finding(table.label, "", "", rows, None if shown is None else shown[which][first]).where


@dataclass(frozen=True, eq=False)
class Seen:
    session: Session
    layout: Layout
    records: Records

    @cached_property
    def animal(self) -> np.ndarray:
        """Each record's animal, as the session numbers them."""
        return pd.Index(self.session.animal_ids, dtype=object).get_indexer(self.records["animal"])

    @property
    def xy(self) -> np.ndarray:
        """Where each of the session's captures was made."""
        return self.session.traps.xy[self.session.captures.trap]

    @cached_property
    def by_place(self) -> "Seen":
        """The same with each find as a trap of its own, in the order of the cues. Point traps need no change."""
        session, records = self.session, self.records
        if session.traps.searched is None:
            return self
        (capture, xy), own = session.located, session.captures
        order = np.lexsort((records["trap"], records["occasion"], self.animal))
        finds = np.arange(len(capture))
        records = records.take(np.repeat(order, records["count"][order].astype(int))).plus(trap=finds)
        traps = replace(session.traps.take(own.trap[capture]), xy=xy, searched=None)
        captures = Captures(own.animal[capture], own.occasion[capture], finds, np.ones_like(finds))
        return Seen(replace(session, traps=traps, captures=captures, cues=None), self.layout, records)

    def records_of(self, captures: np.ndarray | int) -> np.ndarray:
        """Which records gave these captures of the session."""
        own, shape = self.session.captures, (self.session.animals, self.session.occasions, len(self.session.traps))
        cells = np.ravel_multi_index((own.animal[captures], own.occasion[captures], own.trap[captures]), shape)
        mine = self.animal, self.records["occasion"].astype(int), self.records["trap"]
        return np.isin(np.ravel_multi_index(mine, shape), cells)
