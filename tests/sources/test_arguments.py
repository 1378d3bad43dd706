"""Plausible arguments either work or get an InputError with the cure."""

import io

import numpy as np
import pytest
from PIL import Image

import ledsdk
from ledsdk.errors import InputError
from ledsdk.sources import Frame, FrameServer, PictureFile, Text, play, raw_frames
from tests.sources.commands import primaries

REFUSED = {
    "convert it with str": lambda: Text(123, 16, 8),
    "font file's path": lambda: Text("a", 16, 8, font=5),
    "level must be": lambda: Text("a", 16, 8, colour=(256, 0, 0)),
    "a colour is": lambda: Text("a", 16, 8, colour=(255, 0)),
    "did you mean 'orange'": lambda: Text("a", 16, 8, colour="oragne"),
    "display 1: letters need": lambda: Text("Hi", 16, 1),
    "display 6: use a smaller font": lambda: Text("Hi", 16, 6),
    "takes a file's path": lambda: PictureFile(io.BytesIO(), 4, 4),
    "source_size is": lambda: raw_frames(io.BytesIO(), 4, 4, source_size="640x360"),
    "side must be": lambda: raw_frames(io.BytesIO(), 4, 4, source_size=(6.5, 3)),
    "binary stream": lambda: raw_frames(io.StringIO("abc"), 1, 1),
    "make it a Frame": lambda: play(print, [np.zeros((4, 4))]),
    "seconds must be": lambda: play(print, [Frame(np.zeros((4, 4)), None)]),
    "takes a function": lambda: play(None, []),
    "DDP has no universes": lambda: FrameServer(4, 4, ddp=0, universe=5),
    "drop --universe and its size": lambda: FrameServer(4, 4, ddp=0, universe_size=510),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize("colour", [(255, 165, 0), [255, 165, 0], np.array([255, 165, 0], np.uint8)])
def test_a_colour_may_be_three_levels(colour):
    (given,), (named,) = Text("a", 8, 8, colour=colour), Text("a", 8, 8, colour="orange")
    assert np.array_equal(given.picture, named.picture)


@pytest.fixture
def photo(tmp_path):
    Image.fromarray(primaries(64, 64)).save(tmp_path / "photo.jpg")
    return tmp_path / "photo.jpg"


@pytest.mark.parametrize(
    "source",
    [
        lambda _, *size: Text("a long message" * 3, *size),
        PictureFile,
        lambda _, *size: raw_frames(io.BytesIO(bytes(3 * 200 * 100)), *size),
    ],
)
def test_sizes(source, photo):
    assert next(iter(source(photo, np.uint8(200), np.uint8(100)))).picture.shape == (100, 200, 3)
    for size in (0, 8), (8, 0), (8.0, 8):
        with pytest.raises(InputError, match="whole number"):
            source(photo, *size)


def test_showing_a_damaged_image(photo):
    photo.write_bytes(photo.read_bytes()[:-500])
    with (
        ledsdk.open_display("mbi6023-8x8", "mock://") as display,
        Image.open(photo) as image,
        pytest.raises(InputError, match=r"photo\.jpg is damaged"),
    ):
        display.show(image)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "GIF", "TIFF", "BMP"])
def test_showing_a_closed_image(tmp_path, kind):
    path = tmp_path / "picture"
    Image.new("RGB", (8, 8)).save(path, kind)
    with Image.open(path) as block_ended, path.open("rb") as file:
        file_closed, closed = Image.open(file), Image.open(path)
    closed.close()
    with ledsdk.open_display("mbi6023-8x8", "mock://") as display:
        for image in block_ended, file_closed, closed:
            with pytest.raises(InputError, match="is closed: show it inside"):
                display.show(image)
