"""Options given twice, and tables that come in several files."""

import tomllib

import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

import geocr
from geocr.cli.commands import command_for
from geocr.errors import InputError
from tests.readers.sample import CRS, captures, clean, codes, essence, read, refusal, trap_points, traps, write

NEAR, WIDE = "trap,x,y\nA,405000,4364000\nB,405100,4364000", "Station,X,Y\nA,405000,4364000\nB,405900,4364000"


def spans(survey):
    return {s.name: float(s.traps.xy[:, 0].max() - s.traps.xy[:, 0].min()) for s in survey.sessions}


def by_session(first, second):
    return f"session,animal,occasion,trap\n{first},a,1,A\n{second},b,2,B"


def test_trap_files_go_to_the_sessions_that_they_are_named_for(tmp_path):
    write(tmp_path, traps_wet=NEAR, traps_dry=WIDE, captures=by_session("wet", "dry"))
    assert spans(read(tmp_path)) == {"dry": 900, "wet": 100}
    assert spans(read(tmp_path, traps=[tmp_path / "traps_wet.csv", tmp_path / "traps_dry.csv"]))["dry"] == 900
    assert not codes(tmp_path)


def test_trap_files_that_name_no_session_go_in_order_only_when_given(tmp_path):
    write(tmp_path, traps_old=NEAR, traps_new=WIDE, captures=by_session("I", "II"))
    assert "could be the traps" in refusal(tmp_path)
    files = [tmp_path / "traps_old.csv", tmp_path / "traps_new.csv"]
    assert spans(read(tmp_path, traps=files)) == {"I": 100, "II": 900}
    assert codes(tmp_path, traps=files) == {"files-by-order"}


def test_trap_files_go_to_the_sessions_that_use_their_traps(tmp_path):
    other = "trap,x,y\nB,405000,4364000\nC,405900,4364000"
    write(tmp_path, traps_p=other, traps_q=NEAR.replace("B", "D"), captures=by_session("I", "II"))
    assert spans(read(tmp_path)) == {"I": 100, "II": 900}


def test_parts_of_one_session_in_different_crss():
    points, rows = trap_points(), captures()
    early = rows["occasion"] < 3
    survey = read(traps=[points[:2], points[2:].to_crs(4326)], captures=[rows[early], rows[~early]])
    assert essence(survey) == clean()


def test_capture_files_whose_occasions_recur(tmp_path):
    head = "animal,occasion,trap\n"
    write(tmp_path, traps=NEAR, p=head + "a,1,A\nb,2,B", q=head + "c,1,A\na,2,A")
    files = {"captures": [tmp_path / "p.csv", tmp_path / "q.csv"]}
    assert codes(tmp_path, **files) == {"files-as-sessions"}
    for setting, sessions in (("session=file", 2), ("session=", 1)):
        assert len(read(tmp_path, **files, column=setting).sessions) == sessions
        assert not codes(tmp_path, **files, column=setting)


def test_a_folder_with_files_of_each_year(tmp_path):
    head, effort = "animal,occasion,trap\n", "trap,1,2\nA,1,NA\nB,1,1"
    write(tmp_path, traps_2023=NEAR, traps_2024=WIDE, captures_2023=head + "a,1,A", captures_2024=head + "a,3,B")
    write(tmp_path, effort_2023=effort, effort_2024="trap,1,2,3\nA,1,1,1\nB,0,1,1")
    first, second = read(tmp_path).sessions
    assert (first.traps.effort.tolist(), second.traps.effort.tolist()) == ([[1, 0], [1, 1]], [[1, 1, 1], [0, 1, 1]])
    write(tmp_path, captures_2024=head + "a,3,B\na,1,Z")
    assert "row 3 of captures_2024.csv ('Z')" in refusal(tmp_path)


def test_two_copies_of_a_survey_in_one_folder_are_not_joined(tmp_path):
    write(tmp_path, traps=NEAR, traps__txt=NEAR, captures=by_session(1, 2))
    assert "could be the traps" in refusal(tmp_path)


def test_files_that_cannot_be_joined(tmp_path):
    write(tmp_path, traps=NEAR, km=NEAR.replace("x,y", "x (km),y (km)"), captures="animal,occasion,trap\na,1,A")
    assert "same unit" in refusal(tmp_path, traps=[tmp_path / "traps.csv", tmp_path / "km.csv"])
    assert "only one is a layer" in refusal(traps=[traps(), trap_points()], captures=captures())
    assert "count twice" in refusal(traps=traps(), captures=[captures(), captures()])


def test_one_source_stays_one_and_several_are_run_again(tmp_path):
    write(tmp_path, traps_1=NEAR, traps_2=WIDE, captures=by_session(1, 2))
    given = [tmp_path / "traps_1.csv", pd.read_csv(tmp_path / "traps_2.csv")]
    result = geocr.inspect(traps=given, captures=[tmp_path / "captures.csv"], crs=CRS, out=tmp_path / "out")
    files = tomllib.loads((tmp_path / "out/analysis.toml").read_text())["files"]
    assert (files["captures"], len(files["traps"])) == ("../captures.csv", 2)
    assert result.options["captures"] == str(tmp_path / "captures.csv")
    assert geocr.run(tmp_path / "out").headline == result.headline
    assert len(read(need_captures=False, traps=list(shapely.points(traps()[["x", "y"]]))).sessions[0].traps) == 4


@pytest.mark.parametrize(
    "words",
    [
        "--buffer 100 --buffer 200",
        "--out a --out b",
        "--habitat a.gpkg --habitat b.gpkg",
        "--drop-off-effort --no-drop-off-effort",
        "--covariate z=a.tif --covariate z=b.tif",
        "--column trap=A --column station=B",
    ],
)
def test_an_option_given_twice_is_refused(words):
    done = CliRunner().invoke(command_for("secr"), words.split())
    assert done.exit_code == 2
    assert "Keep one" in " ".join(done.output.split())


def test_saved_tables_hold_no_live_formula_and_read_back_the_same(tmp_path):
    ids = ["=1+1", "'=1+1", "@a", "-2", "+b"]
    rows = captures().assign(animal=ids, **{"=note": "-"})
    geocr.inspect(traps=traps(), captures=rows, crs=CRS, out=tmp_path / "out")
    saved = tmp_path / "out/inputs/captures.csv"
    assert list(pd.read_csv(saved)["animal"]) == ["'=1+1", "''=1+1", "'@a", "-2", "'+b"]
    assert "'=note" in saved.read_text()
    for source in (saved, rows):
        assert sorted(read(traps=traps(), captures=source).sessions[0].animal_ids) == sorted(ids)


def test_too_many_columns(tmp_path):
    names = [f"measurement_{at}" for at in range(21_000)]
    write(tmp_path, traps=",".join(names) + "\n" + ",".join("1" * len(names)))
    with pytest.raises(InputError, match="21,000 columns, over the limit"):
        read(tmp_path, need_captures=False)
