"""Typed reads and writes of GitHub, with ETags, limits and retries."""
