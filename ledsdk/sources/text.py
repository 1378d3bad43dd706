"""Still and scrolling text."""

import math
import os
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import ImageColor

from ..errors import InputError, LedWarning, near_miss, real_number, whole_number
from .fonts import MAX_FONT_SIZE, Font, Ink, OutlineFont, builtin_font, check_area, is_bdf, merge, read_bdf
from .playback import Frame, checked_size

MAX_CHARACTERS = 10_000
SCROLL_SPEED = 20.0

_READING_PAUSE_S = 0.6
_SCROLL_WINDOW = 32  # an enlarged font still shows this many of its own columns at once
_SMALLEST_OUTLINE_SIZE = 6
_FEWEST_LEGIBLE_ROWS = 5


class Text:
    """A message's frames at a display's size; iterate as often as you like.

    Text that fits stands in the middle. Wider text scrolls, unless `scroll` says otherwise: it starts at the
    left edge, leaves, and comes round to the start again, at `speed` pixels a second. `size` is in pixels,
    for a bitmap font a multiple of its own; without it the font is sized to the display.
    """

    def __init__(
        self,
        message: str,
        width: int,
        height: int,
        *,
        font: str | os.PathLike[str] | None = None,
        size: int | None = None,
        colour: str | Sequence[int] = "white",
        scroll: bool | None = None,
        speed: float = SCROLL_SPEED,
    ) -> None:
        self.colour = np.array(_rgb(colour), np.uint8)
        self._step_s = 1 / real_number("the speed", speed, 0.1, 1000)
        width, height = checked_size(width, height)
        self._width = width
        if size is not None:
            size = whole_number("the font size", size, 1, MAX_FONT_SIZE)
        if not isinstance(font, str | os.PathLike | None):
            raise InputError(f"font is a font file's path, not {font!r:.60}; its height goes in size")
        lines = _lines(message)
        if font is None or is_bdf(font):
            face: Font = builtin_font() if font is None else read_bdf(Path(font))
            ink = _typeset(face, lines)
            scale = _own_scale(face, size) if size or font else _best_scale(ink, width, height)
            check_area(ink.shape[1] * scale, ink.shape[0] * scale)
            ink = ink.repeat(scale, axis=0).repeat(scale, axis=1)
        else:
            room = width if scroll is False else math.inf
            face = OutlineFont(Path(font), size or _best_size(Path(font), lines, room, height))
            ink = _typeset(face, lines)
        _warn_of_missing(face, lines, font or "the built-in font")

        rows, columns = ink.shape
        if rows > height:
            cure = "use fewer lines, or a smaller font" if len(lines) > 1 else "use a smaller font"
            if height < _FEWEST_LEGIBLE_ROWS:
                cure = f"letters need a display of {_FEWEST_LEGIBLE_ROWS} rows or more"
            raise InputError(f"the text is {rows} pixels high and the display {height}: {cure}")
        if columns > width and scroll is False:
            raise InputError(f"the text is {columns} pixels wide and the display {width}: let it scroll")
        self.scrolls = columns > width or bool(scroll)
        top, left = (height - rows) // 2, 0 if self.scrolls else (width - columns) // 2
        self._page = np.zeros((height, columns + width if self.scrolls else width), bool)
        self._page[top : top + rows, left : left + columns] = ink

    def __len__(self) -> int:
        return self._page.shape[1] + 1 if self.scrolls else 1

    def __iter__(self) -> Iterator[Frame]:
        for step in range(len(self)):
            window = self._page.take(range(step, step + self._width), axis=1, mode="wrap")
            seconds = (self._step_s if step else _READING_PAUSE_S) if self.scrolls else 0.0
            yield Frame(window[..., None] * self.colour, seconds)


def _rgb(colour: object) -> tuple[int, ...]:
    if isinstance(colour, tuple | list | np.ndarray) and np.array(colour, object).shape == (3,):
        return tuple(whole_number("a colour's level", level, 0, 255) for level in colour)
    if not isinstance(colour, str):
        raise InputError(f"a colour is a CSS name, '#ff8000' or (255, 128, 0), not {colour!r:.60}")
    try:
        levels = ImageColor.getrgb(colour)
    except ValueError:
        levels = None
    if levels is None or len(levels) != 3 or max(levels) > 255:
        hint = near_miss(colour, ImageColor.colormap)
        raise InputError(f"unknown colour {colour!r}: {hint}Give a CSS name such as 'red', or '#ff8000'")
    return levels


def _lines(message: str) -> list[str]:
    if not isinstance(message, str):
        raise InputError(f"the message must be text, not {message!r:.60}: convert it with str()")
    if len(message) > MAX_CHARACTERS:
        raise InputError(f"the text has {len(message):,} characters; the limit is {MAX_CHARACTERS:,}")
    if any(unicodedata.category(character) == "Cs" for character in message):
        raise InputError("the text is not valid Unicode: check the terminal's encoding")
    # A variation selector only asks for a colour or a plain emoji.
    message = unicodedata.normalize("NFC", message).translate({0xFE0E: None, 0xFE0F: None})
    return ["".join(" " if each.isspace() else each for each in line) for line in message.splitlines()]


def _typeset(font: Font, lines: list[str]) -> Ink:
    """The lines centred under one another, cropped to their ink."""
    stamps = [font.draw(line) for line in lines]
    return merge(
        [
            stamp._replace(x=-stamp.ink.shape[1] // 2, y=stamp.y + number * font.line_height)
            for number, stamp in enumerate(stamps)
        ]
    ).ink


def _own_scale(font: Font, size: int | None) -> int:
    scale, rest = divmod(size or font.line_height, font.line_height)
    if rest:
        raise InputError(f"this bitmap font's size must be a multiple of {font.line_height}, not {size}")
    return scale


def _best_scale(ink: Ink, width: int, height: int) -> int:
    rows, columns = (max(1, side) for side in ink.shape)
    across = width // columns or width // _SCROLL_WINDOW
    return max(1, min(height // max(rows, builtin_font().line_height), across))


def _best_size(path: Path, lines: list[str], width: float, height: int) -> int:
    """The largest size up to the height of a line at which the ink fits, or the smallest legible one."""
    size = min(MAX_FONT_SIZE, height // max(1, len(lines)))
    while size > _SMALLEST_OUTLINE_SIZE:
        rows, columns = _typeset(OutlineFont(path, size), lines).shape
        if (excess := max(rows / height, columns / width)) <= 1:
            return size
        size = min(size - 1, math.ceil(size / excess))
    return _SMALLEST_OUTLINE_SIZE


def _warn_of_missing(font: Font, lines: list[str], name: object) -> None:
    missing = [character for character in dict.fromkeys("".join(lines)) if not font.has(character)]
    if missing:
        listed = ", ".join(f"{character!r} (U+{ord(character):04X})" for character in missing)
        message = f"{name} has no {listed}, so a stand-in is drawn: choose another font with --font"
        warnings.warn(message, LedWarning, stacklevel=3)
