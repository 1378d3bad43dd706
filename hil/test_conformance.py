"""The same cases on every transport. On real chips only SDO is there to be checked."""

import numpy as np
import pytest

from hil.targets import only_on

SHIFT_AND_LATCH = ("mbi5024", "mbi5168", "my9868b")
NO_ECHO = "SDO differs from what was sent: check its wire, --count, --bits, --clock-hz, or run `ledsdk probe`"


def register_bits(chain):
    chips, outputs = chain.shape
    return chips * (outputs if chain.max_value == 1 else chain.max_value.bit_length())


def test_frames_sent_back_to_back_end_in_the_right_light_and_closing_ends_dark(target):
    with target.open() as chain:
        for seed in range(2):
            chain.write(values := target.picture(chain, seed))
        target.assert_shows(values)
    target.assert_dark()
    target.needs_eyes()


def test_a_kept_picture_stays_until_the_next_owner_closes(target):
    with target.open(keep=True) as chain:
        chain.write(values := target.picture(chain, 2))
    try:
        target.assert_shows(values)
    finally:
        target.open().close()
    target.assert_dark()
    target.needs_eyes()


@pytest.mark.sdo
@only_on("mbia043", *SHIFT_AND_LATCH)
def test_bits_come_back_on_sdo_one_chain_length_later_and_light_nothing(target):
    with target.open() as chain:
        length = register_bits(chain)
        sent = np.random.default_rng(3).integers(0, 2, length + 64 + -length % 8)
        heard = chain.shift(sent, read=True)
        assert heard[length:].tolist() == sent[:-length].tolist(), NO_ECHO
        target.assert_shows(0)


@pytest.mark.sdo
@only_on(*SHIFT_AND_LATCH)
def test_a_frame_comes_back_on_sdo_farthest_output_first(target):
    with target.open() as chain:
        chain.write(values := target.picture(chain, 4))
        heard = chain.shift(np.zeros(values.size, int), read=True)
        assert np.array_equal(heard, values.ravel()[::-1]), NO_ECHO
        target.assert_shows(values)


@pytest.mark.sdo
@only_on("mbia043")
def test_config_written_comes_back_on_sdo(target):
    with target.open() as chain:
        before = chain.read_config()
        # Real chips get one step of gain, or on the 10-bit part the bit that stops the counter, while dark.
        step = 0x010 if chain.max_value == 0xFFFF else 0x001
        words = before ^ np.where(np.arange(len(before)) % 3 == 0, step, 0)
        try:
            chain.write_config(words)
            assert chain.read_config().tolist() == words.tolist()
            assert target.sim is None or target.sim.config.tolist() == words.tolist()
        finally:
            chain.write_config(before)
        assert chain.read_config().tolist() == before.tolist()
        target.assert_shows(0)
