"""Drive constant-current LED driver chips from Python."""

from .errors import AdapterError, InputError, LedError, LedWarning

__all__ = ["AdapterError", "InputError", "LedError", "LedWarning"]
