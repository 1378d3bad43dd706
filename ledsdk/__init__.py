"""Drive constant-current LED driver chips from Python."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import AdapterError, InputError, LedError, LedWarning

__all__ = [
    "AdapterError",
    "Board",
    "Chain",
    "Display",
    "InputError",
    "LedError",
    "LedWarning",
    "discover_map",
    "load_board",
    "open_chain",
    "open_display",
]

if TYPE_CHECKING:
    from .bringup import discover_map
    from .chain import Chain, open_chain
    from .framebuffer.board import Board, load_board
    from .framebuffer.display import Display, open_display
else:
    # Imported on first use: `ledsdk --help` and every pytest run import this package, and need none of them.
    _MODULES = {
        "Board": "framebuffer.board",
        "Chain": "chain",
        "Display": "framebuffer.display",
        "discover_map": "bringup",
        "load_board": "framebuffer.board",
        "open_chain": "chain",
        "open_display": "framebuffer.display",
    }

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module 'ledsdk' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"ledsdk.{_MODULES[name]}"), name)
        return value

    def __dir__():
        return sorted({*globals(), *__all__})
