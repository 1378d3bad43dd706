"""Chip models that see only timed pin levels."""

from .pins import PIN_BIT
from .preview import draw_leds
from .report import Event, Violation
from .simulator import Simulator

__all__ = ["PIN_BIT", "Event", "Simulator", "Violation", "draw_leds"]
