"""Writes board files for tests."""

import json


def toml(settings):
    sections = {key: value for key, value in settings.items() if isinstance(value, dict)}
    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items() if key not in sections]
    return "\n".join(lines) + "".join(f"\n[{name}]\n{toml(keys)}" for name, keys in sections.items())


def board_file(folder, **settings):
    """The smallest board, 4x2 RGB and linear, with `settings` on top. None removes a key."""
    base = {
        "format": 1,
        "chip": "mbi6023",
        "count": 2,
        "width": 4,
        "height": 2,
        "channels": "RGB",
        "gamma": 1.0,
    }
    file = folder / "board.toml"
    file.write_text(toml({key: value for key, value in (base | settings).items() if value is not None}))
    return file
