"""What the datasheets say. Times are minima unless named otherwise; 0 or None means no figure is given.

Sources: MBIA043 V1.00, MBI6023, MBI5024 (TDSemic), MBI5168 and MY9868B datasheets. docs/chips.md lists
where they contradict themselves and which figure stands here.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from ..errors import InputError, real_number, unknown


@dataclass(frozen=True)
class Supply:
    """The limits that hold over one range of supply voltage."""

    min_vdd: float
    max_vdd: float
    max_clock_hz: float
    clock_pulse_ns: float
    setup_ns: float
    hold_ns: float
    sdo_delay_ns: float
    """Clock to SDO: the maximum where the sheet gives one, else typical."""
    min_output_ma: float
    max_output_ma: float
    supply_ma: float
    min_clock_hz: float = 0
    le_pulse_ns: float = 0
    le_setup_ns: float = 0
    le_hold_ns: float = 0
    le_sdo_delay_ns: float = 0
    oe_low_ns: float = 0
    oe_high_ns: float = 0
    max_gclk_hz: float = 0

    @property
    def cascade_hz(self) -> float:
        """The fastest clock at which one chip's SDO is sure to meet the next one's setup time."""
        return min(self.max_clock_hz, 1e9 / (self.sdo_delay_ns + self.setup_ns))


@dataclass(frozen=True)
class Chip:
    """One chip's datasheet."""

    name: str
    family: Literal["pulse-count", "packet", "shift-latch"]
    summary: str
    outputs: int
    supplies: tuple[Supply, ...]
    rext_gain_v: float
    """Output current times Rext."""
    logic_high: float
    """The lowest high level, as a share of VDD."""
    max_output_v: float
    max_junction_c: float
    max_ground_ma: float | None = None
    rth_c_per_w: Mapping[str, float] = field(default_factory=dict)
    """Junction to ambient, by package code."""
    rext_pins: int = 1
    """Output n takes its current from pin n modulo this."""
    bits: tuple[int, ...] = (1,)
    """Value widths on offer, the default first."""
    latches: tuple[str, ...] = ()
    """Ways to latch on offer, the default first."""
    default_clock_hz: float = 4e6
    max_count: int = 65_536
    advised_max_ma: float | None = None
    """A lower current limit that the sheet gives elsewhere."""
    high_current_oe: tuple[float, float] | None = None
    """From this many mA, the OE pulse must be this many ns."""
    ghost_ns: float = 0
    """From LE falling to OE active, when the row changes."""
    output_names: tuple[str, ...] = ()

    def supply(self, vdd: float) -> Supply:
        """The limits at `vdd` volts."""
        volts = real_number("vdd", vdd, 0)
        for supply in self.supplies:
            if supply.min_vdd <= volts <= supply.max_vdd:
                return supply
        spans = " or ".join(f"{each.min_vdd:g}-{each.max_vdd:g} V" for each in self.supplies)
        raise InputError(f"vdd={volts:g} V is outside the {self.name.upper()}'s datasheet: supply {spans}")

    def current_ma(self, rext_ohms: float) -> float:
        return 1000 * self.rext_gain_v / rext_ohms

    def rext_ohms(self, current_ma: float) -> float:
        return 1000 * self.rext_gain_v / current_ma

    def output_name(self, output: int) -> str:
        return self.output_names[output] if self.output_names else f"OUT{output}"


_MBIA043_5V = Supply(
    min_vdd=4.5, max_vdd=5.5, max_clock_hz=30e6, clock_pulse_ns=15, setup_ns=7.5, hold_ns=7.5,
    le_pulse_ns=15, le_setup_ns=7.5, le_hold_ns=7.5, sdo_delay_ns=18, le_sdo_delay_ns=23, max_gclk_hz=33e6,
    min_output_ma=2, max_output_ma=45, supply_ma=10,
)  # fmt: skip
_MBI6023_5V = Supply(
    min_vdd=4.5, max_vdd=5.5, max_clock_hz=10e6, min_clock_hz=0.2e6, clock_pulse_ns=15, setup_ns=7.5,
    hold_ns=7.5, sdo_delay_ns=30, min_output_ma=5, max_output_ma=45, supply_ma=20,
)  # fmt: skip
_MY9868B_5V = Supply(
    min_vdd=4.5, max_vdd=5.5, max_clock_hz=30e6, clock_pulse_ns=15, setup_ns=3, hold_ns=4,
    le_pulse_ns=20, le_setup_ns=5, le_hold_ns=20, oe_low_ns=80, oe_high_ns=80, sdo_delay_ns=20,
    min_output_ma=2, max_output_ma=30, supply_ma=8,
)  # fmt: skip

