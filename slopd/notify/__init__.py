"""Delivers alerts: through Apprise, or to the desktop."""
