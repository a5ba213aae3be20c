"""Clean transect, plot and neighbour surveys, and the clerical slips that befall them, for `slips.py`.

A survey is {"tool": NAME, "options": {...}}, with frames in the options. A slip gives the changed survey and a
pattern for what a warning or refusal must name, or None where it does not apply.
"""

import re
from collections.abc import Callable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

CODES = {
    *("species-pooled", "size-not-used", "records-split", "visits-not-used", "multiplier-not-used"),
    *("distance-not-used", "records-repeated", "samplers-repeated", "strata-repeated", "label-out-of-line"),
    *("record-out-of-line", "estimate-without", "no-empty-samplers", "track-jitter", "units-implausible"),
    *("quarters", "empty-class"),
}
CRS, ORIGIN = "EPSG:32630", np.array([500_000.0, 4_400_000.0])


def pick(rng, choices):
    choices = choices.split() if isinstance(choices, str) else choices
    return choices[rng.integers(len(choices))]


def column_name(rng, names):
    """One of these names or, one time in four, a field code that means nothing."""
    return pick(rng, names) if rng.random() < 0.75 else f"{pick(rng, 'V col fld X q')}{rng.integers(2, 30)}"


def layer(geometry, **columns):
    placed = shapely.transform(np.asarray(geometry), lambda xy: xy + ORIGIN)
    return gpd.GeoDataFrame(columns, geometry=placed, crs=CRS)


# Clean surveys


def with_field_notes(rng, samplers, seen, own):
    """Add some of the harmless columns of real files. `own` is each sighting's sampler."""
    k, n = len(samplers), len(seen)
    of_samplers = {
        "observer Observador observateur Beobachter recorder crew kartierer": rng.choice(["AB", "JM", "Pia"], k),
        "habitat veg_type cobertura Biotop milieu": rng.choice(["wood", "scrub", "grass"], k),
        "beaufort wind viento cloud_okta": rng.integers(0, 5, k),
        "date fecha Datum": np.array([f"2024-05-{day:02}" for day in rng.integers(1, 29, k)]),
        "year anno Jahr": np.full(k, 2024),
        "elevation altitud hoehe": rng.normal(600, 80, k).round(),
        "team block sector": rng.integers(1, 5, k),
    }
    of_sightings = {
        "sex sexo Geschlecht kjonn": rng.choice(["M", "F", "U"], n),
        "age edad age_class": rng.choice(["adult", "juvenile"], n, p=[0.8, 0.2]),
        "side lado Seite zijde": rng.choice(["L", "R"], n),
        "behaviour activity comportement Verhalten": rng.choice(["feeding", "resting", "moving"], n),
        "time hora Uhrzeit tid": np.array(
            [f"{minute // 60:02}:{minute % 60:02}" for minute in rng.integers(360, 660, n)]
        ),
        "notes comentario opmerking": np.where(rng.random(n) < 0.1, rng.choice(["ran off", "by stream"], n), ""),
        "fid OBJECTID record nr wpt": np.arange(1, n + 1),
        "temp_c temperatura": rng.normal(14, 3, n).round(),
        "gps_accuracy hdop": rng.gamma(4, 1, n).round(1),
    }
    for names, cells in of_samplers.items():
        if rng.random() < 0.3:
            frame, cells = (samplers, cells) if rng.random() < 0.6 else (seen, cells[own])
            frame[pick(rng, names)] = cells
    for names, cells in of_sightings.items():
        if rng.random() < 0.3:
            seen[pick(rng, names)] = cells


