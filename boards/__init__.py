"""The built-in board files."""
