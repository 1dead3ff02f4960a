"""Results wait for the browser, and only the newest of those waiting is sent."""

from concurrent.futures import Executor, Future
from queue import Queue

import pytest

from shellfish_app.state import pacing
from shellfish_app.state.pacing import Pace, PacedQueue
from shellfish_core.errors import InputError


class AtOnce(Executor):
    def submit(self, work):
        future = Future()
        try:
            future.set_result(work())
        except InputError as error:
            future.set_exception(error)
        return future


class Page:
    """A queue whose jobs end at once, and a browser that draws only when it is told to."""

    def __init__(self):
        self.pace, self.callbacks, self.shown, self.busy = Pace(drawn=0), Queue(), [], False
        self.queue = PacedQueue(AtOnce(), self.callbacks.put, self._note_busy, self.pace)

    def ask(self, *values, dragging=False):
        for value in values:
            self.queue.submit(
                lambda _, it=value: it() if callable(it) else it,
                self.shown.append,
                self.shown.append,
                patient=dragging,
            )
            self.turn()

    def turn(self):
        while not self.callbacks.empty():
            self.callbacks.get()()

    def draw(self):
        self.pace.drawn = self.pace.delivered

    def _note_busy(self):
        self.busy = self.queue.busy


@pytest.fixture
def page(monkeypatch):
    monkeypatch.setattr(pacing, "PATIENCE", 600)
    page = Page()
    yield page
    page.draw()


def test_a_drag_skips_the_steps_that_the_browser_had_no_time_for(page):
    page.ask(1, 2, 3, 4, dragging=True)
    assert (page.shown, page.busy) == ([1], True)
    page.draw()
    assert (page.shown, page.busy) == ([1, 4], False)


def test_a_release_does_not_wait_and_no_step_follows_it(page):
    page.ask(1, 2, 3, dragging=True)
    page.ask("released")
    assert page.shown == [1, "released"]
    page.draw()
    assert (page.shown, page.busy) == ([1, "released"], False)


def test_a_held_key_has_at_most_two_results_under_way(page):
    page.ask(1, 2, 3, 4, 5)
    assert page.shown == [1, 2]
    page.pace.drawn = 1
    page.ask(6, 7)
    assert page.shown == [1, 2, 5]


def test_a_step_is_still_shown_while_the_next_is_being_fitted(page):
    page.ask(1, 2, dragging=True)
    page.queue.submit(lambda _: 3, page.shown.append, page.shown.append, patient=True)
    page.draw()
    assert page.shown == [1, 2]


def test_a_failure_takes_the_place_of_a_waiting_result(page):
    def fail():
        raise InputError("No shell.")

    page.ask(1, 2, fail, dragging=True)
    page.draw()
    assert page.shown == [1, "No shell."]


def test_a_withdrawn_result_is_never_shown(page):
    page.ask(1, 2, dragging=True)
    page.queue.cancel()
    page.turn()
    assert not page.busy
    page.draw()
    assert page.shown == [1]


def test_a_browser_that_never_answers_gets_the_newest_result_in_the_end(page, monkeypatch):
    monkeypatch.setattr(pacing, "PATIENCE", 0.01)
    for first in (1, 3, 5):
        page.ask(first, first + 1, dragging=True)
        while page.busy:
            page.callbacks.get(timeout=30)()
        assert page.shown[-1] == first + 1


def test_nothing_waits_without_a_page(page):
    page.pace.drawn = None
    page.ask(1, 2, 3, dragging=True)
    assert page.shown == [1, 2, 3]