def distance_survey(rng, kind, form):
    """Lines or points in one to three strata, with uneven density, as `layers`, `tables` or a `flatfile`."""
    lines, noun = kind == "line", "transect" if kind == "line" else "point"
    k, sigma = rng.integers(10, 31) if lines else rng.integers(30, 81), rng.uniform(12, 60)
    gap, strata = 10 * sigma, pick(rng, [1, 1, 2, 3])
    stratum = np.sort(np.r_[np.repeat(np.arange(strata), 3), rng.integers(strata, size=k - 3 * strata)])
    length = (rng.uniform(800, 3000) * rng.uniform(pick(rng, [0.25, 0.7, 1]), 1, k)).round()
    visits = np.full(k, pick(rng, [1, 1, 1, 2, 3]))
    weight = (length if lines else 1) * rng.gamma(shape := pick(rng, [4, 10, 100]), 1 / shape, k)
    weight = weight * rng.uniform(0.6, 1.5, strata)[stratum]
    own = np.repeat(np.arange(k), rng.poisson(rng.uniform(70, 300) * weight / weight.sum()))
    n, ids = len(own), np.array([pick(rng, ["T{:02}", "{}", "L-{}"])] * k)
    ids = np.array([pattern.format(at + 1) for at, pattern in enumerate(ids)])
    distance = np.abs(rng.normal(0, sigma, n)) if lines else rng.rayleigh(sigma, n)
    east = gap * (np.arange(k) + 0.5)
    angle = rng.choice([0, np.pi], n) if lines else rng.uniform(0, 2 * np.pi, n)
    north = length[own] * rng.random(n) if lines else 400 + distance * np.sin(angle)
    xy = np.c_[east[own] + distance * np.cos(angle), north]
    step = pick(rng, [0.1, 1, 1, 5])
    samplers = pd.DataFrame({noun: ids})
    seen = pd.DataFrame({noun: ids[own], "distance_m": (np.round(distance / step) * step).round(1)})
    if rng.random() < 0.4:
        seen["size"] = 1 + rng.negative_binomial(1.5, 1.5 / (1.5 + rng.uniform(0.4, 5)), n)
    with_field_notes(rng, samplers, seen, own)
    names, edges = np.array(["North", "Centre", "South"])[:strata], gap * np.r_[0, np.cumsum(np.bincount(stratum))]
    boxes = shapely.box(edges[:-1], 0, edges[1:], length.max())
    options = {"key": "hn", "survey_type": kind, "truncation": round(2.5 * sigma) if rng.random() < 0.7 else None}
    if visits[0] > 1 and form != "flatfile":
        samplers["visits"] = visits
        if rng.random() < 0.5:
            seen[pick(rng, "visit round visita")] = rng.integers(1, visits[0] + 1, n)
    if form == "layers":
        drawn = shapely.linestrings(np.stack([np.c_[east, 0 * east], np.c_[east, length]], axis=1))
        options[f"{noun}s"] = layer(drawn if lines else shapely.points(east, 400), **samplers)
        seen = seen.drop(columns="distance_m") if rng.random() < 0.6 else seen
        options |= {"observations": layer(shapely.points(xy), **seen), "region": layer(boxes, region=names)}
    elif form == "tables":
        samplers["region"] = names[stratum]
        options[f"{noun}s"] = samplers.assign(length_km=length / 1000) if lines else samplers
        region = pd.DataFrame({"region": names, "area_ha": (shapely.area(boxes) / 1e4).round(1)})
        options |= {"observations": seen, "region": region}
    else:
        samplers["Region.Label"], samplers["Area"] = names[stratum], (shapely.area(boxes) / 1e4).round(1)[stratum]
        samplers["Effort"] = visits * (length / 1000 if lines else 1.0)
        flat = samplers.merge(seen, how="left").rename(columns={noun: "Sample.Label", "distance_m": "distance"})
        options |= {"flatfile": flat, "distance_unit": "m", "area_unit": "ha", "effort_unit": "km" if lines else None}
    return {"tool": "distance", "options": options}


def plot_survey(rng, mapped):
    k, side = rng.integers(20, 80), pick(rng, [10, 20, 50])
    count = rng.poisson(rng.uniform(1, 8) * rng.gamma(shape := pick(rng, [1, 3, 30]), 1 / shape, k))
    own, plots = np.repeat(np.arange(k), count), pd.DataFrame({"plot": [f"Q{at + 1}" for at in range(k)]})
    seen = pd.DataFrame({"plot": plots["plot"].to_numpy()[own]})
    with_field_notes(rng, plots, seen, own)
    options = {"study_area": f"{k * side**2 * 20}m2", "bootstrap": 199}
    if not mapped:
        return {"tool": "plots", "options": options | {"plots": plots.assign(count=count, area_m2=float(side**2))}}
    west = 3.0 * side * np.arange(k)
    xy = np.c_[west[own], 0 * own] + rng.uniform(0, side, (len(own), 2))
    options["plots"] = layer(shapely.box(west, 0, west + side, side), **plots)
    return {"tool": "plots", "options": options | {"observations": layer(shapely.points(xy), **seen)}}


