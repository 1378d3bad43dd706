"""A new shift-and-latch chip is one table entry, and a new transport is another package."""

from dataclasses import replace
from textwrap import dedent

import numpy as np
import pytest
from click.testing import CliRunner

import ledsdk
from ledsdk.chips.facts import CHIPS
from ledsdk.cli import main
from tests.boards import board_file


@pytest.fixture
def new_chip(monkeypatch):
    slow = replace(CHIPS["mbi5024"].supplies[0], le_pulse_ns=900, oe_low_ns=700, oe_high_ns=3000)
    monkeypatch.setitem(CHIPS, "xl24", replace(CHIPS["mbi5024"], name="xl24", outputs=24, supplies=(slow,)))


@pytest.mark.usefixtures("new_chip")
def test_one_table_entry_drives_scans_simulates_and_lists_a_new_chip(tmp_path):
    with ledsdk.open_chain("xl24", 2) as chain:
        chain.set(1, 23, 1)
        assert np.argwhere(chain.sim.outputs).tolist() == [[1, 23]]
    file = board_file(tmp_path, chip="xl24", count=1, width=8, scan={"rows": 2, "planes": 8})
    with ledsdk.open_display(file) as display:
        picture = np.random.default_rng(0).integers(0, 256, (2, 8, 3), np.uint8)
        display.show(picture)
        assert np.allclose(display.light, picture / 255)
    assert chain.sim.violations == display.sim.violations == []
    assert "xl24" in CliRunner().invoke(main, ["chips"]).output


def test_a_transport_from_another_package_is_found_by_its_scheme(tmp_path, monkeypatch):
    (tmp_path / "hexfile.py").write_text(
        dedent("""
        from ledsdk.wire import Transport

        class HexFile(Transport):
            def open(self):
                self.file = open(self.url.address, "w")

            def prepare(self, steps):
                return lambda payload: print(payload.tobytes().hex(), file=self.file)

            def close(self, keep=False):
                self.file.close()
        """)
    )
    info = tmp_path / "hexfile-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: hexfile\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[ledsdk.transports]\nhex = hexfile:HexFile\n")
    monkeypatch.syspath_prepend(tmp_path)
    with ledsdk.open_chain("mbi5168", 2, f"hex://{tmp_path / 'out.txt'}") as chain:
        chain.set(1, 0, 1)
    assert (tmp_path / "out.txt").read_text().split() == ["0100", "0000"]
