"""Frozen domain values. Nothing here does I/O."""
