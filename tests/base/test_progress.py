import io
import threading
import time

import pytest

from bbnd.base import progress
from bbnd.base.progress import say, showing_progress, track, waiting


class Terminal(io.StringIO):
    encoding = "utf-8"

    def isatty(self):
        return True

    def shows(self, text):
        """Wait for the drawing thread."""
        end = time.monotonic() + 10
        while text not in self.getvalue() and time.monotonic() < end:
            time.sleep(0.005)
        return text in self.getvalue()

    def left(self):
        """The lines that stay on the screen."""
        lines = []
        for line in self.getvalue().split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return lines


@pytest.fixture
def watch(monkeypatch):
    """Return a function that puts a terminal in place of standard error, which pytest resets before each test."""
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_TICK", 0.005)
    monkeypatch.delenv("BBND_PROGRESS", raising=False)

    def start():
        monkeypatch.setattr("sys.stderr", terminal := Terminal())
        return terminal

    return start


def test_steps_within_steps_share_one_line_which_is_wiped(watch):
    terminal = watch()
    with waiting("detect"):
        assert terminal.shows("detect: 00:00")
        for number in track(range(4), "cells"):
            if number == 2:
                assert terminal.shows("detect, cells:  50%")
                say("a message")
    assert terminal.left() == ["a message", ""]


def test_a_failure_in_a_loop_leaves_no_step_behind(watch):
    terminal = watch()
    with pytest.raises(ZeroDivisionError), waiting("first"):
        for _ in (kept := track(range(4), "loop")):
            assert terminal.shows("loop")
            raise ZeroDivisionError
    with waiting("second"):
        assert terminal.shows("\rsecond: ")
    assert kept is not None and terminal.left() == [""]


def test_nothing_is_shown_to_a_file_or_from_a_thread_or_when_turned_off(watch, monkeypatch):
    items = [1, 2]
    assert track(items, "to a file") is items
    watch()
    assert track(items, "to a terminal") is not items
    with showing_progress(False):
        assert track(items, "quiet") is items
    passed = []
    (thread := threading.Thread(target=lambda: passed.append(track(items, "a thread")))).start()
    thread.join()
    assert passed[0] is items
    monkeypatch.setenv("BBND_PROGRESS", "0")
    assert track(items, "off") is items
