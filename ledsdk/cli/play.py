"""`ledsdk demo`, `show` and `text`."""

import math
import re
import sys
from collections.abc import Iterable, Sized
from pathlib import Path

import click
import numpy as np

from ..errors import InputError
from ..framebuffer.board import Board, load_board
from ..framebuffer.colour import Shader
from ..framebuffer.display import Display
from ..framebuffer.images import FIT_MODES
from ..sources import Frame, PictureFile, Text, looped, raw_frames
from ..sources.demo import demo_frames
from ..sources.playback import Tally, on_time
from ..sources.text import SCROLL_SPEED
from .ending import finish
from .film import Film
from .options import board_option, transport_option
from .screen import is_terminal, live_screen
from .stage import (
    brightness_option,
    is_simulated,
    keep_option,
    loop_option,
    open_stage,
    preview_option,
    show_whole,
)

_DEMO_BOARD = "hub75-64x32"


@click.command()
@click.option(
    "--board", "-b", metavar="BOARD", help=f"A board file or name. Default: {_DEMO_BOARD}, simulated."
)
@transport_option
@preview_option
@brightness_option
def demo(
    board: str | None, transports: tuple[str, ...], preview: Path | None, brightness: float | None
) -> None:
    """Play a built-in animation: once on the mock, until interrupted on hardware.

    A .png preview is one frame; .gif and .webp move.
    """
    loaded = load_board(board or _DEMO_BOARD)
    if board is None:
        transports = transports or ("mock://",)
        if not is_simulated(loaded, transports):
            raise InputError("name the board that is attached with --board: `ledsdk boards` lists some")
    frames = demo_frames(loaded.width, loaded.height, colourful=len(loaded.colours) > 1)
    with open_stage(loaded, transports, preview, brightness) as display:
        still = preview is not None and preview.suffix.lower() == ".png"
        _perform(display, frames, preview, loop=not display.simulated, still=still)


@click.command()
@click.argument("picture")
@board_option
@transport_option
@click.option(
    "--fit",
    type=click.Choice(FIT_MODES),
    default="fit",
    show_default=True,
    help="Show it all between black bars, crop it to fill, or stretch it.",
)
@loop_option
@click.option("--size", metavar="WxH", help="The size of piped frames. Default: the board's.")
@click.option("--fps", type=float, help="The rate of piped frames. Default: as they come.")
@preview_option
@brightness_option
@keep_option
def show(
    picture: str,
    board: str,
    transports: tuple[str, ...],
    fit: str,
    loop: bool,
    size: str | None,
    fps: float | None,
    preview: Path | None,
    brightness: float | None,
    keep: bool,
) -> None:
    """Show PICTURE: an image, an animation, or - for raw RGB frames on standard input.

    \b
    ledsdk show photo.jpg -b hub75-64x32 --preview out.png
    ffmpeg -re -i film.mp4 -s 64x32 -f rawvideo -pix_fmt rgb24 - |
        ledsdk show - -b hub75-64x32
    """
    loaded = load_board(board)
    frames: Iterable[Frame]
    if picture == "-":
        if loop:
            raise InputError("a pipe cannot be played again: drop --loop, and give ffmpeg `-stream_loop -1`")
        if sys.stdin.isatty():
            raise InputError("standard input is a terminal: pipe raw RGB frames in, or name a file")
        source_size = None if size is None else _parse_size(size)
        frames = raw_frames(
            sys.stdin.buffer, loaded.width, loaded.height, fit, source_size=source_size, fps=fps
        )
    else:
        if size is not None or fps is not None:
            raise InputError("--size and --fps describe piped frames: a file has its own, so drop them")
        frames = PictureFile(picture, loaded.width, loaded.height, fit)
        if preview is not None and preview.exists() and preview.samefile(picture):
            raise InputError(f"the preview would replace {picture}: give it another name")
    with open_stage(loaded, transports, preview, brightness, keep) as display:
        _perform(display, frames, preview, loop=loop, keep=keep)


class _WordsCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            cure = "Words that start with - go last, after --, as in: ledsdk text -b BOARD -- -5"
            ctx.fail(f"{error.format_message()}\n{cure}")


@click.command(cls=_WordsCommand)
@click.argument("words", nargs=-1, required=True)
@board_option
@transport_option
@click.option("--colour", "--color", default="white", show_default=True, help="A CSS name, or #rrggbb.")
@click.option("--font", metavar="FILE", help="A BDF, TrueType or OpenType font. Default: the built-in one.")
@click.option("--size", type=int, metavar="PIXELS", help="The font's height. Default: to suit the board.")
@click.option("--scroll/--still", default=None, help="Default: scroll if the text is wider than the board.")
@click.option("--speed", default=SCROLL_SPEED, show_default=True, help="Pixels a second.")
@loop_option
@preview_option
@brightness_option
@keep_option
def text(
    words: tuple[str, ...],
    board: str,
    transports: tuple[str, ...],
    colour: str,
    font: str | None,
    size: int | None,
    scroll: bool | None,
    speed: float,
    loop: bool,
    preview: Path | None,
    brightness: float | None,
    keep: bool,
) -> None:
    """Show WORDS, still or scrolling. A newline in them starts another line.

    Words that start with - go last, after --. On hardware, scrolling text repeats until interrupted.
    """
    loaded = load_board(board)
    frames = Text(
        " ".join(words),
        loaded.width,
        loaded.height,
        font=font,
        size=size,
        colour=colour,
        scroll=scroll,
        speed=speed,
    )
    _check_visible(loaded, frames, colour)
    with open_stage(loaded, transports, preview, brightness, keep) as display:
        _perform(display, frames, preview, loop=loop or not (display.simulated or keep), keep=keep)


def _perform(
    display: Display,
    frames: Iterable[Frame],
    preview: Path | None,
    *,
    loop: bool,
    keep: bool = False,
    still: bool = False,
) -> None:
    if loop and display.simulated and not is_terminal(sys.stderr):
        click.echo("Playing once: on the mock, --loop repeats only in a terminal.", err=True)
        loop = False
    one_pass = len(frames) if isinstance(frames, Sized) else math.inf
    film, tally, interrupted = Film(display.board), Tally(), False
    try:
        with live_screen(display) as update:
            # The simulator's pace says nothing of a wire's, so the mock shows every frame, late if need be.
            for frame in on_time(looped(frames) if loop else frames, tally, drop_late=not display.simulated):
                show_whole(display, frame.picture)
                if preview is not None and tally.shown <= one_pass:
                    film.add(display.light, frame.seconds)
                update(tally.shown, _summary(tally))
    except KeyboardInterrupt:
        interrupted = True
    if tally.shown > 1:
        click.echo(_summary(tally), err=True)
    if display.simulated or not interrupted:
        finish(display, preview, keep, None if still else film)


def _summary(tally: Tally) -> str:
    return f"{tally.shown:,} frames shown, {tally.dropped:,} dropped"


def _parse_size(size: str) -> tuple[int, int]:
    if not (sides := re.fullmatch(r"(\d{1,9})x(\d{1,9})", size.lower())):
        raise InputError(f"--size is WIDTHxHEIGHT, such as 640x360, not {size!r}")
    return int(sides[1]), int(sides[2])


def _check_visible(board: Board, message: Text, colour: str) -> None:
    wash = np.broadcast_to(message.colour, (board.height, board.width, 3))
    if message.colour.any() and not Shader(board, 1, np.dtype(np.uint16)).levels(wash).any():
        raise InputError(f"{colour} is too dark to light {board.name}'s LEDs: choose another, such as white")
