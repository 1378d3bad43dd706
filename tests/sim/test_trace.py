import shutil
import subprocess

import pytest
from vcd.reader import TokenKind, tokenize

from ledsdk.errors import InputError
from ledsdk.sim import Simulator
from ledsdk.sim.trace import Trace
from ledsdk.wire import Rig
from tests.sim.waves import Bus, bits_of

RIG = Rig("mbi5168", 1, 1)
SIGNALS = ["clk", "sdi", "sdo", "le", "oe"]


def changes(path):
    """Each signal's (time, level) pairs, as pyvcd reads them."""
    names, found, now = {}, {}, 0
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR:
                names[token.var.id_code] = token.var.reference
            elif token.kind is TokenKind.CHANGE_TIME:
                now = token.time_change
            elif token.kind is TokenKind.CHANGE_SCALAR:
                found.setdefault(names[token.data.id_code], []).append((now, int(token.data.value)))
    return found


@pytest.mark.parametrize("piece", [None, 1])
def test_levels_as_on_the_wire_with_sdo_late(tmp_path, piece):
    sim = Simulator(RIG, trace=Trace(tmp_path / "t.vcd", SIGNALS))
    Bus().shift([1] + [0] * 7).set(0.4, oe=0).set(50, sdi=1).set(50, clk=1).play(sim, piece).close()
    found = changes(tmp_path / "t.vcd")
    assert found["oe"] == [(0, 1), (1700, 0)]
    assert found["sdi"] == [(0, 0), (100, 1), (300, 0), (1750, 1)]
    assert found["sdo"] == [(0, 0), (1620, 1), (1820, 0)]


def test_faults_show_in_the_trace(tmp_path):
    sim = Simulator(RIG, trace=Trace(tmp_path / "t.vcd", ["clk"]))
    sim.faults.drop_clock(0)
    sim.faults.stall(1, 1000)
    Bus().shift([0, 0]).play(sim).close()
    assert changes(tmp_path / "t.vcd") == {"clk": [(0, 0), (1400, 1), (1500, 0)]}


def test_an_unwritable_path_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot write the trace .*nowhere"):
        Trace(tmp_path / "nowhere" / "t.vcd", SIGNALS)


@pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="needs sigrok-cli")
def test_sigroks_spi_decoder_reads_both_directions(tmp_path):
    sim = Simulator(RIG, trace=Trace(tmp_path / "t.vcd", SIGNALS))
    Bus().shift(bits_of([0xA5, 0x3C, 0x01], 8)).play(sim).close()
    command = [
        "sigrok-cli",
        "-I",
        "vcd",
        "-i",
        tmp_path / "t.vcd",
        "-P",
        "spi:clk=clk:mosi=sdi:miso=sdo",
        "-B",
    ]
    assert subprocess.check_output([*command, "spi=mosi"]) == b"\xa5\x3c\x01"
    assert subprocess.check_output([*command, "spi=miso"]) == b"\x00\xa5\x3c"
