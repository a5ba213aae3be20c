"""Plant clerical slips in simulated surveys, and count how many geocr names; count its warnings on clean ones too.

    python -m tests.benchmarks.slips [--surveys 150] [--slips 2] [--seed 1] [--only KIND ...] [--verbose]

Each simulated survey is analysed clean, and then with one slip at a time. A slip may move density by over
the clean survey's SE, or stop the analysis. It is *named* if a warning that the clean survey did not get, or a
refusal, holds its row, id or column. What a result says it left unused does not count.
"""

import argparse
import logging
import re
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import geocr
from tests.benchmarks import slips_captures, slips_transects

FAMILIES = {name: module for module in (slips_captures, slips_transects) for name in module.SURVEYS}


def analyse(survey):
    """Density, its SE and the warnings; for a refusal, NaN and its message."""
    logging.getLogger("geocr").setLevel(logging.ERROR)
    try:
        result = getattr(geocr, survey["tool"].replace("-", "_"))(**survey["options"])
    except geocr.GeocrError as error:
        return np.nan, np.nan, {str(error): "refusal"}
    rows = [row for row in result.to_dict()["estimates"] if row["name"] == "D"]
    row = next((row for row in rows if not row["group"]), rows[0])
    return row["estimate"], row["se"] or np.nan, {notice.message: notice.code for notice in result.warnings}


def trial(task, options):
    kind, number = task
    family, rng = FAMILIES[kind], np.random.default_rng([options.seed, number, *kind.encode()])
    survey = family.SURVEYS[kind](rng)
    density, se, usual = analyse(survey)
    false = {message: code for message, code in usual.items() if code in family.CODES or code == "refusal"}
    rows = [{"survey": kind, "number": number, "slip": "", "said": false}]
    for name in rng.permutation(options.only or list(family.SLIPS)) if np.isfinite(se) else ():
        if len(rows) <= options.slips and name in family.SLIPS and (planted := family.SLIPS[name](survey, rng)):
            moved, _, said = analyse(planted[0])
            new = {message: code for message, code in said.items() if message not in usual}
            named = any(re.search(planted[1], message) for message in new)
            rows.append(rows[0] | {"slip": name, "said": new, "shift": (moved - density) / se, "named": named})
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--surveys", type=int, default=150, help="of each kind")
    parser.add_argument("--slips", type=int, default=2, help="in each survey, one at a time")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kinds", nargs="+", default=list(FAMILIES), choices=list(FAMILIES))
    parser.add_argument("--only", nargs="+", help="these kinds of slip")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="list the slips missed and the false warnings")
    options = parser.parse_args()
    tasks = [(kind, number) for kind in options.kinds for number in range(options.surveys)]
    with ProcessPoolExecutor(options.workers) as pool:
        found = pd.DataFrame([row for rows in pool.map(partial(trial, options=options), tasks) for row in rows])

    clean, slips = found[found["slip"] == ""], found[found["slip"] != ""]
    warned = clean[clean["said"].map(bool)]
    print(f"Clean surveys warned or refused: {len(warned)} of {len(clean)} ({len(warned) / len(clean):.1%})")
    print(dict(Counter(code for said in warned["said"] for code in set(said.values()))))
    if options.verbose:
        print(
            *(f"{row.survey} {row.number}: {message}" for row in warned.itertuples() for message in row.said), sep="\n"
        )
    if not len(slips):
        return
    slips = slips.assign(refused=slips["shift"].isna(), moved=slips["shift"].abs() > 1, named=slips["named"] == 1)
    slips = slips.assign(moved_named=slips["moved"] & slips["named"], refused_named=slips["refused"] & slips["named"])
    counts = ["moved", "moved_named", "refused", "refused_named"]
    for by in ("slip", "survey"):
        print(slips.groupby(by).agg(planted=("slip", "size"), **{name: (name, "sum") for name in counts}).to_string())
    moved, named = slips["moved"].sum(), slips["moved_named"].sum()
    print(
        f"{len(slips)} slips; {moved} moved density by over one SE; {named} of those were named ({named / moved:.1%})"
    )
    if options.verbose:
        for row in slips[(slips["moved"] | slips["refused"]) & ~slips["named"]].itertuples():
            print(f"missed: {row.survey} {row.number} {row.slip}, {row.shift:+.1f} SE:", *(m[:300] for m in row.said))


if __name__ == "__main__":
    main()
