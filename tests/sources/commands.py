"""Previews, and pictures to check them with."""

import numpy as np
from PIL import Image, ImageSequence


def previewed(path, width):
    """For each frame, which of red, green and blue are lit in the middle of each LED."""
    with Image.open(path) as image:
        pitch = image.width // width
        frames = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(image)]
    return np.array(frames)[:, pitch // 2 :: pitch, pitch // 2 :: pitch] > 127


def primaries(*shape):
    """A random picture whose channels are full or off, which no gamma changes."""
    return np.random.default_rng(sum(shape)).integers(0, 2, (*shape, 3), np.uint8) * 255
