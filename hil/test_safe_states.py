"""Opening moves nothing it need not, and every way out leaves the LEDs dark."""

import signal
import sys

import numpy as np
import pytest
from PIL import Image

import ledsdk
from hil.adapters import (
    CHIPS,
    ONE_OF_EACH,
    assert_dark,
    assert_shows,
    chain_on,
    emulate,
    random_values,
    refused,
)
from hil.programs import LEDSDK, elsewhere, needs_signals, run, running
from ledsdk.chips.encoders import encoder_for, make_rig
from ledsdk.framebuffer.board import load_board
from ledsdk.sim import Simulator
from ledsdk.wire import Scan, plan_transport

EVERY_LIBRARY = ("ft232h", "ft2232d", "spidev", "gpio", "lgpio")
FAMILIES = ("mbia043", "mbi6023", "mbi5024")


@pytest.mark.parametrize("oe_active", [0, 1])
@pytest.mark.parametrize("adapter", EVERY_LIBRARY)
def test_opening_drives_oe_off_first_and_no_pin_glitches(adapter, oe_active):
    rig = make_rig("mbi5168", 1, oe_active=oe_active, scan=Scan(5, one_hot=True, row_active=0))
    with emulate(adapter, rig, record=True) as bench:
        transport = plan_transport(bench.url, encoder_for(rig).link)
        transport.open()
        assert len(set(bench.waveform.states)) == 1
        taken = bench.wire.taken
        assert taken.keys() >= {"oe", "le", "row0", "row4"}
        assert taken["oe"] == (min(time_ns for time_ns, _ in taken.values()), 1 - oe_active)
        transport.close()
        assert len(set(bench.waveform.states)) == 1


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("adapter", ["ft232h", "lgpio"])
def test_lines_that_float_high_while_nobody_drives_them_do_no_harm(adapter, chip):
    with chain_on(adapter, chip, emulator={"floating": 1}) as (bench, chain):
        chain.write(values := random_values(chain))
        np.testing.assert_allclose(bench.sim.light[0] * chain.max_value, values)
        chain.close()
        assert not bench.sim.light.any()


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("adapter", ONE_OF_EACH)
def test_an_exception_leaves_it_dark_and_the_adapter_free(adapter, chip):
    with emulate(adapter, make_rig(chip, 2)) as bench:
        with pytest.raises(ZeroDivisionError), ledsdk.open_chain(chip, 2, bench.url) as chain:
            chain.write(random_values(chain))
            assert bench.sim.light.any()
            raise ZeroDivisionError
        assert_dark(bench.sim)
        assert not bench.held


def frame_ns(bench, chain):
    """The time of one frame that follows a pause."""
    bench.clock.now_ns += 50e6
    start_ns = bench.clock.now_ns
    chain.write(random_values(chain))
    edges = bench.waveform.edges("clk", 1)
    bench.clock.now_ns += 50e6
    return edges[-1] - start_ns


@pytest.mark.parametrize("share", [0.03, 0.31, 0.5, 0.97])
@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("adapter", [*ONE_OF_EACH, "spi-gpio"])
def test_ctrl_c_in_the_middle_of_a_frame_leaves_it_dark(adapter, chip, share):
    with chain_on(adapter, chip) as (bench, chain):
        span_ns = frame_ns(bench, chain)
        bench.clock.alarm(share * span_ns, lambda: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt), chain:
            for seed in range(1000):
                chain.write(random_values(chain, seed))
        assert_dark(bench.sim)
        assert not bench.held


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("adapter", ONE_OF_EACH)
def test_a_program_that_carries_on_after_ctrl_c_gets_a_whole_frame(adapter, chip):
    with chain_on(adapter, chip) as (bench, chain):
        for share in np.linspace(0.02, 0.98, 9):
            span_ns = frame_ns(bench, chain)
            bench.clock.alarm(share * span_ns, lambda: signal.raise_signal(signal.SIGINT))
            with pytest.raises(KeyboardInterrupt):
                for seed in range(1000):
                    chain.write(random_values(chain, seed))
            chain.write(values := random_values(chain, 7))
            assert bench.sim.outputs.tolist() == values.tolist()


@pytest.mark.parametrize("chip", FAMILIES)
@pytest.mark.parametrize("adapter", [*ONE_OF_EACH, "ft2232h", "lgpio"])
def test_unplugged_mid_frame_is_an_led_error_and_reopening_works(adapter, chip):
    with chain_on(adapter, chip) as (bench, chain):
        bench.unplug(0.55 * frame_ns(bench, chain))
        with refused(error=OSError), chain:
            for seed in range(1000):
                chain.write(random_values(chain, seed))
                bench.settle()
        if chip == "mbia043":
            assert "data latch" in bench.sim.events[-1].text

        bench.plug_in()
        with ledsdk.open_chain(chip, 2, bench.url) as chain:
            chain.write(values := random_values(chain, 1))
            np.testing.assert_allclose(bench.sim.light[0] * chain.max_value, values)
        assert_dark(bench.sim)


def was_ever_lit(report):
    sim = Simulator(report.rig)
    for rows in np.array_split(np.arange(len(report.waveform.times)), 200):
        sim.feed(report.waveform.times[rows], report.waveform.states[rows])
        if sim.light.any():
            return True
    return False


def white(folder, board):
    Image.new("RGB", (board.width, board.height), "white").save(folder / "white.png")
    return folder / "white.png"


@needs_signals
@pytest.mark.parametrize(
    ("adapter", "name", "number"),
    [
        ("ft232h", "mbi6023-8x8", signal.SIGTERM),
        ("spidev", "mbia043-4x4", signal.SIGTERM),
        ("lgpio", "mbi5168-8x8", signal.SIGINT),
    ],
)
def test_the_command_line_holds_a_picture_until_a_signal_and_then_goes_dark(tmp_path, adapter, name, number):
    board = load_board(name)
    adapters = elsewhere(tmp_path, adapter, board.rigs[0])
    command = [*LEDSDK, "show", white(tmp_path, board), "-b", name, "-t", adapters.urls[0]]
    with running(command, adapters) as process:
        assert any("Holding" in line for line in process.stderr)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    (report,) = adapters.reports()
    assert was_ever_lit(report)
    assert_dark(report.sim)


@pytest.mark.parametrize(
    ("adapter", "name"),
    [
        ("ft232h", "mbi5024-16x8"),
        ("ft2232h", "mbia043-4x4"),
        ("spidev", "mbia043-4x4"),
        ("lgpio", "mbi5168-8x8"),
    ],
)
def test_show_keep_leaves_the_chain_lit_after_the_process_has_gone(tmp_path, adapter, name):
    board = load_board(name)
    adapters = elsewhere(tmp_path, adapter, board.rigs[0])
    done = run(
        [*LEDSDK, "show", white(tmp_path, board), "--keep", "-b", name, "-t", *adapters.urls], adapters
    )
    assert done.returncode == 0, done.stderr
    assert_shows(adapters.reports()[0].sim, 2 ** board.rigs[0].bits - 1)


def test_a_script_that_never_closes_still_ends_dark(tmp_path):
    adapters = elsewhere(tmp_path, "lgpio", make_rig("mbi5168", 1))
    code = f"import ledsdk; ledsdk.open_chain('mbi5168', 1, {adapters.urls[0]!r}).write([[1] * 8])"
    done = run([sys.executable, "-c", code], adapters)
    assert (done.returncode, done.stderr) == (0, "")
    (report,) = adapters.reports()
    assert was_ever_lit(report)
    assert_dark(report.sim)
