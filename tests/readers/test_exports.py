"""Other programs' files, and the other ways in which people write dates and usage."""

import gzip
import json

import pandas as pd
import pytest

import geocr
from geocr.errors import InputError
from tests.readers.sample import codes, detections, read, read_with_inputs, refusal, write

STATIONS = "trap,x,y,start,end\nA,405000,4364000,2024-03-01,2024-03-10\nB,406000,4364000,2024-03-03,2024-03-09"
SEEN = [("L1", 2, "A", 1), ("L2", 9, "B", 1)]
DEPLOYMENTS = """\
deploymentID,locationID,latitude,longitude,deploymentStart,deploymentEnd,coordinateUncertainty,timestampIssues
d1,A,39.42,-4.1,2024-03-01T00:00:00+01:00,2024-03-05T00:00:00+01:00,10,false
d2,B,39.43,-4.1,2024-03-01T00:00:00+01:00,2024-03-10T12:00:00+01:00,10,false
d3,,39.42,-4.1,2024-03-05T00:00:00+01:00,2024-03-10T12:00:00+01:00,10,false"""
HEAD = "observationID,deploymentID,eventID,eventStart,eventEnd,observationLevel,observationType,individualID\n"
FIRST = "o1,d1,e1,2024-03-02T10:00:00+01:00,2024-03-02T10:20:00+01:00,event,animal,L1\n"
SECOND = "o2,d2,e2,2024-03-09T10:00:00+01:00,2024-03-09T10:00:00+01:00,media,animal,L2\n"


def seen(folder, **options):
    return detections(read(folder, **options).sessions[0])


def package(folder, observations=None, deployments=DEPLOYMENTS, **properties):
    write(folder, deployments=deployments, observations=HEAD + FIRST + SECOND)
    resources = [{"name": "deployments", "path": "deployments.csv"}]
    resources.append({"name": "observations"} | (observations or {"path": "observations.csv"}))
    (folder / "datapackage.json").write_text(json.dumps({"resources": resources} | properties))
    return folder


@pytest.mark.parametrize("mark", ",;\t|")
@pytest.mark.parametrize("header", [["trap", "animal", "date", "tags"], ["Ort", "Tier", "Wann", "Notiz"]])
def test_other_delimiters_inside_cells(tmp_path, mark, header):
    rows = [["A", "L1", "2024-03-02", "a|b|c, d; e; f"], ["B", "L2", "2024-03-09", "a|b|c, d; e; f"]]
    pd.DataFrame(rows * 20, columns=header).to_csv(tmp_path / "captures.csv", sep=mark, index=False)
    column = [f"captures.{m}={name}" for m, name in zip(["trap", "animal", "timestamp"], header, strict=False)]
    assert seen(write(tmp_path, traps=STATIONS), column=column) == [(*row[:3], 20) for row in SEEN]


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("traps", "Survey, 2024\nOrt;Ost;Nord\nA;405000,5;4364000\nB;406000,5;4364000"),
        ("traps__txt", "A 405000,5 4364000,0\nB 406000,5 4364000,0"),
        ("traps__txt", "A 405000.5 4364000 /oak,pine\nB 406000.5 4364000 /oak,ash"),
    ],
)
def test_commas_that_do_not_separate(tmp_path, file, text):
    column = ["trap=Ort", "x=Ost", "y=Nord"] if "Ort" in text else []
    survey = read(write(tmp_path, **{file: text}), need_captures=False, column=column)
    assert survey.sessions[0].traps.xy[:, 0].tolist() == [405000.5, 406000.5]