def neighbour_survey(rng):
    k, most, scale = rng.integers(20, 80), rng.integers(1, 5), rng.uniform(3, 40)
    own = np.repeat(np.arange(k), most)
    distance = scale * np.sqrt(rng.exponential(size=(k, most)).cumsum(axis=1)).ravel()
    seen = pd.DataFrame({"point": own + 1, "distance_m": distance.round(1)})
    if rng.random() < 0.4:
        seen[pick(rng, "rank order volgorde")] = np.tile(np.arange(1, most + 1), k)
    with_field_notes(rng, pd.DataFrame(index=range(k)), seen, own)
    return {"tool": "nearest", "options": {"observations": seen, "neighbours": int(most)}}


SURVEYS: dict[str, Callable[[np.random.Generator], dict]] = {
    **{
        f"{kind} {form}": partial(distance_survey, kind=kind, form=form)
        for kind in ("line", "point")
        for form in ("layers", "tables", "flatfile")
    },
    "plot counts": partial(plot_survey, mapped=False),
    "mapped plots": partial(plot_survey, mapped=True),
    "neighbours": neighbour_survey,
}

# Slips

SLIPS: dict[str, Callable[[dict, np.random.Generator], tuple[dict, str] | None]] = {}
DISTANCES, IDS = ("distance", "distance_m"), ("Sample.Label", "transect", "point", "plot")
SIGHTINGS, SAMPLERS = ("flatfile", "observations"), ("flatfile", "transects", "points", "plots")


def slip(roles, columns=IDS, tools=("distance", "plots", "nearest")):
    """Register a slip in the first of these tables, if it has one of these columns.

    The function gets a copy of the table, that column's name and a generator. It gives the table and the pattern.
    """

    def register(change):
        def plant(survey, rng):
            options = survey["options"]
            role = next((role for role in roles if role in options), None)
            column = next((name for name in columns if role and name in options[role]), None)
            if survey["tool"] not in tools or not column or not (made := change(options[role].copy(), column, rng)):
                return None
            return survey | {"options": options | {role: made[0].reset_index(drop=True)}}, made[1]

        SLIPS[change.__name__.replace("_", " ")] = plant
        return change

    return register


def rows(frame, *positions):
    """The pattern for any of these rows, which a frame numbers from 1."""
    return rf"\brow ({'|'.join(str(at + 1) for at in positions)})\b"


def sighted(frame):
    return frame["distance"].notna().to_numpy() if "distance" in frame else np.ones(len(frame), bool)


def beside_sightings(frame, name, cells):
    frame[name] = pd.Series(cells).where(sighted(frame))
    return frame, re.escape(f"'{name}'")


def one_cell(frame, column, rng, change):
    at = rng.choice(np.flatnonzero(frame[column] > 0))
    frame[column] = frame[column].astype(float)
    frame.loc[at, column] = change(frame.loc[at, column])
    return frame, rows(frame, at)


def all_rows_of_one(frame, by, column, rng, factor):
    own = frame[by] == rng.choice(frame[by].unique())
    frame[column] = frame[column] * np.where(own, factor, 1)
    return frame, rows(frame, *np.flatnonzero(own))


def again(frame, rng, times):
    """The sightings of several surveys like this one, and the survey of each."""
    copies = [frame]
    for _ in range(times - 1):
        other = frame.copy()
        for column in other.columns.intersection([*DISTANCES, "size"]):
            other.loc[sighted(frame), column] = rng.permutation(other.loc[sighted(frame), column].to_numpy())
        if "geometry" in other:
            other.geometry = shapely.points(
                shapely.get_coordinates(other.geometry) + rng.normal(0, 0.5, (len(frame), 2))
            )
        copies.append(other[sighted(frame) & (rng.random(len(frame)) < 0.85)])
    return pd.concat(copies, ignore_index=True), np.repeat(np.arange(times), list(map(len, copies)))


@slip(SIGHTINGS, DISTANCES)
def distance_mistyped(frame, column, rng):
    return one_cell(frame, column, rng, pick(rng, [lambda x: 10 * x, lambda x: 100 * x, lambda _: 999]))


@slip(SIGHTINGS, DISTANCES, ["distance"])
def distances_of_one_sampler_in_another_unit(frame, column, rng):
    return all_rows_of_one(frame, frame.columns[0], column, rng, pick(rng, [3.28, 100, 0.001]))


@slip((*SIGHTINGS, "plots"), ["size", "count"])
def size_or_count_mistyped(frame, column, rng):
    return one_cell(frame, column, rng, pick(rng, [lambda x: 11 * x, lambda x: 100 * x, lambda _: 99]))


