"""Searches, collars, paths, rivers, microphones and years: simulated, written, and analysed as the headline says."""

import shlex

import numpy as np
import pyogrio
import pytest
import shapely

import geocr

TRAPPING = {"lambda0": 0.3, "sigma": 80, "occasions": 6}
SOUND = {"detector": "signal", "beta0": 80, "beta1": -0.6, "sds": 2, "threshold": 55}
YEARS = {"years": "2021-2023,2025", "phi": 0.7, "growth": 0.9}


def lattice(side, spacing, start):
    return shapely.points(start + spacing * np.indices((side, side)).reshape(2, -1).T)


@pytest.fixture(scope="module")
def kinds(layer):
    def traps(*shapes):
        return layer(*shapes, trap=[f"K{number}" for number in range(len(shapes))])

    block, grid = layer(shapely.box(0, 0, 1400, 1400)), traps(*lattice(8, 130, 245))
    fjord = layer(shapely.box(0, 0, 1400, 1400) - shapely.box(670, 0, 730, 1000))
    corners = shapely.get_coordinates(lattice(3, 400, 200))
    plots = traps(*shapely.box(*corners.T, *(corners + 250).T))
    tracks = traps(*(shapely.LineString([(x, 200), (x + 80, 700), (x, 1200)]) for x in range(200, 1201, 200)))
    streams = [shapely.LineString(xy) for xy in ([(0, 0), (3000, 0), (3000, 150), (0, 150)], [(3000, 0), (5000, -900)])]
    on_streams = traps(*(line.interpolate(at) for line in streams for at in np.arange(60, line.length, 130)))
    strips = layer(*(shapely.box(x, 0, x + 200, 1400) for x in range(0, 1400, 200)), cost=[3, 3, 9, 3, 9, 3, 3])
    usual = {"traps": grid, "region": block, "density": 60, **TRAPPING}
    array = {"traps": traps(*lattice(3, 25, 0)), **SOUND}
    return {
        "polygons": usual | {"traps": plots, "lambda0": 1.2},
        "tracks": usual | {"traps": tracks, "lambda0": 0.6, "detector": "transectX"},
        "collars": usual | {"collars": 6},
        "concurrent collars": usual | {"collars": 6, "fixes": 20, "telemetry_type": "concurrent"},
        "fjord": usual | {"region": None, "habitat": fjord, "paths": "habitat"},
        "fence": usual | {"barriers": layer(shapely.LineString([(700, 0), (700, 1100)]))},
        "resistance": usual | {"resistance": strips},
        "rivers": {"traps": on_streams, "habitat": layer(*streams), "density": 12, **TRAPPING},
        "calls": array | {"density": 15_000},
        "callers": array | {"density": 4000, "call_rate": "0.5/min", "duration": "8min", "detectfn": "SS"},
        "years": usual | YEARS,
    }


def by_name(result, **group):
    return {row.name: row for row in reversed(result.outputs.estimates) if group.items() <= row.group.items()}


def analysed(simulated, folder, monkeypatch, **more):
    """By the command in the headline."""
    simulated.outputs.files["survey.gpkg"](folder / "survey.gpkg")
    if "resistance" in simulated.rasters:
        simulated.write(folder := folder / "out")
    monkeypatch.chdir(folder)
    _, tool, survey, *flags = shlex.split(simulated.outputs.headline.partition("To analyse the survey: ")[2])
    options = {flag[2:].replace("-", "_"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    return getattr(geocr, tool.replace("-", "_"))(survey, **options | more)


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("polygons", "D lambda0 sigma"),
        ("tracks", "D lambda0 sigma"),
        ("collars", "D sigma"),
        ("concurrent collars", "D sigma"),
        ("fjord", "D sigma"),
        ("fence", "D sigma"),
        ("resistance", "D sigma resistance"),
        ("rivers", "D sigma"),
        ("calls", "D beta0 beta1 sdS"),
        ("callers", "D_animals beta1"),
        ("years", "D lambda phi sigma"),
    ],
)
def test_the_written_survey_is_read_with_no_warning_and_gives_the_truth(kinds, kind, names, tmp_path, monkeypatch):
    simulated = geocr.simulate(**kinds[kind])
    fitted = analysed(simulated, tmp_path, monkeypatch)
    assert [notice.message for notice in (*simulated.warnings, *fitted.warnings)] == []
    truth, found = by_name(simulated), by_name(fitted)
    for name in names.split():
        assert found[name].unit == truth[name].unit
        assert abs(found[name].estimate - truth[name].estimate) < 3 * found[name].se < abs(truth[name].estimate)


def test_two_observers_are_written_as_distance_reads_them(kinds, tmp_path, monkeypatch):
    region = kinds["tracks"]["region"]
    lines = geocr.design(region=region, layout="parallel", count=12).layers["transects"]
    simulated = geocr.simulate(
        transects=lines, region=region, animals=3000, sigma=15, truncation=30, g0=0.5, g0_second=0.4
    )
    fitted = analysed(simulated, tmp_path, monkeypatch, key="hn")
    found = by_name(fitted)["N"]
    assert abs(found.estimate - 3000) < 3 * found.se < 1000
    assert [notice.message for notice in fitted.warnings] == []


def test_no_animal_is_detected_across_a_fence_that_has_no_way_round(kinds, layer, tmp_path):
    result = geocr.simulate(**kinds["fence"] | {"barriers": layer(shapely.LineString([(700, -9), (700, 1409)]))})
    result.outputs.files["survey.gpkg"](tmp_path / "survey.gpkg")
    traps, animals, captures = (
        pyogrio.read_dataframe(tmp_path / "survey.gpkg", name) for name in ("traps", "population", "captures")
    )
    fence = traps.total_bounds[::2].mean()
    sides = [
        frame.set_index(key).geometry.x[captures[key]] > fence for key, frame in (("trap", traps), ("animal", animals))
    ]
    assert 0 < sides[0].mean() < 1
    assert sides[0].tolist() == sides[1].tolist()


