"""`geocr distance` beside R's Distance and mrds, if installed: agreement, and CPU time without start-up or files.

python tests/benchmarks/distance.py [FOLDER]

FOLDER holds Distance's example surveys as flatfiles; by default ../shared/data/flatfiles.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path

from geocr.methods.distance import tool
from geocr.parallel import one_blas_thread
from geocr.readers.distance import read_transect_survey
from geocr.tools.inputs import open_inputs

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
TEES = {"distance_unit": "m", "effort_unit": "m", "area_unit": "m2", "truncation": 4, "model": "p~distance"}
METRIC = {"distance_unit": "m", "effort_unit": "km", "area_unit": "ha", "key": "hn"}
_TABLES = (
    'd$observer <- factor(d$observer); part <- function(...) unique(d[c("Region.Label", ...)]); '
    'x <- d[c("object", "observer", "detected", "distance", "size")]; '
    'r <- part("Area"); s <- part("Sample.Label", "Effort"); o <- part("Sample.Label", "object")'
)


def in_mrds(method: str) -> tuple[str, str]:
    fall = "" if method.endswith("fi") else 'dsmodel=~cds(key="hn"), '
    fit = (
        f'ddf(method="{method}", {fall}mrmodel=~glm(link="logit", formula=~distance), data=x, meta.data=list(width=4))'
    )
    return _TABLES, f"tail(dht({fit}, r, s, o)$individuals$N$se, 1)"


# The same, but in R what prepares the data, and what gives the SE of the last N.
DESIGNS = [
    (
        "golf tees, two observers, point independence",
        "golftees",
        TEES | {"observers": "independent", "key": "hn"},
        *in_mrds("io"),
    ),
    (
        "the same, full independence",
        "golftees",
        TEES | {"observers": "independent", "independence": "full"},
        *in_mrds("io.fi"),
    ),
    ("the same, a trial", "golftees", TEES | {"observers": "trial", "key": "hn"}, *in_mrds("trial")),
    (
        "Montrave, four species, sigma~species",
        "montrave",
        METRIC | {"truncation": 95, "by": "species", "model": "sigma~species"},
        "d$Effort <- d$Effort * d$repeats; d$object <- seq_len(nrow(d)); d$species <- factor(d$species)",
        'dht2(ds(d, truncation=95, key="hn", formula=~species, convert_units=0.1), flatfile=d, strat_formula=~species, '
        'convert_units=0.1, stratification="object")$Abundance_se[4]',
    ),
    (
        "systematic lines, O2",
        "systematic",
        METRIC | {"area_unit": "km2", "variance": "O2"},
        "0",
        'ds(d, key="hn", adjustment=NULL, convert_units=0.001, er_var="O2")$dht$individuals$N$se',
    ),
    (
        "wrens, a cue count",
        "../wren_cuecount/wren_cuecount",
        {"distance_unit": "m", "area_unit": "ha", "key": "hr", "truncation": 92.5},
        "d$Effort <- d$Search.time",
        'dht2(ds(d, truncation=92.5, transect="point", key="hr", adjustment=NULL), flatfile=d, strat_formula=~1, '
        "convert_units=0.01, multipliers=list(creation=data.frame(rate=1.4558, SE=0.2428)))$Abundance_se",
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
    """The mean of several fits after a first, and the last estimate of each name that is not of one stratum."""
    asked = tool.TOOL.validate({"flatfile": FOLDER / f"{name}.csv", "workers": 1, **options})
    units, stated = tool.column_units(asked), tool.stated(asked)
    survey = read_transect_survey(open_inputs(asked), asked.survey_type, units, stated=stated)[0]
    with one_blas_thread():
        rows, started = tool.analyse(survey, asked).estimates, time.process_time()
        for _ in range(runs := 2 if asked.bootstrap else 20):
            tool.analyse(survey, asked)
    return (time.process_time() - started) / runs, {row.name: row for row in rows if "stratum" not in row.group}


def row(title: str, seconds: float, quantity: str, value: float, theirs: list[float] | None) -> None:
    cells = [f"{1000 * theirs[0]:,.0f}", f"{theirs[0] / seconds:,.0f}×", f"{theirs[1]:.5g}"] if theirs else ["-"] * 3
    print(f"| {title} | {1000 * seconds:.3g} | {cells[0]} | {cells[1]} | {quantity} | {value:.5g} | {cells[2]} |")


def main() -> None:
    print("| case | geocr (ms) | Distance (ms) | faster by | checked | geocr | Distance |")
    print("| --- | ---: | ---: | ---: | --- | ---: | ---: |")
    for title, name, options, call in FITS:
        seconds, whole = in_geocr(name, options)
        script = f"t <- system.time(m <- {call}); answer <- c(t[1] + t[2], summary(m$ddf)$average.p)"
        row(title, seconds, "p", whole["p"].estimate, in_r(name, script))
    for title, name, options, prepare, call in DESIGNS:
        seconds, whole = in_geocr(name, options)
        script = f"{prepare}; f <- function() {call}; f(); t <- system.time(for (i in 1:3) se <- f())"
        row(title, seconds, "SE of N", whole["N"].se, in_r(name, f"{script}; answer <- c((t[1] + t[2]) / 3, se)"))
    seconds, whole = in_geocr("minke", NAUTICAL | {"bootstrap": REPLICATES})
    script = (
        f"set.seed(1); m <- {MINKE}; total <- function(e, f) data.frame(N=tail(e$individuals$N$Estimate, 1)); "
        f't <- system.time(b <- bootdht(m, d, summary_fun=total, nboot={R_REPLICATES}, progress_bar="none")); '
        f"answer <- c((t[1] + t[2]) / {R_REPLICATES}, sd(b$N, na.rm=TRUE))"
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