@slip(SAMPLERS, ["Effort", "length_km", "visits", "area_m2"])
def effort_mistyped(frame, column, rng):
    return all_rows_of_one(frame, frame.columns[0], column, rng, pick(rng, [10, 10, 100, 1000, 0.1]))


@slip(["flatfile", "region"], ["Area", "area_ha"])
def area_mistyped(frame, column, rng):
    by = "Region.Label" if column == "Area" else "region"
    return all_rows_of_one(frame, by, column, rng, pick(rng, [10, 100, 0.1, 0.01]))


@slip(["flatfile", "transects"], ["Effort", "length_km"], ["distance"])
def all_effort_in_another_unit(frame, column, rng):
    if column == "Effort" and not (frame[column] % 1).any():
        return None
    frame[column] *= pick(rng, [1000, 0.001])
    return frame, "units? of effort|effort.unit"


@slip(["observations"], ["geometry"])
def position_mistyped(frame, column, rng):
    at = rng.integers(len(frame))
    shift = rng.permutation([0, pick(rng, [1, -1]) * pick(rng, [100, 1000, 9000])])
    frame.loc[at, column] = shapely.transform(frame.geometry[at], lambda xy: xy + shift)
    return frame, rows(frame, at)


@slip(["observations"])
def another_samplers_id(frame, column, rng):
    at = rng.integers(len(frame))
    frame.loc[at, column] = rng.choice(frame[column][frame[column] != frame[column][at]])
    return frame, rows(frame, at)


@slip(["flatfile"])
def label_misspelt(frame, _, rng):
    at, column = rng.choice(np.flatnonzero(sighted(frame))), pick(rng, "Sample.Label Region.Label")
    label = frame.loc[at, column]
    frame.loc[at, column] = pick(rng, [label + label[-1], label[1:] + "x", label + "_"])
    return frame, rows(frame, at)


@slip(SIGHTINGS, tools=["distance", "plots"])
def group_sizes_under_another_name(frame, _, rng):
    sizes = frame.pop("size") if "size" in frame else 1 + rng.negative_binomial(1, 1 / rng.uniform(1.3, 12), len(frame))
    return beside_sightings(
        frame, column_name(rng, "Number n_ind Anzahl individus aantal flock herd antal NumAnim"), sizes
    )


@slip(SIGHTINGS, tools=["distance", "plots"])
def visits_only_on_the_sightings(frame, _, rng):
    frame, visit = again(frame, rng, rng.integers(2, 5))
    labels = pick(rng, ["1 2 3 4", "A B C D", "spring summer autumn winter", "2021 2022 2023 2024", "I II III IV"])
    labels = labels if rng.random() < 0.7 else "2024-04-13 2024-05-14 2024-06-15 2024-07-16"
    name = column_name(rng, "Begehung ronde pass campagne jornada occasion survey rep besok")
    return beside_sightings(frame, name, np.array(labels.split())[visit])


@slip(["transects", "points"], ["visits"])
def visits_under_another_name(frame, column, rng):
    name = column_name(rng, "Begehungen n_rep times_walked rondes recorridos nb_sorties")
    return frame.rename(columns={column: name}), re.escape(f"'{name}'")


@slip(SIGHTINGS, tools=["distance", "plots"])
def species_pooled(frame, _, rng):
    frame, species = again(frame, rng, rng.integers(2, 5))
    labels = pick(
        rng, ["roe red fallow boar", "CAPCAP CERELA DAMDAM SUSSCR", "Reh Hirsch Gams Fuchs", "101 205 310 412"]
    )
    name = column_name(rng, "species Art soort spp Tierart laji especie code")
    return beside_sightings(frame, name, np.array(labels.split())[species])


@slip(SIGHTINGS, tools=["distance"])
def rate_or_fraction_in_a_column(frame, _, rng):
    name = column_name(rng, "Cue.rate Sample.Fraction Zerfall tasa_defecacion decay_days prop_searched")
    frame[name] = pick(rng, [0.5, 0.25, 1.46, 25, 163])
    return frame, re.escape(f"'{name}'")


@slip(SIGHTINGS)
def sightings_doubled_by_a_join(frame, column, rng):
    twice = frame[column].isin(rng.permutation(frame[column].unique())[:: pick(rng, [1, 1, 2, 4])]) & sighted(frame)
    return frame.loc[frame.index.repeat(1 + twice)], "duplicate|repeat|twice"


