"""Datasheet facts, and one encoder for each chip family."""
