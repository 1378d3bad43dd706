from dataclasses import replace

import numpy as np
import pytest

from ledsdk.chips import facts
from ledsdk.sim import Simulator
from ledsdk.wire import Rig
from tests.sim.waves import Bus, bits_of, rules

MBI5168 = Rig("mbi5168", 1, 1)
MY9868B = Rig("my9868b", 1, 1)


def test_the_first_bit_reaches_the_farthest_chips_highest_output():
    sim = Bus().shift(bits_of([0x80, 0x03], 8)).latch().run(Rig("mbi5168", 2, 1))
    assert sim.outputs.tolist() == [[1, 1, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, 1]]
    assert [event.text for event in sim.events] == ["latch after 16 clocks"]
    assert sim.violations == []


def test_outputs_hold_until_latched_and_light_needs_oe():
    bus, sim = Bus(), Simulator(MBI5168)
    assert not bus.shift([1] * 8).play(sim).outputs.any()
    assert bus.latch().shift([0] * 8).play(sim).outputs.all()
    assert not sim.light.any()
    assert sim.last_lit is None
    assert bus.set(oe=0).play(sim).light.tolist() == [[[1.0] * 8]]
    assert not bus.latch().play(sim).light.any()
    assert sim.last_lit.tolist() == [[[1.0] * 8]]
    assert (sim.refresh_hz, sim.lit_share, sim.ghosting) == (None, None, None)


def test_the_latch_is_transparent_while_le_is_high():
    sim = Bus().shift([1, 0, 1], le_clocks=2).shift([1]).run(MBI5168)
    assert sim.outputs.tolist() == [[1, 0, 1, 0, 0, 0, 0, 0]]
    assert rules(sim) == ["clock-while-latching"] * 2


def test_each_line_has_its_own_chips():
    bus = Bus().shift(bits_of([2, 1], 8), sdi1=bits_of([8, 4], 8)).latch()
    assert bus.run(Rig("mbi5168", 4, 1, lines=2)).outputs.tolist() == np.eye(4, 8).tolist()


def test_inverters_between_host_and_chips():
    bus = Bus(oe=0).shift(bits_of([0xFE], 8)).latch().set(oe=1)
    sim = bus.run(replace(MBI5168, data_active=0, oe_active=1))
    assert sim.light.tolist() == [[[1, 0, 0, 0, 0, 0, 0, 0]]]


def test_sdo_gives_the_old_bit_until_its_delay_has_passed():
    sim = Bus().shift([1] + [0] * 16, period=100).run(Rig("mbi5024", 1, 1))
    assert sim.sdo_at([1600, 1719.9, 1720]).tolist() == [0, 0, 1]
    assert [column.tolist() for column in sim.sdo_changes()] == [[1720, 1820], [1, 0]]
    assert sim.violations == []
    sim.feed([1900], [4])
    assert sim.sdo_at([1819, 1820]).tolist() == [1, 0]
    assert len(sim.sdo_changes()[0]) == 0


def test_latching_while_lit_is_a_violation_only_where_the_sheet_leaves_it_open():
    def bus():
        return Bus().set(oe=0).shift([1] * 16).latch()

    assert rules(bus().run(MY9868B)) == ["latch-while-lit"]
    assert rules(bus().run(Rig("mbi5024", 1, 1))) == []


def test_double_latch_shows_the_data_when_oe_next_turns_on():
    bus, sim = Bus(), Simulator(replace(MY9868B, latch="double"))
    assert not bus.set(oe=0).shift([1] * 16).latch().play(sim).outputs.any()
    assert bus.shift([0] * 16).set(oe=1).set(oe=0).play(sim).light.all()
    assert sim.violations == []


def test_a_new_chip_is_one_table_entry(monkeypatch):
    monkeypatch.setitem(facts.CHIPS, "new24", replace(facts.CHIPS["mbi5024"], name="new24", outputs=24))
    assert Bus().shift([1] + [0] * 23).latch().run(Rig("new24", 1, 1)).outputs.tolist() == [[0] * 23 + [1]]


@pytest.mark.parametrize(("strict", "lengths"), [(True, {3: 1, 8: 1}), (False, {8: 1})])
def test_latch_lengths_leave_out_one_that_was_cut(strict, lengths):
    sim = Bus().shift([0] * 3).latch().shift([0] * 8).latch().run(MBI5168, strict_start=strict)
    assert sim.latch_lengths == lengths


def test_only_the_latest_events_are_kept():
    bus = Bus()
    for _ in range(1200):
        bus.latch()
    sim = bus.run(MBI5168)
    assert (sim.event_count, len(sim.events), sim.events[-1].time_ns) == (1200, 1000, sim.now_ns)
