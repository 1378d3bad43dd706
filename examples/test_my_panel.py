"""Tests of your own display code, with no hardware. The `leds` fixture comes with ledsdk.

pytest examples/test_my_panel.py
pytest examples/test_my_panel.py --led-transport ftdi://ftdi:232h/1
"""

import sys

import pytest

import ledsdk


def show_gauge(display, share):
    """The code under test: a bar that turns red when it is nearly full."""
    with display.canvas() as draw:
        draw.rectangle((0, 2, round(share * (display.width - 1)), 5), fill="red" if share > 0.8 else "lime")


def test_half_a_gauge_looks_as_it_did(leds):
    display = leds.display("mbi6023-8x8", brightness=0.25)
    show_gauge(display, 0.5)
    leds.assert_picture(display, "gauge.png")


def test_a_stalled_packet_leaves_the_last_picture(leds):
    display = leds.display("mbi6023-8x8", brightness=0.25)
    show_gauge(display, 0.5)
    leds.faults(display).stall(clock=100, ns=60e3)
    leds.allow("stall", "silence")
    show_gauge(display, 1.0)
    leds.assert_picture(display, "gauge.png")


def test_an_unplugged_adapter_is_an_error(leds):
    display = leds.display("mbi6023-8x8")
    leds.faults(display).unplug()
    with pytest.raises(ledsdk.AdapterError):
        show_gauge(display, 0.5)


if __name__ == "__main__":
    sys.exit(pytest.main([__file__]))
