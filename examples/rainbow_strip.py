"""A moving rainbow on a strip. Set LEDSDK_TRANSPORT=spidev://0.0 to light a real one."""

import time

import numpy as np

import ledsdk

with ledsdk.open_display("mbi6023-strip", brightness=0.25) as strip:
    along = np.arange(strip.width)[None, :, None] / strip.width
    for frame in range(200):
        phase = along + frame / 100 + np.array([0, 1 / 3, 2 / 3])
        strip.show(0.5 + 0.5 * np.cos(2 * np.pi * phase))
        if not strip.simulated:
            time.sleep(1 / 40)
