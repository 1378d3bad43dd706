"""Each switching limit, typed in from the datasheets: met exactly, then missed by a little."""

import numpy as np
import pytest

from ledsdk.errors import InputError
from ledsdk.sim import Simulator, Violation
from ledsdk.wire import Rig
from tests.sim.waves import Bus, rules

WAVES = {
    "max-clock": lambda ns: Bus().set(clk=1).set(ns / 2, clk=0).set(ns / 2, clk=1),
    "clock-pulse": lambda ns: Bus().set(clk=1).set(ns, clk=0),
    "data-setup": lambda ns: Bus().set(sdi=1).set(ns, clk=1),
    "data-hold": lambda ns: Bus().set(clk=1).set(ns, sdi=1),
    "le-pulse": lambda ns: Bus().set(le=1).set(ns, le=0),
    "le-setup": lambda ns: Bus().latch().set(ns, clk=1),
    "le-hold": lambda ns: Bus().set(clk=1).set(ns, le=1),
    "oe-pulse": lambda ns: Bus().flash(ns),
    "oe-gap": lambda ns: Bus().flash(1000).set(ns, oe=0),
}
MODE_1_WAVES = WAVES | {
    "max-clock": lambda ns: Bus().burst([0, 0], ns),
    "data-setup": lambda ns: Bus().set(clk=1).set(sdi=1).set(ns, clk=0),
    "data-hold": lambda ns: Bus().set(clk=1).set(clk=0).set(ns, sdi=1),
}
LIMITS = {
    Rig("mbia043", 1, 16): (1e3 / 30, 15, 7.5, 7.5, 15, 7.5, 7.5),
    Rig("mbia043", 1, 10, vdd=3.3): (40, 20, 7.5, 7.5, 15, 7.5, 7.5),
    Rig("mbi6023", 1, 16): (100, 15, 7.5, 7.5),
    Rig("mbi6023", 1, 16, vdd=3.3): (100, 20, 7.5, 7.5),
    Rig("mbi5024", 1, 1): (40, 15, 5, 5, 25, 12, 12, 30, 60),
    Rig("mbi5168", 1, 1, current_ma=59): (40, 20, 5, 10, 20, 5, 10, 200, 200),
    Rig("mbi5168", 1, 1, current_ma=60): (40, 20, 5, 10, 20, 5, 10, 400, 400),
    Rig("my9868b", 1, 1): (1e3 / 30, 15, 3, 4, 20, 5, 20, 80, 80),
    Rig("my9868b", 1, 1, vdd=3.3): (50, 15, 3, 4, 20, 5, 20, 120, 120),
}
CASES = [
    pytest.param(rig, rule, limit, id=f"{rig.chip}-{rig.vdd}-{rig.current_ma}-{rule}")
    for rig, limits in LIMITS.items()
    for rule, limit in zip(WAVES, limits, strict=False)
]
MBI5024 = Rig("mbi5024", 1, 1)


@pytest.mark.parametrize(("rig", "rule", "limit"), CASES)
def test_limit(rig, rule, limit):
    wave = (MODE_1_WAVES if rig.chip == "mbi6023" else WAVES)[rule]
    assert rule not in rules(wave(limit).run(rig))
    (found,) = (each for each in wave(limit - 0.1).run(rig).violations if each.rule == rule)
    assert (found.seen, found.limit, found.unit) == (pytest.approx(limit - 0.1), pytest.approx(limit), "ns")


def test_a_short_low_clock_pulse_counts_too():
    assert rules(Bus().set(clk=1).set(clk=0).set(14, clk=1).run(MBI5024)) == ["clock-pulse"]


def test_data_that_changes_with_the_clock_has_no_setup_time():
    sim = Bus().set(clk=1, sdi=1).run(MBI5024)
    assert sim.violations == [Violation("data-setup", 100, 0, 5, "ns")]


def test_every_data_line_is_checked():
    assert rules(Bus().set(sdi1=1).set(1, clk=1).run(Rig("mbi5024", 2, 1, lines=2))) == ["data-setup"]


def test_violation_reads_as_a_sentence():
    (violation,) = Bus().set(1500, le=1).set(10, le=0).run(MBI5024).violations
    assert str(violation) == "le-pulse at 1.51 us: LE pulse 10 ns, needs at least 25 ns"


@pytest.mark.parametrize(("ns", "found"), [(15, []), (14, ["le-pulse"])])
def test_nothing_finer_than_the_resolution_is_claimed(ns, found):
    assert rules(WAVES["le-pulse"](ns).run(MBI5024, resolution_ns=10)) == found


def test_rounding_at_the_limit_is_allowed_after_days():
    bus = Bus().set(3e14).shift([0, 1] * 50, period=1e3 / 30)
    assert bus.run(Rig("mbia043", 1, 16)).violations == []


def test_the_first_row_is_no_edge():
    assert Bus(clk=1, le=1, oe=0).set(1, clk=0, le=0, oe=1).run(MBI5024).violations == []


def test_a_flood_is_counted_but_does_not_hide_another_rule():
    sim = Bus().shift([0] * 5001, period=39).set(le=1).set(1, le=0).run(MBI5024)
    assert sim.violation_counts == {"max-clock": 5000, "le-pulse": 1}
    assert sim.violation_count == 5001
    assert rules(sim) == ["max-clock"] * 20 + ["le-pulse"]


@pytest.mark.parametrize(("vdd", "limit"), [(5.0, 33e6), (3.3, 20e6)])
def test_gclk_limit(vdd, limit):
    sim = Simulator(Rig("mbia043", 1, 16, vdd=vdd), gclk_hz=limit)
    assert sim.violations == []
    sim.gclk_hz = limit + 1
    assert sim.violations == [Violation("max-gclk", 0, limit + 1, limit, "Hz")]


@pytest.mark.parametrize("times", [[200, 100], [5, 200], [200, np.nan], [200, np.inf], [200]])
def test_bad_times_are_refused_and_lose_nothing(times):
    sim = Bus().set(100).run(MBI5024)
    with pytest.raises(InputError, match="times"):
        sim.feed(times, [0, 0])
    assert sim.now_ns == 100


def test_unequal_lines_are_refused():
    with pytest.raises(InputError, match="same number of chips"):
        Simulator(Rig("mbi5024", 3, 1, lines=2))
