import numpy as np
import pytest

from ledsdk.sim import Simulator, Violation
from ledsdk.wire import Rig
from tests.sim.waves import Bus, bits_of, rules

PART_16, PART_10 = Rig("mbia043", 2, 16), Rig("mbia043", 3, 10)
RAMP = np.arange(32).reshape(2, 16) * 2000 + 1


def read_config(bus, sim):
    """Sample SDO before each rising edge, as the datasheet draws it."""
    bits = sim.rig.count * sim.rig.bits
    start_ns = bus.command(4).times[-1]
    bus.shift([0] * bits).play(sim)
    return sim.sdo_at(start_ns + 199 + 200 * np.arange(bits)).tolist()


def test_three_10_bit_chips_take_a_frame_of_482_clocks():
    values = np.arange(48).reshape(3, 16) * 21
    bus = Bus().gray_frame(values, 10)
    assert sum(state & 1 for state in bus.states) == 482
    sim = bus.run(PART_10)
    assert sim.outputs.tolist() == values.tolist()
    assert sim.light[0] == pytest.approx(values / 1023)
    assert sim.violations == []
    texts = [event.text for event in sim.events]
    assert texts == ["data latch after 30 clocks"] * 16 + ["global latch after 16 data latches"]


def test_the_first_word_is_the_farthest_chips_out15():
    bus = Bus().shift(bits_of([0x8001, 0x0002], 16), 1)
    for _ in range(15):
        bus.shift([0] * 32, 1)
    sim = bus.run(PART_16)
    assert not sim.outputs.any()
    assert bus.command(2).play(sim).outputs.tolist() == [[0] * 15 + [0x0002], [0] * 15 + [0x8001]]


def test_15_plus_1_takes_out0_with_the_global_latch():
    def bus():
        frame = Bus()
        for output in range(15, -1, -1):
            frame.shift(bits_of(RAMP[::-1, output], 16), 1 if output else 2)
        return frame

    sim = bus().run(Rig("mbia043", 2, 16, latch="15+1"))
    assert (sim.outputs.tolist(), sim.violations) == (RAMP.tolist(), [])
    assert [(each.rule, each.seen, each.limit) for each in bus().run(PART_16).violations] == [
        ("latch-count", 15, 16)
    ]


@pytest.mark.parametrize("latches", [0, 3, 17])
def test_a_global_latch_resets_the_slot_pointer(latches):
    sim = Bus().gray_frame(RAMP * 0, outputs=[0] * latches).gray_frame(RAMP).run(PART_16)
    assert (sim.outputs.tolist(), rules(sim)) == (RAMP.tolist(), ["latch-count"])


def test_light_needs_gclk():
    sim = Bus().gray_frame(RAMP).run(PART_16, gclk_hz=0)
    assert not sim.light.any()
    sim.gclk_hz = 1e6
    assert sim.light.all()


@pytest.mark.parametrize(("rig", "cycle_ns"), [(PART_16, 65_536_000), (PART_10, 1_024_000)])
@pytest.mark.parametrize(("level", "early_ns", "found"), [(1, 0, []), (1, 1, ["pwm-cycle"]), (0, 1, [])])
def test_a_lit_frame_needs_a_whole_pwm_cycle(rig, cycle_ns, level, early_ns, found):
    values = np.full((rig.count, 16), level)
    bus = Bus().gray_frame(values, rig.bits)
    bus.set(cycle_ns - bus.times[-1] - early_ns).gray_frame(values, rig.bits)
    assert rules(bus.run(rig, gclk_hz=1e6)) == found


def test_config_is_written_after_its_enable_and_read_back_farthest_first():
    bus = Bus().command(14).shift(bits_of([0x83F0, 0x1235], 16), 8)
    sim = bus.run(PART_16)
    assert sim.config.tolist() == [0x1235, 0x83F0]
    assert read_config(bus, sim) == bits_of([0x83F0, 0x1235], 16)
    assert sim.violations == []


def test_config_reaches_sdo_23_ns_after_le_falls():
    bus = Bus().command(14).shift(bits_of([0x8000, 0], 16), 8).command(4)
    fall_ns = bus.times[-1]
    sim = bus.set().run(PART_16)
    assert sim.sdo_at([fall_ns, fall_ns + 22.9, fall_ns + 23]).tolist() == [0, 0, 1]


@pytest.mark.parametrize("before", [[], [14, 4], [14, 8]])
def test_a_write_without_its_own_enable_is_ignored(before):
    bus = Bus()
    for clocks in before:
        bus.command(clocks)
    sim = bus.shift([1] * 32, 8).run(PART_16)
    assert 0xFFFF not in sim.config
    assert rules(sim) == ["config-not-enabled"]
    assert "ignored" in sim.events[-1].text


def test_the_10_bit_parts_config():
    bus = Bus().gray_frame(np.ones((3, 16)), 10)
    sim = bus.run(PART_10)
    assert read_config(bus, sim) == bits_of([0x002] * 3, 10)
    bus.command(18).shift(bits_of([0x3FF, 0x00C, 0x2F0], 10), 8).play(sim)
    assert sim.config.tolist() == [0x000, 0x00C, 0x10F]
    assert sim.light.any(axis=2).tolist() == [[True, True, False]]


@pytest.mark.parametrize(("rig", "clocks"), [(PART_16, 0), (PART_16, 3), (PART_16, 18), (PART_10, 14)])
def test_unknown_command(rig, clocks):
    bus = Bus().command(clocks) if clocks else Bus().latch()
    end_ns = bus.times[-1]
    assert bus.run(rig).violations == [Violation("unknown-command", end_ns, clocks, 0, "clocks")]


def test_what_a_capture_cut_off_is_no_fault():
    def bus():
        return Bus(le=1).command(3).shift([1] * 32, 8).gray_frame(RAMP, outputs=[1, 0])

    sim = bus().run(PART_16, strict_start=False)
    assert (sim.violations, sim.outputs.any()) == ([], False)
    assert rules(bus().run(PART_16)) == ["unknown-command", "config-not-enabled", "latch-count"]
    assert rules(bus().gray_frame(RAMP, outputs=[0]).play(Simulator(PART_16, strict_start=False))) == [
        "latch-count"
    ]
