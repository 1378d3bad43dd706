"""Plausible arguments either work or get an InputError with the cure."""

import io

import numpy as np
import pytest

from ledsdk.bringup import PATTERNS, check_board, decode_capture, discover_map
from ledsdk.errors import InputError
from ledsdk.framebuffer.board import load_board
from tests.commands import run

BOARD = "mbi6023-8x8"


@pytest.mark.parametrize("rext", ["475", 475, np.float64(475), np.array([475, 475, 475])])
def test_one_value_stands_for_a_list_of_one(rext):
    listed = check_board(BOARD, "mock://", rext=[475], vled=5, vf=[3], drop=[1.5])
    assert check_board(BOARD, "mock://", rext=rext, vled=5, vf=3, drop=1.5) == listed


@pytest.mark.parametrize("name", PATTERNS)
def test_a_pattern_takes_a_boards_name(name):
    named, loaded = (next(PATTERNS[name](board)) for board in (BOARD, load_board(BOARD)))
    assert np.array_equal(named.picture, loaded.picture)


REFUSED = {
    "package 5": lambda _: check_board("mbia043-4x4", "mock://", package=5),
    "ask must be a function": lambda _: discover_map(4, 4, None),
    "no channel 0: choose from D0, D1": lambda path: decode_capture(path, BOARD, channels={"clk": 0}),
    "pin of this board 0": lambda path: decode_capture(path, BOARD, channels={0: "clk"}),
    "maps pins to names": lambda path: decode_capture(path, BOARD, channels="clk=D0"),
    "a file's path": lambda _: decode_capture(io.BytesIO(), BOARD),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message, tmp_path):
    (tmp_path / "capture.csv").write_text("Time [s],D0,D1\n0.0,0,0\n0.1,1,0\n")
    with pytest.raises(InputError, match=message):
        REFUSED[message](tmp_path / "capture.csv")


def test_decode_checks_the_preview_before_it_reads_the_capture(tmp_path):
    result = run("decode", tmp_path / "none.vcd", "-b", BOARD, "--preview", tmp_path / "none/seen.png")
    assert (result.exit_code, "a folder that exists" in result.output) == (2, True)


def test_discover_with_no_answers_names_no_file(tmp_path):
    result = run("discover", "-b", BOARD, "-o", tmp_path / "found.toml", input="")
    assert "stopped with no answers" in result.output
    assert ("answers.json" in result.output, list(tmp_path.iterdir())) == (False, [])
