"""A Raspberry Pi's /sys/class/pwm: real files to read, and the kernel's rules for each write."""

import errno
import io
import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

_TICK_NS = 20
_CHANNELS = 2
_real_open = io.open


def _error(code, path):
    return OSError(code, os.strerror(code), str(path))


class _Attribute(io.RawIOBase):
    def __init__(self, store):
        self._store = store

    def writable(self):
        return True

    def write(self, data):
        self._store(bytes(data).decode().strip())
        return len(data)


class SysfsPwm:
    """pwmchip0, whose channel `wired` is the board's GCLK."""

    def __init__(self, root, clock, wire, wired):
        self.root, self._clock, self._wire, self._wired = Path(root), clock, wire, wired
        self.chip = self.root / "pwmchip0"
        self.chip.mkdir(parents=True)
        for name, text in {"npwm": _CHANNELS, "export": "", "unexport": ""}.items():
            self._put(self.chip / name, text)
        self.permitted = True
        self.udev_ns = 0.0
        """For this long after an export, the new files still belong to root."""
        self.channels = {}
        self._exported_ns = 0.0

    def open(self, file, mode="r", *arguments, **options):
        path = Path(file) if isinstance(file, str | os.PathLike) else None
        if path is None or self.root not in path.parents or not set(mode) & set("wa+"):
            return _real_open(file, mode, *arguments, **options)
        if not path.exists():
            raise _error(errno.ENOENT, path)
        too_soon = path.parent != self.chip and self._clock.now_ns < self._exported_ns + self.udev_ns
        if too_soon or not self.permitted:
            raise _error(errno.EACCES, path)
        raw = _Attribute(lambda text: self.store(path, text))
        return raw if "b" in mode else io.TextIOWrapper(raw, "ascii")

    def store(self, path, text):
        if path.name == "polarity" and text in ("normal", "inversed"):
            return self._put(path, text)
        if not text.isdecimal():
            raise _error(errno.EINVAL, path)
        if path.name == "export":
            return self._export(path, int(text))
        if path.name == "unexport":
            if int(text) not in self.channels:
                raise _error(errno.ENODEV, path)
            self._apply(int(text), self.channels[int(text)] | {"enable": 0})
            del self.channels[int(text)]
            return shutil.rmtree(self.chip / f"pwm{text}")
        channel = int(path.parent.name.removeprefix("pwm"))
        state = self.channels[channel] | {path.name: int(text)}
        if not state["period"] or state["duty_cycle"] > state["period"] or state["enable"] > 1:
            raise _error(errno.EINVAL, path)
        return self._apply(channel, state)

    def _export(self, path, channel):
        if channel >= _CHANNELS or channel in self.channels:
            raise _error(errno.EBUSY if channel in self.channels else errno.ENODEV, path)
        (self.chip / f"pwm{channel}").mkdir()
        self._put(self.chip / f"pwm{channel}" / "polarity", "normal")
        self._apply(channel, {"period": 0, "duty_cycle": 0, "enable": 0})
        self._exported_ns = self._clock.now_ns

    def _apply(self, channel, state):
        self.channels[channel] = state
        for name, value in state.items():
            self._put(self.chip / f"pwm{channel}" / name, value)
        period, high = (state[name] // _TICK_NS for name in ("period", "duty_cycle"))
        if channel == self._wired:
            running = state["enable"] and 0 < high < period
            self._wire.set_gclk(self._clock.now_ns, 1e9 / (period * _TICK_NS) if running else 0.0)

    def _put(self, path, value):
        with _real_open(path, "w") as file:
            file.write(f"{value}\n")


@contextmanager
def sysfs_pwm(root, clock, wire, wired):
    pwm = SysfsPwm(root, clock, wire, wired)
    with mock.patch("io.open", pwm.open), mock.patch("builtins.open", pwm.open):
        yield pwm
