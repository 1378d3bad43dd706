"""Drive constant-current LED driver chips from Python."""

from .bringup.discover import discover_map
from .chain import Chain, open_chain
from .errors import AdapterError, InputError, LedError, LedWarning
from .framebuffer.display import Display, open_display

__all__ = [
    "AdapterError",
    "Chain",
    "Display",
    "InputError",
    "LedError",
    "LedWarning",
    "discover_map",
    "open_chain",
    "open_display",
]
