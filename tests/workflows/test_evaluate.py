import re

import pytest

import geocr
from geocr.readers.study import read_study
from geocr.workflows.evaluate.trials import build_trial
from geocr.workflows.simulation.trials import run_replicate

PLOTS = """format = 1
replicates = 3
[simulate]
region = "park.gpkg"
animals = 300
[[method]]
tool = "plots"
design = { layout = "plots", count = 20, plot-width = 100 }
options = { interval = "exact" }
"""
TRAPS = """format = 1
parameter = "D"
[simulate]
habitat = "park.gpkg"
g0 = 0.3
sigma = 60
occasions = 5
[design]
count = 25
spacing = 100
[[scenario]]
name = "dense"
simulate.density = 150
[[scenario]]
name = "<b>empty</b>"
simulate.density = 0.001
[[method]]
tool = "secr"
[[method]]
tool = "closed"
options.model = "M0"
group.strip = "mmdm"
"""
SHARED = {"seed": 1, "level": 0.95, "density_unit": "km2"}


@pytest.fixture
def study(park, tmp_path):
    def write(text):
        (tmp_path / "study").mkdir(exist_ok=True)
        park.to_file(tmp_path / "study" / "park.gpkg")
        (tmp_path / "study" / "study.toml").write_text(text, encoding="utf-8")
        return tmp_path / "study" / "study.toml"

    return write


def measures(result):
    return result.estimates.set_index(["scenario", "method", "name"])["estimate"]


def test_plot_counts_have_the_binomial_error_and_their_stated_coverage(study, tmp_path):
    result = geocr.evaluate(study("level = 0.8\n" + PLOTS), replicates=400, workers=1)
    found = measures(result)["base", "plots"]
    assert found["relative_bias"] == pytest.approx(0, abs=0.025)
    assert found["rmse"] == pytest.approx((300 * 0.9 / 0.1) ** 0.5, rel=0.1)
    assert found["coverage"] == pytest.approx(0.83, abs=0.05)
    assert (result.options["level"], result.options["replicates"]) == (0.8, 400)
    assert not list((tmp_path / "cache").rglob("*.jsonl"))


def test_failed_fits_are_counted_and_shown(study, tmp_path):
    result = geocr.evaluate(study(TRAPS), replicates=4, workers=1, density_unit="ha")
    found, fits = measures(result), result.tables["replicates"]
    assert found.xs("failures", level="name").tolist() == [0, 0, 4, 4]
    assert [notice.code for notice in result.warnings] == ["failed-fits"] * 2
    assert result.tables["failures"]["fits"].sum() == 8
    secr, closed = (fits[(fits["scenario"] == "dense") & (fits["method"] == name)] for name in ("secr", "closed"))
    assert secr["truth"].tolist() == pytest.approx([1.5] * 4)
    assert closed["truth"].nunique() > 1
    assert secr["detected"].tolist() == closed["detected"].tolist()
    assert found["dense", "secr", "rmse"] == pytest.approx(((secr["estimate"] - 1.5) ** 2).mean() ** 0.5)
    result.write(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;empty" in page
    assert "<b>empty" not in page


def test_a_study_in_which_everything_fails_gives_no_result(study):
    with pytest.raises(geocr.FitError, match="Every fit failed"):
        geocr.evaluate(study(TRAPS.replace("150", "0.001")), replicates=1)


def test_of_the_four_methods_only_neighbours_fail_among_hotspots(samples):
    result = geocr.evaluate(samples / "four_methods" / "hotspots.toml", replicates=25, workers=1)
    bias = measures(result).xs("relative_bias", level="name")["hotspots"]
    assert bias["nearest neighbour"] < -0.15 < bias.drop("nearest neighbour").min()
    assert set(result.tables["replicates"]["truth"]) == {870}


def test_the_lynx_study_has_four_scenarios_and_both_methods_run(samples):
    lynx = read_study(str(samples / "lynx_jura"))
    trials = [build_trial(lynx, case, SHARED)[0] for case in lynx.cases]
    found = {
        (t.population.expected, t.protocol.detection.intercept, len(t.samplers), t.protocol.occasions) for t in trials
    }
    assert found == {(animals, rate, 33, 15) for animals in (10, 50) for rate in (0.03, 2)}
    for (outcome,) in (run_replicate(trial, 1, 0) for trial in trials[:2]):
        assert (outcome.failure, outcome.truth) == ("", 10)
        assert outcome.detected <= outcome.lower <= outcome.estimate < outcome.upper


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "Upgrade geocr"),
        ("format = 1", "", "does not state its format"),
        ("replicates = 3", "replicate = 3", "Did you mean replicates?"),
        ("replicates = 3", "replicates = 0", "`replicates` cannot be"),
        ("replicates = 3", 'scheduler = "tcp://127.0.0.1:1"', "unknown key 'scheduler'"),
        ("replicates = 3", 'parameter = "sigma"', "simulated with no sigma"),
        ("[[method]]", "[method]", "begun with [[method]]"),
        ("animals = 300", "animal = 300", "method 'plots': simulate has no option `animal`"),
        ("animals = 300", "animals = 300\nseed = 2", "top of the file"),
        ("park.gpkg", "nowhere.gpkg", "no file or folder"),
        ('"park.gpkg"', "3", "path in quotes"),
        ('tool = "plots"', 'tool = "secr"', "analyses traps, but this survey has plots"),
        ('tool = "plots"', 'tool = "demo"', "cannot use the tool"),
        ('interval = "exact"', 'region = "park.gpkg"', "cannot be set in a study"),
        ("count = 20", "count = 2000", "Only 200 plots"),
        ("[[method]]", '[[method]]\ntool = "plots"\n[[method]]', "a name of its own"),
    ],
)
def test_mistakes_in_a_study_are_refused_before_it_runs(study, old, new, message):
    with pytest.raises(geocr.InputError, match=re.escape(message)) as refusal:
        geocr.evaluate(study(PLOTS.replace(old, new)))
    assert "study.toml" in str(refusal.value)


def test_a_method_cannot_choose_where_it_runs(study):
    text = PLOTS.split("[[method]]")[0] + 'sigma = 20\n[[method]]\ntool = "distance"\noptions.workers = 9\n'
    with pytest.raises(geocr.InputError, match="`workers` of geocr distance cannot be set"):
        geocr.evaluate(study(text + 'design = { layout = "parallel", count = 9 }'))


def test_a_confined_study_reads_nothing_outside_its_folder(study, park, tmp_path, monkeypatch):
    park.to_file(tmp_path / "outside.gpkg")
    path = study(PLOTS.replace("park.gpkg", "../outside.gpkg"))
    monkeypatch.setenv("GEOCR_CONFINE", str(path.parent))
    with pytest.raises(geocr.InputError, match="outside the folder"):
        geocr.evaluate(path)
