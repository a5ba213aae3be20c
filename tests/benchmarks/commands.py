"""Whole commands, with every file written, beside the first release. Needs git and the field data in ../shared/data.

    python -m tests.benchmarks.commands [CASE ...]

The two versions run in turn, in this environment. A time is the median of the runs. Memory is the peak over all of a
command's processes, with shared pages counted once, and comes from a run of its own.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
RELEASE = "d954358"
DEMO = "--traps density_demo/trap.txt --captures density_demo/capt.txt --crs local --detector multi"
# Each case's command, how many times faster it is meant to be, and how many runs it gets.
CASES = {
    "possum": ("secr possum/survey.gpkg --detector multi", 1.6, 7),
    "housemouse": ("secr housemouse --crs local --detector multi --model g0~bk+t --model sigma~h2", 4, 3),
    "fortdrum": ("secr-bayes fortdrum --crs EPSG:26918 --model g0~bk", 2.5, 3),
    "ocelot": ("secr-bayes ocelot --crs EPSG:32718 --drop-off-effort --classes sex --model sigma~sex", 2.5, 3),
    "hazard-rate": (f"secr-bayes {DEMO} --detectfn HR", 5, 1),
    "demo": ("demo", 2, 5),
}


def run(tree, command, out, watch=False):
    """Seconds, and peak megabytes if it is watched."""
    shutil.rmtree(out, ignore_errors=True)
    words = [sys.executable, "-P", "-m", "geocr", *command.split(), "--out", str(out)]
    environment, peak, began = os.environ | {"PYTHONPATH": str(tree)}, 0, time.perf_counter()
    child = subprocess.Popen(words, cwd=DATA, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while watch and child.poll() is None:
        with suppress(psutil.Error):
            family = [parent := psutil.Process(child.pid), *parent.children(recursive=True)]
            peak = max(peak, sum(one.memory_full_info().pss for one in family))
        time.sleep(0.02)
    if child.wait():
        raise RuntimeError(f"{command} failed in {tree}")
    return time.perf_counter() - began, peak / 1e6


def compare(then, now):
    """The greatest change in an estimate, in its SEs, and the least effective sample size in each."""
    files = [{path.relative_to(folder) for path in folder.rglob("*")} for folder in (then, now)]
    assert files[0] <= files[1], files[0] - files[1]
    old, new = (json.loads((folder / "result.json").read_text()) for folder in (then, now))
    found = {(row["name"], *row["group"].items()): row["estimate"] for row in new["estimates"]}
    change = max(
        abs(found[row["name"], *row["group"].items()] - row["estimate"]) / row["se"]
        for row in old["estimates"]
        if row["se"]
    )
    return change, " to ".join(f"{one['fit']['ess']:,.0f}" for one in (old, new) if "ess" in one["fit"])


def main(names):
    print("| case | then, s | now, s | times faster | target | now, MB | greatest change, in SEs | effective size |")
    print("| --- | --: | --: | --: | --: | --: | --: | --- |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (release := folder / "release").mkdir()
        archive = subprocess.run(["git", "archive", RELEASE, "geocr"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", release, ROOT / "geocr"], check=True)
        for case in names or CASES:
            command, target, runs = CASES[case]
            _, memory = run(ROOT, command, folder / "now", watch=True)
            turns = [
                (run(release, command, folder / "then")[0], run(ROOT, command, folder / "now")[0]) for _ in range(runs)
            ]
            then, now = map(median, zip(*turns, strict=True))
            change, sizes = compare(folder / "then", folder / "now")
            figures = f"{then:.1f} | {now:.1f} | {then / now:.1f} | {target} | {memory:.0f} | {change:.3f} | {sizes}"
            print(f"| {case} | {figures} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
