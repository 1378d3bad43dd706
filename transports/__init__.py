"""Adapters, found by the core through the `ledsdk.transports` entry points."""
