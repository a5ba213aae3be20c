"""Ordinary files in other languages and layouts are read as the plain ones are."""

import numpy as np
import pandas as pd
import pytest

import geocr
from tests.readers.sample import codes, essence, read, read_with_inputs, refusal, write

TIMES = pd.to_datetime(["2023-10-30 21:05", "2023-10-31 04:10", "2023-11-02 18:00"])
TRAPS = pd.DataFrame({"trap": ["A", "B"], "x": [405000, 405300], "y": 4364000})
DATED = TRAPS.assign(start="2023-10-30", end="2023-11-02")
WHO = pd.DataFrame({"animal": ["a1", "a2", "a1"], "trap": ["A", "B", "A"]})
RECORDS = WHO.assign(timestamp=TIMES)


def plain():
    return essence(read(traps=DATED, captures=RECORDS))


@pytest.mark.parametrize(
    "names",
    [
        "Standort Rechtswert Hochwert Aufbau Abbau Individuum Datum Uhrzeit",
        "Estação X Y Data_de_instalação Data_de_retirada Indivíduo Data Hora",
        "Fototrappola Est Nord Data_inizio Data_fine Individuo Data Ora",
    ],
)
def test_column_names(names):
    trap, x, y, start, end, animal, date, time = names.split()
    records = WHO.set_axis([animal, trap], axis=1)
    records[date], records[time] = TIMES.strftime("%d/%m/%Y"), TIMES.strftime("%H:%M")
    assert essence(read(traps=DATED.set_axis([trap, x, y, start, end], axis=1), captures=records)) == plain()


def test_a_foreign_name_never_displaces_a_plain_id():
    traps = DATED.rename(columns={"trap": "id"}).assign(Standort="Wald")
    assert essence(read(traps=traps, captures=RECORDS)) == plain()


@pytest.mark.parametrize(
    "columns",
    [
        {"timestamp": ["30 de outubro de 2023", "31. Okt. 2023", "2 novembre 2023"]},
        {"timestamp": TIMES.strftime("%Y年%m月%d日 %H:%M")},
        {"timestamp": TIMES.strftime("%Y. %m. %d. %H:%M")},
        {"yy": 23, "mm": TIMES.month, "dd": TIMES.day, "hhmm": TIMES.strftime("%H%M")},
        {"År": 2023, "Månad": TIMES.month, "Dag": TIMES.day},
        {"Year": 2023, "Julian day": [303, 304, 306]},
    ],
)
def test_dates(columns):
    assert essence(read(traps=DATED, captures=WHO.assign(**columns))) == plain()


def test_the_only_dates_and_times_are_used_aloud_whatever_their_names():
    records = WHO.assign(Pvm=TIMES.strftime("%d.%m.%Y"), Klo=TIMES.strftime("%H:%M"))
    found, inputs = read_with_inputs(traps=DATED, captures=records, day_start=12)
    assert essence(found) == essence(read(traps=DATED, captures=RECORDS, day_start=12))
    assert "Records are dated by 'Pvm' and 'Klo'." in inputs.ledger.said
    assert "timestamp=NAME" in refusal(traps=DATED, captures=records.assign(Tallennettu="05.12.2023"))


def test_a_day_and_month_with_no_year():
    records = WHO.assign(Month=TIMES.month, Day=TIMES.day)
    assert "dates-unused" in codes(traps=TRAPS, captures=records)
    assert essence(read(traps=DATED, captures=records.assign(year=2023))) == plain()


@pytest.mark.parametrize(
    ("names", "letter", "sign"),
    [(("Szerokość", "Długość"), "E", 1), (("Breite", "Länge"), "O", 1), (("latitud", "longitud"), "O", -1)],
)
def test_degrees_are_known_by_their_letters(names, letter, sign):
    written = {names[0]: ["47°30'00\"N", "47°30'36\"N"], names[1]: f"9°15'00\"{letter}"}
    numbers = {"lat": [47.5, 47.51], "lon": sign * 9.25}
    found, wanted = (
        read(traps=DATED.drop(columns=["x", "y"]).assign(**columns), captures=RECORDS, crs=None)
        for columns in (written, numbers)
    )
    assert found.crs == wanted.crs and essence(found) == essence(wanted)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "X%Y.%m.%d", "%d/%m/%Y"])
