"""Bad input, closing and the default transport."""

import logging
import re

import numpy as np
import pytest

import ledsdk


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("mbi6032", 1), {}, "did you mean 'mbi6023'"),
        (("mbi6023", 0), {}, "from 1 to 1,024, not 0"),
        (("mbi6023", 1025), {}, "from 1 to 1,024, not 1025"),
        (("mbi5024", 2.0), {}, "whole number"),
        (("mbi5024", 10**12), {}, "65,536"),
        (("mbi6023", 1), {"bits": 12}, "bits=16 or 10"),
        (("mbi6023", 1), {"clock_hz": 11e6}, "200,000 to 10,000,000 Hz"),
        (("mbi6023", 1), {"clock_hz": 1e5}, "200,000 to 10,000,000 Hz"),
        (("mbi6023", 1), {"clock_hz": float("nan")}, "clock_hz must be a number"),
        (("mbi6023", 1), {"clock_hz": 1e6, "silence_s": 1e-4}, "172 periods"),
        (("mbia043", 1), {"clock_hz": 30e6, "vdd": 3.3}, "25,000,000 Hz"),
        (("mbia043", 1), {"vdd": 4.0}, "4.5-5.5 V or 3-3.6 V"),
        (("mbi5024", 1), {"vdd": 3.3}, "4.5-5.5 V"),
        (("mbia043", 1), {"latch": "15+2"}, "did you mean '15+1'"),
        (("mbi5024", 1), {"latch": "double"}, "one way only"),
        (("mbi5024", 1), {"current_ma": 500}, "from 0 to 45"),
        (("mbi5024", 1), {"keep": "false"}, "True or False"),
        (("mbi5024", 1, "mok://"), {}, "did you mean 'mock'"),
        (("mbi5024", 1, "mock"), {}, "not a transport URL"),
        (("mbi5024", 1, "mock://?trase=a.vcd"), {}, "did you mean 'trace'"),
        (("mbi5024", 1, "mock://?count=1&count=2"), {}, "given twice"),
        (("mbi5024", 1, "mock://?count"), {}, "no value"),
        (("mbi5024", 1, "mock://?count=many"), {}, "whole number"),
        (("mbi5024", 1, "mock://?trace=no/such/folder/a.vcd"), {}, "a.vcd"),
    ],
)
def test_bad_settings_are_refused_with_the_cure(arguments, options, message):
    with pytest.raises(ledsdk.InputError, match=re.escape(message)):
        ledsdk.open_chain(*arguments, **options)


def one(value):
    values = np.zeros((2, 12), type(value))
    values[1, 3] = value
    return values


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda chain: chain.write(one(1024)), "values[1, 3] is 1024: use whole numbers from 0 to 1023"),
        (lambda chain: chain.write(one(-1)), "is -1"),
        (lambda chain: chain.write(one(65536)), "is 65536"),
        (lambda chain: chain.write(one(float("nan"))), "is nan"),
        (lambda chain: chain.write(one(0.5)), "is 0.5"),
        (lambda chain: chain.write(np.zeros((12, 2), int)), "give (2, 12)"),
        (lambda chain: chain.write([[1, 2], [3]]), "rectangular"),
        (lambda chain: chain.write("bright"), "whole numbers"),
        (lambda chain: chain.write([[10**30] * 12] * 2), "whole numbers"),
        (lambda chain: chain.set(2, 0, 1), "chip must be a whole number from 0 to 1"),
        (lambda chain: chain.set(0, -1, 1), "output must be"),
        (lambda chain: chain.set(0, 0, 1024), "value must be"),
        (lambda chain: chain.shift([0, 2]), "bits[1] is 2"),
        (lambda chain: chain.shift([]), "flat list"),
        (lambda chain: chain.shift([0, 1], read=True), "no read-back"),
        (lambda chain: chain.command(2), "no LE"),
        (lambda chain: chain.read_config(), "no config register"),
        (lambda chain: chain.enable(), "no OE"),
    ],
)
def test_bad_input_moves_no_pin_and_keeps_the_picture(misuse, message):
    with ledsdk.open_chain("mbi6023", 2, "mock://", bits=10) as chain:
        chain.write(one(500))
        before_ns = chain.sim.now_ns
        with pytest.raises(ledsdk.InputError, match=re.escape(message)):
            misuse(chain)
        assert chain.sim.now_ns == before_ns
        assert np.array_equal(chain.sim.outputs, one(500))
        assert np.array_equal(chain.values, one(500))