@slip(SIGHTINGS, DISTANCES, ["distance"])
def two_observers_rows(frame, column, rng):
    if rng.random() < 0.7:
        frame[column_name(rng, "ObjectID sighting_no Sichtung bird")] = np.arange(len(frame)) + 100
    second = frame[sighted(frame) & (rng.random(len(frame)) < rng.uniform(0.4, 0.9))].copy()
    if rng.random() < 0.3:
        second[column] = (second[column] * rng.lognormal(0, 0.05, len(second))).round(1)
    name = column_name(rng, "platform seat Obs_no")
    return pd.concat([frame.assign(**{name: 1}), second.assign(**{name: 2})]).sort_index(), f"observers|'{name}'"


@slip(["transects", "points"])
def samplers_doubled_by_a_join(frame, _, rng):
    twice = rng.random(len(frame)) < pick(rng, [1, 1, 0.5, 0.2])
    doubled = pd.concat([frame.assign(joined="a"), frame[twice].assign(joined="b")])
    return (doubled, rows(frame, len(frame))) if twice.any() else None


@slip(["flatfile"])
def years_as_strata(frame, _, rng):
    frame, year = again(frame, rng, rng.integers(2, 5))
    labels = np.array(pick(rng, ["2021 2022 2023 2024", "before during after later", "S1 S2 S3 S4"]).split())[year]
    several = frame["Region.Label"].nunique() > 1
    frame["Region.Label"] = frame["Region.Label"] + " " + labels if several else labels
    return frame, "same ground"


@slip(["flatfile", "plots"], ["distance", "count"])
def empty_samplers_left_out(frame, column, rng):
    found = frame[column].notna() if column == "distance" else frame[column] > 0
    return None if found.all() else (frame[found], "nothing was found")


@slip(["transects"], ["geometry"])
def gps_jitter(frame, column, rng):
    step, error, memory = pick(rng, [1, 2, 5, 10]), rng.uniform(0.5, 4), pick(rng, [0, 0.5, 0.9])

    def tracked(line):
        xy = shapely.get_coordinates(shapely.segmentize(line, step))
        drift = pd.DataFrame(rng.normal(size=xy.shape)).ewm(alpha=1 - memory).mean().to_numpy()
        return shapely.linestrings(xy + error * drift / drift.std())

    frame[column] = list(map(tracked, frame.geometry))
    return frame, "GPS"


def observer_waypoints(survey, rng):
    """The points are where the observer stood, and the distances are in a column with a name of its own."""
    options, noun = survey["options"], survey["options"].get("survey_type", "").replace("line", "transect")
    if not noun or "geometry" not in options.get("observations", ()):
        return None
    seen = options["observations"].drop(columns="distance_m", errors="ignore")
    own = options[f"{noun}s"].set_index(noun).geometry[seen[noun]].to_numpy()
    joins = shapely.shortest_line(own, seen.geometry.to_numpy())
    name = column_name(rng, "dist_perp Entfernung afstand PD rangefinder lateral_m avstand")
    seen[name] = shapely.length(joins).round(pick(rng, [0, 1]))
    seen.geometry = shapely.points(
        shapely.get_coordinates(joins)[::2] + rng.normal(0, rng.uniform(1, 8), (len(seen), 2))
    )
    return survey | {"options": options | {"observations": seen}}, re.escape(f"'{name}'")


def quarters(survey, rng):
    if survey["tool"] != "nearest":
        return None
    k, name = survey["options"]["observations"]["point"].max(), column_name(rng, "quarter cuadrante Sektor Q kwadrant")
    labels = pick(rng, ["NE SE SW NW", "1 2 3 4", "A B C D", "I II III IV"]).split()
    # Read rightly, they give the clean survey's density. A quarter has a quarter of the animals within any distance.
    farthest = survey["options"]["observations"].groupby("point")["distance_m"].max()
    squares = rng.exponential(size=4 * k)
    distance = np.sqrt(4 * squares / squares.mean() * (farthest**2).mean() / survey["options"]["neighbours"]).round(1)
    seen = pd.DataFrame({"point": np.repeat(np.arange(k), 4), name: labels * k, "distance_m": distance})
    return survey | {"options": {"observations": seen, "neighbours": 4}}, "quarters"


SLIPS |= {"observer waypoints": observer_waypoints, "quarters": quarters}
