"""How a message names an option. The engine words a remedy once, and each front end has its own spelling.

>>> option("detectfn", "HN")
'detectfn="HN"'
>>> with spelling_as(flag):
...     f"Use {option('detectfn', 'HN')} or a smaller {option('max_n')}."
'Use --detectfn HN or a smaller --max-n.'

Call `option` when the message is made, never at import: the front end is not known until then.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

# True switches an option on. Several values are for an option that can be repeated.
Value = str | float | bool
# Called with an option's Python name and any values. It must pickle, to go with a task to another process.
Spelling = Callable[..., str]


def _literal(values: tuple[Value, ...]) -> str:
    """As JSON, TOML and, but for True, Python write it."""
    return json.dumps(values[0] if len(values) == 1 else values, ensure_ascii=False) if values else ""


def keyword(name: str, *values: Value) -> str:
    """Python: `detectfn="HN"`."""
    return f"{name}={'True' if values and values[0] is True else _literal(values)}"


def flag(name: str, *values: Value) -> str:
    """The command line: `--detectfn HN`."""
    spelt = "--" + name.replace("_", "-")
    if not values or values[0] is True:
        return spelt
    words = [word if re.fullmatch(r"[\w.,:=~+/%-]+", word) else f'"{word}"' for word in map(str, values)]
    return " ".join(f"{spelt} {word}" for word in words)


def toml_key(name: str, *values: Value) -> str:
    """A study file or `analysis.toml`: `detectfn = "HN"`, in backquotes."""
    return f"`{name} = {_literal(values)}`" if values else f"`{name}`"


def service_input(name: str, *values: Value) -> str:
    """The HTTP service: `input 'detectfn' = "HN"`."""
    return f"input '{name}' = {_literal(values)}" if values else f"input '{name}'"


@dataclass(frozen=True)
class FormLabel:
    """A form: `“Detection function” = “Half-normal” (under Advanced)`. `labels` holds, by these keys:

    name: a field's label.
    name=value: the label of a value that has a tick box of its own.
    column:meaning: the label of a drop-down that stands for `column` with that meaning. Several have a line each.
    choice:name=value: a choice, spelt out.
    advanced:label: present if the field with that label is folded away.
    source:path: what the form calls an input.
    """

    labels: Mapping[str, str]

    def __call__(self, name: str, *values: Value) -> str:
        texts = [str(value) for value in values if value is not True and value != "PATH"]
        if own_box := self.labels.get(f"{name}={'; '.join(texts)}"):
            return self._field(own_box)
        if name == "column" and len(texts) == 1:
            meaning, _, column = texts[0].partition("=")
            lists = self.labels.get(f"column:{meaning}", "").splitlines()
            if lists and column:
                return " or ".join(self._field(label, "" if column == "NAME" else column) for label in lists)
        choices = [self.labels.get(f"choice:{name}={text}") for text in texts]
        shown = "; ".join(f"“{choice}”" if choice else text for choice, text in zip(choices, texts, strict=True))
        return self._field(self.labels.get(name) or name.replace("_", " ").capitalize(), shown)

    def _field(self, label: str, value: str = "") -> str:
        where = " (under Advanced)" if f"advanced:{label}" in self.labels else ""
        return f"“{label}” = {value}{where}" if value else f"“{label}”{where}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=keyword)


@contextmanager
def spelling_as(spelling: Spelling) -> Iterator[None]:
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def current_spelling() -> Spelling:
    return _spelling.get()


def option(name: str, *values: Value) -> str:
    """The option `name`, set to any `values`, as the person who will read the message would give it."""
    return _spelling.get()(name, *values)


def source_label(source: object, otherwise: str) -> str:
    """What to call an input in a message. A form's user chose a layer, and may never have seen the file behind it."""
    spelling = _spelling.get()
    if isinstance(spelling, FormLabel) and isinstance(source, str):
        return spelling.labels.get(f"source:{source}", otherwise)
    return otherwise
