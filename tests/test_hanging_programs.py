"""Programs that hang."""

import os

import pytest

from slopd.onboarding import conventions
from slopd.onboarding.trial import source
from slopd.settings.errors import SettingsError
from slopd.store import schema
from slopd.store.errors import StoreError


@pytest.mark.parametrize(
    ("module", "call", "error"),
    [
        (conventions, conventions.public_key, SettingsError),
        (source, source.find_source, source.Unfit),
        (schema, schema.migrate, StoreError),  # and not Unusable: a service tries again
    ],
)
def test_a_program_that_hangs_is_given_up(tmp_path, monkeypatch, module, call, error):
    for name in ("ssh-keygen", "git", "python"):
        (tmp_path / name).write_text("#!/bin/sh\nexec sleep 2\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr("sys.executable", str(tmp_path / "python"))
    monkeypatch.delitem(schema.sys.modules, "alembic")
    monkeypatch.setattr(module, "_SECONDS", 0.05, raising=False)

    with pytest.raises(error, match="did not finish") as raised:
        call(tmp_path)
    assert raised.type is error
