import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from bbnd.base import threads
from bbnd.base.threads import in_threads


@pytest.fixture(autouse=True)
def _two_threads(monkeypatch):
    monkeypatch.setattr(threads, "_chosen", 2)


def meeting(count=2):
    """Return the threads that ran some tasks, none of which can end until all have begun."""
    barrier = threading.Barrier(count, timeout=20)
    return set(in_threads(lambda _: (barrier.wait(), threading.current_thread())[1], range(count)))


def test_results_come_in_order():
    assert in_threads(lambda task: time.sleep(task % 3 / 1000) or -task, range(30)) == [-task for task in range(30)]
    assert in_threads(abs, []) == []


def test_threads_are_kept_and_follow_the_setting():
    assert meeting() == meeting()
    threads.set_threads(4)
    assert len(meeting(4)) == 4
    threads.set_threads(2)
    assert len(set(in_threads(lambda _: time.sleep(0.002) or threading.get_ident(), range(20)))) <= 2


def test_a_nested_call_stays_on_its_thread():
    def inner(_):
        return set(in_threads(lambda _: time.sleep(0.001) or threading.get_ident(), range(4))) - {threading.get_ident()}

    assert in_threads(inner, range(5)) == [set()] * 5
    assert len(meeting()) == 2


def test_callers_do_not_wait_for_each_other():
    begun, release = threading.Barrier(3, timeout=20), threading.Event()
    with ThreadPoolExecutor(1) as other:
        held = other.submit(in_threads, lambda _: (begun.wait(), release.wait(20))[1], range(2))
        begun.wait()
        assert in_threads(abs, [-1, -2, -3]) == [1, 2, 3]
        release.set()
        assert held.result() == [True, True]


def test_the_first_error_is_raised_and_the_rest_is_dropped():
    begun = []

    def fail(task):
        begun.append(task)
        time.sleep(0.05 * (task == 0))
        raise KeyError(task)

    with pytest.raises(KeyError, match="0"):
        in_threads(fail, range(100))
    assert len(begun) <= 2


def test_an_interrupt_leaves_nothing_running():
    begun, ended, barrier = [], [], threading.Barrier(2, timeout=20)

    def job(task):
        begun.append(task)
        barrier.wait()
        if threading.current_thread() is threading.main_thread():
            signal.default_int_handler(signal.SIGINT, None)
        time.sleep(0.2)
        ended.append(task)

    with pytest.raises(KeyboardInterrupt):
        in_threads(job, range(100))
    assert (len(begun), len(ended)) == (2, 1)
    assert len(meeting()) == 2


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_child_starts_its_own_threads():
    meeting()
    child = multiprocessing.get_context("fork").Process(target=meeting, daemon=True)
    child.start()
    child.join(40)
    assert child.exitcode == 0
