"""A search that does not reach a maximum gives no number, wherever it is run from."""

import numpy as np
import pytest
from click.testing import CliRunner

import geocr
from geocr.cli.commands import command_for
from geocr.errors import FitError
from geocr.methods.secr import meshing
from geocr.methods.secr.analysis import analyse_secr
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model import fit
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.stats import optimise
from tests.methods.secr.surveys import model_of, plain_survey, specification


def test_a_fixed_population_that_was_all_caught_has_no_maximum(samples, tmp_path):
    survey, options = samples / "roe_deer" / "fenced.gpkg", ["--shape=habitat", "--distribution=binomial"]
    said = CliRunner().invoke(command_for("secr"), [str(survey), *options, "--json", f"--out={tmp_path / 'out'}"])
    assert (said.exit_code, said.stdout, list(tmp_path.iterdir())) == (3, "", [])
    assert "did not converge" in said.stderr and "leave out --distribution and read N_realised" in said.stderr


def test_compare_leaves_out_a_model_that_did_not_converge(samples):
    result = geocr.compare(
        samples / "roe_deer" / "fenced.gpkg", fenced=True, candidate=["g0~1", "--distribution binomial"]
    )
    (notice,) = (notice for notice in result.warnings if notice.code == "candidate-failed")
    assert "did not converge" in notice.message
    assert result.estimates["name"].tolist() == ["D", "N"]


def test_a_search_that_runs_out_of_steps_gives_no_estimate(monkeypatch):
    monkeypatch.setattr(optimise, "_MOST_STEPS", 1)
    with pytest.raises(FitError, match="HN D~1 g0~b sigma~1 did not converge"):
        fit.fit_model(model_of(plain_survey(1, side=4), specification("g0~b")))


@pytest.mark.parametrize("broken", ["value", "gradient", "error bound"])
def test_a_likelihood_that_fails_gives_no_estimate(monkeypatch, broken):
    sound = Likelihood.value_and_gradient

    def value_and_gradient(self, theta):
        value, gradient = sound(self, theta)
        return (np.nan if broken == "value" else value), (gradient * np.nan if broken == "gradient" else gradient)

    monkeypatch.setattr(Likelihood, "value_and_gradient", value_and_gradient)
    if broken == "error bound":
        monkeypatch.setattr(Likelihood, "refine", lambda self, theta: True)
    with pytest.raises(FitError, match="did not converge"):
        fit.fit_model(model_of(plain_survey(1, side=4), specification()))


def test_a_saddle_is_not_taken_for_the_maximum(monkeypatch):
    """Two classes that start alike stay alike, and the gradient is zero at the fit with one class."""
    one, two = (model_of(plain_survey(5, side=4), specification(models)) for models in ("", "sigma~h2"))
    monkeypatch.setattr(fit, "mixture_starts", lambda detection, theta, seed: [theta])
    assert fit.fit_model(two).log_likelihood > fit.fit_model(one).log_likelihood + 0.05


def test_a_check_of_the_mesh_that_fails_says_so(monkeypatch):
    def only_the_first(model, earlier, seed, to_compare):
        if earlier:
            raise FitError("It did not converge.")
        return fit.fit_model(model)

    monkeypatch.setattr(meshing, "fit_model", only_the_first)
    (notice,) = analyse_secr(plain_survey(2), specification(), Ground(buffer=70, spacing=20)).warnings
    assert notice.code == "buffer-too-small"
    assert notice.message.endswith("A fit to measure by how much failed: It did not converge.")
