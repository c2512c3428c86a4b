import time

import pytest
import scipy.linalg  # noqa: F401 (loads the libraries whose threads are counted)
from threadpoolctl import threadpool_info, threadpool_limits

import strf_plugin as strf
from strf_plugin.errors import Notes, StrfError
from strf_plugin.threads import one_blas_thread, thread_map, thread_stream


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_last_caller_to_leave_gives_blas_its_threads_back():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before


def test_results_and_notes_keep_the_order_of_the_items():
    def work(item, notes=None):
        time.sleep(0.02 * (item == 0))
        if notes is not None:
            notes.warn(str(item), code="file-damaged")
        return item

    notes = Notes()
    assert thread_map(work, range(5), notes) == list(thread_stream(work, range(5))) == [*range(5)]
    assert notes.warnings == list("01234")


@pytest.mark.parametrize("function", ["solve", "check"])
def test_a_public_function_runs_blas_on_one_thread_from_its_first_step(function, sample):
    def look(step):
        raise InterruptedError(blas_threads())

    with threadpool_limits(2, "blas"), pytest.raises(InterruptedError) as stopped:
        getattr(strf, function)(sample, progress=look)
    assert stopped.value.args[0] == {1}


def test_notes_up_to_a_failure_go_with_the_error():
    def work(item, notes):
        notes.warn(f"cut {item}", code="file-truncated")
        if item == 1:
            raise StrfError("No data.")

    with pytest.raises(StrfError) as failure, Notes().explaining() as notes:
        thread_map(work, range(4), notes)
    assert str(failure.value) == "No data.\nwarning: cut 0\nwarning: cut 1"
