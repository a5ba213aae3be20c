"""Studies of searches, paths, rivers, microphones, years, two observers and systematic lines."""

import re

import pytest
import shapely

import geocr
from tests.workflows.test_simulate_kinds import lattice

TRAPPING = 'lambda0 = 0.3\nsigma = 80\noccasions = 6\ndensity = 60\ntraps = "traps.gpkg"\nregion = "block.gpkg"\n'
YEARS = TRAPPING + "years = 4\nphi = 0.5\ngrowth = 0.75\n"
LINES = 'region = "block.gpkg"\nanimals = 3000\nsigma = 15\ntruncation = 30\n'
PARALLEL = '[design]\nlayout = "parallel"\ncount = 12\n'


@pytest.fixture(scope="module")
def study(layer, tmp_path_factory):
    folder, river = tmp_path_factory.mktemp("study"), shapely.LineString([(0, 0), (3000, 0), (3000, 150), (0, 150)])
    layers = {
        "block": layer(shapely.box(0, 0, 1400, 1400)),
        "traps": layer(*lattice(8, 130, 245)),
        "fence": layer(shapely.LineString([(700, 0), (700, 1100)])),
        "costs": layer(*(shapely.box(x, 0, x + 350, 1400) for x in range(0, 1400, 350)), cost=[1, 3, 1, 3]),
        "river": layer(river),
        "banks": layer(*(river.interpolate(at) for at in range(60, 6100, 130))),
        "microphones": layer(*lattice(3, 25, 0)),
    }
    for name, frame in layers.items():
        frame.to_file(folder / f"{name}.gpkg")

    def run(simulate, *methods, top="", replicates=2):
        tables = "".join(f"[[method]]\n{method}\n" for method in methods)
        (folder / "study.toml").write_text(f"format = 1\n{top}\n[simulate]\n{simulate}\n{tables}", encoding="utf-8")
        return geocr.evaluate(folder / "study.toml", replicates=replicates, workers=1)

    return run


def measure(result, name):
    rows = result.estimates[result.estimates["name"] == name]
    return rows.set_index([key for key in ("method", "parameter") if key in rows])["estimate"]


@pytest.mark.parametrize(
    ("simulate", "truths"),
    [
        (
            'region = "block.gpkg"\ndensity = 80\nlambda0 = 1.5\nsigma = 80\noccasions = 4\ndetector = "polygon"\n'
            '[design]\nlayout = "plots"\ncount = 12\nplot_width = 200',
            {"D": 80, "sigma": 80},
        ),
        (TRAPPING + "collars = 5", {"N": 117.6}),
        (TRAPPING + 'barriers = "fence.gpkg"', {"D": 60}),
        (TRAPPING + 'resistance = "costs.gpkg"', {"D": 60, "resistance": 1}),
        (
            'habitat = "river.gpkg"\ntraps = "banks.gpkg"\ndensity = 14\ng0 = 0.3\nsigma = 80\noccasions = 6',
            {"D": 14, "N": 86.1},
        ),
        (
            'traps = "microphones.gpkg"\ndetector = "signal"\nbeta0 = 80\nbeta1 = -0.6\nsds = 2\nthreshold = 55\n'
            'density = 6000\ncall_rate = "1/min"\nduration = "2min"',
            {"D": 6000, "beta1": -0.6},
        ),
    ],
    ids=["plots", "collars", "fence", "resistance", "river", "microphones"],
)
def test_secr_is_run_as_the_survey_was_simulated(study, simulate, truths):
    result = study(simulate, 'tool = "secr"', top=f"parameter = {list(truths)}", replicates=1)
    fits = result.tables["replicates"]
    assert fits["truth"].tolist() == pytest.approx(list(truths.values()), rel=1e-3)
    assert (abs(fits["estimate"] - fits["truth"]) < 3 * fits["se"]).all() and (
        fits["se"] < abs(fits["truth"]) / 3
    ).all()
    assert not result.warnings and not fits["warnings"].any()


def test_a_method_may_ignore_the_resistance(study):
    result = study(TRAPPING + 'resistance = "costs.gpkg"', 'tool = "secr"\noptions.paths = "straight"', replicates=1)
    assert result.tables["replicates"]["warnings"].tolist() == ["covariate-unused"]


