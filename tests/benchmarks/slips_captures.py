"""Simulated camera and trapping surveys, and the clerical slips that `slips.py` plants in them.

Clean surveys are untidy on purpose: the sexes differ in range, kernels have long tails, cameras go out on different
days, and the tables have columns that no analysis needs.
"""

import re

import numpy as np
import pandas as pd

CODES = {
    *("stray-trap", "long-move", "animal-ranges-widely", "id-not-an-animal", "two-ids-in-a-cell", "ids-alike"),
    *("flanks", "units-implausible", "coordinates-coarse"),
    *("stray-date", "deployment-apart", "empty-occasions", "sessions-share-traps", "array-without-captures", "bursts"),
    *("rows-repeated", "count-out-of-line", "effort-out-of-line", "deaths-unused", "species-pooled", "counts-unused"),
    *("sessions-pooled", "effort-unused", "dates-unused", "file-unused"),
}
FIRST_DAY = pd.Timestamp("2024-03-01")


def layout(rng, side, spacing):
    across = rng.integers(*side, 2)
    xy = np.array([(i, j) for i in range(across[0]) for j in range(across[1])], float)
    xy += rng.normal(0, rng.choice([0, 0.1, 0.25]), xy.shape)
    xy = xy[rng.random(len(xy)) > rng.choice([0, 0, 0.2])]
    return (xy * spacing + (405_000, 4_364_000)).round(1)


def hazards(rng, xy, spacing, animals, rate):
    """Animals × traps, and each animal's sex."""
    sigma = spacing * rng.uniform(0.45, 1.0)
    centres = rng.uniform(xy.min(axis=0) - 4 * sigma, xy.max(axis=0) + 4 * sigma, (animals, 2))
    male = rng.random(animals) < 0.5
    own = sigma * np.where(male, rng.uniform(1, 1.5), 1) * rng.lognormal(0, rng.choice([0, 0.1]), animals)
    distance = np.linalg.norm(centres[:, None] - xy, axis=2) / own[:, None]
    shape = np.exp(-(distance**2) / 2) if rng.random() < 0.75 else 1.7 * np.exp(-distance / 0.55)
    return rate * shape, np.where(male, "M", "F")


def with_some(rng, frame, extras):
    return frame.assign(**{name: cells for name, cells in extras.items() if rng.random() < 0.5})


def camera(rng):
    spacing, days = rng.choice([500, 1000, 2500]), int(rng.integers(30, 70))
    xy = layout(rng, (4, 9), spacing)
    names = np.array([f"S{at + 1:02}" for at in range(len(xy))])
    start, end = rng.integers(0, 6, len(xy)), days - rng.integers(0, 6, len(xy))
    hazard, sex = hazards(rng, xy, spacing, int(rng.integers(45, 130)), rng.uniform(0.8, 2.5) / days)
    number = rng.poisson(hazard * (end - start))
    animal, trap = (np.repeat(at, number[number > 0]) for at in np.nonzero(number))
    time = FIRST_DAY + pd.to_timedelta(rng.uniform(start[trap], end[trap]), "D").round("s")
    rows = len(trap)
    traps = pd.DataFrame({"Station": names, "x": xy[:, 0], "y": xy[:, 1]})
    for name, day in (("Setup_date", start), ("Retrieval_date", end)):
        traps[name] = (FIRST_DAY + pd.to_timedelta(day, "D")).strftime("%Y-%m-%d")
    traps = with_some(rng, traps, {
        "Elevation": rng.integers(200, 900, len(xy)), "Trail": rng.integers(0, 2, len(xy)),
        "Cover": rng.choice(["forest", "scrub", "open"], len(xy)), "Height_cm": rng.integers(30, 60, len(xy)),
    })  # fmt: skip
    captures = pd.DataFrame({"Station": names[trap], "Individual": [f"{sex[at]}{at + 1}" for at in animal]})
    captures["DateTimeOriginal"] = time.strftime("%Y-%m-%d %H:%M:%S")
    captures = with_some(rng, captures, {
        "Sex": sex[animal], "Temperature": rng.integers(0, 25, rows), "Checked_by": rng.choice(["AB", "CD"], rows),
        "Side": rng.choice(["left", "right", "both"], rows), "Quality": rng.integers(1, 4, rows),
        "Notes": rng.choice(["", "", "", "running", "blurred"], rows),
    })  # fmt: skip
    options = {"traps": traps, "captures": captures.sort_values("DateTimeOriginal", ignore_index=True)}
    options |= {"crs": "EPSG:25830", "detectfn": "HHN", "detector": rng.choice(["proximity", "count"]).item()}
    return {"tool": "secr", "options": options | {"occasion_length": "5d"}}


