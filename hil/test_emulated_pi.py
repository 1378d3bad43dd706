"""Plain spidev, gpiozero and sysfs on the emulated Pi: each trap that the transports avoid is there."""

import errno
import os
from contextlib import contextmanager

import numpy as np
import pytest
from gpiozero import Device

from hil.adapters import needs_spidev
from hil.emulators import emulated_gpio, emulated_spidev
from ledsdk.chips.encoders import make_rig


@contextmanager
def raw_device(controller="pi4", chip="mbi5168", **options):
    with emulated_spidev(make_rig(chip, 1), controller, record=True, **options) as bench:
        import spidev

        with spidev.SpiDev() as spi:
            spi.open_path(bench.spi.path)
            spi.max_speed_hz = 1_000_000
            yield bench, spi


@contextmanager
def fails_with(code):
    with pytest.raises(OSError) as caught:
        yield
    assert caught.value.errno == code


@needs_spidev
class TestSpidev:
    def test_writebytes2_splits_silently_and_os_write_refuses(self):
        with raw_device() as (bench, spi):
            spi.writebytes2(bytes(5000))
            assert [transfer.size for transfer in bench.spi.transfers] == [4096, 904]
            with fails_with(errno.EMSGSIZE):
                os.write(spi.fileno(), bytes(4097))

    def test_xfer2_stops_at_4096_bytes_whatever_bufsiz_is(self):
        with raw_device(bufsiz=65536) as (_, spi):
            assert os.write(spi.fileno(), bytes(5000)) == 5000
            with pytest.raises(OverflowError):
                spi.xfer2([0] * 5000)

    def test_xfer2_reads_into_the_list_it_is_given(self):
        with raw_device() as (_, spi):
            data = [0xA5, 0x3C, 0]
            spi.xfer2(data)
            assert data == [0, 0xA5, 0x3C]

    def test_a_transfer_counts_against_bufsiz_in_steps_of_128(self):
        with raw_device(bufsiz=200) as (_, spi):
            assert len(spi.xfer2([0] * 128)) == 128
            with fails_with(errno.EMSGSIZE):
                spi.xfer2([0] * 129)

    @pytest.mark.parametrize(
        ("controller", "setting", "value"),
        [
            ("pi4", "cshigh", True),
            ("pi4", "lsbfirst", True),
            ("pi4", "bits_per_word", 16),
            ("pi4-spi1", "mode", 1),
        ],
    )
    def test_settings_that_a_pi_refuses(self, controller, setting, value):
        with raw_device(controller) as (_, spi), pytest.raises(OSError):
            setattr(spi, setting, value)

    @pytest.mark.parametrize(("controller", "fewest"), [("pi4", 8), ("pi5", 4), ("spi-gpio", 1)])
    def test_the_shortest_word(self, controller, fewest):
        with raw_device(controller) as (bench, spi):
            for bits in range(1, fewest):
                with fails_with(errno.EINVAL):
                    spi.xfer2([1], 0, 0, bits)
            spi.xfer2([1], 0, 0, fewest)
            assert len(bench.waveform.edges("clk", 1)) == fewest

    @pytest.mark.parametrize(("size", "longest_ns"), [(95, 2000), (96, 1000)])
    def test_short_transfers_idle_a_clock_after_each_byte(self, size, longest_ns):
        with raw_device() as (bench, spi):
            os.write(spi.fileno(), bytes(size))
            assert np.diff(bench.waveform.edges("clk", 1)).max() == longest_ns

    def test_the_clock_is_rounded_down(self):
        with raw_device() as (bench, spi):
            spi.xfer2([0], 8_000_000)
            assert bench.spi.transfers[-1].clock_hz == 500e6 / 64

    def test_the_multiplexer_cuts_spi_off(self):
        with raw_device(chip="mbia043") as (bench, spi):
            spi.xfer2([0])
            Device.pin_factory.pin(17).output_with_state(1)
            spi.xfer2([0])
            Device.pin_factory.pin(16).output_with_state(1)
            assert len(bench.waveform.edges("clk", 1)) == 9


def test_gpiozero_on_lgpio_drives_a_new_output_low_first():
    with emulated_gpio(make_rig("mbi5168", 1), library="lgpio", record=True) as bench:
        Device.ensure_pin_factory()
        pin = Device.pin_factory.pin(24)
        pin.output_with_state(1)
        assert len(bench.waveform.edges("oe", 0)) == 1
        pin.state = 0
        pin.close()
        assert bench.waveform.level("oe")[-1] == 1


def test_sysfs_pwm_wants_its_settings_in_order():
    with emulated_gpio(make_rig("mbia043", 1), gclk="pwm") as bench:
        channel = bench.pwm.chip / "pwm0"
        (bench.pwm.chip / "export").write_text("0")
        with fails_with(errno.EBUSY):
            (bench.pwm.chip / "export").write_text("0")
        with fails_with(errno.EINVAL):
            (channel / "duty_cycle").write_text("40")
        (channel / "period").write_text("80")
        (channel / "duty_cycle").write_text("40")
        with fails_with(errno.EINVAL):
            (channel / "period").write_text("20")
        assert bench.sim.gclk_hz == 0
        (channel / "enable").write_text("1")
        assert bench.sim.gclk_hz == 12.5e6