@pytest.mark.parametrize(
    "records",
    [
        "Name0.value,Encounter.locationID,Encounter.year,Encounter.month,Encounter.day,Encounter.hour,Encounter.minutes\n"
        "L1,A,2024,3,3,5,7\nL2,B,2024,3,9,-1,",
        "animal,trap,Día,Mes,Año,Hora\nL1,A,3,marzo,24,05:07\nL2,B,9,marzo,24,23:00",
        "animal,trap,date,hour,minute\nL1,A,2024-03-03,5,7\nL2,B,2024-03-09,23,0",
        "animal,trap,date,time\nL1,A,2024-03-03,0507\nL2,B,2024-03-09,2300",
        "animal,trap,Cuando\nL1,A,2024-03-02 15:00\nL2,B,2024-03-09 23:00",
    ],
)
def test_dates_and_times_in_parts(tmp_path, records):
    stations = "trap,x,y,Setup_day,Setup_month,Setup_year,Setup_hour,day_end,month_end,year_end\n"
    stations += "A,405000,4364000,1,3,2024,12,10,3,2024\nB,406000,4364000,3,3,2024,12,9,3,2024"
    column = ["captures.occasion=Cuando"] if "Cuando" in records else []
    assert seen(write(tmp_path, traps=stations, captures=records), day_start=12, column=column) == SEEN


def test_wildbook_encounters_go_to_the_station_at_their_coordinates(tmp_path):
    stations = "trap,lat,lon,start,end\nA,39.42,-4.1,2024-03-01,2024-03-10\nB,39.43,-4.1,2024-03-03,2024-03-09"
    fields = ["locationID", "genus", "specificEpithet", "decimalLatitude", "decimalLongitude", "year", "month", "day"]
    records = ",".join(["Name0.value", *(f"Encounter.{field}" for field in fields)])
    records += "\nL1,Toledo,Lynx,pardinus,39.42,-4.1,2024,3,2\nL2,Toledo,Lynx,pardinus,39.43,-4.1,2024,3,9"
    write(tmp_path, traps=stations, captures=records)
    assert seen(tmp_path, column="captures.trap=", species="Lynx pardinus") == SEEN


def test_a_date_alone_on_the_morning_that_its_camera_was_taken_down(tmp_path):
    stations = "trap,x,y,start,end\nA,405000,4364000,2024-03-01 14:00,2024-03-10 09:00"
    write(tmp_path, traps=stations, captures="animal,trap,date\na,A,2024-03-01\nb,A,2024-03-10")
    assert seen(tmp_path, day_start=12) == [("a", 1, "A", 1), ("b", 9, "A", 1)]
    write(tmp_path, captures="animal,trap,date\na,A,2024-03-11")
    assert "trap was off" in refusal(tmp_path, day_start=12)


@pytest.mark.parametrize(
    ("header", "first", "second", "last", "effort", "warnings"),
    [
        ("1,2,3", "NA,1,1", "1,-,", 1, [[0, 1, 1], [1, 0, 0]], set()),
        ("X1,X2", "NA,1", "1,1", 1, [[0, 1], [1, 1]], set()),
        ("usage", "NA 1 1", "1 1 0.5", 1, [[0, 1, 1], [1, 1, 0.5]], set()),
        ("usage", "19", "20", 1, [[19], [20]], set()),
        ("usage", "9", "120", 1, [[9], [120]], set()),
        ("usage", "10", "11", 1, [[10], [11]], {"usage-ambiguous"}),
        ("usage", "10", "11", 2, [[1, 0], [1, 1]], set()),
        ("usage", "19", "23", 2, [[1, 9], [2, 3]], {"usage-ambiguous"}),
    ],
)
def test_usage(tmp_path, header, first, second, last, effort, warnings):
    traps = f"trap,x,y,{header}\nA,405000,4364000,{first}\nB,406000,4364000,{second}"
    survey, inputs = read_with_inputs(write(tmp_path, traps=traps, captures=f"animal,occasion,trap\na,{last},B"))
    assert survey.sessions[0].traps.effort.tolist() == effort
    assert {notice.code for notice in inputs.notices} == warnings
    assert any(sentence.startswith("Effort is from") for sentence in inputs.ledger.said)


def test_total_days_do_not_say_which_occasions(tmp_path):
    write(
        tmp_path,
        traps="trap,x,y,usage\nA,405000,4364000,19\nB,406000,4364000,9",
        captures="animal,occasion,trap\na,5,B",
    )
    assert "one total for each trap" in refusal(tmp_path)