@pytest.mark.parametrize("records", [RECORDS, WHO.assign(occasion=[1, 2, 4])])
def test_effort_in_columns_of_the_traps_headed_by_dates(form, records):
    days = pd.date_range("2023-10-30", periods=4).strftime(form)
    traps = TRAPS.assign(**dict(zip(days, ([1, 1], [1, 1], [0, 1], [1, "NA"]), strict=True)))
    found, inputs = read_with_inputs(traps=traps, captures=records)
    assert found.sessions[0].traps.effort.tolist() == [[1, 1, 0, 1], [1, 1, 1, 0]]
    assert essence(found)[0][1] == plain()[0][1]
    assert not inputs.notices and not inputs.tables["traps"].columns.unused


def test_degrees_and_minutes_run_together():
    unplaced = DATED.drop(columns=["x", "y"])
    found = read(traps=unplaced.assign(lat=[4730.0, 4730.6], lon=-915.0), captures=RECORDS, crs=None)
    wanted = read(traps=unplaced.assign(lat=[47.5, 47.51], lon=-9.25), captures=RECORDS, crs=None)
    assert found.crs == wanted.crs and essence(found) == essence(wanted)


def test_measurements_headed_by_dates_are_not_effort():
    traps = TRAPS.assign(**{"2023-10-30": [12, 14], "2023-10-31": [9, 11]})
    assert (read(traps=traps, captures=WHO.assign(occasion=[1, 2, 2])).sessions[0].traps.effort == 1).all()


def test_na_in_an_effort_table_is_no_effort_but_an_empty_cell_is_refused():
    effort = pd.DataFrame({"trap": list("AABB"), "occasion": [1, 2, 1, 2], "effort": ["1", "1", "NA", "1"]})
    options = {"traps": TRAPS, "captures": WHO.assign(occasion=[1, 2, 2])}
    assert read(**options, effort=effort).sessions[0].traps.effort.tolist() == [[1, 1], [0, 1]]
    assert "row 3: 'effort' is empty" in refusal(**options, effort=effort.replace("NA", ""))


def test_na_for_both_dates_is_a_trap_never_set_but_na_for_the_end_is_refused():
    traps = pd.concat([DATED, DATED[:1].assign(trap="C", x=405600, start="NA", end="NA")])
    assert essence(read(traps=traps, captures=RECORDS)) == plain()
    assert "rows-left-out" in codes(traps=traps, captures=RECORDS)
    assert "no end" in refusal(traps=traps.assign(start="2023-10-30"), captures=RECORDS)


def test_a_location_that_names_a_region_gives_way_to_coordinates():
    records = RECORDS.drop(columns="trap").assign(location="Jura", x=[405001, 405299, 405000], y=4364000)
    assert essence(read(traps=DATED, captures=records)) == plain()


def test_an_apostrophe_in_a_file_of_the_user_is_kept(tmp_path):
    write(tmp_path, captures="animal,trap,occasion\n'-1,A,1\n-1,B,1")
    assert read(tmp_path, traps=TRAPS).animals == 2


def test_a_row_of_units_that_the_header_has_too(tmp_path):
    write(tmp_path, traps="trap,x_m,y_m\n,m,m\nA,405000,4364000\nB,405300,4364000")
    assert read(tmp_path, captures=RECORDS).trap_xy[1, 0] == 405300


def test_histories_whose_digits_are_formatted_as_numbers():
    rows = pd.DataFrame(np.random.default_rng(1).integers(0, 2, (40, 4)), columns=list("abcd")).query(
        "a + b + c + d > 0"
    )
    spelt = rows.assign(a=rows["a"].map("{:.2E}".format))
    first, second = (geocr.closed(histories=table, model="M0").estimates["estimate"][0] for table in (rows, spelt))
    assert first == second
