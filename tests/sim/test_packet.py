import numpy as np
import pytest

from ledsdk.errors import InputError
from ledsdk.sim import Simulator
from ledsdk.wire import Rig, Scan
from tests.sim.waves import Bus, bits_of, packet16, rules

TWO = Rig("mbi6023", 2, 16)
OLD, NEW = np.full((2, 12), 0x1111), np.arange(24).reshape(2, 12) * 2731 + 7


def after_old_picture():
    return Bus().packet(packet16(OLD))


def digits(text):
    return [int(digit) for digit in text.replace(" ", "")]


@pytest.mark.parametrize(
    ("chips", "header"), [(1, [0xFC00, 0xFC00, 0]), (2, [0xFC00, 0xFC01, 0x9001]), (4, [0xFC00, 0xFC03, 3])]
)
def test_field_headers_and_word_order(chips, header):
    words = [0x8001] + [0] * (12 * chips - 2) + [0xFFFF]
    sim = Bus().burst(bits_of(header + words, 16), after_ns=10).run(Rig("mbi6023", chips, 16))
    assert (sim.outputs[-1, 11], sim.outputs[0, 0], np.count_nonzero(sim.outputs)) == (0x8001, 0xFFFF, 2)
    assert sim.light[0, 0, 0] == 1
    assert sim.violations == []


@pytest.mark.parametrize("padding", ["", "00"])
def test_10_bit_packet(padding):
    bits = digits(padding + "101011 1001 0000000000 0000000001") + bits_of(range(1023, 999, -1), 10)
    sim = after_old_picture().packet(bits).run(TWO)
    assert sim.outputs.ravel().tolist() == list(range(1000, 1024))
    assert sim.light[0, 1, 11] == 1
    assert (sim.events[-1].text, sim.violations) == ("10-bit packet for 2 chips", [])


@pytest.mark.parametrize(
    ("header", "rule"),
    [
        ([0xF800, 0xF801, 0x9001], "packet-command"),
        ([0xFC00, 0xAC01, 0x9001], "packet-repeat"),
        ([0xFC00, 0xFC01, 0x9002], "packet-repeat"),
        *(([0xFC00, 0xFC01, 0x9001 ^ 0x1000 << place], "packet-parity") for place in range(4)),
        ([0xFC01, 0xFC01, 0x9001], "packet-parity"),
        ([0xFC01, 0xFC01, 0x3001], "packet-address"),
    ],
)
def test_a_bad_header_keeps_the_old_picture_until_the_next_packet(header, rule):
    bus = after_old_picture().packet(bits_of(header, 16) + packet16(NEW)[48:])
    sim = bus.run(TWO)
    assert (sim.outputs.tolist(), rules(sim)) == (OLD.tolist(), [rule])
    assert sim.events[-1].text.endswith("ignored")
    assert bus.packet(packet16(NEW)).play(sim).outputs.tolist() == NEW.tolist()
    assert sim.violation_count == 1


def test_the_two_spare_header_bits_are_free():
    assert Bus().packet(bits_of([0xFC00, 0xFC01, 0x9C01] + [1] * 24, 16)).run(TWO).outputs.all()


@pytest.mark.parametrize(("periods", "picture", "found"), [(172.01, NEW, []), (171.9, OLD, ["silence"])])
def test_silence(periods, picture, found):
    sim = after_old_picture().packet(packet16(NEW), after_ns=periods * 500).run(TWO)
    assert (sim.outputs.tolist(), rules(sim)) == (picture.tolist(), found)


def test_data_left_high_is_no_silence():
    assert rules(Bus().burst(packet16(OLD)).packet(packet16(NEW)).run(TWO)) == ["silence"]


def test_clocked_zeros_are_no_silence():
    assert rules(Bus().packet(packet16(OLD) + [0] * 400 + packet16(NEW)).run(TWO)) == ["silence"]


@pytest.mark.parametrize("at", [3, 20, 431])
@pytest.mark.parametrize(("periods", "picture", "found"), [(94.9, NEW, []), (95, OLD, ["stall"])])
def test_stall(at, periods, picture, found):
    bits = packet16(NEW)
    sim = after_old_picture().burst(bits[:at]).packet(bits[at:], after_ns=periods * 500).run(TWO)
    assert (sim.outputs.tolist(), rules(sim)) == (picture.tolist(), found)


def test_a_short_packet_does_not_spoil_the_next():
    sim = Bus().packet(packet16(OLD)[:-1]).packet(packet16(NEW)).run(TWO)
    assert (sim.outputs.tolist(), rules(sim)) == (NEW.tolist(), ["stall"])
    assert sim.events[1].text == "it had 431 of 432 bits"


def test_stray_clocks_do_not_spoil_the_next_packet():
    bus = Bus()
    for _ in range(6):
        bus.packet([1])
    assert bus.packet(packet16(NEW)).run(TWO).outputs.tolist() == NEW.tolist()


@pytest.mark.parametrize(("strict", "found"), [(True, [("packet-unfinished", 431, 432)]), (False, [])])
def test_a_packet_unfinished_at_close(strict, found):
    sim = Bus().packet(packet16(NEW)[:-1]).run(TWO, strict_start=strict)
    sim.close()
    sim.close()
    assert [(each.rule, each.seen, each.limit) for each in sim.violations] == found


@pytest.mark.parametrize(("period", "found"), [(5000, []), (5001, ["min-clock"])])
def test_minimum_clock(period, found):
    assert rules(Bus().packet(packet16(NEW), period).run(TWO)) == found


@pytest.mark.parametrize(("period", "gap_ns"), [(100, 900), (4000, 4000)])
def test_gaps_between_bytes_are_allowed(period, gap_ns):
    bus, bits = Bus(), packet16(NEW)
    for start in range(0, len(bits), 8):
        bus.burst(bits[start : start + 8], period, period / 2 + gap_ns)
    sim = bus.run(TWO)
    assert (sim.outputs.tolist(), sim.violations) == (NEW.tolist(), [])


@pytest.mark.parametrize(("chips", "expected"), [(1, NEW[:1].tolist()), (3, [*NEW.tolist(), [0] * 12])])
def test_on_another_length_of_chain_the_near_chips_get_their_data(chips, expected):
    sim = Bus().packet(packet16(NEW)).run(Rig("mbi6023", chips, 16))
    assert sim.outputs.tolist() == expected
    assert [(each.rule, each.seen, each.limit) for each in sim.violations] == [("packet-length", 2, chips)]


def test_scanning_is_refused():
    with pytest.raises(InputError, match="cannot be scanned"):
        Simulator(Rig("mbi6023", 1, 16, scan=Scan(2)))


def test_the_longest_chain():
    values = np.random.default_rng(0).integers(0, 65536, (1024, 12))
    sim = Bus().packet(packet16(values)).run(Rig("mbi6023", 1024, 16))
    assert np.array_equal(sim.outputs, values)
    assert sim.violations == []


@pytest.mark.parametrize("cut", [0, 1, 17, 48, 300, 430])
def test_a_capture_may_start_anywhere(cut):
    bus = Bus().packet(packet16(OLD)[cut:], after_ns=250)
    sim = bus.play(Simulator(TWO, strict_start=False))
    assert sim.outputs.any() == (cut == 0)
    bus.packet(packet16(NEW)).play(sim)
    assert (sim.outputs.tolist(), sim.violations) == (NEW.tolist(), [])


def test_a_captures_first_packet_is_judged_if_its_silence_was_seen():
    bus = Bus().packet(bits_of([0xFC00, 0xFC01, 0x0001], 16))
    assert rules(bus.run(TWO, strict_start=False)) == ["packet-parity"]
