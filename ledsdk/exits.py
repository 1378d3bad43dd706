"""Closes whatever is still open when the program ends, so that every way out leaves the LEDs dark."""

import atexit
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from types import FrameType

_FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
# signal's own wrappers try to turn each handler into an enum, which costs a third of a scanned frame.
_raw_signal = import_module("_signal")
_THREAD_GRACE_S = 0.5
_closers: dict[Callable[[], None], bool] = {}


def watch(close: Callable[[], None], *, hardware: bool) -> None:
    """Call `close` at exit. While hardware is open, a signal that would kill us exits in order instead."""
    _closers[close] = hardware
    # The last hook registered runs first, and ours must run before gpiozero's releases the pins.
    atexit.unregister(_close_all)
    atexit.register(_close_all)
    if hardware:
        _swap_handlers(signal.SIG_DFL, _exit_on_signal)


def forget(close: Callable[[], None]) -> None:
    _closers.pop(close, None)
    if not any(_closers.values()):
        _swap_handlers(_exit_on_signal, signal.SIG_DFL)


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM, so that a second one cannot cut the dark frame short."""
    caught: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, *_FATAL):
            if callable(_raw_signal.getsignal(number)):
                handlers[number] = _raw_signal.signal(number, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            _raw_signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _exit_on_signal(number: int, frame: FrameType | None) -> None:
    with suppress(RuntimeError):  # no thread can start while the interpreter ends
        threading.Thread(target=_exit_despite_threads, args=[128 + number], daemon=True).start()
    raise SystemExit(128 + number)


def _exit_despite_threads(status: int) -> None:
    """Python waits for other threads before its exit hooks, but the signal would have ended them."""
    threading.main_thread().join()
    time.sleep(_THREAD_GRACE_S)
    if any(thread.is_alive() and not thread.daemon for thread in threading.enumerate()):
        try:
            _close_all()
        finally:
            os._exit(status)


_Handler = signal.Handlers | Callable[[int, FrameType | None], None]


def _swap_handlers(old: _Handler, new: _Handler) -> None:
    if threading.current_thread() is threading.main_thread():
        for number in _FATAL:
            if signal.getsignal(number) is old:
                signal.signal(number, new)


def _close_all() -> None:
    with ExitStack() as stack:
        for close in list(_closers):
            stack.callback(close)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_closers.clear)
