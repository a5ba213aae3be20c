"""Time the writing of a result's files, and a whole command: python tests/benchmarks/writing.py SURVEY.gpkg"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geocr


def best_of_three(work):
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def main(survey):
    result = geocr.secr(survey, detector="multi")
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "out")
        command = [sys.executable, "-m", "geocr", "secr", survey, "--detector", "multi", "--out", out, "--overwrite"]
        steps = {
            "writing every file, libraries loaded": lambda: result.write(out, overwrite=True),
            "`read_result`": lambda: geocr.read_result(out),
            "the whole command": lambda: subprocess.run(command, check=True, capture_output=True),
        }
        print("| step | seconds |\n| --- | --- |")
        for name, work in steps.items():
            print(f"| {name} | {best_of_three(work):.2f} |")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else str(Path(__file__).parents[3] / "shared/data/possum/survey.gpkg"))
