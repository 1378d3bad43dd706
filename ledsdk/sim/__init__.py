"""Chip models that see only timed pin levels."""
