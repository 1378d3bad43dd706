"""JSON reports and board files for the bring-up commands."""

import json

from tests.commands import run


def run_json(*arguments, **options):
    """The exit status, and the JSON on each line of the output."""
    result = run(*arguments, "--json", **options)
    return result.exit_code, *map(json.loads, result.stdout.splitlines())


def board_file(folder, sections="", **keys):
    path = folder / "board.toml"
    lines = [f"{key} = {json.dumps(value)}\n" for key, value in {"format": 1, **keys}.items()]
    path.write_text("".join(lines) + sections)
    return path
