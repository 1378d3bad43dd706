"""Waveforms built by hand, with no help from the encoders."""

import numpy as np

from ledsdk.sim import Simulator
from ledsdk.sim.pins import PIN_BIT


def bits_of(words, width):
    """Each word's bits, the highest first."""
    return [(int(word) >> place) & 1 for word in words for place in reversed(range(width))]


class Bus:
    """Records pin changes. OE starts high, which is dark."""

    def __init__(self, **levels):
        self.times, self.states = [0.0], [1 << PIN_BIT["oe"]]
        self.set(0, **levels)
        del self.times[0], self.states[0]

    def set(self, after_ns=100, **levels):
        state = self.states[-1]
        for name, level in levels.items():
            state = state & ~(1 << PIN_BIT[name]) | int(level) << PIN_BIT[name]
        self.times.append(self.times[-1] + after_ns)
        self.states.append(state)
        return self

    def shift(self, bits, le_clocks=0, period=200, **other_lines):
        """SPI mode 0, with LE high for the last clocks."""
        for index, bit in enumerate(bits):
            others = {name: line[index] for name, line in other_lines.items()}
            self.set(period / 2, clk=0, sdi=bit, le=index >= len(bits) - le_clocks, **others)
            self.set(period / 2, clk=1)
        return self.set(period / 2, clk=0, le=0)

    def command(self, clocks):
        return self.shift([0] * clocks, clocks)

    def latch(self):
        return self.set(le=1).set(le=0)

    def flash(self, ns):
        return self.set(oe=0).set(ns, oe=1)

    def address(self, row, lines=2):
        return self.set(**{f"row{line}": row >> line & 1 for line in range(lines)})

    def burst(self, bits, period=500, after_ns=1e6):
        """SPI mode 1, after a pause."""
        for index, bit in enumerate(bits):
            self.set(period / 2 if index else after_ns, clk=1, sdi=bit).set(period / 2, clk=0)
        return self

    def packet(self, bits, period=500, after_ns=1e6):
        return self.burst(bits, period, after_ns).set(period / 2, sdi=0)

    def gray_frame(self, values, width=16, outputs=range(15, -1, -1)):
        """An MBIA043 frame: a data latch for each output, then a global latch."""
        for output in outputs:
            self.shift(bits_of(values[::-1, output], width), 1)
        return self.command(2)

    def play(self, sim, piece=None):
        """Feed what is new since the last play, `piece` rows at a time."""
        for start in range(0, len(self.times), piece or len(self.times)):
            rows = slice(start, piece and start + piece)
            sim.feed(np.array(self.times[rows]), np.array(self.states[rows], np.uint64))
        del self.times[:-1], self.states[:-1]
        return sim

    def run(self, rig, **options):
        return self.play(Simulator(rig, **options))


def rules(sim):
    return [violation.rule for violation in sim.violations]


def header16(chips):
    """From the datasheet: with H = 111111 and A = 0, only L decides the parity."""
    length = chips - 1
    return bits_of([0xFC00, 0xFC00 | length, (0x9000 if length.bit_count() % 2 else 0) | length], 16)


def packet16(values):
    return header16(len(values)) + bits_of(np.ravel(values)[::-1], 16)
