"""The MBIA043's gray-scale clock: without one the board stays dark."""

import pytest

import ledsdk
from hil.adapters import assert_shows, assert_untouched, chain_on, emulate, random_values, refused
from hil.emulators import emulated_ftdi
from ledsdk.chips.encoders import make_rig

RIG = make_rig("mbia043", 2)


@pytest.mark.parametrize(
    ("adapter", "url", "choice"),
    [
        ("ft2232h", "ftdi://ftdi:2232h/1", "gclk=port2"),
        ("spidev", "spidev://0.0?tail=mux", "gclk=pwm"),
        ("gpio", "gpio://", "gclk=pwm"),
    ],
)
def test_leaving_it_out_is_an_error_that_lists_the_choices(adapter, url, choice):
    with emulate(adapter, RIG, record=True) as bench:
        with refused("dark", "gclk=external", choice, error=ValueError):
            ledsdk.open_chain("mbia043", 2, url)
        assert_untouched(bench)


@pytest.mark.parametrize(
    ("adapter", "emulator", "asked_hz", "expected_hz"),
    [
        ("gpio", {}, 5e6, 5e6),
        ("gpio", {}, 25e6, 25e6),
        ("gpio", {}, 14e6, 12.5e6),
        ("spidev", {}, 12.5e6, 12.5e6),
        ("ft2232h", {}, 14e6, 10e6),
        ("ft4232h", {"gclk": "port2", "port": 1}, 30e6, 30e6),
        ("ft4232h", {"gclk": "port2", "port": 2}, 15e6, 15e6),
    ],
)
def test_it_runs_no_faster_than_asked_until_the_chain_closes(adapter, emulator, asked_hz, expected_hz):
    with chain_on(adapter, "mbia043", query={"gclk_hz": int(asked_hz)}, emulator=emulator) as (bench, chain):
        for seed in range(3):
            chain.write(values := random_values(chain, seed))
        assert_shows(bench.sim, values)
        assert bench.sim.gclk_hz == pytest.approx(expected_hz)
        chain.close()
        assert bench.sim.gclk_hz == 0


def test_chains_share_the_pwm_until_the_last_one_closes():
    other = "gpio://?gclk=pwm&clk=2&sdi=3&le=4&sdo=none"
    with chain_on("gpio", "mbia043") as (bench, chain):
        with refused("one gclk_hz"):
            ledsdk.open_chain("mbia043", 1, other + "&gclk_hz=5e6")
        ledsdk.open_chain("mbia043", 1, other).close()
        assert bench.sim.gclk_hz == 12.5e6
        chain.close()
        assert bench.sim.gclk_hz == 0


def test_on_a_pi_5_gpio_18_is_channel_2_of_whichever_chip_is_the_rp1s():
    with emulate("gpio", RIG) as bench:
        (bench.pwm.root / "pwmchip2").mkdir()
        (bench.pwm.root / "pwmchip2" / "device").symlink_to("../1f00098000.pwm")
        with refused("pwmchip2/pwm2"):
            ledsdk.open_chain("mbia043", 2, bench.url)


@pytest.mark.parametrize("adapter", ["gpio", "ft2232h"])
def test_a_rate_above_the_datasheets_is_refused(adapter):
    with refused("gclk_hz"), chain_on(adapter, "mbia043", query={"gclk_hz": 25_000_000}, vdd=3.3):
        pytest.fail("opened")


@pytest.mark.parametrize("model", ["ft232h", "ft2232d"])
def test_a_chip_with_one_mpsse_port_cannot_make_it(model):
    with emulated_ftdi(RIG, model, gclk="port2", record=True) as bench:
        with refused("FT2232H", "gclk=external"):
            ledsdk.open_chain("mbia043", 2, bench.url)
        assert_untouched(bench)


def test_a_busy_second_port_is_an_error_that_holds_nothing():
    with emulate("ft2232h", RIG) as bench:
        bench.chip.claims[1] = "another program"
        with refused("busy", "program", error=OSError):
            ledsdk.open_chain("mbia043", 2, bench.url)
        assert list(bench.chip.claims) == [1]


def test_pwm_takes_the_channel_named():
    with chain_on("gpio", "mbia043", query={"pwm": "0.1"}, emulator={"pwm_channel": 1}) as (bench, chain):
        chain.write(values := random_values(chain))
        assert_shows(bench.sim, values)


def test_pwm_waits_for_udev_to_hand_over_a_new_channel():
    with emulate("gpio", RIG) as bench:
        bench.pwm.udev_ns = 100e6
        with ledsdk.open_chain("mbia043", 2, bench.url):
            assert bench.sim.gclk_hz > 0


def test_pwm_takes_over_a_channel_left_running_at_a_slow_rate():
    with emulate("gpio", RIG) as bench:
        for name, value in (
            ("export", 0),
            ("pwm0/period", 10**6),
            ("pwm0/duty_cycle", 10**5),
            ("pwm0/enable", 1),
        ):
            (bench.pwm.chip / name).write_text(str(value))
        with ledsdk.open_chain("mbia043", 2, f"{bench.url}&gclk_hz=5000000"):
            assert bench.sim.gclk_hz == 5e6


def test_pwm_without_its_overlay_gives_the_config_txt_line():
    with emulate("gpio", RIG) as bench:
        bench.pwm.chip.rename(bench.pwm.root.with_name("gone"))
        with refused("dtoverlay=pwm", "config.txt", error=OSError):
            ledsdk.open_chain("mbia043", 2, bench.url)
        assert not bench.held


def test_pwm_without_permission_names_the_group():
    with emulate("gpio", RIG) as bench:
        bench.pwm.permitted = False
        with refused("gpio", "usermod", error=OSError):
            ledsdk.open_chain("mbia043", 2, bench.url)
        assert not bench.held
