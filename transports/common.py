"""What the hardware transports share: pins from the URL, and libraries from extras."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any

from ledsdk.errors import AdapterError, InputError
from ledsdk.wire import Url

PIN_KEYS = ("le", "oe", "rows", "data")


def assign_pins(
    url: Url, signals: Sequence[str], defaults: Mapping[str, str], spelling: Callable[[str, str], str]
) -> dict[str, str]:
    """The pin of each signal: from the URL, else from `defaults`, which is written like a query.

    `spelling(key, text)` checks a pin's name and gives its one spelling.
    """
    lists = {
        key: [spelling(key, text.strip()) for text in url.query.get(key, default).split(",")]
        for key, default in defaults.items()
    }
    pins: dict[str, str] = {}
    for signal in signals:
        stem = signal.rstrip("0123456789")
        key, nth = signal, 0
        if stem != signal:
            key, nth = ("rows", int(signal[3:])) if stem == "row" else ("data", int(signal[3:]) - 1)
        elif len(lists[key]) > 1:
            raise InputError(f"{url.text}: {key} is one signal: give it one pin")
        if nth >= len(lists[key]):
            needed = sum(other != stem and other.rstrip("0123456789") == stem for other in signals)
            raise InputError(
                f"this board needs {needed} pins for {key}: list them all in the URL, as {key}=A,B,C"
            )
        pin = lists[key][nth]
        for other, taken in pins.items():
            if taken == pin:
                raise InputError(
                    f"{other} and {signal} are both on pin {pin}: move one in the URL, as {key}=PIN"
                )
        pins[signal] = pin
    return pins


def library(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise AdapterError(f"{package} is not installed: run pip install 'ledsdk[{extra}]'") from None


def lock(descriptor: int, kind: str) -> None:
    """flock without waiting: `kind` is "EX", "SH" or "UN". Raises BlockingIOError if another holds it."""
    fcntl = import_module("fcntl")  # not on Windows, where these modules must still import
    fcntl.flock(descriptor, getattr(fcntl, f"LOCK_{kind}") | fcntl.LOCK_NB)