def trapping(rng):
    spacing, nights = rng.choice([10, 15, 30]), int(rng.integers(4, 9))
    xy = layout(rng, (6, 11), spacing)
    if rng.random() < 0.3:  # a second grid, some way off
        xy = np.r_[xy, xy + np.array([spacing * rng.integers(25, 60), 0])]
    names = np.array([f"T{at + 1}" for at in range(len(xy))])
    animals = int(rng.integers(50, 130) * (np.ptp(xy[:, 0]) / np.ptp(xy[:, 1])).clip(1))
    hazard, sex = hazards(rng, xy, spacing, animals, rng.uniform(0.1, 0.3))
    wait = rng.exponential(1, (nights, *hazard.shape)) / np.maximum(hazard, 1e-300)
    night, animal = np.nonzero(wait.min(axis=2) < 1)
    trap, rows = wait.argmin(axis=2)[night, animal], len(night)
    traps = with_some(rng, pd.DataFrame({"trap": names, "x": xy[:, 0], "y": xy[:, 1]}), {
        "shrub": rng.integers(0, 2, len(xy)), "slope": rng.integers(0, 30, len(xy)),
    })  # fmt: skip
    captures = pd.DataFrame({"animal": (animal + 1001).astype(str), "occasion": night + 1, "trap": names[trap]})
    captures = with_some(rng, captures, {
        "sex": sex[animal], "weight": rng.integers(15, 35, rows), "age": np.where(animal % 3, "adult", "juvenile"),
        "handler": rng.choice(["Ana", "Ben"], rows), "new": np.where(pd.Series(animal).duplicated(), "R", "N"),
    })  # fmt: skip
    return {"tool": "secr", "options": {"traps": traps, "captures": captures, "crs": "EPSG:25830", "detector": "multi"}}


SURVEYS = {"camera": camera, "trapping": trapping}


class Sheets:
    """Copies of a survey's two tables, and what their columns are called."""

    def __init__(self, survey):
        self.options = dict(survey["options"])
        self.traps, self.captures = self.options["traps"].copy(), self.options["captures"].copy()
        self.timed = "Station" in self.traps
        self.trap, self.animal = ("Station", "Individual") if self.timed else ("trap", "animal")

    def recapture(self, rng):
        return rng.choice(np.flatnonzero(self.captures.duplicated(self.animal, keep=False)))

    def planted(self, *names, **options):
        options = self.options | {"traps": self.traps, "captures": self.captures} | options
        pattern = "|".join(rf"(?<!\w){re.escape(str(name))}(?!\w)" for name in names)
        return {"tool": "secr", "options": options}, pattern


def wrong_trap(s, rng):
    row = s.recapture(rng)
    s.captures.loc[row, s.trap] = rng.choice(s.traps[s.trap])
    return s.planted(s.captures.loc[row, s.animal], s.captures.loc[row, s.trap])


def wrong_animal(s, rng):
    row = rng.integers(len(s.captures))
    s.captures.loc[row, s.animal] = rng.choice(s.captures[s.animal])
    return s.planted(s.captures.loc[row, s.animal])


