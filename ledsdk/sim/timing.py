"""The datasheets' switching limits, which have the same form on every chip."""

from ..chips.facts import Supply
from .report import Report
from .wave import CLK, LE, OE, Edges, Wave, data_mask


def check_timing(wave: Wave, clocks: Edges, lines: int, limits: Supply, report: Report) -> None:
    """Check one wave. `clocks` are the edges that sample data; a limit of 0 is no limit."""
    report.at_least("max-clock", clocks.times, clocks.intervals, 1e9 / limits.max_clock_hz)
    toggles = wave.changes(CLK)
    report.at_least("clock-pulse", toggles.times, toggles.intervals, limits.clock_pulse_ns)
    data = wave.changes(data_mask(lines))
    report.apart("data-setup", data, clocks, limits.setup_ns)
    report.apart("data-hold", clocks, data, limits.hold_ns, same_row=False)
    if limits.le_pulse_ns:
        report.apart("le-pulse", wave.turns(LE, 1), wave.turns(LE, 0), limits.le_pulse_ns)
        report.apart("le-setup", wave.changes(LE), clocks, limits.le_setup_ns)
        report.apart("le-hold", clocks, wave.changes(LE), limits.le_hold_ns, same_row=False)
    if limits.oe_low_ns:
        report.apart("oe-pulse", wave.turns(OE, 1), wave.turns(OE, 0), limits.oe_low_ns)
        report.apart("oe-gap", wave.turns(OE, 0), wave.turns(OE, 1), limits.oe_high_ns)
