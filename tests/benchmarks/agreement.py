"""How far geocr's answers lie from the reference figures. Prints the table of docs/agreement.md.

    python tests/benchmarks/agreement.py [FOLDER]

FOLDER holds the cases in `reference` and their surveys in `data`; by default ../shared.
"""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

FOLDER = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[3] / "shared"
CASE_FILES = ["secr.json", "bayes.json", "classical.json", "distance.json"]
CASE_FILES += ["beyond_traps.json", "open.json", "transect_designs.json"]


def differences(case):
    """The largest relative difference among the case's estimates, and among their SEs and limits."""
    command = [sys.executable, "-m", "geocr", *case["command"].split(), "--json"]
    rows = json.loads(subprocess.run(command, cwd=FOLDER, capture_output=True, check=True).stdout)["estimates"]
    found = {"estimate": [], "spread": []}
    for wanted in case["expect"]:
        (row,) = [row for row in rows if (row["name"], row["group"]) == (wanted["name"], wanted.get("group", {}))]
        for field in {"estimate", "se", "lower", "upper"} & set(wanted):
            found["estimate" if field == "estimate" else "spread"].append(abs(row[field] / wanted[field] - 1))
    return [f"{max(values):.2%}" if values else "" for values in found.values()]


def main():
    cases = [case for name in CASE_FILES for case in json.loads((FOLDER / "reference" / name).read_text("utf-8"))]
    print("| case | against | estimates | SEs and limits |\n| --- | --- | --: | --: |")
    with ThreadPoolExecutor(2) as pool:
        for case, (estimates, spreads) in zip(cases, pool.map(differences, cases), strict=True):
            print(f"| {case['id']} | {case['source']} | {estimates} | {spreads} |", flush=True)


if __name__ == "__main__":
    main()
