"""Several analyses give one account, and their numbers are shown with what they are of."""

import re

import pandas as pd

import geocr
from geocr.estimates import Estimate, Notice
from geocr.outputs import Outputs
from geocr.result import Result
from geocr.spelling import option
from geocr.workflows.accounts import joint_warnings, said_once
from geocr.writers.labels import estimate_rows


def test_a_warning_is_said_once_with_those_that_gave_it():
    both, one = Notice("a", "All."), Notice("b", "Some.")
    found = said_once({"x": [both, one, one], "y": [both]}, "[{labels}] {message}")
    assert [notice.message for notice in found] == ["All.", "[x] Some."]


def test_a_column_that_another_analysis_used_gets_no_warning():
    def analysis(*idle):
        notices = [Notice("unused", f"{name!r} was not used. Give {option('ignore', name)}.") for name in idle]
        return Outputs("", "", warnings=notices, fit={"unused": {"files": [], "columns": {"t": idle}, "rows": []}})

    null, by_sex = analysis("sex", "visits"), analysis("visits")
    assert joint_warnings([null, by_sex]) == [by_sex.warnings, by_sex.warnings]


def test_a_batch_says_what_each_analysis_read(tmp_path):
    events = pd.DataFrame({"caught": [10, 12, 8], "marked": [0, 2, 3]})
    for name, rows in (("a", 3), ("b", 3), ("c", 2)):
        geocr.schnabel(events=events[:rows], out=tmp_path / name)
    batch = geocr.run([tmp_path / name for name in "abc"], workers=1)
    assert re.match(r"\[a; b\] .* 3 events.* \[c\] .* 2 events", batch.reading)
    assert [notice.message[:5] for notice in batch.warnings if notice.code == "few-recaptures"] == ["a; b:", "c: Wi"]


def test_each_grouping_has_a_column_and_a_number_its_area():
    rows = [
        Estimate("D", 1.5, group={"zone": "open", "method": "SECR"}),
        Estimate("N", 16, group={"zone": "fenced"}, extra={"area_km2": 1.88, "area_from": "habitat"}),
    ]
    assert estimate_rows(rows, 0.95) == (
        ["Quantity", "Zone", "Method", "Estimate", "Unit"],
        [["Density (D)", "open", "SECR", "1.50", ""], ["Abundance (N)", "fenced", "", "16", "in 188 ha (habitat)"]],
    )


def test_no_card_gives_a_number_of_animals_without_its_ground(tmp_path):
    def cards(*rows):
        Result("schnabel", {}, Outputs("", "", estimates=list(rows))).write(tmp_path / "out", overwrite=True)
        page = (tmp_path / "out" / "report.html").read_text()
        return " ".join(re.sub("<.*?>", " ", page.split('class="key-figures">')[1].split("</header>")[0]).split())

    flat, surveyed = Estimate("D", 5), Estimate("D_surveyed", 7)
    found = cards(surveyed, flat, Estimate("N", 207, extra={"area_km2": 41.4}))
    assert found == "Density where surveyed 7 Abundance 207 in 41.4 km²"
    assert cards(flat, Estimate("N", 207)) == "Density 5"
    assert cards(Estimate("N", 207)).startswith("Animals that could have been caught 207")
