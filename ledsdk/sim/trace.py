"""Waveforms as VCD files, for PulseView, GTKWave and `ledsdk decode`."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from vcd import VCDWriter

from ..errors import InputError
from .pins import PIN_BIT, States, Times

# Readers end at the last timestamp, and would miss an edge that lies on it.
_TAIL_NS = 100


class Trace:
    """Writes the named pins, rounded to 1 ns. The file is whole once closed."""

    def __init__(self, path: str | PathLike[str], signal_names: Sequence[str]) -> None:
        self._path = Path(path)
        try:
            if self._path.suffix.lower() != ".vcd" and self._path.is_file() and self._path.stat().st_size:
                raise InputError(f"the trace would replace {path}: give it a name that ends in .vcd")
            self._file = self._path.open("w", encoding="ascii", newline="\n")
        except OSError as error:
            raise self._unwritable(error) from None
        self._writer = VCDWriter(self._file, timescale="1 ns", date="", version="ledsdk")
        self._signals = {
            PIN_BIT[name]: self._writer.register_var("ledsdk", name, "wire", size=1, init=0)
            for name in signal_names
        }
        self._pin_bits = np.array([bit for bit in self._signals if bit != PIN_BIT["sdo"]], np.uint64)
        self._state = np.zeros(1, np.uint64)
        self._end_ns = 0.0
        self._late_sdo: tuple[Times, NDArray[np.uint8]] = np.empty(0), np.empty(0, np.uint8)
        """Changes of SDO that come after the last row written."""

    def write(self, times: Times, states: States, sdo_changes: tuple[Times, NDArray[np.uint8]]) -> None:
        if not len(times):
            return
        changed = states ^ np.concatenate((self._state, states[:-1]))
        self._state, self._end_ns = states[-1:].copy(), float(times[-1])
        rows, pins = ((changed[:, None] >> self._pin_bits) & np.uint64(1)).nonzero()
        bits = self._pin_bits[pins]
        changes = [(times[rows], bits, (states[rows] >> bits) & np.uint64(1))]
        if PIN_BIT["sdo"] in self._signals:
            sdo_times = np.concatenate((self._late_sdo[0], sdo_changes[0]))
            sdo_levels = np.concatenate((self._late_sdo[1], sdo_changes[1]))
            due = int(sdo_times.searchsorted(self._end_ns, "right"))
            self._late_sdo = sdo_times[due:], sdo_levels[due:]
            changes.append((sdo_times[:due], np.full(due, PIN_BIT["sdo"], np.uint64), sdo_levels[:due]))
        when, bits, levels = map(np.concatenate, zip(*changes, strict=True))
        order = when.argsort(kind="stable")
        stamps = np.floor(when[order] + 0.5).astype(np.int64).tolist()
        try:
            for stamp, bit, level in zip(stamps, bits[order].tolist(), levels[order].tolist(), strict=True):
                self._writer.change(self._signals[bit], stamp, level)
        except OSError as error:
            raise self._unwritable(error) from None

    def close(self) -> None:
        if self._file.closed:
            return
        try:
            with self._file:
                end_ns = self._late_sdo[0].max(initial=self._end_ns)
                self.write(np.array([end_ns]), self._state, (np.empty(0), np.empty(0, np.uint8)))
                self._writer.close(round(end_ns) + _TAIL_NS)
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(f"cannot write the trace {self._path}: {error.strerror}. Check the folder")
