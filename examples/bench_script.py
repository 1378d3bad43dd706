"""Bring up a new board: probe the chain, then light each output in turn.

python examples/bench_script.py                        # on the mock
python examples/bench_script.py ftdi://ftdi:232h/1     # on a board, with the last SDO wired back
"""

import sys
import time

import ledsdk
from ledsdk.bringup import current_for, findings_text, probe_chain

CHIP, COUNT, REXT = "mbi5024", 2, "1k8"
url = sys.argv[1] if len(sys.argv) > 1 else "mock://"

report = probe_chain(CHIP, COUNT, url)
print(findings_text([current_for(CHIP, REXT).finding, *report.findings]))
if not report.ok:
    sys.exit(1)

with ledsdk.open_chain(CHIP, COUNT, url) as chain:
    for chip in range(COUNT):
        for output in range(chain.shape[1]):
            chain.clear()
            chain.set(chip, output, chain.max_value)
            print(f"chip {chip} OUT{output}")
            if not chain.simulated:
                time.sleep(0.3)
