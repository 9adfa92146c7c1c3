"""The one error that settings raise."""


class SettingsError(Exception):
    """Something that the operator must fix. The message names the cause and the fix, and holds no secret."""
