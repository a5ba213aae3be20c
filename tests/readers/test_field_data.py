"""Real surveys in the forms that their owners kept them in."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geocr
from tests.readers.sample import essence, read, refusal


def test_the_stoat_workbook_is_the_text_files(field_data):
    folder = field_data / "stoat"
    text = read(traps=folder / "stoattrap.txt", captures=folder / "stoatcapt.txt", crs="local")
    assert essence(read(folder / "stoat.xlsx", crs="local")) == essence(text)
    assert (text.animals, len(text.trap_xy)) == (20, 94)


def test_captures_by_coordinates(field_data):
    session = read(field_data / "density_demo", crs="local").sessions[0]
    assert (session.animals, len(session.captures), session.occasions) == (76, 235, 5)


def test_leopard_cat_effort(field_data):
    session = read(field_data / "leopard_cat", crs=32650).sessions[0]
    assert session.traps.effort.sum(axis=1).tolist() == [43, 44, 38]
    assert session.captures.count.sum() == 18


def test_the_camtrap_dp_example(field_data):
    assert "identifies no individuals" in refusal(field_data / "camtrap_dp", crs=None)
    rows = pd.read_csv(field_data / "camtrap_dp" / "deployments.csv")
    days = (pd.to_datetime(rows.deploymentEnd, utc=True) - pd.to_datetime(rows.deploymentStart, utc=True)).sum()
    summary = geocr.inspect(field_data / "camtrap_dp").tables["session_summary"]
    assert summary["effort"].sum() == pytest.approx(days / pd.Timedelta("1D"))


def test_wolverines_as_timestamps_give_the_same_estimate(field_data, tmp_path):
    path = field_data / "wolverine_alaska" / "survey.gpkg"
    traps, captures, effort = (gpd.read_file(path, layer=layer) for layer in ("traps", "captures", "effort"))
    eve = pd.Timestamp("2007-12-31")
    worked = effort[effort.effort > 0].sort_values(["trap", "occasion"])
    runs = worked.groupby(["trap", (worked.occasion.diff() != 1).cumsum().rename("run")]).occasion.agg(["min", "max"])
    runs = runs.apply(lambda day: (eve + pd.to_timedelta(day, "D")).dt.strftime("%d/%m/%Y"))
    runs.set_axis(["Setup date", "Retrieval date"], axis=1).droplevel("run").to_csv(tmp_path / "deployments.csv")
    seconds = np.random.default_rng(1).integers(0, 86400, len(captures))
    times = eve + pd.to_timedelta(captures.pop("occasion"), "D") + pd.to_timedelta(seconds, "s")
    captures.assign(DateTimeOriginal=times).to_csv(tmp_path / "records.csv", index=False)
    traps.to_file(tmp_path / "stations.shp")

    mesh = {"buffer": "30km", "spacing": "4km"}
    first, second = (geocr.secr(survey, **mesh).estimates for survey in (path, tmp_path))
    np.testing.assert_allclose(second[["estimate", "se"]], first[["estimate", "se"]], rtol=1e-5)
