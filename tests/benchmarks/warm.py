"""The possum analysis, run again and again in the service and in the QGIS window. Needs ../shared/data, and QGIS.

    python -m tests.benchmarks.warm

A time in the service runs from sending the file to having the results. One in QGIS runs from pressing Run to the end of
the task: without adding the layers to the project, and then with.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.benchmarks.commands import DATA, ROOT
from tests.qgis.profile import Profile
from tests.service.harness import BOB, Service, inline

SURVEY = DATA / "possum" / "survey.gpkg"
RUNS = 8


def in_the_service(folder):
    inputs, seconds = {"survey": inline(SURVEY.read_bytes(), SURVEY.name), "detector": "multi"}, []
    with Service(folder, tokens=True) as service:
        for turn in range(RUNS + 1):
            if turn == RUNS:
                service.http = service.client(BOB)
            began = time.perf_counter()
            service.run("secr", inputs)
            seconds.append(time.perf_counter() - began)
    return {"service": seconds[:-1], "service, another token's first job": seconds[-1:]}


def in_qgis(folder):
    subprocess.run(
        [sys.executable, ROOT / "qgis_plugin" / "package.py", folder / "geocr.zip"], check=True, capture_output=True
    )
    scripts, profile = ROOT / "tests" / "qgis" / "desktop", Profile(folder)
    profile.add_plugin(folder / "geocr.zip")
    given = {"SCRIPTS": scripts, "WORK": folder, "SURVEY": SURVEY, "RUNS": RUNS}
    profile.desktop(
        scripts / "timing.py", GEOCR_PYTHON=sys.executable, **{f"DESKTOP_{k}": str(v) for k, v in given.items()}
    )
    return json.loads((folder / "timing.json").read_text())


def main():
    print("| where | first, s | second, s | median of the later, s |\n| --- | --: | --: | --: |")
    for measure in (in_the_service, in_qgis):
        with tempfile.TemporaryDirectory() as folder:
            for where, seconds in measure(Path(folder)).items():
                later = f"{seconds[1]:.2f} | {median(seconds[2:]):.2f}" if seconds[1:] else " | "
                print(f"| {where} | {seconds[0]:.2f} | {later} |", flush=True)


if __name__ == "__main__":
    main()
