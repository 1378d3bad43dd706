"""The `ledsdk` command. Each subcommand is imported only when it runs."""

import importlib
import sys
import warnings
from typing import Any

import click

from ..errors import InputError, LedError, LedWarning, unknown

_COMMANDS = {
    "demo": ("play", "Play a built-in animation."),
    "show": ("play", "Show a picture, an animation or piped video."),
    "text": ("play", "Show still or scrolling text."),
    "serve": ("serve", "Take frames from DDP, sACN or Art-Net."),
    "pattern": ("pattern", "Show a test pattern."),
    "boards": ("listings", "List the built-in boards, or print one."),
    "chips": ("listings", "List the chips and their limits."),
    "adapters": ("listings", "List the attached adapters."),
    "probe": ("probe", "Count and test a chain through its SDO."),
    "check": ("electrical", "Check a board's currents, heat and timing."),
    "calc": ("electrical", "Convert between Rext and output current."),
    "decode": ("decode", "Run a logic-analyser capture through the chip models."),
    "discover": ("discover", "Work out a panel's wiring from a few questions."),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            ctx.fail(str(unknown("command", cmd_name, _COMMANDS)))
        module = importlib.import_module(f"{__name__}.{_COMMANDS[cmd_name][0]}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", LedWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except LedError as error:
                click.echo(f"Error: {error}", err=True)
                sys.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ledsdk")
def main() -> None:
    """Drive LED driver chips over FTDI, spidev, GPIO or a simulator.

    Exit status: 0 for success, 1 for a fault found, 2 for wrong usage.
    """
