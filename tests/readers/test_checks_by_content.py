"""Slips are known by what the cells hold, in any language, and their harmless neighbours are let be."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocr
from tests.readers.sample import CRS
from tests.readers.test_checks import survey, warnings, with_second_grid


def changed(options, role="captures", **columns):
    return options | {role: options[role].assign(**columns)}


def by_animal(options, labels):
    return np.array(labels)[pd.factorize(options["captures"]["animal"])[0] % len(labels)]


def with_rows(options, **columns):
    rows = options["captures"]
    return options | {"captures": pd.concat([rows, rows[:: len(rows) // 4].assign(**columns)], ignore_index=True)}


@pytest.mark.parametrize(("kind", "column", "cell"), [("camera", "Individual", "00"), ("trapping", "animal", "99999")])
def test_a_placeholder_with_few_records(kind, column, cell):
    options = survey(kind, detector="proximity")
    assert repr(cell) in warnings(with_rows(options, **{column: cell}))["id-not-an-animal"]


def test_an_animal_with_a_name_among_numbered_ones():
    options = survey("camera")
    ids = options["captures"]["Individual"]
    stations = options["captures"].groupby(ids)["Station"]
    resident = stations.nunique()[stations.size() >= 4].idxmin()
    assert warnings(changed(options, Individual=ids.replace(resident, "Luna"))) == {}
    assert "'Unklar'" in warnings(with_rows(options, Individual="Unklar"))["id-not-an-animal"]


@pytest.mark.parametrize("form", ["{}-{}", "{} with {}", "{} + 2 cubs"])
def test_two_animals_in_a_cell(form):
    options = survey("camera")
    cell = form.format(*options["captures"]["Individual"].unique())
    options["captures"].loc[0, "Individual"] = cell
    assert cell in warnings(options)["two-ids-in-a-cell"]


def test_a_second_column_of_animals_but_not_one_of_mothers():
    options = survey("camera")
    ids = options["captures"]["Individual"]
    assert "'also'" in warnings(changed(options, also=ids.shift().where(ids.index % 8 == 1)))["two-ids-in-a-cell"]
    assert warnings(changed(options, mother=np.where(ids == ids.unique()[1], ids[0], ""))) == {}


def test_flanks_by_endings_in_any_language_but_not_the_ear_that_was_tagged():
    options = survey("camera")
    ids = options["captures"]["Individual"]
    assert "pairs of ids" in warnings(changed(options, Individual=ids + np.where(ids.index % 2, "v", "h")))["flanks"]
    options = survey("trapping")
    assert warnings(changed(options, ear=by_animal(options, ["L", "R"]))) == {}


@pytest.mark.parametrize("labels", [["ilves", "ahma"], ["A. sylvaticus", "Mus sp."], ["APOSYL", "MYOGLA"]])
def test_species_under_any_name(labels):
    options = survey("trapping")
    options = changed(options, what=by_animal(options, labels))
    assert "'what'" in warnings(options)["species-pooled"]
    assert warnings(options | {"column": "species=what", "species": labels[0]}) == {}


@pytest.mark.parametrize(
    ("name", "labels"), [("repro", ["SCRO", "LACT"]), ("what", ["Männchen", "Weibchen"]), ("coat", ["dark", "pale"])]
)
def test_traits_are_not_species(name, labels):
    options = survey("trapping")
    assert warnings(changed(options, **{name: by_animal(options, labels)})) == {}


@pytest.mark.parametrize("column", ["stagione", "date"])
def test_two_surveys_that_share_no_animal(column):
    options = survey("trapping")
    rows = options["captures"]
    dates = [[f"{year}-06-{night:02}" for night in rows["occasion"]] for year in (2021, 2022)]
    first, second = dates if column == "date" else ("primavera", "autunno")
    both = pd.concat([rows.assign(**{column: first}), rows.assign(animal="2" + rows["animal"], **{column: second})])
    assert repr(column) in warnings(options | {"captures": both})["sessions-pooled"]
    assert warnings(changed(options, **{column: first})) == {}
    assert warnings(options | {"captures": both.assign(session=np.repeat([1, 2], len(rows)))}) == {}


def test_arrays_worked_in_turn():
    options = with_second_grid(survey("trapping"))
    rows = options["captures"]
    far = rows.assign(animal="2" + rows["animal"], trap="far" + rows["trap"])
    assert warnings(options | {"captures": pd.concat([rows, far])}) == {}
    far["occasion"] += rows["occasion"].max()
    assert "in turn" in warnings(options | {"captures": pd.concat([rows, far])})["array-without-captures"]


def test_a_dead_battery_is_no_death():
    options = survey("camera")
    assert warnings(changed(options, remark=np.where(options["captures"].index % 3, "", "battery dead"))) == {}


def test_group_sizes_beside_dates_with_no_time():
    options = survey("camera", detector="count", occasion_length="1d")
    rows = options["captures"]
    options = changed(options, DateTimeOriginal=rows["DateTimeOriginal"].str[:10], Count=1)
    assert warnings(options) == {}
    options = changed(options, Count=1 + np.random.default_rng(1).poisson(1, len(rows)))
    assert "'Count'" in warnings(options)["bursts"]
    assert "bursts" not in warnings(options | {"column": "count="})


def test_a_reset_clock_in_many_records_or_with_off_effort_dropped():
    options = survey("camera")
    times = options["captures"]["DateTimeOriginal"]
    for every, window in ((3, {"start": "2024-03-01"}), (20, {"drop_off_effort": True})):
        reset = times.where(times.index % every > 0, times.str.replace("2024", "2000"))
        assert "2000" in warnings(changed(options, DateTimeOriginal=reset) | window)["stray-date"]


def test_usage_and_ticks_under_other_names():
    options = survey("trapping")
    nights, off = options["captures"]["occasion"].max(), options["traps"].index % 7 == 0
    usage = np.where(off, "1" * (nights - 1) + "0", "1" * nights)
    assert "'Betrieb'" in warnings(changed(options, "traps", Betrieb=usage))["effort-unused"]
    ticks = {f"N{night}": np.where(off, "", "x") for night in range(nights)}
    assert "'N0'" in warnings(changed(options, "traps", **ticks))["effort-unused"]


def test_the_date_of_a_routine_visit_is_let_be_but_not_that_of_a_failure():
    options = survey("camera")
    assert warnings(changed(options, "traps", serviced="2024-03-16")) == {}
    stopped = np.where(options["traps"].index % 5, options["traps"]["Retrieval_date"], "2024-03-16")
    assert "'last'" in warnings(changed(options, "traps", last=stopped))["dates-unused"]


def test_coordinates_in_kilometres_or_rounded():
    options = survey("camera", seed=2)
    traps = options["traps"]
    kilometres = traps.assign(x=(traps["x"] - 405_000) / 1000, y=(traps["y"] - 4_364_000) / 1000)
    assert "x_km" in warnings(options | {"traps": kilometres, "crs": "local"})["units-implausible"]
    assert warnings(options | {"traps": kilometres.rename(columns={"x": "x_km", "y": "y_km"}), "crs": "local"}) == {}
    points = gpd.GeoSeries(shapely.points(traps[["x", "y"]]), crs=CRS).to_crs(4326)
    for decimals, expected in ((1, True), (4, False)):
        degrees = traps.drop(columns=["x", "y"]).assign(lon=points.x.round(decimals), lat=points.y.round(decimals))
        assert ("coordinates-coarse" in warnings(options | {"traps": degrees, "crs": None})) == expected


@pytest.mark.parametrize("name", ["gis/island.geojson", "card2/more.csv", "camop.csv", "late.xlsx"])
def test_files_in_and_under_the_folder(tmp_path, name):
    options = survey("camera")
    traps, path = options["traps"], tmp_path / name
    for role in ("traps", "captures"):
        options[role].to_csv(tmp_path / f"{role}.csv", index=False)
    more = options["captures"][:5].assign(Individual="F900")
    (tmp_path / "old").mkdir()
    more.to_csv(tmp_path / "old/captures.csv", index=False)
    path.parent.mkdir(exist_ok=True)
    if name == "camop.csv":
        traps[["Station"]].assign(**{f"o{day}": 1 for day in range(9)}).to_csv(path, index=False)
    elif path.suffix == ".geojson":
        gpd.GeoSeries([shapely.multipoints(traps[["x", "y"]]).convex_hull.buffer(900)], crs=CRS).to_file(path)
    else:
        (more.to_csv if path.suffix == ".csv" else more.to_excel)(path, index=False)
    (notice,) = geocr.inspect(tmp_path, crs=CRS).warnings
    assert name in notice.message
    remedy = notice.message.split('ignore="')[1].split('"')[0]
    assert not geocr.inspect(tmp_path, crs=CRS, ignore=remedy).warnings
