"""A simulated person looks at the mock's outputs, on a board whose real wiring the command is not told."""

from typing import ClassVar

import click
import numpy as np
import pytest

from ledsdk import Display
from ledsdk.framebuffer.board import load_board, parse_board
from tests.bringup.commands import board_file, run_json
from tests.commands import run

HUB12 = {"chip": "mbi5168", "count": 16, "data_active": "low", "width": 32, "height": 16, "channels": "W"}
HUB12_SECTIONS = "[scan]\nrows = 4\n[panel]\nfar_first = true\n"
STATIC = {"chip": "mbi5024", "count": 4, "width": 8, "height": 8, "channels": "W"}


class Person:
    """`slips` maps the number of a prompt to what is typed in place of the truth."""

    slips: ClassVar = {}

    def __init__(self, folder, monkeypatch, keys, sections, wiring):
        self.draft, self.output = board_file(folder, sections, **keys), folder / "found.toml"
        self.real = parse_board(self.draft.read_text() + wiring, self.draft)
        self.prompts = self.looks = 0
        show = Display.show

        def watching(display, frame):
            show(display, frame)
            self.meant, self.seen = frame > 0, self.real.light_picture(display.sim.light) > 0

        monkeypatch.setattr(Display, "show", watching)
        monkeypatch.setattr(click, "prompt", self.answer)
        monkeypatch.setattr(click, "confirm", self.look)

    def answer(self, text, **_):
        if "rows" in text:
            return " ".join(map(str, np.flatnonzero((self.seen != self.meant).any(axis=(1, 2)))))
        self.prompts += 1
        lit = np.argwhere(self.seen.any(axis=2))
        truth = f"{lit[0][1]}, {lit[0][0]}" if len(lit) else "n"
        return self.slips.get(self.prompts, truth)

    def look(self, text, **_):
        self.looks += 1
        height, width, _ = self.meant.shape
        return np.array_equal(
            self.seen[:height, :width], self.meant & (self.real.index[:height, :width] >= 0)
        )

    def discover(self, *arguments):
        return run("discover", "-b", self.draft, "-o", self.output, *arguments)

    def got_the_board(self):
        only_two_files = sorted(self.output.parent.iterdir()) == [self.draft, self.output]
        return only_two_files and np.array_equal(load_board(self.output).index, self.real.index)


@pytest.fixture
def person(tmp_path, monkeypatch):
    def facing(keys=STATIC, sections="[panel]\n", wiring='wiring = "x%8 y%8^x"'):
        return Person(tmp_path, monkeypatch, keys, sections, wiring)

    return facing


def test_a_scanned_panel(person):
    viewer = person(HUB12, HUB12_SECTIONS, 'wiring = "y%4 x/8%4 ~y/4%4 x%8"')
    status, report = run_json("discover", "-b", viewer.draft, "-o", viewer.output)
    assert (status, report["wiring"], viewer.prompts, viewer.looks) == (0, "y%4 x/8%4 ~y/4%4 x%8", 32, 1)
    assert viewer.got_the_board()


def test_a_wall_is_discovered_on_its_first_panel(person):
    keys = STATIC | {
        "chip": "mbi6023",
        "count": 8,
        "height": 4,
        "channels": "GRB",
        "description": 'a "wall" \\ é',
    }
    viewer = person(keys, "[tiles]\nturn = [0, 180]\n[panel]\nwidth = 4\n", 'wiring = "~x%4 y%4"')
    assert viewer.discover().exit_code == 0
    assert viewer.got_the_board()
    assert load_board(viewer.output).description == keys["description"]


@pytest.mark.parametrize("table", [[[15, 3, -1], [0, 9, 4]], [[-1, 2, 1, 0] + [-1] * 16]])
def test_spare_outputs_and_holes_end_in_a_table(person, table):
    viewer = person(
        STATIC | {"count": 1, "width": len(table[0]), "height": len(table)}, wiring=f"table = {table}"
    )
    assert "a full table" in viewer.discover().output
    assert viewer.got_the_board()


@pytest.mark.parametrize(
    ("slips", "prompts", "message"),
    [
        ({3: "7 7", 4: "u"}, 34, "Took back (7, 7)"),
        ({1: "u"}, 33, "Nothing to undo"),
        ({3: "8 0", 4: "left"}, 34, "x must be a whole number from 0 to 7"),
        ({3: "7 7"}, 33, "All answers but (7, 7) fit a pattern"),
        ({3: "7 7", 4: "7 7"}, 34, "was also the answer for position"),
    ],
)
def test_a_slip_costs_a_question_or_two(person, slips, prompts, message):
    viewer = person()
    viewer.slips = slips
    assert message in viewer.discover().output
    assert viewer.prompts == prompts
    assert viewer.got_the_board()


def test_a_stopped_run_resumes(person):
    viewer = person()
    viewer.slips = {21: "q"}
    stopped = viewer.discover()
    assert (stopped.exit_code, viewer.output.exists()) == (1, False)
    assert "stopped with 20 answers" in stopped.output
    assert viewer.discover().exit_code == 0
    assert viewer.prompts == 33
    assert viewer.got_the_board()


def test_the_test_picture_catches_what_the_checks_miss(person):
    table = np.arange(1024).reshape(32, 32)
    table[[0, 9], [5, 3]] = table[[9, 0], [3, 5]]
    viewer = person(STATIC | {"count": 64, "width": 32, "height": 32}, wiring=f"table = {table.tolist()}")
    assert viewer.discover().exit_code == 0
    assert viewer.looks == 2
    assert viewer.got_the_board()


def test_wrong_rows_of_a_table_are_asked_again(person):
    viewer = person(STATIC | {"count": 1, "width": 3, "height": 2}, wiring="table = [[6, 7, 8], [9, 10, 11]]")
    viewer.slips = {10: "2 1", 12: "0 1"}
    assert viewer.discover().exit_code == 0
    assert viewer.looks == 2
    assert viewer.got_the_board()


def test_nothing_is_overwritten_unasked(person):
    viewer = person()
    viewer.output.write_text("mine")
    assert (viewer.discover().exit_code, viewer.prompts, viewer.output.read_text()) == (2, 0, "mine")
    assert viewer.discover("--force").exit_code == 0
    assert viewer.got_the_board()


@pytest.mark.parametrize("notes", ["{", "[]", '{"shape": [4, 4, 16], "answers": [[0, [0, 0]]]}'])
def test_unusable_answers_are_refused_and_kept(person, notes):
    viewer = person()
    file = viewer.output.with_name("found.toml.answers.json")
    file.write_text(notes)
    result = viewer.discover()
    assert (result.exit_code, file.read_text()) == (2, notes)
    assert "Delete it to start again" in result.output


@pytest.mark.parametrize("text", ["format = ", "format = 1\npanel = 3", 'format = 1\nchip = "mbi5024"'])
def test_a_bad_draft_is_refused(tmp_path, text):
    (tmp_path / "draft.toml").write_text(text)
    result = run("discover", "-b", tmp_path / "draft.toml", "-o", tmp_path / "found.toml")
    assert (result.exit_code, len(list(tmp_path.iterdir()))) == (2, 1)


def test_the_end_of_input_keeps_the_answers(tmp_path):
    result = run("discover", "-b", "mbi6023-8x8", "-o", tmp_path / "found.toml", input="1 2\n3,4\n")
    assert result.exit_code == 1
    assert "stopped with 2 answers" in result.output
