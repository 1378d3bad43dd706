"""What the conformance suite runs on: the mock, an emulated adapter, or a user's chain."""

from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

import numpy as np
import pytest

import ledsdk
from hil.adapters import ADAPTERS, assert_dark, assert_shows, emulate, random_values
from ledsdk.chips.encoders import make_rig

DIM_SHARE = 1 / 64
DIM_OUTPUTS = 4
"""On a user's chain no value is above DIM_SHARE, and no more than this many on/off outputs are lit."""


@dataclass(frozen=True)
class ChainSpec:
    adapter: str
    """A name in ADAPTERS, "mock", or a user's URL."""
    chip: str
    count: int
    bits: int | None = None
    latch: str = ""
    clock_hz: float | None = None
    vdd: float = 5.0

    @property
    def rig(self):
        return make_rig(self.chip, self.count, bits=self.bits, vdd=self.vdd, latch=self.latch)

    def __str__(self):
        parts = self.adapter, f"{self.count}x{self.chip}", self.bits and f"{self.bits}bit", self.latch
        return "-".join(filter(None, parts))


_MODES = (
    ("mbia043", 16, ""),
    ("mbia043", 10, ""),
    ("mbia043", 16, "15+1"),
    ("mbi6023", 16, ""),
    ("mbi6023", 10, ""),
    ("mbi5024", None, ""),
    ("mbi5168", None, ""),
    ("my9868b", None, ""),
    ("my9868b", None, "double"),
)


def _long_chain(adapter, chip):
    """Past every FIFO and the default bufsiz. Bit-banged GPIO has no such limit, and is slow to emulate."""
    if adapter in ("gpio", "lgpio"):
        return 7
    return {"mbia043": 131, "mbi6023": 277, "mbi5168": 4099}.get(chip, 2051)


EMULATED_CHAINS = [
    ChainSpec(adapter, chip, count, bits, latch)
    for adapter in ("mock", *ADAPTERS)
    for chip, bits, latch in _MODES
    for count in (1, _long_chain(adapter, chip))
    if (adapter, chip) != ("ft2232d", "mbi6023")
]


def user_chain(config):
    """The chain named on the command line, or None."""
    url, chip, count, bits, clock_hz, vdd = map(
        config.getoption, ("transport", "chip", "count", "bits", "clock_hz", "vdd")
    )
    if {url, chip, count, bits, clock_hz} == {None}:
        return None
    if None in (url, chip, count):
        raise pytest.UsageError("a real chain needs all of --transport URL --chip NAME --count N")
    if "://" not in url:
        raise pytest.UsageError(f"--transport {url} is not a URL: see `ledsdk adapters`")
    if config.getoption("numprocesses", None):
        raise pytest.UsageError("one chain cannot serve several processes: leave out -n")
    try:
        rig = make_rig(chip, count, bits=bits, vdd=vdd)
    except ledsdk.LedError as error:
        raise pytest.UsageError(str(error)) from None
    return ChainSpec(url, rig.chip, count, bits, clock_hz=clock_hz, vdd=vdd)


def only_on(*chips):
    """Run a case on these chips alone."""

    def mark(test):
        test.chips = chips
        return test

    return mark


class Target:
    def __init__(self, spec, bench):
        self.spec, self._bench = spec, bench
        self.real = "://" in spec.adapter
        self.url = bench.url if bench else spec.adapter if self.real else "mock://"
        self._mock_sim = None

    def open(self, **options):
        spec = self.spec
        settings = {"bits": spec.bits, "latch": spec.latch, "clock_hz": spec.clock_hz, "vdd": spec.vdd}
        try:
            chain = ledsdk.open_chain(spec.chip, spec.count, self.url, **settings | options)
        except ledsdk.LedError as error:
            if self.real:
                pytest.exit(f"cannot open the chain: {error}", pytest.ExitCode.TESTS_FAILED)
            raise
        self._mock_sim = chain.sim if chain.simulated else None
        return chain

    @property
    def sim(self):
        """The chip models, or None on real chips."""
        return self._bench.sim if self._bench else self._mock_sim

    def picture(self, chain, seed):
        """Random values, dim enough for any supply on a user's chain."""
        values = random_values(chain, seed)
        if not self.real:
            return values
        if chain.max_value > 1:
            return (values * DIM_SHARE).astype(int)
        values[:] = 0
        values.flat[np.random.default_rng(seed).choice(values.size, DIM_OUTPUTS, replace=False)] = 1
        return values

    def assert_shows(self, values):
        if sim := self.sim:
            assert_shows(sim, values)

    def assert_dark(self):
        if sim := self.sim:
            assert_shows(sim, 0)
            assert_dark(sim)

    def needs_eyes(self):
        """End a case that checks only light, which must not count as passed on real chips."""
        if self.sim is None:
            pytest.skip("sent without error, but SDO cannot confirm the light")


@contextmanager
def connected(spec):
    with emulate(spec.adapter, spec.rig) if spec.adapter in ADAPTERS else nullcontext() as bench:
        yield Target(spec, bench)
