"""Each kind of slip in a capture survey is named, a clean survey is not warned, and each remedy works."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocr
from geocr.readers.captures.words import means_unidentified
from tests.benchmarks import slips_captures as slips
from tests.readers.sample import CRS, read_with_inputs


def survey(kind, seed=3, **changes):
    options = slips.SURVEYS[kind](np.random.default_rng(seed))["options"]
    options.pop("detectfn", None)
    return options | changes


def warnings(options):
    notices = read_with_inputs(**options)[1].notices
    return {notice.code: notice.message for notice in notices if notice.code in slips.CODES}


@pytest.mark.parametrize("kind", slips.SURVEYS)
def test_clean_surveys_get_no_warning(kind):
    assert [found for seed in range(12) if (found := warnings(survey(kind, seed)))] == []


@pytest.mark.parametrize(
    ("kind", "slip", "code"),
    [
        ("camera", "two-ids", "two-ids-in-a-cell"),
        ("trapping", "two-ids", "two-ids-in-a-cell"),
        ("camera", "respelt-ids", "ids-alike"),
        ("camera", "flanks", "flanks"),
        ("camera", "reset-clock", "stray-date"),
        ("camera", "bursts", "bursts"),
        ("camera", "days-worked", "effort-unused"),
        ("trapping", "wrong-occasion", "empty-occasions"),
        ("trapping", "too-many-occasions", "empty-occasions"),
        ("trapping", "sites-in-one-trap-file", "sessions-share-traps"),
        ("trapping", "years-pooled", "sessions-pooled"),
    ],
)
def test_a_planted_slip_is_named(kind, slip, code):
    for seed in (0, 2, 3):  # 1 has only 21 captures
        clean = survey(kind, seed, **({"detector": "count"} if kind == "camera" else {}))
        planted, name = slips.SLIPS[slip]({"options": clean}, np.random.default_rng(seed))
        assert re.search(name, warnings(planted["options"])[code])


def with_second_grid(options):
    traps = options["traps"]
    far = traps.assign(trap="far" + traps["trap"], x=traps["x"] + 20_000)
    return options | {"traps": pd.concat([traps, far], ignore_index=True)}


def test_one_huge_move_is_named_by_row_and_the_estimate_without_it_is_given():
    options = with_second_grid(survey("trapping"))
    captures = options["captures"]
    both = pd.concat([captures, captures.assign(animal="9" + captures["animal"], trap="far" + captures["trap"])])
    right = geocr.secr(**options | {"captures": both})
    row = int(np.flatnonzero(both.groupby("animal")["trap"].transform("size") > 2)[0])
    both.iloc[row, both.columns.get_loc("trap")] = "farT1"
    wrong = geocr.secr(**options | {"captures": both})
    said = {notice.code: notice.message for notice in wrong.warnings}
    assert f"row {row + 1}:" in said["long-move"] and "farT1" in said["long-move"]
    without = wrong.fit["D_without_doubts"]
    assert without == pytest.approx(right.estimates["estimate"][0], rel=0.05)
    assert wrong.estimates["estimate"][0] < without / 10 and "doubts-matter" in said

    inspected = geocr.inspect(**options | {"captures": both})
    assert "see 1 warning" in inspected.headline
    longest = inspected.tables["move_summary"].iloc[0]
    assert str(row + 1) in (longest["from_row"], longest["to_row"]) and longest["distance_m"] > 19_000
    assert inspected.layers["longest_moves"].length.iloc[0] == pytest.approx(longest["distance_m"])


def test_ids_that_start_again_on_a_second_grid():
    options = with_second_grid(survey("trapping", detector="proximity"))
    captures = options["captures"]
    both = pd.concat([captures, captures.assign(trap="far" + captures["trap"], occasion=captures["occasion"] + 9)])
    assert "ids start again" in " ".join(warnings(options | {"captures": both}).values())


def test_an_array_that_caught_nothing():
    assert "'farT1'" in warnings(with_second_grid(survey("trapping")))["array-without-captures"]


def test_paired_cameras_with_ids_of_their_own_are_no_strays_and_make_no_leaps():
    options = survey("camera", detector="proximity")
    traps, captures = options["traps"], options["captures"]
    options["traps"] = pd.concat([traps, traps.assign(Station=traps["Station"] + "b", x=traps["x"] + 5)])
    options["captures"] = pd.concat([captures, captures.assign(Station=captures["Station"] + "b")])
    assert warnings(options) == {}


@pytest.mark.parametrize("strays", [[5], [5, 9], [1, 2, 3]])
def test_stray_traps(strays):
    options = survey("camera")
    options["traps"].loc[strays, "y"] += 300_000
    found = warnings(options)
    assert list(found) == ["stray-trap"]
    assert all(f"'S{row + 1:02}'" in found["stray-trap"] for row in strays)


@pytest.mark.parametrize(
    ("setup", "retrieval"), [("2022-03-01", "2022-04-01"), ("2024-03-01", "2024-12-01"), ("2023-09-01", "2024-06-01")]
)
def test_a_deployment_apart_in_time(setup, retrieval):
    options = survey("camera")
    extra = options["traps"][:1].assign(Station="extra", Setup_date=setup, Retrieval_date=retrieval)
    options["traps"] = pd.concat([options["traps"], extra], ignore_index=True)
    assert "'extra'" in warnings(options)["deployment-apart"]


@pytest.mark.parametrize(
    "word", ["Unidentifiable", "não identificado", "nicht erkennbar", "Onbekend", "неизвестный", "??"]
)
def test_a_word_for_unidentified_is_left_out_aloud(word):
    clean = survey("camera")
    extra = clean["captures"][:6].assign(Individual=word)
    found, inputs = read_with_inputs(**clean | {"captures": pd.concat([clean["captures"], extra])})
    assert found.animals == clean["captures"]["Individual"].nunique()
    assert any(word in notice.message for notice in inputs.notices)


def test_names_are_not_taken_for_unidentified():
    assert not any(map(means_unidentified, ["Nido", "Indigo", "Nina", "Ida", "Terry", "Unknown 2"]))


@pytest.mark.parametrize(("word", "code"), [("ezezaguna", "id-not-an-animal"), ("M7777", "animal-ranges-widely")])
def test_an_unknown_word_for_unidentified_is_named_and_na_settles_it(word, code):
    options = survey("camera")
    clean = options["captures"]
    extra = clean[:: len(clean) // 15]
    assert word in warnings(options | {"captures": pd.concat([clean, extra.assign(Individual=word)])})[code]
    assert warnings(options | {"captures": pd.concat([clean, extra.assign(Individual="NA")])}) == {}


def test_a_count_beside_a_time_is_the_group_unless_it_is_said_to_be_detections():
    options = survey("camera", detector="count")
    rows = len(options["captures"])
    options["captures"]["Count"] = 3
    found, inputs = read_with_inputs(**options)
    assert found.sessions[0].captures.count.sum() == rows and "'Count' is taken as the size" in " ".join(
        inputs.ledger.said
    )
    assert read_with_inputs(**options, column="count=Count")[0].sessions[0].captures.count.sum() == 3 * rows


def test_rows_doubled_by_a_join_matter_only_to_a_detector_that_counts():
    options = survey("trapping")
    options["captures"] = pd.concat([options["captures"]] * 2)
    assert list(warnings(options | {"detector": "count"})) == ["rows-repeated"]
    assert warnings(options) == {}


def test_a_slipped_digit_in_effort_or_a_count():
    options = survey("trapping", detector="count")
    nights = range(1, options["captures"]["occasion"].max() + 1)
    effort = pd.DataFrame(
        [(trap, night, 1) for trap in options["traps"]["trap"] for night in nights],
        columns=["trap", "occasion", "effort"],
    )
    effort.loc[3, "effort"] = 1111
    options["captures"]["count"] = np.where(options["captures"].index == 7, 111, 1)
    found = warnings(options | {"effort": effort})
    assert "T1 has an effort of 1,111" in found["effort-out-of-line"] and "row 8" in found["count-out-of-line"]


@pytest.mark.parametrize(
    ("role", "column", "cells", "code", "remedy"),
    [
        ("captures", "what", lambda t: np.where(t["animal"] > "1050", "PEMA", "MIPE"), "species-pooled",
         {"column": "species=what", "species": "PEMA"}),
        ("captures", "Jahr", lambda t: np.where(t["animal"] > "1050", 2023, 2024), "sessions-pooled",
         {"column": "session=Jahr"}),
        ("captures", "n", lambda t: np.where(t.index % 4, 1, 2), "counts-unused", {"column": "count=n"}),
        ("captures", "note", lambda t: np.where(t.index == len(t) - 1, "found dead", ""), "deaths-unused", {}),
        ("traps", "state", lambda t: np.where(t.index == 2, "stolen", "ok"), "effort-unused", {}),
    ],
)  # fmt: skip
def test_an_unused_column_that_could_matter_can_be_used_or_dismissed(role, column, cells, code, remedy):
    options = survey("trapping", detector="count")
    options[role][column] = cells(options[role])
    assert repr(column) in warnings(options)[code]
    assert code not in warnings(options | {"ignore": column}) and code not in warnings(
        options | (remedy or {"ignore": f"{role}.{column}"})
    )


def test_unused_columns_of_usage_and_of_dates():
    options = survey("trapping")
    for night, name in enumerate(["lun", "mar", "mie", "jue", "vie"]):
        options["traps"][name] = (options["traps"].index % 9 != night).astype(int)
    options["traps"]["Alku"] = np.where(options["traps"].index % 2, "2024-03-01", "2024-03-03")
    found = warnings(options)
    assert "'lun'" in found["effort-unused"] and "'Alku'" in found["dates-unused"]


@pytest.fixture
def folder(tmp_path):
    options = survey("camera")
    options["traps"].to_csv(tmp_path / "traps.csv", index=False)
    options["captures"].to_csv(tmp_path / "captures.csv", index=False)
    return tmp_path


def test_every_result_says_what_was_read_and_what_was_not(folder):
    (folder / "budget.csv").write_text("item,cost\nbatteries,40\n")
    captures = pd.read_csv(folder / "captures.csv")
    result = geocr.secr(folder, crs=CRS, detector="count", detectfn="HHN", out=folder / "out")
    assert result.reading.startswith(
        f"Counted {len(captures)} detections of {captures['Individual'].nunique()} animals"
    )
    assert "Not used: budget.csv; column" in result.reading
    assert not {notice.code for notice in result.warnings} & slips.CODES
    assert geocr.read_result(folder / "out").reading == result.reading
    page = (folder / "out" / "report.html").read_text(encoding="utf-8")
    assert page.index("Not used: budget.csv") < page.index("Density is")


@pytest.mark.parametrize("name", ["ausfall.csv", "more.csv", "reserve.geojson"])
def test_a_file_in_the_folder_that_could_matter(folder, name):
    traps = pd.read_csv(folder / "traps.csv")
    if name == "ausfall.csv":
        (folder / name).write_text("Kamera,von,bis\nS01,2024-03-10,2024-03-20\n")
    elif name == "more.csv":
        pd.read_csv(folder / "captures.csv")[:5].assign(Individual="F900").to_csv(folder / name, index=False)
    else:
        outline = shapely.multipoints(traps[["x", "y"]]).convex_hull.buffer(900)
        gpd.GeoSeries([outline], crs=CRS).to_crs(4326).to_file(folder / name)
    assert [name in notice.message for notice in geocr.inspect(folder, crs=CRS).warnings] == [True]
    dismissed = geocr.inspect(folder, crs=CRS, ignore=name)
    assert not dismissed.warnings and name in dismissed.reading


def test_a_layer_with_two_roles_is_listed_once_and_inspect_counts_once(folder):
    traps = pd.read_csv(folder / "traps.csv")
    outline = shapely.multipoints(traps[["x", "y"]]).convex_hull.buffer(900)
    path = folder / "park.geojson"
    gpd.GeoDataFrame({"name": ["Park"], "owner": "state"}, geometry=[outline], crs=CRS).to_file(path)
    result = geocr.inspect(folder, crs=CRS, habitat=path, region=path)
    assert result.reading.count("'owner'") == 1 and "'name'" not in result.reading
    assert "detections" in result.headline and "detections" not in result.reading


def test_a_constant_or_the_weather_is_no_count_of_marks():
    events = pd.DataFrame(
        {"caught": [40, 42, 38, 45], "marked": [0, 5, 8, 13], "nets": 4, "water_temp": [9, 12, 11, 14]}
    )
    assert "columns-not-used" not in {notice.code for notice in geocr.schnabel(events=events).warnings}


def test_ignoring_what_is_not_there_is_said(folder):
    assert [notice.code for notice in geocr.inspect(folder, crs=CRS, ignore="nothing").warnings] == ["ignore-unused"]
