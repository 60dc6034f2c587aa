"""One line on standard error, for a person, when a call takes long."""

import io
import os
import sys
import threading
import warnings

import numpy as np
import pytest

import jaxcount as jc
from jaxcount.cli import console
from jaxcount.runtime import progress
from jaxcount.runtime.batching import in_parallel
from jaxcount.runtime.compiling import run
from jaxcount.runtime.progress import progress_bar

pytestmark = pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")


class Screen(io.StringIO):
    """A stream on which a test can wait for some text."""

    def __init__(self):
        super().__init__()
        self.changed = threading.Condition()

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def wait_for(self, text):
        with self.changed:
            assert self.changed.wait_for(lambda: text in self.getvalue(), 60), self.getvalue()

    @property
    def visible(self):
        rows = []
        for row in self.getvalue().split("\n"):
            shown = ""
            for part in row.split("\r"):
                shown = part + shown[len(part) :]
            rows.append(shown.rstrip())
        return "\n".join(rows)


class Terminal(Screen):
    def isatty(self):
        return True


class Notebook(Screen):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def attach(monkeypatch):
    """Make a stream standard error, and say after how many seconds a call counts as long."""

    def attached(stream, seconds=0):
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(progress, "_SECONDS_BEFORE_SHOWING", seconds)
        monkeypatch.setattr(progress, "_SECONDS_BETWEEN_DRAWINGS", 0.01)
        return stream

    return attached


def redraw():
    with progress._display.lock:
        progress._display.draw(progress._line(progress._display.tasks, progress.time.monotonic()))


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_a_long_task_is_shown_and_then_erased(attach, capsys, kind):
    screen = attach(kind())
    with progress_bar("Bootstrap", 4, None) as advance:
        advance(1)
        screen.wait_for("[#####...............] 25% done")
        assert screen.visible.endswith("left  Bootstrap")
    assert screen.visible == capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("kind", "seconds", "shown"), [(Terminal, 1e9, None), (Screen, 0, None), (Terminal, 0, False)]
)
def test_nothing_is_shown_if_quick_or_in_a_pipe_or_unwanted(attach, kind, seconds, shown):
    screen = attach(kind(), seconds)
    with progress_bar("Outer", 2, shown), progress_bar("Inner", 2) as advance:
        advance(2)
        redraw()
    assert screen.getvalue() == ""


def test_a_log_gets_whole_lines_if_they_are_asked_for(attach):
    log = attach(Screen())
    with progress_bar("Replications", 2, True) as advance:
        advance(2)
    assert log.getvalue() == "Replications: 100% done, 0:00:00 left\n"


def test_nested_tasks_and_threads_share_one_line(attach):
    screen = attach(Terminal())

    def kernel(x):
        screen.wait_for("Choosing alpha: fitting: compiling")
        return x

    def fit(size):
        with progress_bar("Fitting"):
            return run(kernel, (), np.zeros(size))

    with progress_bar("Choosing alpha", None, None):
        list(in_parallel(fit, [1, 2]))
    assert screen.visible == "" and "\n" not in screen.getvalue()


def test_an_interruption_erases_the_line(attach):
    screen = attach(Terminal())
    with pytest.raises(KeyboardInterrupt), progress_bar("Fitting"):
        screen.wait_for("Fitting")
        raise KeyboardInterrupt
    assert screen.visible == ""


def test_a_message_gets_a_clean_line(attach):
    screen = attach(Terminal())
    with progress_bar("Fitting"):
        screen.wait_for("Fitting")
        console.tell("Hi")
    assert screen.visible == "Hi\n"


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_the_line_fits_a_narrow_terminal(attach):
    import termios

    reader, writer = os.openpty()
    termios.tcsetwinsize(writer, (24, 16))
    with open(reader, "rb", buffering=0) as screen, open(writer, "w") as stream:
        attach(stream)
        with progress_bar("Comparing models"):
            assert len(screen.read(17).strip(b"\r")) == 15


def test_every_long_call_has_a_name(attach, monkeypatch):
    attach(Terminal())
    names, showing = [], progress._display.showing
    monkeypatch.setattr(progress._display, "showing", lambda t: names.append(t.what) or showing(t))
    model, y = jc.INGARCH(), jc.datasets.load("us_strikes")
    fit = model.fit(y)
    calls = {
        "Fitting": lambda: model.fit_many([y, y]),
        "Choosing alpha": lambda: model.select_alpha(y, "grid", [0.5]),
        "Backtest": lambda: model.backtest(y, first=106),
        "Comparing models": lambda: jc.select_model(y, [model]),
        "Forecasting": fit.forecast,
        "Bootstrap": lambda: fit.bootstrap(4),
        "Replications": lambda: jc.monte_carlo(model, fit.params, 100, 2),
    }
    for name, call in calls.items():
        names.clear()
        call()
        assert name in names


def test_warnings_still_point_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        jc.INGARCH().fit(np.full(100, 3))
    assert {warning.filename for warning in caught} == {__file__}
