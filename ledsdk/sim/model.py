"""What every chip model has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..chips.facts import Chip, Supply
from ..wire import Rig
from .pins import Times
from .report import Report
from .rows import Rows
from .wave import Edges, Indices, Wave

Light = NDArray[np.float64]
Levels = NDArray[np.uint8]


@dataclass
class Bench:
    """The chips under test and their surroundings."""

    rig: Rig
    chip: Chip
    limits: Supply
    report: Report
    strict_start: bool
    gclk_hz: float = 0.0
    broken_after: int | None = None


class Shown(NamedTuple):
    """The pictures that the outputs held during one wave."""

    rows: Indices
    """Picture 0 is the one held at the start; picture k takes over at rows[k - 1]."""
    pictures: Callable[[Indices], NDArray[np.generic]]
    """Those pictures as light from 0 to 1, shape (pictures, chips, outputs)."""


class Model(ABC):
    """One family's protocol, for a whole chain."""

    sampling_level = 1
    """The level that the clock turns to when data is sampled."""
    has_oe = False

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.outputs = np.zeros((bench.rig.count, bench.chip.outputs), np.int64)
        self.config = np.zeros(bench.rig.count, np.int64)
        self.last_lit: Light | None = None
        """The latest light that was not all dark, kept at least when it goes dark."""
        self.sdo: tuple[Times, Levels] = np.empty(0), np.empty(0, np.uint8)
        """The levels put on SDO because of the last wave, and when each arrives."""

    @abstractmethod
    def feed(self, wave: Wave, clocks: Edges, rows: Rows | None) -> Shown:
        """Act on one wave. `rows` is None unless the rig is scanned."""

    @abstractmethod
    def light(self) -> Light:
        """Each output's light while it is enabled."""

    def finish(self) -> None:  # noqa: B027
        """No more waves will come."""
