"""gpio://: every signal bit-banged through gpiozero."""

from ledsdk.errors import InputError
from ledsdk.wire import Bits, Link, Payload, Player, Shift, Url

from .common import PIN_KEYS, assign_pins
from .gclk import GCLK_KEYS
from .header import DEFAULT_PINS, bcm_name, pin_factory
from .host import HostTransport


class GpioTransport(HostTransport):
    def __init__(self, url: Url, link: Link) -> None:
        url.allow(("clk", "sdi", "sdo", *PIN_KEYS, *GCLK_KEYS, "pin_ns", "best_effort"))
        if url.address:
            raise InputError(f"{url.text}: pins go in the query: write gpio:// or gpio://?clk=11&sdi=10")
        if not url.integer("best_effort", 0, 0, 1) and link.gapless_bits:
            raise InputError(
                "gpio:// cannot promise these chips their minimum clock or a packet without pauses. "
                "Use spidev:// or ftdi://, or add best_effort=1 to try anyway and lose some frames"
            )
        defaults = {"clk": "11", "sdi": "10", **DEFAULT_PINS}
        signals = [*link.idle, "clk", *link.data_pins]
        self._reads = url.query.get("sdo", "").lower() != "none"
        if self._reads:
            defaults["sdo"] = "9"
            signals.append("sdo")
        super().__init__(url, link, assign_pins(url, signals, defaults, bcm_name))

    def open(self) -> None:
        self._take_pins(dict.fromkeys(("clk", *self.link.data_pins), 0))

    @classmethod
    def attached(cls) -> list[tuple[str, str]]:
        factory = pin_factory()
        return [("gpio://", f"Raspberry Pi {factory.board_info.model} header, by {type(factory).__name__}")]

    def _shifter(self, shift: Shift) -> list[Player]:
        if shift.read:
            if not self._reads:
                raise InputError("reading back needs SDO: replace sdo=none in the URL with its pin")
            self.header.input("sdo")
        data, half_ns = self.link.data_pins, 0.5e9 / self.clock_hz

        def play(payload: Payload) -> Bits | None:
            read = self.header.bang("clk", data, payload, shift, half_ns)
            if shift.gapless:
                self.header.write({"sdi": 0})  # silence means data low too
            return read if shift.read else None

        return [play]

    def _lower_lines(self) -> bool:
        return self.header.write({"clk": 0, "sdi": 0})

    def _shift_ns(self, shift: Shift) -> float:
        writes = 2 + self.link.lines / 2
        return shift.bits * (writes * self.pin_ns + 1e9 / self.clock_hz)
