"""Running the command line in tests."""

import json

from click.testing import CliRunner

from ledsdk.cli import main


def run(*arguments, **options):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)


def run_json(*arguments, **options):
    """The exit status, and the JSON on each line of the output."""
    result = run(*arguments, "--json", **options)
    return result.exit_code, *map(json.loads, result.stdout.splitlines())


def board_file(folder, sections="", **keys):
    path = folder / "board.toml"
    lines = [f"{key} = {json.dumps(value)}\n" for key, value in {"format": 1, **keys}.items()]
    path.write_text("".join(lines) + sections)
    return path
