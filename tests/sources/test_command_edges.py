"""The commands on the thinnest boards, and with closed pipes and streams."""

import os
import subprocess
import sys

import pytest
from PIL import Image

from tests.boards import board_file
from tests.commands import run

BOARD = ("-b", "mbi6023-8x8")
COMMAND = (sys.executable, "-m", "ledsdk")
posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and pipes")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LEDSDK_TRANSPORT", raising=False)
    Image.new("RGB", (9, 7), "red").save("p.png")


@pytest.mark.parametrize(("width", "height"), [(1, 1), (1, 60), (60, 1)])
def test_boards_one_pixel_across(tmp_path, monkeypatch, width, height):
    monkeypatch.setattr("ledsdk.wire.clock.wait_until", lambda _: None)
    board = board_file(tmp_path, count=15, width=width, height=height)
    for command in "demo", "show p.png --fit fill", "pattern ramp", "pattern tiles":
        assert run(*command.split(), "-b", board, "--preview", "out.png").exit_code == 0
    assert run("text", "Hi", "-b", board).exit_code == (2 if height == 1 else 0)


@pytest.mark.parametrize(("width", "height", "name"), [(1, 16_384, "x.webp"), (65_536, 1, "x.gif")])
def test_a_preview_too_long_for_its_format_is_refused_first(tmp_path, width, height, name):
    board = board_file(tmp_path, chip="mbi5024", channels="W", count=[1024] * 4, width=width, height=height)
    result = run("show", "p.png", "-b", board, "--preview", name)
    assert (result.exit_code, "as .png" in result.output, "simulated" in result.output) == (2, True, False)


def test_words_that_look_like_options():
    assert "after --" in run("text", "-5°", *BOARD).output
    assert run("text", "-b", "mbi5024-16x8", "--", "-5°").exit_code == 0


def into_closed_pipe(*arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        result = subprocess.run([*COMMAND, *arguments], stdout=pipe, stderr=subprocess.PIPE, text=True)
    assert (result.returncode, "Error" in result.stderr) == (141, False)


@posix
@pytest.mark.parametrize("arguments", [["--help"], ["pattern", "walk", *BOARD]])
def test_a_closed_pipe_is_no_fault(arguments):
    into_closed_pipe(*arguments)


@posix
@pytest.mark.parametrize("arguments", [["show", "p.png"], ["pattern"]])
def test_a_closed_pipe_loses_no_preview(arguments):
    into_closed_pipe(*arguments, *BOARD, "--preview", "out.png")
    assert os.path.exists("out.png")


@posix
@pytest.mark.parametrize(
    ("line", "status"),
    [("show - <&-", 2), ("show p.png >&-", 0), ("show p.png 2>&-", 0), ("discover -o new.toml <&- >&-", 1)],
)
def test_closed_streams(line, status):
    script = f'"$@" {line} {" ".join(BOARD)}'
    result = subprocess.run(["sh", "-c", script, "sh", *COMMAND], capture_output=True, text=True)
    assert (result.returncode, "Traceback" in result.stderr) == (status, False)
