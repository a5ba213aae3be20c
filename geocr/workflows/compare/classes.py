"""Puts SECR fits with and without classes, such as sexes, on one likelihood.

A fit with classes is also a model of the class of each animal, so it is of more data than a fit without. The latter
takes class to have no bearing on detection. Its likelihood of the same data is therefore its own times a multinomial
one, whose maximum is Σ n_c log(n_c / n) with a parameter for each class but one. Its estimates do not change.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from geocr.workflows.compare.entries import Entry

_ADDED = "classes_added"


def _without_classes(entry: Entry) -> str | None:
    """The `likelihood_id` of its detections alone."""
    own = entry.fit.get("classes", {}).get("likelihood_id_without") or entry.fit.get("likelihood_id")
    return str(own) if own else None


def with_common_classes(entries: Sequence[Entry]) -> list[Entry]:
    """Each fit with the term of any classes that only other fits of its detections have."""
    found = []
    for entry in entries:
        alike = [other for other in entries if _without_classes(other) == _without_classes(entry)]
        classes = {other.fit["likelihood_id"]: other.fit["classes"] for other in alike if "classes" in other.fit}
        # One column with two contents is other data.
        if not classes or len({own["column"].casefold() for own in classes.values()}) < len(classes):
            found.append(entry)
            continue
        lacking = [own for name, own in classes.items() if name != entry.fit["likelihood_id"]]
        term = sum(n * math.log(n / sum(own["counts"])) for own in lacking for n in own["counts"] if n)
        parameters = sum(len(own["counts"]) - 1 for own in lacking)
        fit = dict(entry.fit) | {
            "likelihood_id": " ".join(sorted(classes)),
            "log_likelihood": entry.fit["log_likelihood"] + term,
            "parameters": entry.fit["parameters"] + parameters,
            "aic": entry.fit["aic"] + 2 * (parameters - term),
            _ADDED: [own["column"] for own in lacking],
        }
        found.append(replace(entry, outputs=replace(entry.outputs, fit=fit)))
    return found


def explanation(ranked: Sequence[Entry]) -> list[str]:
    """A sentence for each column of classes whose term was added to some of these."""
    labels: dict[str, list[str]] = {}
    for entry in ranked:
        for column in entry.fit.get(_ADDED, ()):
            labels.setdefault(column, []).append(entry.label)
    return [
        f"So that all are of the same data, the likelihood of each animal's {column} was added to the models that "
        f"ignore it ({'; '.join(own)}). That changes their AIC and not their estimates."
        for column, own in labels.items()
    ]
