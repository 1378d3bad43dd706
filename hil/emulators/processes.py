"""Emulated adapters for other processes: scripts, the command line and the refresh worker.

Each process gets adapters of its own, and as it exits it leaves a report on those it used.
"""

import os
import pickle
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ledsdk.sim import Simulator
from ledsdk.wire import Rig

from .clock import virtual_time
from .wire import Waveform

_FOLDER = "LEDSDK_HIL_FOLDER"
_HEARTBEAT_NS = 5e6
_attached = ExitStack()
_benches = []


class Adapter(NamedTuple):
    emulator: Callable
    rig: Rig
    unplug_after_ns: float | None = None


@dataclass
class Report:
    pid: int
    rig: Rig
    waveform: Waveform
    gclk_hz: float
    """As the process left it."""

    @property
    def sim(self):
        """The chips as the process left them."""
        sim = Simulator(self.rig)
        sim.feed(*self.waveform)
        sim.gclk_hz = self.gclk_hz
        return sim


class Elsewhere:
    """`adapters`, for any process started with `environment`."""

    def __init__(self, folder, adapters):
        self._folder = Path(folder)
        (self._folder / "adapters").write_bytes(pickle.dumps(adapters))
        here = Path(__file__).parent
        paths = [here / "site", here.parents[1], os.environ.get("PYTHONPATH")]
        self.environment = {
            _FOLDER: str(folder),
            "PYTHONPATH": os.pathsep.join(map(str, filter(None, paths))),
        }
        self.urls = []
        for adapter in adapters:
            with adapter.emulator(adapter.rig) as bench:
                self.urls.append(bench.url)

    def reports(self, adapter=0):
        """One for each process that used that adapter and has exited."""
        return [pickle.loads(path.read_bytes()) for path in self._folder.glob(f"*.{adapter}.report")]

    def heartbeats(self):
        """For each process, how many 5 ms spans it has spent on its adapters."""
        return {int(path.stem): path.stat().st_size for path in self._folder.glob("*.beats")}


def attach():
    folder = Path(os.environ[_FOLDER])

    def beat():
        with (folder / f"{os.getpid()}.beats").open("ab") as file:
            file.write(b".")
        clock.alarm(_HEARTBEAT_NS, beat)

    clock = _attached.enter_context(virtual_time(paced=True))
    clock.alarm(_HEARTBEAT_NS, beat)
    for adapter in pickle.loads((folder / "adapters").read_bytes()):
        _benches.append(_attached.enter_context(adapter.emulator(adapter.rig, record=True)))
        if adapter.unplug_after_ns is not None:
            _benches[-1].unplug(adapter.unplug_after_ns)


def write_reports():
    draft = Path(os.environ[_FOLDER], f"{os.getpid()}.draft")
    for number, bench in enumerate(_benches):
        waveform, wire = bench.waveform, bench.wire
        if wire.taken or len(waveform.edges("clk", 1)):
            report = Report(os.getpid(), wire.rig, waveform, wire.gclk_hz)
            draft.write_bytes(pickle.dumps(report))
            draft.replace(draft.with_suffix(f".{number}.report"))
    _attached.close()
