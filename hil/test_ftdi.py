"""ftdi:// against each trap of MPSSE and pyftdi."""

import numpy as np
import pytest

import ledsdk
from hil.adapters import (
    CHIPS,
    assert_dark,
    assert_shows,
    assert_untouched,
    chain_on,
    emulate,
    random_values,
    refused,
)
from hil.emulators import emulated_ftdi, with_query
from ledsdk.chips.encoders import make_rig
from ledsdk.chips.facts import CHIPS as FACTS

MODELS = ("ft232h", "ft2232h", "ft4232h", "ft2232d")


def fastest_clock_hz(bench):
    return 1e9 / np.diff(bench.waveform.edges("clk", 1)).min()


@pytest.mark.parametrize(
    ("chip", "count"), [("mbia043", 300), ("mbi6023", 1024), ("mbi5024", 3000), ("my9868b", 40_000)]
)
def test_a_frame_is_one_usb_write_however_long_and_needs_no_read(chip, count):
    with chain_on("ft232h", chip, count, emulator={"usb_ns": 5e6}) as (bench, chain):
        bench.settle()
        before = bench.port.write_count
        chain.write(values := random_values(chain))
        assert_shows(bench.sim, values)
        assert bench.port.write_count == before + 1
        assert bench.writes[-1].size > bench.chip.model.fifo
        assert not bench.port.replies


@pytest.mark.parametrize(
    ("adapter", "chip", "asked_hz", "expected_hz"),
    [
        ("ft232h", "my9868b", 7e6, 6e6),
        ("ft232h", "my9868b", 20.1e6, 15e6),
        ("ft232h", "my9868b", 30e6, 30e6),
        ("ft232h", "mbi6023", 10e6, 10e6),
        ("ft232h", "mbi6023", 7e6, 20e6 / 3),
        ("ft232h", "mbi6023", 0.2e6, 0.2e6),
        ("ft2232d", "my9868b", 30e6, 6e6),
        ("ft2232d", "my9868b", 5e6, 3e6),
    ],
)
def test_the_clock_is_the_fastest_not_above_the_one_asked_for(adapter, chip, asked_hz, expected_hz):
    with chain_on(adapter, chip, 1, clock_hz=asked_hz) as (bench, chain):
        chain.write(values := random_values(chain))
        assert_shows(bench.sim, values)
        assert fastest_clock_hz(bench) == pytest.approx(expected_hz)
        assert chain.clock_hz == pytest.approx(expected_hz)


@pytest.mark.parametrize("vdd", [5.0, 3.3])
@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("pin_ns", [50, 150, 500])
def test_every_minimum_time_holds_at_the_top_clock_whatever_a_pin_command_takes(pin_ns, chip, vdd):
    supply = FACTS[chip].supplies[0 if vdd == 5 else -1]
    settings = {"clock_hz": supply.max_clock_hz, "vdd": max(vdd, supply.min_vdd)}
    with chain_on("ft232h", chip, 1, emulator={"pin_ns": pin_ns}, **settings) as (bench, chain):
        for seed in range(3):
            chain.write(values := random_values(chain, seed))
        assert_shows(bench.sim, values)
        chain.close()
        assert_shows(bench.sim, 0)


@pytest.mark.parametrize("usb_ns", [0, 1e6])
@pytest.mark.parametrize("count", [1, 30, 200])
@pytest.mark.parametrize("adapter", ["ft232h", "ft2232h"])
def test_silence_and_closing_count_from_the_wire_not_from_the_return(adapter, count, usb_ns):
    with chain_on(adapter, "mbi6023", count, clock_hz=0.2e6, emulator={"usb_ns": usb_ns}) as (bench, chain):
        for seed in range(3):
            chain.write(random_values(chain, seed) | 1)
        chain.close()
        assert_shows(bench.sim, 0)
        gaps_ns = np.diff(bench.waveform.edges("clk", 1))
        assert len(gaps_ns) + 1 == 5 * (48 + 192 * count)  # three frames, and the dark one twice
        assert np.count_nonzero(gaps_ns > 1e6) == 4


def test_one_late_usb_write_does_not_shorten_the_silence_before_the_next():
    with chain_on("ft232h", "mbi6023", 30, clock_hz=0.2e6) as (bench, chain):
        for seed, usb_ns in enumerate([0, 8e6, 0, 40e6, 0]):
            bench.chip.usb_ns = usb_ns
            chain.write(values := random_values(chain, seed))
        assert_shows(bench.sim, values)


@pytest.mark.parametrize("chip", ["mbia043", "mbi5024"])
def test_closing_waits_for_a_wire_that_is_slower_than_estimated(chip):
    with chain_on("ft2232h", chip, 3, emulator={"pin_ns": 500}) as (bench, chain):
        for seed in range(40):
            chain.write(random_values(chain, seed))
        chain.close()
        closed_ns = bench.clock.now_ns
        assert bench.waveform.edges("clk", 0)[-1] < closed_ns
        assert_dark(bench.sim)


def test_the_ghost_interval_holds_with_the_quickest_pin_commands():
    with chain_on("ft232h-50ns", "my9868b") as (bench, chain):
        chain.write(random_values(chain))
        wave = bench.waveform
        assert wave.edges("oe", 0)[-1] - wave.edges("le", 0)[-1] >= 2000


def test_a_frame_that_takes_longer_than_the_usb_timeout_arrives_whole():
    with chain_on("ft232h", "mbi5168", 2000, clock_hz=1000) as (bench, chain):
        chain.write(values := random_values(chain))
        assert_shows(bench.sim, values)
        assert bench.writes[-1].data_ns > 5e9
        chain.close()
        assert_dark(bench.sim)


