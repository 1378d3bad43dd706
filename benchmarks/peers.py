"""Other Python LED drivers, on a sink that discards their bytes."""

import sys
from types import SimpleNamespace
from unittest import mock

import numpy as np
from PIL import Image


def _discard(*_, **__):
    return True


def tlc59711(pictures):
    """Adafruit's driver by its fastest setter. It gets ready 16-bit values: no map, no gamma."""
    stubs = {"micropython": SimpleNamespace(const=lambda value: value), "busio": SimpleNamespace(SPI=object)}
    with mock.patch.dict(sys.modules, stubs):
        from adafruit_tlc59711 import TLC59711
    sink = SimpleNamespace(
        try_lock=_discard, configure=_discard, write=_discard, unlock=_discard, frequency=1
    )
    frames = [(picture.reshape(-1, 3).astype(int) * 257).tolist() for picture in pictures]
    driver = TLC59711(sink, pixel_count=len(frames[0]))
    set_pixel = driver.set_pixel_16bit_value

    def show(frame):
        for pixel, (red, green, blue) in enumerate(frames[frame % len(frames)]):
            set_pixel(pixel, red, green, blue)
        driver.show()

    return show


def apa102(pictures):
    """luma.led_matrix with a scrambled map. It has no gamma."""
    from luma.led_matrix.device import apa102

    height, width, _ = pictures[0].shape
    mapping = np.random.default_rng(0).permutation(width * height).tolist()
    sink = SimpleNamespace(data=_discard, command=_discard, cleanup=_discard)
    device = apa102(sink, width=width, height=height, mapping=mapping)
    images = [Image.fromarray(picture).convert("RGBA") for picture in pictures]
    return lambda frame: device.display(images[frame % len(images)])


def bare_numpy(pictures):
    """The least that any driver must do: one gather and one look-up."""
    index = np.random.default_rng(0).permutation(pictures[0].size)
    table = np.rint((np.arange(256) / 255) ** 2.2 * 65535).astype(">u2")
    return lambda frame: table.take(pictures[frame % len(pictures)].take(index))
