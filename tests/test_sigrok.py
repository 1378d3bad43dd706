"""sigrok's own SPI decoder reads the mock's traces."""

import shutil
import subprocess

import numpy as np
import pytest

import ledsdk

pytestmark = pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")


def decoded_words(tmp_path, chip, values, decoder, **options):
    trace = tmp_path / "trace.vcd"
    with ledsdk.open_chain(
        chip, len(values), f"mock://?trace={trace}&gclk_hz=30e6", keep=True, **options
    ) as chain:
        chain.write(values)
    command = [
        "sigrok-cli",
        "-I",
        "vcd",
        "-i",
        trace,
        "-P",
        f"spi:clk=clk:mosi=sdi:{decoder}",
        "-A",
        "spi=mosi-data",
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [int(line.split()[-1], 16) for line in lines]


def test_mbi6023_is_spi_mode_1(tmp_path):
    values = np.random.default_rng(0).integers(0, 65536, (2, 12))
    words = decoded_words(tmp_path, "mbi6023", values, "cpha=1:wordsize=16")
    assert words == [0xFC00, 0xFC01, 0x9001, *values.ravel()[::-1]]


def test_mbi5168_is_spi_mode_0(tmp_path):
    values = [[1, 0, 0, 0, 0, 0, 0, 0], [0, 1, 0, 1, 0, 0, 1, 1]]
    assert decoded_words(tmp_path, "mbi5168", values, "wordsize=8") == [0xCA, 0x01]


def test_mbia043_sends_output_15_of_every_chip_first(tmp_path):
    values = np.random.default_rng(0).integers(0, 1024, (3, 16))
    words = decoded_words(tmp_path, "mbia043", values, "wordsize=10", bits=10, latch="15+1")
    opening = [0] * 2 * 48
    assert words == [*opening, *values.T[::-1, ::-1].ravel()]
