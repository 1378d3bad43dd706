"""Tools that find out why a board is dark."""

from .check import check_board
from .current import current_for, resistors_for
from .decode import decode_capture
from .discover import discover_map
from .findings import findings_text
from .patterns import PATTERNS
from .probe import probe_board, probe_chain

__all__ = [
    "PATTERNS",
    "check_board",
    "current_for",
    "decode_capture",
    "discover_map",
    "findings_text",
    "probe_board",
    "probe_chain",
    "resistors_for",
]
