from threading import Barrier, Event, active_count, current_thread, main_thread

import pytest

from shellfish_core.errors import Cancelled
from shellfish_core.numerics.parallel import Workers


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 200])
def test_results_keep_their_order_and_no_thread_stays(threads, count):
    before = active_count()
    assert Workers(threads).map(str, range(count)) == [str(n) for n in range(count)]
    assert active_count() <= before


def test_all_threads_work_at_once():
    meeting = Barrier(3, timeout=30)
    assert sorted(Workers(3).map(lambda _: meeting.wait(), range(3))) == [0, 1, 2]


def test_the_earliest_items_error_is_raised_and_the_rest_are_dropped():
    later_failed, started = Event(), []

    def fail(item):
        started.append(item)
        if item == 0:
            later_failed.wait(30)
        later_failed.set()
        raise IndexError(f"item {item}")

    with pytest.raises(IndexError, match="item 0"):
        Workers(2).map(fail, range(50))
    assert sorted(started) == [0, 1]


def test_a_signal_stops_the_work():
    cancel = Event()
    with pytest.raises(Cancelled):
        Workers(2, cancel).map(lambda _: cancel.set(), range(50))


def test_an_interrupt_outranks_a_helpers_error():
    meeting = Barrier(2, timeout=30)

    def fail(_):
        meeting.wait()
        raise KeyboardInterrupt if current_thread() is main_thread() else ValueError

    with pytest.raises(KeyboardInterrupt):
        Workers(2).map(fail, range(2))
