"""Time and memory of `geocr secr`, with all its files, when the traps fill almost none of their bounding box.

    python -m tests.benchmarks.far_apart [CASE ...]

Each case is a fresh process. The target is under 600 MB, and for sites 1,000 km apart at most 1.5 times the memory of
the same sites side by side.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geocr
from tests.methods.secr.far_apart import diagonal, survey

NEAR, FAR = [(0, 0), (300, 300)], [(0, 0), (708_000, 708_000)]
CASES = {
    "side-by-side": lambda: survey(NEAR),
    "1000-km-apart": lambda: survey(FAR),
    "stray-trap": lambda: survey(NEAR, stray=(90_000, 1_000_000)),
    "distant-sessions": lambda: survey(FAR, sessions=True),
    "20-km-diagonal": lambda: survey([(0, 0)], diagonal(1000)),
}


def measure(name):
    with tempfile.TemporaryDirectory() as folder:
        result = geocr.secr(**CASES[name](), out=Path(folder) / "out")
        size = sum(path.stat().st_size for path in Path(folder).rglob("*.tif"))
    fit, memory = result.fit, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{name:17} D {result.estimates['estimate'][0]:6,.0f} per km², {fit['cells']:7,} cells of {fit['spacing']:g} "
        "m, "
        f"{time.process_time():4.1f} s of CPU, {memory / 1024:4.0f} MB of memory, {size / 1e6:4.1f} MB of GeoTIFFs"
    )


if __name__ == "__main__":
    if len(sys.argv) == 2:
        measure(sys.argv[1])
    else:
        for case in sys.argv[1:] or CASES:
            subprocess.run([sys.executable, "-m", __spec__.name, case], check=True)
