import gc
from pathlib import Path

import pytest
from hypothesis import settings

from geocr.parallel import available_threads
from geocr.process import tune_process

tune_process()
pytest.register_assert_rewrite("tests.quantities.rows")
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests of QGIS and of the service spend much of their time waiting."""
    return available_threads() + 1


def pytest_collection_finish():
    gc.freeze()  # Or every full collection would search all the libraries again.


@pytest.fixture(scope="session")
def field_data():
    """The folder of public field data beside the checkout. Tests that need it skip without it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is not beside the checkout")
    return folder


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("GEOCR_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).resolve().parents[1] / "sample_gis"
