"""The real refresh process on the real clock, while its caller sleeps or spins."""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

from ledsdk_transports.ftdi import FtdiTransport

import ledsdk
from hil.emulators import emulated_ftdi
from ledsdk.wire import clock

from .host import checked_display
from .method import Result, hub75_board, pictures

_SPELL_S = 0.5


class RealTimeFtdi(FtdiTransport):
    """The FTDI transport, with a USB write that blocks for as long as its commands take on the wire."""

    def open(self):
        self._emulator = emulated_ftdi(self.link.rig)
        self._emulator.__enter__()
        super().open()
        clock.time = time
        self._wire_end_ns = self._wire_ns = 0
        self._port.write = self._write

    def prepare(self, steps):
        play, wire_ns = super().prepare(steps), self.duration_ns(steps)

        def timed(payload):
            self._wire_ns = wire_ns
            play(payload)

        return timed

    def _write(self, code):
        self._wire_end_ns = max(self._wire_end_ns, clock.now_ns()) + self._wire_ns
        in_fifo_ns = self._wire_ns * min(1, self._port.fifo_bytes / len(code))
        time.sleep(max(0, self._wire_end_ns - in_fifo_ns - clock.now_ns()) / 1e9)

    def close(self, keep=False):
        """The emulated adapter ends with the process."""


def _spin(seconds):
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        sum(range(1000))


def under_load():
    board = hub75_board(64, 32, 8)
    with checked_display(board, "FTDI"):
        pass
    with tempfile.TemporaryDirectory() as folder:
        info = Path(folder) / "timed-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Name: timed\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[ledsdk.transports]\ntimed = {__name__}:RealTimeFtdi\n")
        rates = {time.sleep: [], _spin: []}
        with (
            mock.patch.object(sys, "path", [*sys.path, folder]),
            ledsdk.open_display(board, "timed://ftdi:232h/1") as display,
        ):
            for picture in pictures(board):
                for spend, measured in rates.items():
                    display.show(picture)
                    spend(_SPELL_S)
                    measured.append(display.refresh_hz)
    idle, busy = map(statistics.median, rates.values())
    measured = f"{busy:.0f} Hz, against {idle:.0f} Hz idle"
    yield Result("Refresh with the caller in a busy loop", measured, "within 10 %", busy >= 0.9 * idle)