def wrong_digit(s, rng):
    row, axis = rng.integers(len(s.traps)), rng.choice(["x", "y"])
    s.traps.loc[row, axis] += rng.choice([-1, 1]) * rng.integers(1, 10) * 10 ** rng.integers(2, 5)
    return s.planted(s.traps.loc[row, s.trap])


def unidentified(s, rng):
    word = rng.choice(["Unidentifiable", "unbekannt", "sem ID", "ezezaguna", "blurred", "ukjent", "X", "0", "999"])
    rows = rng.random(len(s.captures)) < rng.uniform(0.05, 0.25)
    if not s.timed:  # one animal is in one trap a night
        rows &= ~s.captures["occasion"].where(rows).duplicated()
    s.captures.loc[rows, s.animal] = word
    return s.planted(word)


def two_ids(s, rng):
    rows, ids = rng.choice(len(s.captures), rng.integers(1, 8), replace=False), s.captures[s.animal].unique()
    joint = rng.choice([", ", " + ", "/", " and ", " y ", ";", " "])
    s.captures.loc[rows, s.animal] += joint + rng.choice(ids, len(rows)).astype(object)
    return s.planted(*s.captures.loc[rows, s.animal])


def respelt_ids(s, rng):
    rows = rng.choice(len(s.captures), rng.integers(1, 12), replace=False)
    respell = [lambda id: id + "?", lambda id: re.sub(r"(\d+)", r"0\1", id), lambda id: "#" + id][rng.integers(3)]
    s.captures.loc[rows, s.animal] = s.captures.loc[rows, s.animal].map(respell)
    return s.planted(*s.captures.loc[rows, s.animal])


def flanks(s, rng):
    if not s.timed:
        return None
    words = [("L", "R"), ("left", "right"), ("izq", "der"), ("links", "rechts"), ("G", "D")][rng.integers(5)]
    side = rng.choice(words, len(s.captures)).astype(object)
    s.captures = s.captures.drop(columns="Side", errors="ignore")
    if rng.random() < 0.5:
        s.captures[s.animal] += "_" + side
    else:
        s.captures[s.animal] = "C" + pd.Series(pd.factorize(s.captures[s.animal] + side)[0]).astype(str)
        s.captures[rng.choice(["Flank", "Seite", "view"])] = side
    return s.planted("flank")


def reset_clock(s, rng):
    if not s.timed:
        return None
    time = pd.to_datetime(s.captures["DateTimeOriginal"])
    rows = s.captures["Station"].isin(rng.choice(s.captures["Station"], rng.integers(1, 4)))
    origin = pd.Timestamp(rng.choice(["2000-01-01", "2017-01-01", "2023-03-01"]).item())
    s.captures.loc[rows, "DateTimeOriginal"] = (time[rows] - FIRST_DAY + origin).dt.strftime("%Y-%m-%d %H:%M:%S")
    return s.planted(origin.year, start="2024-03-01", end=s.traps["Retrieval_date"].max())


def wrong_deployment_date(s, rng):
    if not s.timed:
        return None
    row, (column, sign) = rng.integers(len(s.traps)), [("Setup_date", -1), ("Retrieval_date", 1)][rng.integers(2)]
    shift = pd.DateOffset(months=sign * rng.choice([1, 3, 6, 12, 24]).item())
    s.traps.loc[row, column] = f"{pd.Timestamp(s.traps.loc[row, column]) + shift:%Y-%m-%d}"
    return s.planted(s.traps.loc[row, "Station"])


def wrong_occasion(s, rng):
    if s.timed:
        return None
    row = rng.integers(len(s.captures))
    s.captures.loc[row, "occasion"] *= 11
    return s.planted("no captures on occasions")


def too_many_occasions(s, rng):
    if s.timed:
        return None
    return s.planted("no captures on occasions", occasions=int(s.captures["occasion"].max() * rng.uniform(1.5, 7)))


