"""The host's clock. Every wait in the SDK goes through here."""

import time

# time.sleep overshoots by 50-100 us, so the end of an exact wait is spun.
_SPIN_NS = 150_000


def now_ns() -> int:
    return time.perf_counter_ns()


def wait_until(deadline_ns: float) -> None:
    """Return as soon as possible after `deadline_ns`, and never before."""
    while (left_ns := deadline_ns - time.perf_counter_ns()) > 0:
        if left_ns > _SPIN_NS:
            time.sleep((left_ns - _SPIN_NS) / 1e9)
