"""Resistor values: reading them as people write them, and the standard series."""

import math
import re
from collections.abc import Sequence

from ..errors import InputError, real_number

MIN_OHMS, MAX_OHMS = 1.0, 1e7

_SCALES = {"": 1.0, "r": 1.0, "k": 1e3, "M": 1e6}
_DECIMAL = re.compile(r"(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})? ?([rRkKM]?)")
_LETTER_AS_POINT = re.compile(r"(\d+)([rRkKM])(\d+)")
_UNIT = re.compile(r" ?(?:ohms?|\N{GREEK CAPITAL LETTER OMEGA}|\N{OHM SIGN})$", re.IGNORECASE)

# IEC 60063. E24 keeps its historical values; E96 is the rounded geometric series.
SERIES = {
    "E24": (100, 110, 120, 130, 150, 160, 180, 200, 220, 240, 270, 300,
            330, 360, 390, 430, 470, 510, 560, 620, 680, 750, 820, 910),
    "E96": tuple(round(100 * 10 ** (step / 96)) for step in range(96)),
}  # fmt: skip


def parse_ohms(value: object) -> float:
    """Ohms from a number, or from text such as 930, 930R, 4.7k, 4k7 or "4.7 kohm"."""
    if isinstance(value, str):
        text = _UNIT.sub("", value.strip())
        if match := _LETTER_AS_POINT.fullmatch(text):
            text = f"{match[1]}.{match[3]}{match[2]}"
        if not (match := _DECIMAL.fullmatch(text)):
            raise InputError(f"cannot read {value!r} as a resistance: write it like 930, 4.7k or 4k7")
        scale = _SCALES[match[3] if match[3] == "M" else match[3].lower()]
        value = round(float(match[1] + (match[2] or "")) * scale, 6)
    return real_number("a resistance in ohms", value, MIN_OHMS, MAX_OHMS)


def on_each_pin(ohms: Sequence[float], pins: int) -> tuple[float, ...]:
    """The resistor on each of a chip's Rext pins, from one for all or one for each. Empty stays empty."""
    if len(ohms) not in (0, 1, pins):
        raise InputError(f"rext has {len(ohms)} values and the chip {pins} Rext pins: give one for all")
    return tuple(ohms) * pins if len(ohms) == 1 else tuple(ohms)


def nearest_standard(ohms: float, series: str) -> float:
    """The value of the series whose ratio to `ohms` is nearest to 1."""
    decade = math.floor(math.log10(ohms)) - 2
    values = [round(step * 10.0**decade, 6) for step in (*SERIES[series], 1000)]
    return min(values, key=lambda value: abs(math.log(value / ohms)))
