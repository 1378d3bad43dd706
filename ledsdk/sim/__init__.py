"""Chip models that see only timed pin levels."""

from .report import Event, Violation
from .simulator import Simulator

__all__ = ["Event", "Simulator", "Violation"]
