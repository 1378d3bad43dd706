"""Hardware-in-the-loop tests: the same cases on emulated adapters and on a real chain."""