@pytest.mark.parametrize(("clock_hz", "bits"), [(4e6, 100_003), (500, 83)])
@pytest.mark.parametrize("adapter", MODELS)
def test_reads_come_back_whole_past_both_fifos_and_past_the_latency_timer(adapter, clock_hz, bits):
    with chain_on(adapter, "mbi5168", 1, clock_hz=clock_hz) as (_, chain):
        sent = np.random.default_rng(0).integers(0, 2, bits)
        assert np.array_equal(chain.shift(sent, read=True)[8:], sent[:-8])


@pytest.mark.parametrize("le_clocks", [1, 2, 8, 9, 18, 27])
def test_le_is_high_for_exactly_the_last_clocks(le_clocks):
    with chain_on("ft232h", "mbia043", 1) as (bench, chain):
        start = len(bench.waveform.times)
        chain.shift(sent := np.random.default_rng(0).integers(0, 2, 27), le_clocks)
        wave = bench.waveform
        rises = start + np.flatnonzero(np.diff(wave.level("clk")[start - 1 :]) == 1)
        assert wave.level("sdi")[rises].tolist() == sent.tolist()
        assert wave.level("le")[rises].tolist() == [0] * (27 - le_clocks) + [1] * le_clocks
        assert wave.level("le")[-1] == 0


@pytest.mark.parametrize("adapter", MODELS)
def test_the_only_unknown_opcode_sent_is_the_check_that_mpsse_answers(adapter):
    with chain_on(adapter, "my9868b") as (bench, chain):
        chain.write(random_values(chain))
        chain.close()
        bench.settle()
        assert bench.port.bad_opcodes == {0xAB}
        assert bench.cable.outputs == 0b0001_1011


def test_an_engine_that_does_not_answer_is_an_error(monkeypatch):
    with emulate("ft232h", make_rig("mbi5024", 1)) as bench:
        monkeypatch.setattr(bench.port, "_reply", lambda data: None)
        with refused("answering", error=OSError):
            ledsdk.open_chain("mbi5024", 1, bench.url)
        assert not bench.held


def test_three_phase_clocking_left_on_by_the_last_program_is_switched_off():
    with emulate("ft232h", make_rig("mbi5024", 1), record=True) as bench:
        ledsdk.open_chain("mbi6023", 1, bench.url).close(keep=True)
        with ledsdk.open_chain("mbi5024", 1, bench.url, clock_hz=6e6) as chain:
            chain.clear()
            assert fastest_clock_hz(bench) == pytest.approx(6e6)


@pytest.mark.parametrize("pins", [{"le": 7, "oe": 3}, {"le": 8, "oe": 15}])
def test_le_and_oe_move_to_any_spare_pin(pins):
    names = {signal: f"{'DC'[pin // 8]}{pin % 8}" for signal, pin in pins.items()}
    for chip, query in ("my9868b", names), ("mbia043", {"le": names["le"]}):
        with chain_on("ft232h", chip, query=query, emulator={"pins": pins}) as (bench, chain):
            chain.write(values := random_values(chain))
            assert_shows(bench.sim, values)


@pytest.mark.parametrize(
    ("model", "chip", "query", "words"),
    [
        ("ft2232d", "mbi6023", {}, ["FT2232D", "three-phase", "FT232H"]),
        ("ft2232d", "mbi5024", {"le": "C4"}, ["C4"]),
        ("ft4232h", "mbi5024", {"le": "C0"}, ["C0", "8 pins", "FT232H"]),
        ("ft232h", "mbi5024", {"le": "D1"}, ["D1"]),
        ("ft232h", "mbi5024", {"le": "D4"}, ["le", "oe", "D4"]),
        ("ft232r", "mbi5024", {}, ["MPSSE", "FT232H"]),
    ],
)
def test_what_a_chip_cannot_do_is_refused_with_the_way_out(model, chip, query, words):
    with emulated_ftdi(make_rig(chip, 1), model, record=True) as bench:
        with refused(*words):
            ledsdk.open_chain(chip, 1, with_query(bench.url, **query))
        assert_untouched(bench)


@pytest.mark.parametrize(("model", "port"), [("ft4232h", 3), ("ft2232d", 2)])
def test_a_port_without_mpsse_is_refused(model, port):
    with emulated_ftdi(make_rig("mbi5024", 1), model, port=port, record=True) as bench:
        with refused("MPSSE", "port"):
            ledsdk.open_chain("mbi5024", 1, bench.url)
        assert_untouched(bench)


def test_an_ft2232d_is_recognised_under_the_name_of_an_ft2232h():
    with (
        emulate("ft2232d", make_rig("mbi5024", 2), record=True) as bench,
        ledsdk.open_chain("mbi5024", 2, "ftdi://ftdi:2232h/1", clock_hz=5e6) as chain,
    ):
        chain.write(values := random_values(chain))
        assert_shows(bench.sim, values)
        assert fastest_clock_hz(bench) == pytest.approx(3e6)
        assert chain.clock_hz == 3e6


@pytest.mark.parametrize("url", ["ftdi:///1", "ftdi://::FT1234/1", "ftdi://0x403:0x6014/1"])
def test_any_pyftdi_url_works(url):
    rig = make_rig("mbi6023", 1)
    with emulated_ftdi(rig, serial="FT1234") as bench, ledsdk.open_chain("mbi6023", 1, url) as chain:
        chain.write(values := random_values(chain))
        assert_shows(bench.sim, values)
