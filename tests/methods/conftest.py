import pytest

from geocr.parallel import one_blas_thread


@pytest.fixture(autouse=True, scope="module")
def blas_as_in_a_tool():
    """Most of these tests call a model directly. With a worker on each core, BLAS threads would only fight."""
    with one_blas_thread():
        yield