def bursts(s, rng):
    if not s.timed:
        return None
    s.captures = s.captures.loc[s.captures.index.repeat(rng.integers(1, 5, len(s.captures)))]
    late = pd.to_timedelta(s.captures.groupby(level=0).cumcount() * rng.integers(1, 20), "s")
    s.captures["DateTimeOriginal"] = (pd.to_datetime(s.captures["DateTimeOriginal"]) + late).astype(str)
    s.captures = s.captures.reset_index(drop=True)
    return s.planted("pictures")


def group_count(s, rng):
    if not s.timed:
        return None
    s.captures["Count"] = rng.integers(1, 5, len(s.captures))
    return s.planted("Count")


def sites_in_one_trap_file(s, rng):
    """The two halves of the traps were worked in two sessions, but the trap table does not say so."""
    if s.timed:
        return None
    west = s.captures["trap"].isin(s.traps["trap"][s.traps["x"] < s.traps["x"].mean()])
    s.captures["session"] = np.where(west, "spring", "summer")
    return s.planted("session column")


def years_pooled(s, rng):
    """A second year's animals, whose occasions start again at 1, with the year in a column of any name."""
    if s.timed:
        return None
    name, again = rng.choice(["Year", "Jahr", "campaign", "survey"]), s.captures.sample(frac=0.8, random_state=rng)
    again["animal"] = (again["animal"].astype(int) + 5000).astype(str)
    s.captures = pd.concat([s.captures.assign(**{name: 2023}), again.assign(**{name: 2024})], ignore_index=True)
    return s.planted(name)


def species_pooled(s, rng):
    name, first = rng.choice(["Art", "sp_code", "taxa", "what"]), pd.factorize(s.captures[s.animal])[0] % 3 > 0
    kinds = [("Lynx pardinus", "Felis silvestris"), ("PEMA", "MIPE"), ("mouse", "vole"), ("ilves", "ahma")][
        rng.integers(4)
    ]
    others = s.captures[first].assign(**{s.animal: s.captures[s.animal][first] + "00", name: kinds[1]})
    s.captures = pd.concat([s.captures.assign(**{name: kinds[0]}), others], ignore_index=True)
    return s.planted(name)


def days_worked(s, rng):
    """Cameras failed early, which only a column of days says."""
    if not s.timed:
        return None
    name = rng.choice(["days_active", "Fallennaechte", "TN", "worked"])
    start, end = pd.to_datetime(s.traps["Setup_date"]), pd.to_datetime(s.traps["Retrieval_date"])
    days = ((end - start).dt.days * np.where(rng.random(len(end)) < 0.4, rng.uniform(0, 0.6, len(end)), 1)).round()
    last = s.captures["Station"].map(dict(zip(s.traps["Station"], start + pd.to_timedelta(days, "D"), strict=True)))
    s.traps[name], s.captures = days, s.captures[pd.to_datetime(s.captures["DateTimeOriginal"]) < last]
    return s.planted(name)


def utm_zones(s, rng):
    """The eastern traps are given in the next zone, as a GPS does across a zone's edge."""
    from pyproj import Transformer

    name, east = rng.choice(["UTM_zone", "huso", "Z"]), s.traps["x"] > s.traps["x"].median()
    x, y = Transformer.from_crs(25830, 25829, always_xy=True).transform(s.traps["x"], s.traps["y"])
    s.traps["x"], s.traps["y"] = np.where(east, s.traps["x"], x), np.where(east, s.traps["y"], y)
    s.traps[name] = np.where(east, 30, 29)
    return s.planted(name)


KINDS = (
    *(wrong_trap, wrong_animal, wrong_digit, unidentified, two_ids, respelt_ids, flanks, reset_clock),
    *(wrong_deployment_date, wrong_occasion, too_many_occasions, bursts, group_count, sites_in_one_trap_file),
    *(years_pooled, species_pooled, days_worked, utm_zones),
)
SLIPS = {kind.__name__.replace("_", "-"): lambda survey, rng, kind=kind: kind(Sheets(survey), rng) for kind in KINDS}