def test_a_study_over_years_gives_the_power_beside_lambda_and_phi(study):
    result = study(YEARS, 'tool = "secr-open"', 'tool = "survival"')
    assert measure(result, "power").to_dict() == {("secr-open", "lambda"): 1, ("survival", "lambda"): 1}
    assert len(bias := measure(result, "relative_bias")) == 4 and abs(bias).max() < 0.2
    assert result.outputs.headline.startswith("A fall of 25% a year was detected in 100% of surveys.")
    assert {"performance_lambda", "errors_phi"} <= {block.name for block in result.outputs.sections[0].blocks}


def test_over_years_density_is_judged_in_one_session(study):
    result = study(YEARS, 'tool = "secr-open"\ngroup.session = 3', top='parameter = ["D", "phi"]', replicates=1)
    fits = result.tables["replicates"]
    assert fits["truth"].tolist() == pytest.approx([60 * 0.75**2, 0.5])
    assert (abs(fits["estimate"] - fits["truth"]) < 3 * fits["se"]).all()


def test_two_observers_recover_the_animals_that_one_misses_on_the_line(study):
    both = 'name = "two"\ntool = "distance"\noptions.key = "hn"\nsimulate.g0_second = 0.4'
    result = study(LINES + "g0 = 0.5\n" + PARALLEL, both, 'tool = "distance"\noptions.key = "hn"', replicates=12)
    assert measure(result, "relative_bias").to_dict() == pytest.approx({"two": 0, "distance": -0.5}, abs=0.08)


def test_o2_is_narrower_than_r2_on_a_gradient_and_a_surface_can_be_judged(study):
    methods = [
        f'name = "{name}"\ntool = "distance"\noptions = {{ key = "hn", variance = "{name}" }}' for name in ("R2", "O2")
    ]
    result = study(
        LINES + 'pattern = "gradient"\n' + PARALLEL, *methods, 'tool = "density-surface"\noptions.key = "hn"'
    )
    reported = measure(result, "reported_cv")
    assert reported["O2"] < 0.6 * reported["R2"]
    assert abs(measure(result, "relative_bias")["density-surface"]) < 0.1


def test_schnabel_can_be_judged(study):
    result = study(
        TRAPPING.replace("sigma = 80", "sigma = 900").replace("0.3", "0.01"), 'tool = "schnabel"', replicates=10
    )
    assert measure(result, "relative_bias")["schnabel"] == pytest.approx(0, abs=0.1)


def test_a_key_that_does_nothing_for_any_method_is_named(study):
    (notice,) = study(TRAPPING + "phi = 0.7", 'tool = "schnabel"').warnings
    assert notice.message == "study.toml: `phi` had no effect on any of its simulations."


@pytest.mark.parametrize(
    ("simulate", "method", "top", "message"),
    [
        (YEARS, 'tool = "secr"', "", "does not estimate lambda"),
        (YEARS, 'tool = "secr-open"', 'parameter = "N"', "group.session = 4"),
        (YEARS, 'tool = "schnabel"', 'parameter = "N"', "can be judged only"),
        (TRAPPING, 'tool = "secr"', 'parameter = "beta0"', "simulated with no beta0"),
        (TRAPPING, 'tool = "secr-open"', "", "Add `years`"),
        (TRAPPING, 'tool = "secr"', 'parameter = ["D", 3]', "parameter cannot be 3"),
        (TRAPPING, 'tool = "secr"', "parameter = []", "parameter cannot be"),
        (TRAPPING, 'tool = "secr"\noptions.detector = "polygon"', "", "cannot analyse a survey by proximity"),
        (TRAPPING, 'tool = "secr"\noptions.thin = "1d"', "", "cannot be set in a study"),
        (LINES + PARALLEL, 'tool = "distance"\noptions.observers = "trial"', "", "needs a second observer"),
        (LINES + 'detector = "polygon"\n' + PARALLEL, 'tool = "secr"', "", "searches polygons"),
    ],
)
def test_mistakes_are_refused_before_the_study_runs(study, simulate, method, top, message):
    with pytest.raises(geocr.InputError, match=re.escape(message)):
        study(simulate, method, top=top)
