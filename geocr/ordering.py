"""The order in which people expect ids, sessions and levels."""

import re


def natural_key(text: str) -> tuple[list[str], str]:
    """A sort key that ignores case and reads digits as numbers.

    >>> sorted(["S10", "s2", "S1"], key=natural_key)
    ['S1', 's2', 'S10']
    """
    parts = re.split(r"(\d+)", text.casefold())
    return [part.zfill(30) if at % 2 else part for at, part in enumerate(parts)], text
