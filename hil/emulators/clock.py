"""Virtual time for the host, so that it is as fast as a host can be and every run is the same."""

import math
import time
from contextlib import contextmanager
from unittest import mock

from ledsdk.wire import clock as sdk_clock

SLEEP_OVERSHOOT_NS = 80_000


class VirtualTime:
    """Stands in for the `time` module in the SDK's clock. Emulated hardware moves `now_ns` as it blocks."""

    def __init__(self, paced=False):
        """`paced` holds it back to real time, for a process that loops until another one stops it."""
        self.now_ns = 0.0
        self.reading_ns = 100
        """What one look at the clock costs. More makes long runs quicker and their waits less exact."""
        self._paced = paced
        self._lead_s = -time.monotonic()
        self._alarm_ns = math.inf
        self._alarm = None

    def perf_counter_ns(self):
        self.now_ns += self.reading_ns
        if self.now_ns >= self._alarm_ns:
            self.poll()
        return int(self.now_ns)

    def sleep(self, seconds):
        self.now_ns += seconds * 1e9 + SLEEP_OVERSHOOT_NS
        self.poll()

    def reach(self, time_ns):
        if time_ns > self.now_ns:
            self.now_ns = time_ns

    def alarm(self, after_ns, action):
        """Call `action` once, where a signal handler would first run after that much time."""
        self._alarm_ns, self._alarm = self.now_ns + after_ns, action

    def poll(self):
        """The host is back in Python."""
        if self._paced:
            ahead_s = self.now_ns / 1e9 - time.monotonic() - self._lead_s
            if ahead_s > 1e-3:
                time.sleep(ahead_s)
            elif ahead_s < 0:
                self._lead_s += ahead_s
        if self.now_ns >= self._alarm_ns:
            self._alarm_ns = math.inf
            self._alarm()


@contextmanager
def virtual_time(paced=False):
    """Put the SDK on virtual time. Nested uses share one clock, as adapters share one host."""
    if isinstance(sdk_clock.time, VirtualTime):
        yield sdk_clock.time
    else:
        with mock.patch.object(sdk_clock, "time", VirtualTime(paced)) as clock:
            yield clock
