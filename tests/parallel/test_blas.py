import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from geocr.parallel import one_blas_thread


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def three_threads():
    with threadpool_limits(3, "blas"):
        if blas_threads() != {3}:
            pytest.skip("this BLAS has no threads to set")
        yield


def test_the_first_in_may_be_the_first_out():
    first, second = ExitStack(), ExitStack()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.enter_context, one_blas_thread()).result()
        other.submit(second.enter_context, one_blas_thread()).result()
        one.submit(first.close).result()
        assert blas_threads() == {1}
        other.submit(second.close).result()
        assert blas_threads() == {3}
        with threadpool_limits(2, "blas"):
            assert blas_threads() == {2}


def test_blocks_nest_and_an_error_lifts_the_limit():
    with pytest.raises(ZeroDivisionError), one_blas_thread():
        with one_blas_thread():
            pass
        assert blas_threads() == {1}
        raise ZeroDivisionError
    assert blas_threads() == {3}


def test_a_library_loaded_after_the_first_entry_is_limited_and_restored():
    code = """
import numpy
from threadpoolctl import threadpool_info
from geocr.parallel import one_blas_thread

def threads():
    return {pool["num_threads"] for pool in threadpool_info()}

usual = threads()
with one_blas_thread():
    import scipy.linalg
    with one_blas_thread():
        assert threads() == {1}
    assert threads() == {1}
assert threads() == usual
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_does_not_wait_for_threads_that_it_has_not_got():
    block = ExitStack()
    with ThreadPoolExecutor(1) as other, block:
        other.submit(block.enter_context, one_blas_thread()).result()
        if (child := os.fork()) == 0:
            try:
                with one_blas_thread():
                    inside = blas_threads()
                os._exit(0 if (inside, blas_threads()) == ({1}, {3}) else 1)
            finally:
                os._exit(2)
        assert os.waitpid(child, 0)[1] == 0
        assert blas_threads() == {1}
