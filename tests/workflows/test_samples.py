import runpy

import pyogrio
import pytest
import shapely
from pandas.testing import assert_frame_equal

import geocr
from geocr.workflows.demo.samples import write_roe_deer


def assert_same_layers(made, kept):
    names = [name for name, _ in pyogrio.list_layers(kept)]
    assert [name for name, _ in pyogrio.list_layers(made)] == names
    for name in set(names) - {"layer_styles"}:
        new, old = pyogrio.read_dataframe(made, layer=name), pyogrio.read_dataframe(kept, layer=name)
        assert_frame_equal(*(frame.drop(columns="geometry", errors="ignore") for frame in (new, old)))
        if "geometry" in old:
            assert new.crs == old.crs
            assert shapely.equals_exact(new.geometry.array, old.geometry.array, 1e-3, normalize=True).all()


def test_every_sample_is_what_geocr_simulates_and_says_so(samples, tmp_path):
    recipes = runpy.run_path(str(samples / "make.py"))["recipes"]()
    assert {samples / f"{name}.gpkg" for name in recipes} == set(samples.rglob("*.gpkg"))
    for number, (name, options) in enumerate(recipes.items()):
        geocr.simulate(**options).outputs.files["survey.gpkg"](tmp_path / f"{number}.gpkg")
        assert_same_layers(tmp_path / f"{number}.gpkg", samples / f"{name}.gpkg")
        assert "Simulated by geocr" in str(pyogrio.read_info(samples / f"{name}.gpkg", layer="truth")["layer_metadata"])


def test_the_roe_deer_survey_has_the_dimensions_of_the_study(samples, tmp_path):
    paths = {zone: write_roe_deer(zone, tmp_path) for zone in ("open", "fenced")}
    for zone, expected in {"open": (8, 35, 146, 10), "fenced": (3, 56, 162, 14)}.items():
        assert_same_layers(paths[zone], samples / "roe_deer" / f"{zone}.gpkg")
        traps, sessions, captures = (pyogrio.read_dataframe(paths[zone], n) for n in ("traps", "sessions", "captures"))
        assert (len(traps), sessions["occasions"][0], len(captures), captures["animal"].nunique()) == expected
    assert pyogrio.read_dataframe(paths["open"], "traps").total_bounds.tolist() == [405728, 4361289, 409253, 4366486]
    assert pyogrio.read_dataframe(paths["fenced"], "habitat").area[0] == pytest.approx(188e4)
