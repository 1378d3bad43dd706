"""Fonts that draw one line of text as on/off pixels: the built-in one, BDF, and what FreeType reads."""

import codecs
import functools
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ..errors import InputError
from ..files import read_text, text_encoding
from .glyphs import ACCENTS, GLYPHS, LOOKALIKES

MAX_FONT_SIZE = 512
MAX_INK_PIXELS = 50_000_000

Ink = NDArray[np.bool_]

_BUILTIN_ROWS, _BUILTIN_ASCENT = 8, 7
_NO_SUCH_CHARACTER = "\U0010fffe"


class Stamp(NamedTuple):
    """Ink, and where its top left corner is from the pen, which is on the baseline; y grows downwards."""

    ink: Ink
    x: int = 0
    y: int = 0
    advance: int = 0


class Font(Protocol):
    line_height: int

    def has(self, character: str) -> bool: ...

    def draw(self, line: str) -> Stamp: ...


class BitmapFont:
    def __init__(self, glyphs: dict[str, Stamp], line_height: int) -> None:
        self.line_height = line_height
        box = np.ones((max(3, line_height * 3 // 4), max(3, line_height // 2)), bool)
        box[1:-1, 1:-1] = False
        self._box = Stamp(box, 0, -len(box), box.shape[1] + 1)
        self._glyphs = {" ": Stamp(np.zeros((0, 0), bool), advance=line_height // 4 + 1), **glyphs}

    def has(self, character: str) -> bool:
        return character in self._glyphs

    def draw(self, line: str) -> Stamp:
        stamps, pen = [], 0
        for character in line:
            glyph = self._glyphs.get(character, self._box)
            stamps.append(glyph._replace(x=pen + glyph.x))
            pen += glyph.advance
        return merge(stamps)


class OutlineFont:
    def __init__(self, path: Path, size: int) -> None:
        try:
            # Given a path that fails, Pillow would look for a system font of the same name.
            self._font = ImageFont.truetype(io.BytesIO(path.read_bytes()), size)
            self.line_height = sum(self._font.getmetrics())
        except OSError as error:
            raise InputError(
                f"cannot use {path} at size {size} ({error}): give a BDF, TrueType or OpenType font, "
                "or a fixed-size font with its own size"
            ) from None
        self._path = path

    def has(self, character: str) -> bool:
        # Pillow does not show the character map, but every missing character is drawn alike.
        missing = self.draw(_NO_SUCH_CHARACTER)
        return character == " " or not np.array_equal(self.draw(character).ink, missing.ink)

    def draw(self, line: str) -> Stamp:
        try:
            left, top, right, bottom = map(int, self._font.getbbox(line, mode="1", anchor="ls"))
            check_area(right - left, bottom - top)
            image = Image.new("1", (right - left, bottom - top))
            ImageDraw.Draw(image).text((-left, -top), line, fill=1, font=self._font, anchor="ls")
        except OSError as error:
            raise InputError(f"{self._path} is damaged ({error}): try another font") from None
        return Stamp(np.asarray(image, np.uint8).reshape(image.height, image.width) > 0, left, top)


def check_area(width: int, height: int) -> None:
    if width * height > MAX_INK_PIXELS:
        raise InputError(
            f"the text would be {width:,}x{height:,}, over the limit of {MAX_INK_PIXELS:,} pixels: shorten it"
        )


def merge(stamps: list[Stamp]) -> Stamp:
    """All the stamps as one, cropped to its ink."""
    stamps = [stamp for stamp in stamps if stamp.ink.any()]
    if not stamps:
        return Stamp(np.zeros((0, 0), bool))
    left, top = min(stamp.x for stamp in stamps), min(stamp.y for stamp in stamps)
    width = max(stamp.x + stamp.ink.shape[1] for stamp in stamps) - left
    height = max(stamp.y + stamp.ink.shape[0] for stamp in stamps) - top
    check_area(width, height)
    page = np.zeros((height, width), bool)
    for ink, x, y, _ in stamps:
        page[y - top : y - top + ink.shape[0], x - left : x - left + ink.shape[1]] |= ink
    rows, columns = np.flatnonzero(page.any(axis=1)), np.flatnonzero(page.any(axis=0))
    inked = page[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return Stamp(inked, left + int(columns[0]), top + int(rows[0]))


def is_bdf(path: str | os.PathLike[str]) -> bool:
    try:
        with open(path, "rb") as file:
            head = file.read(1024)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Give the font file's path") from None
    return "STARTFONT" in head.decode(text_encoding(head), errors="replace")


@functools.cache
def builtin_font() -> BitmapFont:
    inks: dict[str, Ink] = {}
    for band in GLYPHS.strip().split("\n\n"):
        characters, *rows = (line.split() for line in band.splitlines())
        inks.update(zip(characters, map(_ink, zip(*rows, strict=True)), strict=True))
    inks.update(dict(_accented_letters(inks)))
    inks.update({fancy: inks[plain] for plain, forms in LOOKALIKES.items() for fancy in forms})
    glyphs = {name: Stamp(ink, 0, -_BUILTIN_ASCENT, ink.shape[1] + 1) for name, ink in inks.items()}
    return BitmapFont(glyphs, _BUILTIN_ROWS)


def _ink(rows: tuple[str, ...]) -> Ink:
    return np.array([[cell == "#" for cell in row] for row in rows])


def _accented_letters(inks: dict[str, Ink]) -> Iterator[tuple[str, Ink]]:
    for letter in "aceinorsuyzACEINORSUYZ":
        body = inks[letter]
        if letter.islower():
            body = body[2:]
        while len(body) > _BUILTIN_ROWS - 2:  # a capital makes room by losing its least telling rows
            body = np.delete(body, 1 + (body[1:-2] != body[:-3]).sum(axis=1).argmin(), axis=0)
        if body.shape[1] == 1:
            body = np.pad(body, ((0, 0), (1, 1)))
        # The accent's middle column widens with the letter, so two dots stay at its edges.
        columns = [0, *[1] * (body.shape[1] - 2), 2]
        for mark, accent in ACCENTS.items():
            if len(accented := unicodedata.normalize("NFC", letter + mark)) == 1:
                yield accented, np.vstack([_ink(accent)[:, columns], body])
    for letter, accented in ("cç", "CÇ", "sş", "SŞ"):
        ink = inks[letter].copy()
        ink[-1, 2] = True
        yield accented, ink


def read_bdf(path: Path) -> BitmapFont:
    """An Adobe BDF font. Pillow's own reader stops at character 255."""
    text = read_text(path)
    header, *entries = re.split(r"^\s*STARTCHAR\b", text, flags=re.MULTILINE)
    if not entries or "ENDFONT" not in entries[-1]:
        raise InputError(f"{path} is cut short: it has no characters or no ENDFONT. Copy it again")
    charset = "-".join(_field(header, name).strip('"') for name in ("CHARSET_REGISTRY", "CHARSET_ENCODING"))
    codec = _codec(charset, path)
    glyphs, place = {}, "its header"
    try:
        _, line_height, _, _ = _numbers(header, "FONTBOUNDINGBOX", 4)
        if _field(header, "FONT_ASCENT") and _field(header, "FONT_DESCENT"):
            line_height = _numbers(header, "FONT_ASCENT", 1)[0] + _numbers(header, "FONT_DESCENT", 1)[0]
        if line_height < 1:
            raise ValueError("it has no height")
        for entry in entries:
            place = "character " + entry.partition("\n")[0].strip()
            code = int(_field(entry, "ENCODING").partition(" ")[0])
            if code >= 0:
                character = bytes([code]).decode(codec, errors="ignore") if codec else chr(code)
                glyphs[character] = _bdf_glyph(entry, header)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged at {place} ({error}): copy or export it again") from None
    return BitmapFont(glyphs, line_height)


def _codec(charset: str, path: Path) -> str | None:
    """The 8-bit code page that the font's numbers are in, or None for Unicode."""
    name = charset.lower().removeprefix("microsoft-").removeprefix("ibm-")
    if (
        name.startswith(("-", "iso10646", "iso646", "unicode", "fontspecific", "adobe"))
        or name == "iso8859-1"
    ):
        return None
    try:
        return codecs.lookup(name).name
    except LookupError:
        raise InputError(f"{path} is in character set {charset}: use its Unicode (ISO10646) form") from None


def _bdf_glyph(entry: str, header: str) -> Stamp:
    width, height, x, y = _numbers(entry, "BBX", 4)
    advance, _ = _numbers(entry if _field(entry, "DWIDTH") else header, "DWIDTH", 2)
    rows = entry.partition("\nBITMAP")[2].partition("ENDCHAR")[0].split()
    if width <= 0 or height <= 0:
        return Stamp(np.zeros((0, 0), bool), advance=advance)
    digits = 2 * -(-width // 8)
    if len(rows) != height or min(map(len, rows)) < digits:
        raise ValueError(f"its bitmap is not {width}x{height}")
    packed = np.frombuffer(bytes.fromhex("".join(row[:digits] for row in rows)), np.uint8)
    return Stamp(np.unpackbits(packed.reshape(height, -1), axis=1)[:, :width] > 0, x, -y - height, advance)


def _field(text: str, keyword: str) -> str:
    found = re.search(rf"\n{keyword}[ \t]+(.*)", text)
    return found[1].strip() if found else ""


def _numbers(text: str, keyword: str, count: int) -> list[int]:
    numbers = [int(word) for word in _field(text, keyword).split()]
    if len(numbers) != count or max(map(abs, numbers)) > MAX_FONT_SIZE:
        raise ValueError(f"{keyword} needs {count} numbers, each up to {MAX_FONT_SIZE}")
    return numbers
