"""gpio:// against each trap of gpiozero."""

import numpy as np
import pytest
from gpiozero import LED

import ledsdk
from hil.adapters import assert_shows, assert_untouched, chain_on, emulate, random_values, refused
from ledsdk.chips.encoders import make_rig


@pytest.mark.parametrize("adapter", ["gpio", "lgpio"])
def test_any_pins_will_do_read_back_included(adapter):
    pins = {"clk": 4, "sdi": 17, "sdo": 26, "le": 20, "oe": 21}
    with chain_on(adapter, "mbi5024", query=pins, emulator={"pins": pins}) as (bench, chain):
        chain.write(values := random_values(chain))
        assert_shows(bench.sim, values)
        assert np.array_equal(chain.shift([0] * 32, read=True), values.ravel()[::-1])
        assert bench.header.outputs.keys() == {4, 17, 20, 21}


def test_sdo_none_frees_its_pin_and_refuses_reads():
    with chain_on(
        "gpio", "mbi5024", query={"sdo": "none", "le": 9}, emulator={"pins": {"le": 9, "sdo": 0}}
    ) as (
        bench,
        chain,
    ):
        chain.write(values := random_values(chain))
        assert_shows(bench.sim, values)
        with refused("sdo"):
            chain.shift([0] * 8, read=True)


def test_the_mbi6023_is_refused_without_best_effort():
    with emulate("gpio", make_rig("mbi6023", 1), record=True) as bench:
        with refused("best_effort=1", "spidev", "ftdi", error=ValueError):
            ledsdk.open_chain("mbi6023", 1, "gpio://")
        assert_untouched(bench)


@pytest.mark.parametrize("chip", ["mbia043", "mbi6023", "my9868b"])
def test_only_pins_that_change_are_written(chip):
    with chain_on("gpio", chip) as (bench, chain):
        for seed in range(2):
            chain.write(random_values(chain, seed))
        assert bench.header.writes > 128
        assert bench.header.idle_writes == 0


@pytest.mark.parametrize("clock_hz", [1e3, 50e3, 1e6])
def test_a_fast_host_never_clocks_above_the_rate_asked_for(clock_hz):
    with chain_on("gpio", "mbi5168", 1, clock_hz=clock_hz) as (bench, chain):
        chain.write(values := random_values(chain))
        assert_shows(bench.sim, values)
        assert np.diff(bench.waveform.edges("clk", 1)).min() >= 1e9 / clock_hz


@pytest.mark.parametrize("chip", ["mbia043", "mbi5024"])
def test_pauses_of_milliseconds_do_no_harm(chip):
    with chain_on("gpio", chip) as (bench, chain):

        def pause():
            bench.clock.now_ns += 5e6
            bench.clock.alarm(3100, pause)

        pause()
        chain.write(values := random_values(chain))
        assert_shows(bench.sim, values)


def test_a_short_wait_is_not_left_to_sleep():
    with chain_on("gpio", "my9868b") as (bench, chain):
        chain.write(random_values(chain))
        wave = bench.waveform
        assert 2000 < wave.edges("oe", 0)[-1] - wave.edges("le", 0)[-1] < 5000


@pytest.mark.parametrize(
    ("query", "words"),
    [("le=11", ["le", "clk", "11"]), ("sdo=10", ["sdo", "sdi", "10"]), ("le=99", ["le", "99"])],
)
def test_wrong_pins_are_refused(query, words):
    with emulate("gpio", make_rig("mbi5024", 1), record=True) as bench:
        with refused(*words):
            ledsdk.open_chain("mbi5024", 1, f"gpio://?{query}")
        assert_untouched(bench)


def test_a_pin_that_a_gpiozero_device_uses_is_refused_and_left_alone():
    with emulate("gpio", make_rig("mbi5024", 1)) as bench, LED(25, initial_value=True):
        with refused("25"):
            ledsdk.open_chain("mbi5024", 1, bench.url)
        assert bench.header.outputs == {25: 1}


@pytest.mark.parametrize("keep", [False, True])
def test_closing_frees_the_lines_for_another_process_such_as_the_refresh_worker(keep):
    with chain_on("lgpio", "mbi5024", keep=keep) as (bench, chain):
        chain.shift([0] * 8, read=True)
        assert bench.library.claimed == {9, 10, 11, 24, 25}
        chain.close()
        assert bench.library.claimed == set()
