"""Jobs that run at once, and report to one caller."""

import threading
import time

import pytest

from snorehmm.core.runtime.threads import side_by_side


def endless(_, report):
    for _ in range(5000):
        report(1)
        time.sleep(0.001)
    endless.was_stopped = False


def fail(*_):
    raise KeyError("stop")


def test_jobs_run_at_once_and_results_keep_their_order():
    second_ended, amounts = threading.Event(), []

    def first(threads, report):
        assert second_ended.wait(10)
        report(1)
        return "first", threads

    def second(threads, report):
        report(2)
        second_ended.set()
        return "second", threads

    assert side_by_side([first, second], 5, amounts.append) == [("first", 2), ("second", 2)]
    assert amounts == [2, 1]


@pytest.mark.parametrize(("jobs", "threads"), [(1, 4), (2, 1)])
def test_one_job_or_one_thread_stays_on_the_callers(jobs, threads):
    found = side_by_side([lambda share, _: (share, threading.get_ident())] * jobs, threads, fail)
    assert found == [(threads, threading.get_ident())] * jobs


@pytest.mark.parametrize(("other", "advance"), [(fail, float), (endless, fail)])
def test_a_failure_or_a_cancellation_stops_every_job(other, advance):
    endless.was_stopped, before = True, threading.active_count()
    with pytest.raises(KeyError, match="stop"):
        side_by_side([endless, other], 2, advance)
    assert endless.was_stopped
    assert threading.active_count() <= before
