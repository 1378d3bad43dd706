"""Reads a scanned board's waveform: which row is lit when, and the light of each scan."""

import numpy as np

from ledsdk.sim import Simulator


def lit_rows(wave, rig):
    """The lit row in each state of `wave`, or -1. Two rows lit at once fail the test."""
    scan = rig.scan
    lines = np.array([wave.level(f"row{line}") == scan.row_active for line in range(scan.row_lines)])
    lines = lines.reshape(scan.row_lines, len(wave.times))
    enabled = wave.level("oe") == rig.oe_active
    if not scan.one_hot:
        return np.where(enabled, (1 << np.arange(scan.row_lines)) @ lines, -1)
    if rig.bits == 1:
        lines &= enabled
    assert lines.sum(axis=0).max() <= 1
    return np.where(lines.any(axis=0), lines.argmax(axis=0), -1)


def scan_lights(wave, rig):
    """The light of each whole scan, shape (scans, rows, chips, outputs), and the simulator after them."""
    rows = lit_rows(wave, rig)
    lit = np.flatnonzero(rows >= 0)
    # The state before row 0 lights again is dark, and divides two scans.
    starts = lit[1:][(rows[lit[1:]] == 0) & (rows[lit[:-1]] != 0)] - 1
    sim, lights = Simulator(rig), []
    for part in np.split(np.arange(len(rows)), starts):
        sim.restart_light()
        sim.feed(wave.times[part], wave.states[part])
        if rows[part].max() == rig.scan.rows - 1:
            lights.append(sim.light)
    return np.array(lights), sim


def assert_ends_dark(wave, rig):
    assert lit_rows(wave, rig)[-1] == -1
