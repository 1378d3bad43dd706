"""With this folder on PYTHONPATH, every new Python process starts with emulated adapters attached."""

import atexit
import importlib

# Exit handlers run last to first. Ours comes before any import, so it sees what theirs do to the pins.
atexit.register(lambda: processes.write_reports())
processes = importlib.import_module("hil.emulators.processes")
processes.attach()
