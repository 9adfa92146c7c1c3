"""Gitea requests for `init` and `doctor`: what the token may do, the label, and a few files."""

import re
from collections.abc import Mapping
from datetime import datetime
from itertools import count
from typing import Any

from slopd.forges.errors import Refused
from slopd.forges.gitea import labels
from slopd.forges.gitea.client import Client
from slopd.forges.gitea.protection import read_branch
from slopd.forges.rest import CommonAccess
from slopd.model.checkup import Result, fail, ok
from slopd.rules.core.text import listing

_NEEDED = ("write:repository", "write:issue")
_MOST_FILES = 100_000


class GiteaAccess(CommonAccess[Client]):
    def may_push(self) -> bool:
        """Gitea lets a reader begin a push too."""
        # Replies are kept by their address, and `find_repo` reads another part of this one.
        return self.client.get(self.path, _may_write, part="permissions") and super().may_push()

    def expires_at(self) -> datetime | None:
        return None

    def check_scopes(self, granted: Mapping[str, str] | None) -> Result:
        if (scopes := self._scopes()) is None:
            return ok(f"The server does not list this token's scopes. It needs {listing(_NEEDED)}.")
        if lacking := [scope for scope in _NEEDED if scope not in scopes]:
            return fail(
                f"The token lacks {listing(lacking)}.", "Make a new one, under Settings, Applications."
            )
        return ok(f"The token has {listing(sorted(scopes), most=10)}.")

    def check_ci_access(self) -> Result:
        return ok("The token can read statuses. Gitea gives it no logs, and runs no job again.")

    def has_label(self, name: str) -> bool:
        return bool(labels.spellings(self, name) or labels.labelled(self, name))

    def blobs(self) -> dict[str, str]:
        path, found = f"{self.path}/git/trees/{read_branch(self).tip}", dict[str, str]()
        for page in count(1):
            entries = self.client.get(path, _entries, recursive=1, page=page)
            found |= {name: sha for name, sha in entries if sha}
            if not entries or len(found) >= _MOST_FILES:
                break
        return found

    def signing_keys(self, login: str) -> list[str] | None:
        """Whether a key was verified, as it must be, is not told."""
        return None

    def keys_page(self) -> str:
        return f"{self.info.url.removesuffix(self.info.name)}user/settings/keys"

    def _scopes(self) -> set[str] | None:
        """Only a refusal names them, so this reads two things that slopd has no use for."""
        for path in ("/notifications/new", "/user/orgs"):
            try:
                self.client.headers(path)
            except Refused as refusal:
                named = re.search(r"token scope=([\w:,-]+)", refusal.words)
                return set(named[1].split(",")) if named else None
        return None


def _may_write(data: Any) -> bool:
    return bool(data["permissions"]["push"])


def _entries(data: Any) -> list[tuple[str, str | None]]:
    return [
        (entry["path"], entry["sha"] if entry["type"] == "blob" else None) for entry in data["tree"] or ()
    ]