@pytest.mark.parametrize(("header", "short", "long"), [("usage", "01", "1101"), ("1,2,3,4", "0,1,,", "1,1,0,1")])
def test_usage_of_a_different_length_in_each_session(tmp_path, header, short, long):
    traps = f"session,trap,x,y,{header}\n1,A,405000,4364000,{short}\n2,A,405000,4364000,{long}"
    write(tmp_path, traps=traps, captures="session,animal,occasion,trap\n1,a,2,A\n2,a,1,A")
    assert [s.traps.effort.tolist() for s in read(tmp_path).sessions] == [[[0, 1]], [[1, 1, 0, 1]]]


def test_a_package_in_gzipped_pieces_with_one_header(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress((HEAD + FIRST).encode()))
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(SECOND.encode()))
    assert seen(package(tmp_path, {"path": ["a.csv.gz", "b.csv.gz"]})) == SEEN


def test_a_package_with_inline_data_or_its_own_dialect(tmp_path):
    rows = [line.strip().split(",") for line in (HEAD, FIRST, SECOND)]
    for data in (rows, [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]):
        assert seen(package(tmp_path, {"data": data})) == SEEN
    (tmp_path / "o.csv").write_bytes((FIRST + SECOND).replace(",", "!").replace("L2", "Ł2").encode("iso-8859-2"))
    resource = {"path": "o.csv", "encoding": "iso-8859-2", "dialect": {"delimiter": "!", "header": False}}
    resource["schema"] = {"fields": [{"name": name} for name in rows[0]]}
    assert seen(package(tmp_path, resource)) == [SEEN[0], ("Ł2", 9, "B", 1)]


def test_pictures_count_once_for_each_event(tmp_path):
    pictures = "o3,d1,,2024-03-02T09:15:00Z,,media,animal,L1\no4,d2,e2,2024-03-09T10:00:05+01:00,,media,animal,L2\n"
    pictures += "o5,d3,,2024-03-07T10:00:00+01:00,,media,animal,L1"
    write(package(tmp_path), observations=HEAD + FIRST + SECOND + pictures)
    assert seen(tmp_path) == [SEEN[0], ("L1", 7, "A", 1), SEEN[1]]
    assert not codes(tmp_path)


def test_what_a_package_says_against_itself(tmp_path):
    assert not codes(package(tmp_path, coordinatePrecision=0.001))
    assert codes(package(tmp_path, coordinatePrecision=0.01)) == {"coordinates-coarse"}
    package(tmp_path, deployments=DEPLOYMENTS.replace("10,false", "900,true", 1))
    assert codes(tmp_path) == {"coordinates-coarse", "timestamp-issues"}
    assert not codes(tmp_path, ignore=["coordinateUncertainty", "timestampIssues"])
    write(tmp_path, observations=HEAD + FIRST.replace("2024", "2019"))
    with pytest.raises(InputError, match=r"(?s)trap was off.*timestampIssues says"):
        geocr.secr(tmp_path)


@pytest.mark.parametrize("species", ["Lynx pardinus", "iberian lynx", "pardinus"])
@pytest.mark.parametrize(
    ("file", "kind", "time"), [("images_2001", "image", "timestamp"), ("sequences", "sequence", "start_time")]
)
def test_wildlife_insights(tmp_path, species, file, kind, time):
    deployments = """
    project_id,deployment_id,placename,longitude,latitude,start_date,end_date,camera_id,camera_name,camera_functioning
    1,d1,A,-4.1,39.42,2024-03-01,2024-03-10,7,x,Camera Functioning
    1,d2,B,-4.1,39.43,2024-03-01,2024-03-10,8,y,Vandalism/Theft"""
    records = f"""project_id,deployment_id,{kind}_id,location,is_blank,genus,species,common_name,{time},individual_id
    1,d1,1,gs://1,0,Lynx,pardinus,Iberian Lynx,2024-03-02 10:00:00,L1
    1,d1,2,gs://2,1,,,Blank,2024-03-02 11:00:00,
    1,d2,3,gs://3,0,Vulpes,vulpes,Red Fox,2024-03-04 10:00:00,
    1,d2,4,gs://4,0,Lynx,pardinus,Iberian Lynx,2024-03-09 10:00:00,L2"""
    write(tmp_path, deployments=deployments, cameras="project_id,camera_id\n1,7", **{file: records})
    assert seen(tmp_path, species=species) == SEEN
    assert codes(tmp_path, species=species) == {"camera-failed"}
