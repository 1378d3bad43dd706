"""Runs the unmodified spidev C extension on a kernel written in Python, inside this process.

A copy of the extension is loaded as a dependency of syscalls.c with RTLD_DEEPBIND, so its open, ioctl, read
and write bind there and nothing else in the process is touched.
"""

import ctypes
import errno
import functools
import importlib.machinery
import importlib.util
import os
import platform
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from .gpio import swapped_module

_OPEN, _IOCTL, _READ, _WRITE = range(4)
_Kernel = ctypes.CFUNCTYPE(ctypes.c_long, ctypes.c_int, ctypes.c_int, ctypes.c_ulong, ctypes.c_void_p)


def _compiler():
    return shutil.which("cc") or shutil.which("gcc")


@functools.cache
def why_no_spidev():
    """Why spidev cannot be emulated on this host, or None."""
    if platform.system() != "Linux" or platform.libc_ver()[0] != "glibc":
        return "the spidev emulator needs Linux with glibc"
    if not importlib.machinery.PathFinder.find_spec("spidev"):
        return "spidev is not installed: pip install 'ledsdk[pi]'"
    return None if _compiler() else "the spidev emulator needs a C compiler"


@functools.cache
def _load():
    installed = Path(importlib.machinery.PathFinder.find_spec("spidev").origin)
    with tempfile.TemporaryDirectory() as folder:
        copy, shim = shutil.copy(installed, folder), os.path.join(folder, "syscalls.so")
        source = Path(__file__).with_suffix(".c")
        command = [_compiler(), "-shared", "-fPIC", "-o", shim, source, "-Wl,--no-as-needed", copy]
        subprocess.run(command, check=True)
        library = ctypes.CDLL(shim, os.RTLD_NOW | os.RTLD_DEEPBIND)
        spec = importlib.util.spec_from_file_location("spidev", copy)
        with swapped_module("spidev", None):
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
    return ctypes.c_void_p.in_dll(library, "kernel"), module


@contextmanager
def spidev_on(device):
    """Have `import spidev` and `os.write` reach `device`. No other path opens."""
    pointer, module = _load()
    real_write = os.write

    def kernel(call, fd, number, address):
        try:
            if call == _OPEN:
                return device.open(os.fsdecode(ctypes.string_at(address)))
            if not device.owns(fd):
                return -errno.EBADF
            if call == _IOCTL:
                return device.ioctl(number & 0xFFFFFFFF, address)
            if call == _WRITE:
                return device.write(ctypes.string_at(address, number))
            ctypes.memmove(address, device.read(number), number)
            return number
        except OSError as error:
            return -error.errno
        except BaseException as error:
            # It cannot cross the C code, so it is raised once the host is back in Python.
            device.clock.alarm(0, functools.partial(_throw, error))
            return -errno.EINTR

    def write(fd, data):
        if not device.owns(fd):
            return real_write(fd, data)
        size = device.write(bytes(memoryview(data)))
        device.clock.poll()
        return size

    callback, before = _Kernel(kernel), pointer.value
    pointer.value = ctypes.cast(callback, ctypes.c_void_p).value
    try:
        with swapped_module("spidev", module), mock.patch("os.write", write):
            yield
    finally:
        pointer.value = before


def _throw(error):
    raise error
