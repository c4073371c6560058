import multiprocessing
import os
import threading

import pytest

from snsbins._engine.threads import in_threads

MUCH = 10**9
pytestmark = pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")


def meet():
    """Two calls that return only if they run at the same time."""
    gate = threading.Barrier(2)
    assert sorted(in_threads(lambda _: gate.wait(20), range(2), MUCH)) == [0, 1]


def test_order_is_kept_and_nesting_does_not_block():
    def inner(i):
        return list(in_threads(lambda j: 10 * i + j, range(10), MUCH))

    assert [k for part in in_threads(inner, range(10), MUCH) for k in part] == list(range(100))


@pytest.mark.parametrize("bad", [0, 1])
def test_an_error_reaches_the_caller(bad):
    with pytest.raises(ZeroDivisionError):
        list(in_threads(lambda i: 1 / (i - bad), range(8), MUCH))
    meet()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_gets_helpers_of_its_own():
    meet()
    child = multiprocessing.get_context("fork").Process(target=meet, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
