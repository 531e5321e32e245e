"""A pool's work, shared with the thread that waits for it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from snorehmm.core.runtime.stages import Map, run


def test_the_caller_does_what_a_busy_pool_has_not_begun():
    is_free = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(is_free.wait, 5)
        found = list(run(Map(lambda n: (n * n, threading.get_ident()), pool, 3), range(10)))
        is_free.set()
    assert found == [(n * n, threading.get_ident()) for n in range(10)]


def test_the_earliest_error_is_raised_whichever_thread_meets_one_first():
    began, later_failed = threading.Event(), threading.Event()

    def failing(number):
        if number == 0:
            began.set()
            later_failed.wait(5)
        later_failed.set()
        raise ValueError(number)

    with ThreadPoolExecutor(1) as pool:
        stage = Map(failing, pool, 1)
        stage.push(0)
        began.wait(5)
        with pytest.raises(ValueError, match="0"):
            stage.push(1)
