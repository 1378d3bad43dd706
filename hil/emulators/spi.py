"""A spidev device: the rules of Linux's drivers/spi/spidev.c, with the limits of a Pi's controllers."""

import ctypes
import errno
import math
import os
import struct
from collections import deque
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ledsdk.sim.pins import PIN_BIT

from .wire import NotModelled

CPHA, CPOL, CS_HIGH, LSB_FIRST, NO_CS = 0x01, 0x02, 0x04, 0x08, 0x40
_MESSAGE, _MODE, _LSB, _WORD, _SPEED, _MODE32 = range(6)
_TRANSFER = struct.Struct("=QQIIHBBBBBB")
_ALIGNMENT = 128


@dataclass(frozen=True)
class Controller:
    bus: int
    core_hz: float
    """The clock is this divided by an even number."""
    word_bits: Container[int] = (8,)
    mode_bits: int = CPHA | CPOL | CS_HIGH | NO_CS
    dma_from: float = 0
    """Shorter transfers idle for one clock after each byte."""
    holds_data: bool = False
    """MOSI stays at the last bit, rather than going low."""


CONTROLLERS = {
    "pi4": Controller(0, 500e6, dma_from=96),
    "pi4-spi1": Controller(1, 500e6, mode_bits=CPOL | CS_HIGH | NO_CS, dma_from=math.inf),
    "pi5": Controller(0, 200e6, word_bits=range(4, 33)),
    "spi-gpio": Controller(2, 4e6, word_bits=range(1, 33), holds_data=True),
}


class Transfer(NamedTuple):
    size: int
    start_ns: float
    end_ns: float
    data_ns: float
    mode: int
    word_bits: int
    clock_hz: float


def _error(code):
    return OSError(code, os.strerror(code))


