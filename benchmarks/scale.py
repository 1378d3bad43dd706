"""The mock's speed, growth with size and with time, and start-up."""

import gc
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import ledsdk
from hil.emulators import emulated_ftdi
from tests.boards import board_file

from .method import Result, check_light, interleaved, pictures, scrambled_board

_SOAK_FRAMES = 100_000


def mock_speed():
    board = scrambled_board("mbi6023", 1024, 64, 64, clock_hz=10e6)
    frames = pictures(board)
    with ledsdk.open_display(board, "mock://") as display:
        display.show(frames[0])
        check_light(board, display.sim, frames[0])
        (frame_ns,) = interleaved({"mock": lambda frame: display.show(frames[frame % 8])}, 30).values()
    ratio = frame_ns / ((48 + 1024 * 12 * 16) * 100)
    measured = f"{frame_ns / 1e6:.0f} ms: {ratio:.1f}x the wire"
    yield Result("Mock, MBI6023 x 1,024, checks on", measured, "3x at most", ratio <= 3)


def _open_and_show(folder, **settings):
    folder.mkdir()
    file = board_file(folder, gamma=2.2, **settings)
    frames = pictures(ledsdk.load_board(file))

    def run(frame):
        with ledsdk.open_display(file, "mock://") as display:
            display.show(frames[frame % 8])
            check_light(display.board, display.sim, frames[frame % 8])

    return run


def _peak_bytes(run):
    tracemalloc.start()
    run(0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def ten_times():
    walls = {
        "MBI6023, 400 to 4,000 pixels": lambda size: {"count": 100 * size, "width": 20 * size, "height": 20},
        "Scanned, 1,024 to 10,240 pixels": lambda size: {
            "chip": "my9868b", "count": 12 * size, "width": 32 * size, "height": 32, "clock_hz": 30e6,
            "grouping": "line", "panel": {"width": 32, "sections": 2}, "scan": {"rows": 16, "planes": 8},
        },
    }  # fmt: skip
    for case, wall in walls.items():
        with tempfile.TemporaryDirectory() as folder:
            runs = {size: _open_and_show(Path(folder) / str(size), **wall(size)) for size in (1, 10)}
            times = interleaved(runs, 9)
            slower, larger = times[10] / times[1], _peak_bytes(runs[10]) / _peak_bytes(runs[1])
        yield Result(
            case, f"{slower:.1f}x time, {larger:.1f}x memory", "12x at most", max(slower, larger) <= 12
        )


def _growth_bytes(board, display, sim_of):
    """What the last nine tenths of the frames add to the memory in use."""
    frames = pictures(board, 7)
    in_use = []
    tracemalloc.start()
    for frame in range(1, _SOAK_FRAMES + 1):
        display.show(frames[frame % 7])
        if frame % 1000 == 0:
            check_light(board, sim_of(), frames[frame % 7])
        if frame in (_SOAK_FRAMES // 10, _SOAK_FRAMES):
            gc.collect()
            in_use.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return in_use[1] - in_use[0]


def soak():
    board = scrambled_board("mbi6023", 4, 4, 4, clock_hz=10e6)
    growth = {}
    with ledsdk.open_display(board, "mock://") as display:
        growth["the mock"] = _growth_bytes(board, display, lambda: display.sim)
    with emulated_ftdi(board.rigs[0], history=100) as bench, ledsdk.open_display(board, bench.url) as display:
        growth["emulated FTDI"] = _growth_bytes(board, display, lambda: bench.sim)
    for where, grown in growth.items():
        measured = f"{grown / 1024:+.0f} KiB; all 100 samples right"
        yield Result(f"{_SOAK_FRAMES:,} frames on {where}", measured, "flat", grown < _SOAK_FRAMES)


def start_up():
    commands = {
        "us": [Path(sys.executable).with_name("ledsdk"), "--help"],
        "floor": [sys.executable, "-c", "import numpy, click"],
    }
    cases = {name: lambda _, line=line: subprocess.check_output(line) for name, line in commands.items()}
    times = interleaved(cases, 21, clock=time.perf_counter_ns)
    ratio = times["us"] / times["floor"]
    measured = f"{times['us'] / 1e6:.0f} ms: {ratio:.2f}x importing numpy and click"
    yield Result("`ledsdk --help`", measured, "2x at most", ratio <= 2)