def test_over_years_the_truth_is_by_session_and_the_traps_can_be_used_again(kinds, tmp_path):
    result = geocr.simulate(**kinds["years"] | {"density": None, "animals": 3000, "occasions": 1, "move_a": 50})
    sizes = {row.group["session"]: row.estimate for row in result.outputs.estimates if row.name == "N"}
    assert sizes == pytest.approx({"2021": 3000, "2022": 2700, "2023": 2430, "2025": 1968}, rel=0.05)
    result.outputs.files["survey.gpkg"](tmp_path / "survey.gpkg")
    animals = pyogrio.read_dataframe(tmp_path / "survey.gpkg", "population")
    assert animals.groupby("session").size().to_dict() == sizes
    assert animals["detections"].sum() == len(pyogrio.read_dataframe(tmp_path / "survey.gpkg", "captures"))
    again = geocr.simulate(tmp_path / "survey.gpkg", density=60, lambda0=0.3, sigma=80)
    assert "the same in all 4 sessions" in again.outputs.reading


def test_ground_is_searched_only_on_its_own_occasions(layer, tmp_path):
    plots = layer(shapely.box(0, 0, 300, 300), shapely.box(400, 0, 700, 300), trap=["a", "b"], occasion=[1, 2])
    geocr.simulate(traps=plots, density=300, lambda0=1, sigma=60).outputs.files["survey.gpkg"](tmp_path / "s.gpkg")
    finds = pyogrio.read_dataframe(tmp_path / "s.gpkg", "captures")
    assert set(finds["occasion"]) == {1, 2}
    assert shapely.contains(plots.geometry.array[finds["occasion"] - 1], finds.geometry.array).all()


def test_a_map_of_costs_is_accounted_for_and_its_faults_name_its_option(kinds):
    costs = kinds["resistance"]["resistance"]
    with pytest.raises(geocr.InputError, match=r"^resistance=: .* has no field cost"):
        geocr.simulate(**kinds["resistance"] | {"resistance": costs.rename(columns={"cost": "kind"})})
    with pytest.raises(geocr.InputError, match="all above 0"):
        geocr.simulate(**kinds["resistance"] | {"resistance": costs.assign(cost=costs["cost"] - 3)})
    reading = geocr.simulate(**kinds["collars"] | {"surface": costs.assign(density=costs["cost"])}).outputs.reading
    assert "Not used: column 'cost' of" in reading


def test_collars_that_find_no_animal_are_told_of(kinds):
    (notice,) = geocr.simulate(**kinds["collars"] | {"collars": 500}).warnings
    assert notice.code == "collars-left-over"


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        ("collars", {"phi": 0.5, "threshold": 50, "g0_second": 0.5}),
        ("calls", {"fixes": 10, "sigma": 30, "growth": 0.9}),
        ("polygons", {"telemetry_type": "independent", "truncation": 50}),
    ],
)
def test_options_of_other_kinds_are_named(kinds, kind, more):
    (notice,) = geocr.simulate(**kinds[kind] | more).warnings
    assert notice.message.startswith(", ".join(f"{name}=" for name in sorted(more)) + " had no effect")


def test_options_of_traps_are_named_on_lines(kinds):
    more = {"barriers": kinds["fence"]["barriers"], "collars": 3, "detector": "multi", "years": 3}
    lines = kinds["tracks"]["traps"].rename(columns={"trap": "transect"})
    (notice,) = geocr.simulate(transects=lines, region=kinds["tracks"]["region"], density=60, sigma=30, **more).warnings
    assert notice.message.startswith("barriers=, collars=, detector=, years= had no effect")


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("polygons", {"lambda0": None, "g0": 0.2}, "A search takes lambda0="),
        ("polygons", {"detector": "multi"}, "is for points"),
        ("polygons", {"collars": 3}, "searched ground together with collars="),
        ("polygons", YEARS, "searched ground together with years="),
        ("collars", {"detector": "polygon"}, "needs polygons as traps"),
        ("collars", {"detectfn": "HHR", "z": 4}, "finite size"),
        ("collars", {"detector": "single"}, "single-catch"),
        ("collars", {"paths": "habitat"}, "collars= together with paths="),
        ("collars", {"detectfn": "SS"}, "is for microphones"),
        ("fjord", {"habitat": None}, "something to go round"),
        ("resistance", {"paths": "straight"}, "cheapest path"),
        ("resistance", {"region": None}, "has no value on"),
        ("rivers", {"pattern": "hotspots"}, "spread evenly"),
        ("calls", {"sds": None}, "need sds="),
        ("calls", {"occasions": 4}, "one occasion"),
        ("calls", {"threshold": 90}, "must be above"),
        ("callers", {"duration": None}, "length of the recording"),
        ("callers", {"call_rate": "3"}, "unit of time"),
        ("callers", {"call_rate": "900/s"}, "calls, and the limit"),
        ("years", {"phi": None}, "yearly survival"),
        ("years", {"growth": 0.1}, "cannot fall faster"),
        ("years", {"years": 2021}, "years in order"),
        ("years", {"years": "2025-2021"}, "years in order"),
    ],
)
def test_what_is_missing_or_has_no_model_is_refused(kinds, kind, change, message):
    with pytest.raises(geocr.InputError, match=message):
        geocr.simulate(**kinds[kind] | change)
