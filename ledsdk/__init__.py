"""Drive constant-current LED driver chips from Python."""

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
    "open_chain",
    "open_display",
]
