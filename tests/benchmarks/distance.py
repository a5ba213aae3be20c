"""`geocr distance` beside R's Distance, where that is installed: speed with start-up and files excluded, and agreement.

python tests/benchmarks/distance.py [FOLDER]

FOLDER holds Distance's example surveys as flatfiles; by default ../shared/data/flatfiles.
"""

import shutil
import statistics
import subprocess
import sys
from pathlib import Path

import geocr

FOLDER = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[3] / "shared" / "data" / "flatfiles"
REPLICATES, R_REPLICATES = 2000, 10

NAUTICAL = {"distance_unit": "nmi", "effort_unit": "nmi", "area_unit": "nmi2", "truncation": "1.5nmi", "key": "hr"}
MINKE = 'ds(d, truncation=1.5, key="hr", adjustment=NULL)'
# The title, the file, geocr's options, and the same model in R.
FITS = [
    (
        "amakihi, hr with sigma~OBs+MAS",
        "amakihi",
        {"survey_type": "point", "distance_unit": "m", "truncation": 82.5, "key": "hr", "model": "sigma~OBs+MAS"},
        'ds(d, transect="point", truncation=82.5, key="hr", formula=~OBs+MAS, convert_units=0.01)',
    ),
    ("minke, hr in two strata", "minke", NAUTICAL, MINKE),
    (
        "ducknest, hn with cosines by AIC",
        "ducknest",
        {"distance_unit": "m", "effort_unit": "km", "truncation": 2.4, "key": "hn", "adjust": "cos"},
        'ds(d, truncation=2.4, key="hn", adjustment="cos", convert_units=0.001)',
    ),
]


def in_r(name: str, script: str) -> list[float] | None:
    """The numbers that the script leaves in `answer`, with the survey as `d`. A small fit first warms R up."""
    if not shutil.which("Rscript"):
        return None
    warm = "w <- ds(data.frame(distance=abs(qnorm(1:40 / 41))), adjustment=NULL)"
    code = f'library(Distance); {warm}; d <- read.csv(commandArgs(TRUE)[1]); {script}; cat("\\n", answer)'
    done = subprocess.run(["Rscript", "-e", code, str(FOLDER / f"{name}.csv")], capture_output=True, text=True)
    return None if done.returncode else [float(word) for word in done.stdout.splitlines()[-1].split()]


def in_geocr(name: str, options: dict) -> tuple[float, dict]:
    runs = [geocr.distance(flatfile=FOLDER / f"{name}.csv", workers=1, **options).outputs for _ in range(4)][1:]
    whole = {row.name: row for row in runs[0].estimates if not row.group}
    return statistics.median(run.fit["seconds"] for run in runs), whole


def row(title: str, seconds: float, quantity: str, value: float, theirs: list[float] | None) -> None:
    cells = [f"{1000 * theirs[0]:,.0f}", f"{theirs[0] / seconds:,.0f}×", f"{theirs[1]:.5g}"] if theirs else ["-"] * 3
    print(f"| {title} | {1000 * seconds:.3g} | {cells[0]} | {cells[1]} | {quantity} | {value:.5g} | {cells[2]} |")


def main() -> None:
    print("| case | geocr (ms) | Distance (ms) | faster by | checked | geocr | Distance |")
    print("| --- | ---: | ---: | ---: | --- | ---: | ---: |")
    for title, name, options, call in FITS:
        seconds, whole = in_geocr(name, options)
        script = f"t <- system.time(m <- {call}); answer <- c(t[3], summary(m$ddf)$average.p)"
        row(title, seconds, "p", whole["p"].estimate, in_r(name, script))
    seconds, whole = in_geocr("minke", NAUTICAL | {"bootstrap": REPLICATES})
    script = (
        f"set.seed(1); m <- {MINKE}; total <- function(e, f) data.frame(N=tail(e$individuals$N$Estimate, 1)); "
        f't <- system.time(b <- bootdht(m, d, summary_fun=total, nboot={R_REPLICATES}, progress_bar="none")); '
        f"answer <- c(t[3] / {R_REPLICATES}, sd(b$N, na.rm=TRUE))"
    )
    quantity = f"SE of N ({REPLICATES:,} replicates; in R only {R_REPLICATES})"
    row(
        "minke, each bootstrap replicate on one core",
        seconds / REPLICATES,
        quantity,
        whole["N"].se,
        in_r("minke", script),
    )


if __name__ == "__main__":
    main()
