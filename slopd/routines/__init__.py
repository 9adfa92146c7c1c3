"""Reads and compiles routine files."""
