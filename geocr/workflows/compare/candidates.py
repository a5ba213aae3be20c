"""Analyses of one survey that are each written on a line, as in `secr g0~b --detectfn EX`."""

import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from geocr.errors import FitError, InputError
from geocr.estimates import Notice
from geocr.parallel import side_by_side
from geocr.result import Result
from geocr.spelling import flag, option
from geocr.tools.catalogue import load
from geocr.tools.method import methods


class Candidate(NamedTuple):
    text: str
    tool: str
    values: dict[str, Any]


def parse_candidate(text: str) -> Candidate:
    """The tool is secr unless the line starts with another, and a word with no flag is a `--model`."""
    where = option("candidate", text)
    try:
        words = shlex.split(re.sub(r"\s*([~+*,:=(])\s*|\s+(\))", lambda match: match[1] or match[2], text))
    except ValueError as error:
        raise InputError(f"{where}: {str(error).lower()}.") from None
    name = words.pop(0) if words and words[0] in methods() else "secr"
    known = {flag(parameter.name): parameter for parameter in load(name).parameters}
    values: dict[str, Any] = {}
    while words:
        word = words.pop(0)
        if name == "secr" and not word.startswith("--") and "~" not in word:
            raise InputError(
                f"{where}: {word!r} is not a tool ({', '.join(methods())}), a formula such as g0~b, or an "
                "option such as --detectfn EX."
            )
        typed, equals, value = word.partition("=") if word.startswith("--") else ("--model", "=", word)
        if (parameter := known.get(typed)) is None:
            raise InputError(f"{where}: {name} has no option {typed}. See geocr {name} --help.")
        if parameter.is_file or parameter.local or typed in ("--level", "--density-unit"):
            raise InputError(f"{where}: all candidates share {typed}, so it cannot be set here.")
        if not equals and parameter.kind != "flag" and not words:
            raise InputError(f"{where}: {typed} needs a value.")
        given = value if equals else True if parameter.kind == "flag" else words.pop(0)
        values[parameter.name] = [*values.get(parameter.name, []), given] if parameter.many else given
    return Candidate(text, name, values)


def _with_shared(candidate: Candidate, shared: Mapping[str, Any]) -> Candidate:
    """A fence is also the edge of a SECR state space."""
    if shared.get("fenced"):
        shared = {"shape": "habitat", **shared}
    fields = load(candidate.tool).options.model_fields
    values = {name: value for name, value in shared.items() if name in fields} | candidate.values
    if "covariate" in values and methods()[candidate.tool].on_mesh:
        named = set(re.findall(r"\w+", " ".join(values.get("model", ())).casefold()))
        if used := [pair for pair in values.pop("covariate") if pair[0].casefold() in named]:
            values["covariate"] = used
    return candidate._replace(values=values)


def _fit(candidate: Candidate) -> Result | FitError:
    try:
        return load(candidate.tool).execute(candidate.values)
    except FitError as error:
        return error
    except InputError as error:
        raise InputError(f"In {candidate.text!r}: {error}") from None


def _fit_each(candidates: Sequence[Candidate], step: str) -> list[Result | FitError]:
    return side_by_side(_fit, candidates, step, long=True)


def _on_one_mesh(candidates: Sequence[Candidate], fits: list[Result | FitError]) -> None:
    """Fit the SECR models again on the widest of their automatic meshes, so that their N and maps are of one area."""
    meshes = {
        index: (fit.options.get("buffer"), fit.options["spacing"])
        for index, fit in enumerate(fits)
        if isinstance(fit, Result) and methods()[fit.tool].on_mesh
    }
    if len(meshes) < 2:
        return
    buffer, its_spacing = max(meshes.values(), key=lambda mesh: (mesh[0] or 0, -mesh[1]))
    spacing = max(min(spacing for _, spacing in meshes.values()), its_spacing / 2)
    common = {"spacing": spacing} | ({"buffer": buffer} if buffer else {})
    again = {
        index: candidates[index]._replace(values=common | candidates[index].values)
        for index, (own, _) in meshes.items()
        if meshes[index] != (buffer, spacing) and (own is None) == (buffer is None)
    }
    for index, fit in zip(again, _fit_each(list(again.values()), "Fitting on one mesh"), strict=True):
        if isinstance(fit, Result):
            fits[index] = fit


def fit_candidates(texts: Sequence[str], shared: Mapping[str, Any]) -> tuple[list[Result | None], list[Notice]]:
    """Each candidate with those `shared` options that its tool has. One that gives no fit is None, with a notice."""
    candidates = [_with_shared(parse_candidate(text), shared) for text in texts]
    for candidate in candidates:
        try:
            load(candidate.tool).validate(candidate.values)
        except InputError as error:
            raise InputError(f"In {candidate.text!r}: {error}") from None
    taken = {name for candidate in candidates for name in candidate.values}
    if idle := [name for name in shared if name not in taken and not (name == "fenced" and "shape" in taken)]:
        raise InputError(f"None of the methods chosen has a use for {option(idle[0])}. Leave it out.")
    fits = _fit_each(candidates, "Fitting the candidates")
    _on_one_mesh(candidates, fits)
    failures = [f"{text}: {fit}" for text, fit in zip(texts, fits, strict=True) if isinstance(fit, FitError)]
    if len(failures) == len(fits):
        raise FitError("\n".join(failures))
    notices = [Notice("candidate-failed", f"Left out {failure}") for failure in failures]
    return [fit if isinstance(fit, Result) else None for fit in fits], notices