def test_the_ten_bit_mbia043_has_no_gain():
    with ledsdk.open_chain("mbia043", 1, bits=10) as chain, pytest.raises(ledsdk.InputError, match="Rext"):
        chain.write_gain(1)


def test_a_fast_mbi5024_chain_warns_of_its_slow_sdo():
    with pytest.warns(ledsdk.LedWarning, match="above 8 MHz"):
        ledsdk.open_chain("mbi5024", 2, clock_hz=10e6).close()
    ledsdk.open_chain("mbi5024", 1, clock_hz=25e6).close()


def test_closing_is_dark_repeatable_and_final():
    chain = ledsdk.open_chain("mbi5024", 1)
    with pytest.raises(KeyError), chain:
        chain.write(np.ones((1, 16), bool))
        raise KeyError
    chain.close()
    assert not chain.sim.light.any()
    with pytest.raises(ledsdk.InputError, match="closed"):
        chain.clear()


@pytest.mark.parametrize(
    ("at_open", "at_close", "lit"), [(True, None, 16), (False, True, 16), (True, False, 0)]
)
def test_keep_leaves_the_leds_lit(at_open, at_close, lit):
    chain = ledsdk.open_chain("mbi5024", 1, keep=at_open)
    chain.write(np.ones((1, 16), int))
    chain.close(at_close)
    assert chain.sim.light.sum() == lit


def test_an_unplugged_adapter_raises_once():
    with ledsdk.open_chain("mbi5024", 1) as chain:
        chain.sim.faults.unplug()
        with pytest.raises(ledsdk.AdapterError, match="unplugged"):
            chain.clear()


def test_closing_says_so_if_it_could_not_darken_the_leds():
    chain = ledsdk.open_chain("mbi5024", 1)
    chain.sim.faults.unplug()
    with pytest.raises(ledsdk.AdapterError, match="unplugged"):
        chain.close()


def test_the_environment_names_the_default_transport(monkeypatch):
    monkeypatch.setenv("LEDSDK_TRANSPORT", "mock://?count=2")
    with ledsdk.open_chain("mbi5024", 1) as chain:
        assert chain.url == "mock://?count=2"


def test_enabling_a_fresh_chain_does_not_light_what_its_latches_held():
    with ledsdk.open_chain("mbi5168", 1) as chain:
        chain._port.send(np.array([[0xFF]], np.uint8))  # as an earlier owner might have left it
        chain.enable()
        assert not chain.sim.light.any()


def test_a_stalled_dark_packet_still_ends_dark():
    with ledsdk.open_chain("mbi6023", 1) as chain:
        chain.set(0, 0, 100)
        chain.sim.faults.stall(100, 1e6)
    assert not chain.sim.light.any()


def test_a_trace_does_not_replace_another_kind_of_file(tmp_path):
    (tmp_path / "board.toml").write_text("mine")
    with pytest.raises(ledsdk.InputError, match="would replace"):
        ledsdk.open_chain("mbi5024", 1, f"mock://?trace={tmp_path / 'board.toml'}")
    assert (tmp_path / "board.toml").read_text() == "mine"


def test_payloads_are_logged_in_hex(caplog):
    with caplog.at_level(logging.DEBUG, "ledsdk.wire"), ledsdk.open_chain("mbi5024", 1) as chain:
        chain.set(0, 15, 1)
    assert caplog.messages == ["mock:// <- 8000"]
