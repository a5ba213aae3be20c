"""Lists in pages, as the standard's `limit` parameter and `next` link ask."""

from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, Query, Request

from geocr.service.processes import link
from geocr.service.routes.caller import Caller

DEFAULT_LIMIT, MOST = 100, 10_000


@dataclass(frozen=True)
class _Paging:
    request: Request
    caller: Caller
    limit: Annotated[int, Query(ge=1, le=MOST)] = DEFAULT_LIMIT
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0

    def page(self, name: str, rest: list[dict[str, Any]]) -> dict[str, Any]:
        """`rest` runs from the offset onwards, at least one item past the limit if there are as many."""
        links = [self._link("self", "This page", self.offset)]
        if len(rest) > self.limit:
            links.append(self._link("next", "The next page", self.offset + self.limit))
        if self.offset:
            links.append(self._link("prev", "The previous page", max(0, self.offset - self.limit)))
        return {name: rest[: self.limit], "links": links}

    def _link(self, rel: str, title: str, offset: int) -> dict[str, str]:
        pairs = [pair for pair in self.request.query_params.multi_items() if pair[0] != "offset"]
        query = urlencode(pairs + ([("offset", str(offset))] if offset else []))
        return link(self.caller.base + self.request.url.path + (f"?{query}" if query else ""), rel, title)


Paging = Annotated[_Paging, Depends()]
