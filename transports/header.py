"""The pins of a Raspberry Pi's header, through gpiozero."""

import contextlib
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ledsdk.errors import AdapterError, InputError
from ledsdk.wire import Bits, Payload, Shift, clock

from .common import library

DEFAULT_PINS = {"le": "25", "oe": "24", "rows": "22,23,27,5,6", "data": "12,13,19,20,21"}

FASTEST_WRITE_NS = 250
"""No pin write through gpiozero is quicker, so shorter waits need no timing."""


def bcm_name(key: str, text: str) -> str:
    number = re.fullmatch(r"(?:gpio|bcm)?([0-9]{1,2})", text.lower())
    if not number:
        raise InputError(f"{key}={text} is not a pin: give its BCM number, such as {key}=25")
    return f"GPIO{int(number[1])}"


def pin_factory() -> Any:
    gpiozero = library("gpiozero", "pi")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gpiozero.PinFactoryFallback)
            gpiozero.Device.ensure_pin_factory()
    except Exception as error:  # each pin library has error classes of its own
        raise AdapterError(
            f"gpiozero found no pins ({error}). On a Raspberry Pi, run `sudo apt install python3-lgpio`, "
            "make the virtual environment with --system-site-packages, and join the gpio group: "
            "`sudo usermod -aG gpio $USER`"
        ) from None
    return gpiozero.Device.pin_factory


def _is_lgpio(pin: object) -> bool:
    return type(pin).__name__ == "LGPIOPin"


class Header:
    """Claims pins, and writes only those that change."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self._names = names
        self._pins: dict[str, Any] = {}
        self._levels: dict[str, int | None] = {}
        self._factory: Any = None

    def open(self, levels: Mapping[str, int]) -> None:
        """Drive `levels` in order, each without a glitch."""
        if not levels:
            return
        self._factory = pin_factory()
        self._claim(list(levels))
        for signal, level in levels.items():
            pin = self._pins[signal]
            try:
                if _is_lgpio(pin):
                    # gpiozero's lgpio pin would drive low first, which flashes an active-low OE.
                    library("lgpio", "pi").gpio_claim_output(self._factory._handle, pin._number, level)
                else:
                    pin.output_with_state(level)
            except Exception as error:
                raise self._failure(signal, error) from None
            self._levels[signal] = level

    def input(self, signal: str) -> Any:
        if signal not in self._pins:
            self._claim([signal])
            self._pins[signal].function = "input"
        return self._pins[signal]

    def write(self, levels: Mapping[str, int]) -> bool:
        """Returns whether any pin had to be written."""
        moved = False
        for signal, level in levels.items():
            if self._levels[signal] != level:
                self._levels[signal] = None  # unknown, should an interrupt land here
                self._pins[signal].state = level
                self._levels[signal], moved = level, True
        return moved

    def bang(self, clk: str, data: Sequence[str], payload: Payload, shift: Shift, half_ns: float) -> Bits:
        """Clock out a shift's bits. Data is steady across both edges, so either may sample it."""
        first, skip = divmod(shift.start, 8)
        bits = np.unpackbits(payload[:, first : first + (skip + shift.bits + 7) // 8], axis=1)
        columns = np.packbits(bits[:, skip : skip + shift.bits], axis=0, bitorder="little")[0].tolist()
        self.write({clk: 0} | {signal: 0 for signal in data if self._levels[signal] is None})
        driven = sum((self._levels[signal] or 0) << line for line, signal in enumerate(data))
        self._levels.update(dict.fromkeys((clk, *data)))

        clock_pin, lines = self._pins[clk], [(1 << line, self._pins[name]) for line, name in enumerate(data)]
        sdo = self._pins["sdo"] if shift.read else None
        paced, read = half_ns > FASTEST_WRITE_NS, []
        for column in columns:
            if column != driven:
                for mask, pin in lines:
                    if (column ^ driven) & mask:
                        pin.state = 1 if column & mask else 0
                driven = column
            if paced:
                clock.wait_until(clock.now_ns() + half_ns)
            if sdo is not None:
                read.append(sdo.state)
            clock_pin.state = 1
            if paced:
                clock.wait_until(clock.now_ns() + half_ns)
            clock_pin.state = 0
        self._levels.update({clk: 0} | {signal: driven >> line & 1 for line, signal in enumerate(data)})
        return np.array(read, np.uint8)

    def close(self, keep: bool = False) -> None:
        if self._factory is None:
            return
        factory, self._factory = self._factory, None
        factory.release_all(self)
        # OE was claimed first, and floats last.
        for pin in reversed(self._pins.values()):
            with contextlib.suppress(Exception):  # a pin that has failed must not keep the others claimed
                if not keep:
                    pin.close()
                if keep or _is_lgpio(pin):
                    factory.pins.pop(pin.info, None)  # or gpiozero would make it an input at exit
                if _is_lgpio(pin):
                    # gpiozero keeps a closed line claimed, so no other process could have it.
                    library("lgpio", "pi").gpio_free(factory._handle, pin._number)

    def _claim(self, signals: Sequence[str]) -> None:
        for signal in signals:
            try:
                self._factory.reserve_pins(self, self._names[signal])
                self._pins[signal] = self._factory.pin(self._names[signal])
            except Exception as error:
                raise self._failure(signal, error) from None

    def _failure(self, signal: str, error: Exception) -> AdapterError:
        return AdapterError(
            f"cannot use {self._names[signal]} for {signal}: {error}. If it is busy, close what holds it, "
            "or turn off the overlay that does (dtparam=spi=off for GPIO 7 to 11). "
            "Or name another pin in the URL"
        )

    def _conflicts_with(self, other: object) -> bool:
        """gpiozero asks this when another device has reserved the pin."""
        return True

    def __repr__(self) -> str:
        return "another ledsdk chain"
