"""Which rows of a scanned panel are lit, in each row of a wave."""

from typing import NamedTuple

import numpy as np

from ..wire import Scan
from .pins import PIN_BIT, States
from .report import Report
from .wave import OE, Edges, Flags, Wave, changed_rows


class Rows(NamedTuple):
    lit: States
    """One bit for each panel row that is selected and enabled, in each row of the wave."""
    changes: Edges
    """Where `lit` changes."""
    switches: Edges
    """Where the row lines change."""
    arrivals: Edges
    """Where rows light that are not the ones lit last."""


class RowDecoder:
    def __init__(self, scan: Scan, chip_has_oe: bool, report: Report) -> None:
        self._scan = scan
        # Without an OE on the chip, the host's OE pin enables the address decoder, if there is one.
        self._gated = chip_has_oe or (scan.rows > 1 and not scan.one_hot)
        self._report = report
        self._last_lit = np.zeros(1, np.uint64)

    def lit(self, levels: States) -> States:
        """One bit for each panel row that these levels light."""
        scan, lit = self._scan, self._lines(levels)
        if not scan.one_hot or scan.rows == 1:
            lit = (np.uint64(1) << lit) & np.uint64((1 << scan.rows) - 1)
        return lit * ((levels & np.uint64(OE)) != 0) if self._gated else lit

    def _lines(self, levels: States) -> States:
        return (levels >> np.uint64(PIN_BIT["row0"])) & np.uint64((1 << self._scan.row_lines) - 1)

    def feed(self, wave: Wave) -> Rows:
        lit = self.lit(wave.states)
        changes = wave.edges("lit rows", changed_rows(lit))
        before, after = lit[changes.rows - 1], lit[changes.rows]
        self._report.broke("row-change-while-lit", changes.times[(before != 0) & (after != 0)])

        if lit[0]:
            self._last_lit = lit[:1]
        lighting = changes.rows[after != 0]
        sequence = np.concatenate((self._last_lit, lit[lighting]))
        self._last_lit = sequence[-1:].copy()
        arrives: Flags = (sequence[1:] != sequence[:-1]) & (sequence[:-1] != 0)
        switches = wave.edges("row lines", changed_rows(self._lines(wave.states)))
        return Rows(lit, changes, switches, wave.edges("row arrivals", lighting[arrives]))
