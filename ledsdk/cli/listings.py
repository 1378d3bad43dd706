"""`boards`, `chips` and `adapters`."""

from dataclasses import asdict
from pathlib import Path

import click

from ..chips.facts import CHIPS
from ..errors import LedError
from ..files import write_whole
from ..framebuffer.board import built_in_boards, load_board
from ..wire.transport import transport_loaders
from .options import echo_json, echo_table, json_option


@click.command()
@click.argument("board", required=False)
@click.option("--ledmap", type=click.Path(path_type=Path), help="Write BOARD's mapping as a WLED ledmap.")
@click.option("--force", is_flag=True, help="Overwrite the ledmap if it exists.")
@json_option
def boards(board: str | None, ledmap: Path | None, force: bool, as_json: bool) -> None:
    """List the built-in boards, or check BOARD and print its file, as a start for your own."""
    if ledmap and not board:
        raise click.UsageError("--ledmap needs a board: ledsdk boards BOARD --ledmap map.json")
    loaded = [load_board(each) for each in ([board] if board else built_in_boards().values())]
    if ledmap:
        write_whole(ledmap, loaded[0].ledmap().encode(), overwrite=force)
    if as_json:
        echo_json(
            [
                {
                    "name": each.name,
                    "chip": each.rigs[0].chip,
                    "count": sum(each.outputs.counts),
                    "width": each.width,
                    "height": each.height,
                    "colours": each.colours,
                    "scan_rows": each.outputs.scan_rows,
                    "depth": each.depth,
                    "description": each.description,
                }
                for each in loaded
            ]
        )
    elif not board:
        echo_table([(each.name, each.description) for each in loaded])
    elif not ledmap:
        click.echo(loaded[0].text, nl=False)


@click.command()
@json_option
def chips(as_json: bool) -> None:
    """List the chips and their datasheet limits."""
    if as_json:
        echo_json([asdict(chip) for chip in CHIPS.values()])
        return
    rows = [("chip", "bits", "VDD", "clock", "current", "")]
    for chip in CHIPS.values():
        for nth, supply in enumerate(chip.supplies):
            rows.append(
                (
                    "" if nth else chip.name,
                    "" if nth else ", ".join(map(str, chip.bits)),
                    f"{supply.min_vdd:g}-{supply.max_vdd:g} V",
                    f"{supply.min_clock_hz / 1e6:g}-{supply.max_clock_hz / 1e6:g} MHz",
                    f"{supply.min_output_ma:g}-{supply.max_output_ma:g} mA",
                    "" if nth else chip.summary,
                )
            )
    echo_table(rows)


@click.command()
@json_option
def adapters(as_json: bool) -> None:
    """List the attached adapters, each with a URL to paste after --transport."""
    found: list[dict[str, str]] = []
    problems: dict[str, str] = {}
    for scheme, load in transport_loaders().items():
        try:
            found += [{"url": url, "description": description} for url, description in load().attached()]
        except (LedError, ImportError) as error:
            problems[scheme] = str(error)
    if as_json:
        echo_json({"adapters": found, "problems": problems})
        return
    echo_table([(each["url"], each["description"]) for each in found])
    for scheme, problem in problems.items():
        click.echo(f"\n{scheme}:// is not available: {problem}")
