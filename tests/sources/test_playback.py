import itertools

import pytest

from ledsdk.sources import Frame, looped, play
from ledsdk.wire import clock

MS = 1_000_000


class FakeClock:
    """Every wait overshoots by a millisecond."""

    def __init__(self):
        self.ns, self.shown = 0, []

    def wait_until(self, deadline_ns):
        if deadline_ns > self.ns:
            self.ns = round(deadline_ns) + MS

    def show_taking(self, ms):
        def show(picture):
            self.shown.append((picture, self.ns // MS))
            self.ns += ms * MS

        return show


@pytest.fixture
def time(monkeypatch):
    fake = FakeClock()
    monkeypatch.setattr(clock, "now_ns", lambda: fake.ns)
    monkeypatch.setattr(clock, "wait_until", fake.wait_until)
    return fake


def test_frames_keep_their_own_times_without_drift(time):
    frames = itertools.islice(looped([Frame("a", 0.03), Frame("b", 0.07)]), 2000)
    tally = play(time.show_taking(20), frames)
    assert time.shown[-2:] == [("a", 99_901), ("b", 99_931)]
    assert time.ns == 100_001 * MS
    assert (tally.shown, tally.dropped) == (2000, 0)


def test_a_slow_wire_drops_frames_but_never_the_last(time):
    tally = play(time.show_taking(35), [Frame(number, 0.01) for number in range(9)])
    assert time.shown == [(0, 0), (3, 35), (7, 70), (8, 105)]
    assert (tally.shown, tally.dropped) == (4, 5)


def test_a_slow_source_loses_nothing(time):
    def slow():
        for number in range(20):
            time.ns += 15 * MS
            yield Frame(number, 0.01)

    assert play(time.show_taking(1), slow()).shown == 20


def test_untimed_frames_neither_wait_nor_drop(time):
    play(time.show_taking(5), [Frame(number) for number in range(3)])
    assert time.shown == [(0, 0), (1, 5), (2, 10)]


def test_a_still_is_not_looped():
    assert list(looped([Frame("still")])) == [Frame("still")]
