import numpy as np
import pytest

from tests.service.harness import Service, inline

SCRIPT = "<script>document.title='ran'</script>"


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service with tokens, for every test that does not need its own."""
    with Service(tmp_path_factory.mktemp("service"), "--workers", 1, "--max-upload", "2MB", tokens=True) as running:
        yield running


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """A GeoPackage of 25 traps and their captures. Two animals have markup for an id."""
    import geopandas as gpd
    import pandas as pd
    import pyogrio

    rng = np.random.default_rng(5)
    xy = np.array([(x, y) for x in range(5) for y in range(5)]) * 50.0
    centres = rng.uniform(-100, 300, (60, 2))
    chance = 0.3 * np.exp(-((centres[:, None] - xy) ** 2).sum(axis=2) / (2 * 35**2))
    occasion, animal, trap = np.nonzero(rng.random((5, *chance.shape)) < chance)
    names = [{animal[0]: "<script>", animal[-1]: SCRIPT}.get(number, f"A{number}") for number in animal]
    points = gpd.points_from_xy(*(xy + np.array([500_000, 5_500_000])).T, crs="EPSG:32633")
    path = tmp_path_factory.mktemp("survey") / "survey.gpkg"
    gpd.GeoDataFrame({"trap": [f"T{k}" for k in range(25)]}, geometry=points).to_file(path, layer="traps")
    captures = pd.DataFrame({"animal": names, "trap": [f"T{k}" for k in trap], "occasion": occasion + 1})
    pyogrio.write_dataframe(captures, path, layer="captures")
    return path


@pytest.fixture(scope="session")
def secr_job(service, survey):
    """The address of a finished SECR job."""
    job = service.submit(
        "secr", {"survey": inline(survey.read_bytes(), "survey.gpkg"), "buffer": 150, "spacing": "20m"}
    )
    assert service.ended(job)["status"] == "successful", service.status(job)
    return job
