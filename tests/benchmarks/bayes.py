"""Effective draws a second of `secr-bayes`, beside JAGS (where installed) running the data-augmentation model.

    python tests/benchmarks/bayes.py DATA_FOLDER [--clock cpu]

The figure is the least bulk effective size over N, sigma and the detection intercept, divided by the time from tables
in memory to finished draws. geocr chooses its mesh within that time; JAGS compiles, adapts and burns in within it.
"""

import argparse
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import geocr.methods.secr.analysis_bayes  # noqa: F401 - loaded now, so that importing is not timed
from geocr.methods.secr.tool_bayes import SecrBayesOptions, analyse
from geocr.stats.bayes.diagnostics import diagnose
from geocr.tools.inputs import open_inputs, read_capture_survey

CHAINS, BURN_IN = 2, 300
MODEL = """
model {
  psi ~ dunif(0, 1)
  lambda0 ~ dgamma(0.1, 0.1)
  theta ~ dunif(0, highest_theta)
  sigma <- sqrt(theta / 2)
  for (i in 1:M) {
    z[i] ~ dbern(psi)
    x[i] ~ dunif(0, width)
    y[i] ~ dunif(0, height)
    for (j in 1:J) {
      p[i, j] <- z[i] * (1 - exp(-lambda0 * exp(-(pow(x[i] - trap_x[j], 2) + pow(y[i] - trap_y[j], 2)) / theta)))
      seen[i, j] ~ dbin(p[i, j], days[j])
    }
  }
  N <- sum(z)
}
"""
# Survey: buffer, M, the upper limit of theta, and JAGS's iterations a chain.
STUDIES = {"roe_deer_simulated": (2000, 110, 1.5e7, 5000), "wolverine_alaska": (20_000, 150, 4e8, 1200)}


def cpu_seconds():
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def run_geocr(clock, **values):
    options = SecrBayesOptions(**values)
    inputs = open_inputs(options)
    survey, ground = read_capture_survey(options, inputs), options.ground(inputs)
    started = clock()
    analysis = analyse(survey, options, ground)
    seconds = clock() - started
    wanted = ("N", "sigma", "lambda0", "g0")
    return survey, {one.name: one.draws for one in analysis.series if one.name in wanted}, seconds


def r_dump(values):
    lines = []
    for name, value in values.items():
        text = f"c({', '.join(f'{number:.10g}' for number in np.ravel(value, 'F'))})"
        lines.append(f'"{name}" <- ' + (f"structure({text}, .Dim = c{value.shape})" if np.ndim(value) > 1 else text))
    return "\n".join(lines) + "\n"


def run_jags(clock, session, buffer, limit, highest_theta, iterations):
    # JAGS's slice samplers start with a width of 1, and in metres they would not adapt in time.
    unit = buffer / 4
    buffer, highest_theta = buffer / unit, highest_theta / unit**2
    xy = (session.traps.xy - session.traps.xy.min(axis=0)) / unit + buffer
    size, seen = xy.max(axis=0) + buffer, np.zeros((limit, len(xy)))
    np.add.at(seen, (session.captures.animal, session.captures.trap), 1)
    data = {"M": limit, "J": len(xy), "width": size[0], "height": size[1], "highest_theta": highest_theta, "seen": seen}
    data |= {"trap_x": xy[:, 0], "trap_y": xy[:, 1], "days": session.traps.effort.sum(axis=1)}
    script = ['model in "model.bug"', 'data in "data.R"', f"compile, nchains({CHAINS})"]
    with tempfile.TemporaryDirectory() as scratch:
        folder, detected = Path(scratch), seen[: session.animals]
        for chain in range(1, CHAINS + 1):
            centres = np.random.default_rng(chain).uniform(0, size, (limit, 2))
            centres[: session.animals] = detected @ xy / detected.sum(axis=1, keepdims=True)
            start = {"z": seen.any(axis=1) * 1, "x": centres[:, 0], "y": centres[:, 1], ".RNG.seed": chain}
            start |= {"theta": buffer**2 / 8, "lambda0": 0.3, "psi": 0.3}
            (folder / f"start{chain}.R").write_text(r_dump(start) + '".RNG.name" <- "base::Mersenne-Twister"\n')
            script.append(f'parameters in "start{chain}.R", chain({chain})')
        script += ["initialize", f"adapt {BURN_IN}", "monitor N", "monitor sigma", "monitor lambda0"]
        script += [f"update {iterations}", "coda *", "exit", ""]
        for name, text in {"model.bug": MODEL, "data.R": r_dump(data), "run.cmd": "\n".join(script)}.items():
            (folder / name).write_text(text)
        started = clock()
        subprocess.run(["jags", "run.cmd"], cwd=folder, check=True, capture_output=True)
        seconds = clock() - started
        chains = np.array([np.loadtxt(folder / f"CODAchain{chain}.txt")[:, 1] for chain in range(1, CHAINS + 1)])
        index = [line.split() for line in (folder / "CODAindex.txt").read_text().splitlines()]
    return {name: chains[:, int(first) - 1 : int(last)] for name, first, last in index}, seconds


def report(survey, program, draws, seconds, against=None):
    ess, total = min(diagnose(chains).ess for chains in draws.values()), draws["N"]
    ratio = f"{ess / seconds / against:,.0f}×" if against else ""
    cells = [survey, program, f"{total.mean():.1f} ± {total.std():.1f}", f"{ess:,.0f}", f"{seconds:.1f}"]
    print(f"| {' | '.join(cells)} | {ess / seconds:,.1f} | {ratio} |", flush=True)
    return ess / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--clock", choices=("wall", "cpu"), default="wall")
    arguments = parser.parse_args()
    clock = time.perf_counter if arguments.clock == "wall" else cpu_seconds
    print("| survey | program | N | effective draws | seconds | a second | against JAGS |\n" + "| --- " * 7 + "|")
    for name, (buffer, limit, highest, iterations) in STUDIES.items():
        priors = [f"theta=uniform(0,{highest:.0f})", "lambda0=gamma(0.1,0.1)"]
        options = {"detectfn": "HHN", "shape": "rectangle", "buffer": buffer, "max_n": limit, "prior": priors}
        survey, *found = run_geocr(clock, survey=arguments.data / name / "survey.gpkg", **options)
        rate = None
        if shutil.which("jags"):
            rate = report(name, "JAGS", *run_jags(clock, survey.sessions[0], buffer, limit, highest, iterations))
        report(name, "geocr", *found, rate)
    folder = arguments.data / "wolverine_norway"
    files = {"traps": folder / "traps.csv", "captures": folder / "captures.csv", "habitat": folder / "habitat.tif"}
    priors = ["sigma=uniform(0,50000)", "g0=uniform(0,1)"]
    report(folder.name, "geocr", *run_geocr(clock, **files, crs="local", shape="habitat", max_n=874, prior=priors)[1:])
    print(f"\ngeocr's peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB.")


if __name__ == "__main__":
    main()
