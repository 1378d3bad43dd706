"""`pytest hil --transport URL`, run as a user would on chains that are good and chains that are not."""

import sys
from pathlib import Path

import numpy as np
import pytest

from hil.adapters import assert_dark
from hil.programs import elsewhere, run
from hil.targets import DIM_OUTPUTS, DIM_SHARE
from ledsdk.chips.encoders import make_rig
from ledsdk.sim import Simulator

HIL = Path(__file__).parent


def run_suite(arguments, *, path=HIL / "test_conformance.py", adapters=None):
    command = [sys.executable, "-m", "pytest", path, "-p", "no:cacheprovider", "-q", *arguments.split()]
    return run(command, adapters, cwd=HIL.parent)


def test_on_the_mock_only_the_cases_for_that_chain_run():
    done = run_suite("--transport mock:// --chip MBIA043GP --count 3 --bits 10", path=HIL)
    assert done.returncode == 0, done.stdout
    assert "4 passed, " in done.stdout
    assert "skipped" not in done.stdout


@pytest.mark.parametrize("fault", ["count=4", "sdo=0"])
def test_a_wrong_chain_fails_with_advice(fault):
    done = run_suite(f"--transport mock://?{fault} --chip mbi5024 --count 3 -m sdo")
    assert "2 failed" in done.stdout
    assert "ledsdk probe" in done.stdout


@pytest.mark.parametrize(("adapter", "chip"), [("ft232h", "mbia043"), ("gpio", "mbi5168")])
def test_on_an_adapter_it_checks_sdo_stays_dim_and_ends_dark(tmp_path, adapter, chip):
    rig = make_rig(chip, 3)
    adapters = elsewhere(tmp_path, adapter, rig)
    done = run_suite(f"--transport {adapters.urls[0]} --chip {chip} --count 3", adapters=adapters)
    assert "2 passed, 2 skipped" in done.stdout, done.stdout
    (report,) = adapters.reports()
    assert_dark(report.sim)
    assert report.sim.violations == []
    assert report.sim.config.tolist() == Simulator(rig).config.tolist()

    sim, lights = Simulator(rig), []
    for rows in np.array_split(np.arange(len(report.waveform.times)), 400):
        sim.feed(report.waveform.times[rows], report.waveform.states[rows])
        lights.append(sim.light)
    if rig.bits == 1:
        assert max(light.sum() for light in lights) == DIM_OUTPUTS
    else:
        assert 0 < np.max(lights) <= DIM_SHARE


def test_half_a_chain_description_is_a_usage_error():
    done = run_suite("--transport mock:// --chip mbi5024")
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
    assert "--count N" in done.stderr