_TABLE = (
    Chip(
        "mbia043", "pulse-count", "16 outputs, built-in PWM, needs GCLK", outputs=16,
        bits=(16, 10), latches=("16+1", "15+1"),
        supplies=(
            _MBIA043_5V,
            replace(
                _MBIA043_5V, min_vdd=3.0, max_vdd=3.6, max_clock_hz=25e6, clock_pulse_ns=20,
                sdo_delay_ns=26, le_sdo_delay_ns=31, max_gclk_hz=20e6, max_output_ma=30,
            ),
        ),
        rext_gain_v=1.23 * 15, logic_high=0.7, max_output_v=17, max_ground_ma=720, max_junction_c=150,
        rth_c_per_w={"GF": 49.69, "GP": 61.56, "GP-10": 70},  # the last is the 10-bit part's, from V1.01
    ),
    Chip(
        "mbi6023", "packet", "4 RGB pixels, built-in PWM, two wires", outputs=12,
        bits=(16, 10), default_clock_hz=2e6, max_count=1024,
        output_names=tuple(f"OUT{colour}{pixel}" for pixel in range(4) for colour in "ABC"),
        supplies=(
            _MBI6023_5V,
            replace(
                _MBI6023_5V, min_vdd=3.0, max_vdd=3.6, clock_pulse_ns=20, sdo_delay_ns=42,
                min_output_ma=3, max_output_ma=30, supply_ma=15,
            ),
        ),
        rext_gain_v=0.61 * 23, logic_high=0.73, max_output_v=17, max_ground_ma=570, max_junction_c=150,
        rext_pins=3, rth_c_per_w={"GP": 68.63, "GFN": 42.12},
    ),
    Chip(
        "mbi5024", "shift-latch", "16 outputs, shift and latch", outputs=16,
        supplies=(
            Supply(
                min_vdd=4.5, max_vdd=5.5, max_clock_hz=25e6, clock_pulse_ns=15, setup_ns=5, hold_ns=5,
                le_pulse_ns=25, le_setup_ns=12, le_hold_ns=12, oe_low_ns=30, oe_high_ns=60,
                sdo_delay_ns=120, min_output_ma=5, max_output_ma=45, supply_ma=12,
            ),
        ),
        rext_gain_v=1.20 * 15, advised_max_ma=35, logic_high=0.7, max_output_v=6, max_junction_c=125,
    ),
    Chip(
        "mbi5168", "shift-latch", "8 outputs, shift and latch, up to 120 mA", outputs=8,
        supplies=(
            Supply(
                min_vdd=4.5, max_vdd=5.5, max_clock_hz=25e6, clock_pulse_ns=20, setup_ns=5, hold_ns=10,
                le_pulse_ns=20, le_setup_ns=5, le_hold_ns=10, oe_low_ns=200, oe_high_ns=200,
                sdo_delay_ns=20, min_output_ma=5, max_output_ma=120, supply_ma=10.5,
            ),
        ),
        high_current_oe=(60, 400),
        rext_gain_v=1.253 * 15, logic_high=0.8, max_output_v=17, max_ground_ma=1000, max_junction_c=150,
        rth_c_per_w={"CN": 61.65, "CD": 85.82, "CDW": 61.63, "CP": 94.91},
    ),
    Chip(
        "my9868b", "shift-latch", "16 outputs, shift and latch, ghost removal", outputs=16,
        latches=("safe", "double"), ghost_ns=2000,
        supplies=(
            _MY9868B_5V,
            # The sheet has no table between 3.3 V and 5 V, so the stricter one holds there.
            replace(
                _MY9868B_5V, min_vdd=2.97, max_vdd=4.5, max_clock_hz=20e6, oe_low_ns=120, oe_high_ns=120,
                sdo_delay_ns=29, max_output_ma=20, supply_ma=7.5,
            ),
        ),
        rext_gain_v=18.6, logic_high=0.7, max_output_v=15, max_ground_ma=500, max_junction_c=150,
        rth_c_per_w={"SS": 70.5, "QF": 36.9},
    ),
)  # fmt: skip

CHIPS = {chip.name: chip for chip in _TABLE}


def chip_named(name: str) -> Chip:
    """The chip for a name or an ordering code such as MBI6023GP, in any letter case."""
    code = str(name).strip().lower()
    for known, chip in CHIPS.items():
        if re.fullmatch(rf"{known}([- ]?[a-z]{{1,4}}(-[a-z0-9]{{1,2}})?)?", code):
            return chip
    raise unknown("chip", name, CHIPS)
