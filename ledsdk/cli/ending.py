"""How a command that lights a display ends."""

import contextlib
import os
import sys
import time
from pathlib import Path

import click

from ..errors import LedError
from ..framebuffer.display import Display
from .film import Film
from .screen import picture_of

_VIOLATIONS_LISTED = 10


def finish(
    display: Display,
    preview_path: str | os.PathLike[str] | None,
    keep: bool = False,
    film: Film | None = None,
) -> None:
    """On hardware, hold the picture until interrupted, unless it is to be kept. On the mock, `report`."""
    if display.simulated:
        report(display, preview_path, film)
    elif not keep:
        click.echo("Holding the picture. Ctrl-C turns it off.", err=True)
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                time.sleep(0.25)
                _ = display.refresh_hz  # raises if the refresh has failed


def report(
    display: Display,
    preview_path: str | os.PathLike[str] | None,
    film: Film | None = None,
    *,
    draw: bool = True,
) -> None:
    """Draw what the simulated chips lit, save it (or `film`), and fail if they saw a rule broken."""
    if draw:
        click.echo(picture_of(display, sys.stdout))
    if preview_path is not None:
        if not film:
            film = Film(display.board)
            film.add(display.light, 0)
        film.save(Path(preview_path))
        click.echo(f"Wrote {preview_path}", err=True)
    if total := sum(sim.violation_count for sim in display.sims):
        listed = [f"  {violation}" for sim in display.sims for violation in sim.violations]
        lines = [f"the simulated chips saw {total:,} violations, the first being:"]
        raise LedError("\n".join(lines + listed[:_VIOLATIONS_LISTED]))