class SpiDevice:
    def __init__(self, header, controller, folder, bufsiz, call_ns, history):
        self.header, self.clock, self.controller = header, header.clock, controller
        self.bufsiz, self.call_ns = bufsiz, call_ns
        self.path = Path(folder, f"spidev{controller.bus}.0")
        self.path.touch()
        self._node = self.path.stat()
        self.permitted = True
        self.mode, self.word_bits, self.speed_hz = 0, 8, 125_000_000
        """Like the kernel's, the mode and word size outlive the program that set them."""
        self.transfers = deque(maxlen=history)
        self.transfer_count = 0
        self._last_bit = 0

    def open(self, path):
        if not (os.path.exists(path) and os.path.samestat(os.stat(path), self._node)):
            raise _error(errno.ENOENT)
        if self.clock.now_ns >= self.header.unplug_ns:
            raise _error(errno.ENXIO)
        if not self.permitted:
            raise _error(errno.EACCES)
        if not self.is_open:
            self.speed_hz = 125_000_000
        return os.open(path, os.O_RDWR)

    def owns(self, fd):
        try:
            return os.path.samestat(os.fstat(fd), self._node)
        except OSError:
            return False

    @property
    def is_open(self):
        return any(self.owns(int(fd)) for fd in os.listdir("/proc/self/fd"))

    def write(self, data):
        self._enter(len(data))
        self._transfer(data, self.speed_hz, self.word_bits, read=False)
        return len(data)

    def read(self, size):
        self._enter(size)
        return self._transfer(bytes(size), self.speed_hz, self.word_bits, read=True)

    def ioctl(self, request, address):
        self._enter(0)
        number, size, reading = request & 0xFF, request >> 16 & 0x3FFF, request >> 31
        if request >> 8 & 0xFF != ord("k") or number > _MODE32:
            raise _error(errno.ENOTTY)
        if number == _MESSAGE:
            return self._message(ctypes.string_at(address, size))
        cell = (ctypes.c_uint8 if size == 1 else ctypes.c_uint32).from_address(address)
        if reading:
            # With chip selects on GPIOs, as on a Pi, the kernel hides CS_HIGH.
            values = {_LSB: 0, _WORD: self.word_bits, _SPEED: self.speed_hz}
            cell.value = values.get(number, self.mode & ~CS_HIGH)
        elif number == _SPEED and cell.value:
            self.speed_hz = cell.value
        elif number == _WORD and (cell.value or 8) in self.controller.word_bits:
            self.word_bits = cell.value or 8
        elif number in (_MODE, _MODE32) and not cell.value & ~self.controller.mode_bits:
            self.mode = cell.value
            self.rest()
        elif number != _LSB or cell.value:
            raise _error(errno.EINVAL)
        return 0

    def rest(self):
        """Put the idle levels of the present mode on the pins."""
        state = bool(self.mode & CPOL) << PIN_BIT["clk"] | self._last_bit << PIN_BIT["sdi"]
        self.header.send_spi(np.array([self.clock.now_ns]), np.array([state], np.uint64))

    def _enter(self, size):
        self.clock.now_ns += self.call_ns
        self._check_present()
        if size > self.bufsiz:
            raise _error(errno.EMSGSIZE)

    def _check_present(self):
        if self.clock.now_ns >= self.header.unplug_ns:
            raise _error(errno.ESHUTDOWN)

    def _message(self, table):
        if len(table) % _TRANSFER.size:
            raise _error(errno.EINVAL)
        transfers = list(_TRANSFER.iter_unpack(table))
        for buffer in (0, 1):
            if (
                sum(-(-each[2] // _ALIGNMENT) * _ALIGNMENT for each in transfers if each[buffer])
                > self.bufsiz
            ):
                raise _error(errno.EMSGSIZE)
        if any((each[5] or self.word_bits) not in self.controller.word_bits for each in transfers):
            raise _error(errno.EINVAL)
        for out, back, size, speed_hz, delay_us, word_bits, *_ in transfers:
            data = ctypes.string_at(out, size) if out else bytes(size)
            answer = self._transfer(data, speed_hz or self.speed_hz, word_bits or self.word_bits, bool(back))
            if back:
                ctypes.memmove(back, answer, size)
            self.clock.now_ns += delay_us * 1e3
        return sum(each[2] for each in transfers)

    def _transfer(self, data, speed_hz, word_bits, read):
        if word_bits > 8 or self.mode & CPOL:
            raise NotModelled(f"{word_bits}-bit words in SPI mode {self.mode & 3}")
        if not data:
            return b""
        clock_hz = self.controller.core_hz / (2 * math.ceil(self.controller.core_hz / speed_hz / 2))
        half_ns, late = 5e8 / clock_hz, self.mode & CPHA
        # A short word is the low bits of its byte.
        bits = np.unpackbits(np.frombuffer(data, np.uint8)).reshape(-1, 8)[:, 8 - word_bits :].ravel()
        slots = np.arange(len(bits))
        if len(data) < self.controller.dma_from:
            slots += slots // word_bits
        rises = self.clock.now_ns + (2 * slots + 1) * half_ns
        # Data changes with the rising edge in mode 1, and with the falling edge before it in mode 0.
        self._last_bit = int(bits[-1]) if self.controller.holds_data else 0
        after_fall = bits if late else np.append(bits[1:], bits[-1])
        times = np.concatenate([[self.clock.now_ns], np.column_stack([rises, rises + half_ns]).ravel()])
        sdi = np.concatenate([[0 if late else bits[0]], np.column_stack([bits, after_fall]).ravel()])
        clk = np.arange(len(times)) % 2
        states = (sdi.astype(np.int64) << PIN_BIT["sdi"] | clk << PIN_BIT["clk"]).astype(np.uint64)

        start_ns, end_ns = self.clock.now_ns, times[-1] + half_ns
        sent = max(1, np.searchsorted(times, self.header.unplug_ns) - 1 | 1)
        self.header.send_spi(times[:sent], states[:sent])
        self.clock.reach(min(end_ns, self.header.unplug_ns))
        answer = self.header.wire.sample(rises + late * half_ns) if read and sent == len(times) else None
        self.rest()
        self._check_present()
        self.transfer_count += 1
        self.transfers.append(
            Transfer(len(data), start_ns, end_ns, 2 * half_ns * len(bits), self.mode, word_bits, clock_hz)
        )
        if answer is None:
            return b""
        return (np.packbits(answer.reshape(-1, word_bits), axis=1) >> 8 - word_bits).tobytes()
