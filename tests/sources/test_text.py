import string

import numpy as np
import pytest
from PIL import ImageFont

from ledsdk import InputError, LedWarning
from ledsdk.sources import Text
from ledsdk.sources.fonts import builtin_font

BDF = """\
STARTFONT 2.1
FONT tiny
SIZE 4 75 75
FONTBOUNDINGBOX 9 4 0 -1
STARTPROPERTIES 2
CHARSET_REGISTRY "ISO10646"
CHARSET_ENCODING "1"
ENDPROPERTIES
CHARS 2
STARTCHAR wide
ENCODING 20013
DWIDTH 10 0
BBX 9 2 0 1
BITMAP
FF80
8080
ENDCHAR
STARTCHAR low
ENCODING 1078
DWIDTH 3 0
BBX 2 2 1 -1
BITMAP
80
40
ENDCHAR
ENDFONT
"""
BDF_DRAWING = ["#########....", "#.......#....", "...........#.", "............#"]


def drawing(frame):
    return ["".join("#" if lit else "." for lit in row) for row in frame.picture.any(axis=2)]


def still(*args, **options):
    (frame,) = Text(*args, **options)
    return frame


@pytest.fixture
def font_file(tmp_path):
    def write(data):
        (tmp_path / "font").write_bytes(data)
        return tmp_path / "font"

    return write


@pytest.fixture
def truetype(font_file):
    return font_file(ImageFont.load_default(10).font_bytes)


def test_still_text_is_centred_on_eight_rows():
    frame = still("Hig", 14, 8, colour="#ff8000")
    assert drawing(frame) == [
        ".#...#.#......",
        ".#...#........",
        ".#...#.#..###.",
        ".#####.#.#..#.",
        ".#...#.#.#..#.",
        ".#...#.#..###.",
        ".#...#.#....#.",
        ".........###..",
    ]
    assert frame.picture[0, 1].tolist() == [255, 128, 0]


def test_builtin_characters_fit_eight_rows_and_all_differ():
    characters = string.ascii_letters + string.digits + string.punctuation + "äöüÄÖÜßéèêÉñÑçåÅøæ°€£"
    stamps = [builtin_font().draw(character) for character in characters]
    assert all(map(builtin_font().has, characters))
    assert all(stamp.y >= -7 and stamp.y + len(stamp.ink) <= 1 for stamp in stamps)
    assert len({(stamp.y, stamp.ink.shape, stamp.ink.tobytes()) for stamp in stamps}) == len(characters)


def test_a_decomposed_accent_is_one_letter():
    assert drawing(still("e\N{COMBINING ACUTE ACCENT}", 8, 8)) == drawing(still("é", 8, 8))


def test_wide_text_scrolls_a_column_a_frame_and_comes_round():
    whole = still("Hello", 21, 8).picture
    frames = list(Text("Hello", 8, 8, speed=50))
    left_edge = np.stack([frame.picture[:, 0] for frame in frames], axis=1)
    assert np.array_equal(left_edge[:, :21], whole)
    assert not all(frame.picture.any() for frame in frames)
    assert drawing(frames[-1]) == drawing(frames[0])
    assert {frame.seconds for frame in frames[1:]} == {0.02}


def test_the_builtin_font_grows_with_the_display():
    small = still("Hig", 12, 8).picture
    assert np.array_equal(still("Hig", 24, 16).picture, small.repeat(2, axis=0).repeat(2, axis=1))
    assert np.array_equal(still("Hig", 24, 16, size=8).picture[4:12, 6:18], small)


def test_lines_are_stacked():
    rows = drawing(still("I\nTT", 11, 15))
    assert (rows[0], rows[7], rows[8]) == ("....###....", "." * 11, "#####.#####")


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_bdf_beyond_latin(font_file, encoding, newline):
    font = font_file(BDF.replace("\n", newline).encode(encoding))
    assert drawing(still("中ж", 13, 4, font=font)) == BDF_DRAWING


def test_bdf_in_a_code_page(font_file):
    koi8 = BDF.replace("ISO10646", "KOI8").replace('"1"', '"R"').replace("20013", "65").replace("1078", "214")
    assert drawing(still("Aж", 13, 4, font=font_file(koi8.encode()))) == BDF_DRAWING


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDFONT", "", "cut short"),
        ("8080\n", "", "character wide"),
        ("FF80", "FFZZ", "character wide"),
        ("BBX 2 2", "BBX 2 99999", "character low"),
        ("FONTBOUNDINGBOX", "COMMENT", "its header"),
        ("ISO10646", "JISX0208.1983", "character set"),
        ("STARTFONT", "", "give a BDF, TrueType"),
    ],
)
def test_a_damaged_font_is_refused(font_file, old, new, message):
    with pytest.raises(InputError, match=message):
        Text("ж", 16, 8, font=font_file(BDF.replace(old, new).encode()))


@pytest.mark.parametrize("height", [8, 16, 32])
def test_truetype_is_sized_to_the_display(truetype, height):
    picture = still("Hgj", 96, height, font=truetype).picture
    assert picture.any(axis=(1, 2)).sum() >= 0.75 * height
    assert set(np.unique(picture)) == {0, 255}


def test_truetype_shrinks_to_stand_still(truetype):
    assert len(Text("Hello", 40, 32, font=truetype)) > 1
    assert still("Hello", 40, 32, font=truetype, scroll=False).picture.any(axis=(0, 2)).sum() > 20


@pytest.mark.parametrize("font", [None, "truetype"])
def test_a_missing_glyph_is_named(request, font):
    with pytest.warns(LedWarning, match=r"has no '中' \(U\+4E2D\), so"):
        Text("a 中中", 64, 16, font=font and request.getfixturevalue(font))


@pytest.mark.parametrize("message", ["", "  ", "\n"])
def test_no_text_is_a_dark_display(message):
    assert not still(message, 8, 8).picture.any()


@pytest.mark.parametrize(
    ("message", "options", "error"),
    [
        ("A\nB", {}, "15 pixels high and the display 8"),
        ("Hello", {"scroll": False}, "wide and the display 8"),
        ("A", {"size": 12}, "multiple of 8"),
        ("A", {"colour": "reddish"}, "unknown colour"),
        ("A", {"speed": 0}, "speed"),
        ("A", {"font": "no-such-font.ttf"}, "cannot read"),
        ("\udcff", {}, "not valid Unicode"),
        pytest.param("A" * 10_001, {}, "limit is 10,000", id="long"),
        pytest.param("A" * 1000, {"size": 512}, "over the limit", id="large"),
    ],
)
def test_bad_text(message, options, error):
    with pytest.raises(InputError, match=error):
        Text(message, 8, 8, **options)
