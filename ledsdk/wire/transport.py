"""The interface every adapter implements, and the look-up from a URL's scheme to its class."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence

from ..errors import unknown
from .link import Link
from .program import Bits, Payload, Program, Pulse, Shift, Silence, Step, Wait
from .url import Url

Player = Callable[[Payload], Bits | None]
"""Plays prepared steps with a payload, and returns the bits read if any step reads."""


class Transport(ABC):
    """Plays programs on one adapter.

    The constructor checks the URL and refuses a link it cannot serve, touching no hardware; the timing
    estimates work from then on. `open` takes the hardware.
    """

    simulated = False
    """Time is virtual, so nothing needs refreshing or holding."""
    logic_v: float | None = 3.3
    """The voltage of a high output, or None where there are no real pins."""
    gclk_hz: float | None = None
    """The rate of GCLK, where the link has one and the rate is known."""
    pin_ns = 0.0
    """Estimated time of one pin change."""

    def __init__(self, url: Url, link: Link) -> None:
        self.url = url
        self.link = link
        self.clock_hz = link.clock_hz
        """The clock really used: never above the link's."""

    @abstractmethod
    def open(self) -> None:
        """Take the hardware and drive the link's idle levels. On failure, hold nothing."""

    @abstractmethod
    def prepare(self, steps: Sequence[Step]) -> Player:
        """Do once all the work that does not depend on the payload. Moves no pin."""

    @abstractmethod
    def close(self, keep: bool = False) -> None:
        """Let the wire finish, then release the hardware. With `keep`, leave pins and GCLK as they are."""

    def play(self, program: Program) -> Bits | None:
        return self.prepare(program.steps)(program.payload)

    def lit_ns(self, pulse: Pulse) -> float:
        """How long `pulse` would really be."""
        return max(pulse.ns, pulse.least_ns, self.pin_ns)

    def duration_ns(self, steps: Iterable[Step]) -> float:
        """How long `steps` would take on the wire."""
        total = 0.0
        for step in steps:
            if isinstance(step, Shift):
                total += step.bits * 1e9 / self.clock_hz
            elif isinstance(step, Wait | Silence):
                total += step.ns
            elif isinstance(step, Pulse):
                total += max(self.lit_ns(step), self.duration_ns(step.during)) + self.pin_ns
            else:
                total += self.pin_ns
        return total

    @classmethod
    def attached(cls) -> list[tuple[str, str]]:
        """A URL and a description for each adapter of this kind. May raise a LedError with the cure."""
        return []


def default_url() -> str:
    return os.environ.get("LEDSDK_TRANSPORT") or "mock://"


def transport_loaders() -> dict[str, Callable[[], type[Transport]]]:
    """For each installed URL scheme, a function that imports its class."""
    from importlib.metadata import entry_points  # slow to import, and --help does not need it

    return {entry.name: entry.load for entry in sorted(entry_points(group="ledsdk.transports"), key=str)}


def plan_transport(url: str | None, link: Link) -> Transport:
    """The transport for `url`, checked against `link` but not yet open."""
    parsed = Url.parse(default_url() if url is None else url)
    loaders = transport_loaders()
    if parsed.scheme not in loaders:
        raise unknown("transport", parsed.scheme, loaders)
    return loaders[parsed.scheme]()(parsed, link)
