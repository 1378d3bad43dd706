"""Runs a user's program in a process of its own, on emulated adapters."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from hil.adapters import emulator_named
from hil.emulators.processes import Adapter, Elsewhere

GIVE_UP_S = 120
LEDSDK = [sys.executable, "-m", "ledsdk"]
needs_signals = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def elsewhere(folder, adapter, rig, unplug_after_ns=None):
    return Elsewhere(folder, [Adapter(emulator_named(adapter), rig, unplug_after_ns)])


def _environment(adapters):
    inherited = {
        key: value for key, value in os.environ.items() if not key.startswith(("PYTEST_", "LEDSDK_"))
    }
    return inherited | (adapters.environment if adapters else {})


def run(command, adapters=None, **options):
    return subprocess.run(
        command, env=_environment(adapters), capture_output=True, text=True, timeout=GIVE_UP_S, **options
    )


@contextmanager
def running(command, adapters):
    """The process, in a group of its own as a shell would start it."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        command, env=_environment(adapters), text=True, start_new_session=True, **pipes
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    """The first true result of `condition`."""
    deadline = time.monotonic() + GIVE_UP_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return result
