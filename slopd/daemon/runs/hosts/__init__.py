"""Runs on other machines. The daemon's side is `remote_runner`; that of `slopd worker` is `host`."""

from importlib.util import find_spec

from slopd.settings.errors import SettingsError

HOST_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"


def require_temporal() -> None:
    if find_spec("temporalio") is None:
        step = "install '.[temporal]' from its checkout, or 'WHEEL[temporal]'. See `slopd docs hosts`."
        raise SettingsError(f"[temporal] needs slopd's extra: {step}")
