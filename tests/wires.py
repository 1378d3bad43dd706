"""Reads a program's bits the plain way, for comparing with literal values."""

import numpy as np

from ledsdk.wire import Program, Pulse, Shift, plan_transport


def frame(encoder, values, url="mock://"):
    return Program(encoder.steps(plan_transport(url, encoder.link)), encoder.payload(values))


def shifts(program):
    found = []
    for step in program.steps:
        found += [
            each for each in (step.during if isinstance(step, Pulse) else [step]) if type(each) is Shift
        ]
    return found


def bit_strings(program, line=0):
    """The bits of each shift, first bit on the left."""
    bits = "".join(map(str, np.unpackbits(program.payload[line])))
    return [bits[shift.start : shift.end] for shift in shifts(program)]


def as_hex(bits):
    return f"{int(bits, 2):0{len(bits) // 4}X}"
