"""GitHub requests for `init` and `doctor`: what the token may do, the label, and a few files."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from operator import itemgetter
from urllib.parse import quote

from slopd.forges.errors import Refused, unless_gone
from slopd.forges.github.client import Client
from slopd.forges.github.protection import may_read_check_runs, read_branch
from slopd.forges.rest import CommonAccess
from slopd.model.checkup import Result, fail, ok, warn
from slopd.rules.core.text import listing

_APP_WRITES = ("contents", "issues", "pull_requests", "actions")
_APP_READS = ("checks", "statuses")
_NO_WORKFLOWS = "The token cannot push a change to a workflow."


class GitHubAccess(CommonAccess[Client]):
    def expires_at(self) -> datetime | None:
        written = self.client.headers(self.path).get("github-authentication-token-expiration", "")
        with suppress(ValueError):
            return datetime.strptime(written.replace("UTC", "+0000"), "%Y-%m-%d %H:%M:%S %z")
        return None

    def check_scopes(self, granted: Mapping[str, str] | None) -> Result:
        if granted is not None:
            return _check_app(granted)
        # Only classic and OAuth tokens have them.
        if (listed := self.client.headers(self.path).get("x-oauth-scopes")) is None:
            return ok("GitHub does not list this kind of token's permissions; see `slopd docs github`.")
        scopes = set(listed.replace(",", " ").split())
        if not scopes & {"repo", "public_repo"}:
            return fail("The token lacks the scope `repo`.", "Add it, or run `gh auth refresh -s repo`.")
        if "workflow" not in scopes:
            fix = "If agents should, add `workflow`, or run `gh auth refresh -s workflow`."
            return warn(_NO_WORKFLOWS, fix)
        return ok(f"The token has {listing(sorted(scopes), most=10)}.")

    def check_ci_access(self) -> Result:
        if may_read_check_runs(self):
            return ok("The token can read check runs and statuses.")
        return warn(
            "The token cannot read check runs, so slopd sees only Actions' jobs and statuses.",
            "If another app reports checks, use a classic token or a GitHub App.",
        )

    def has_label(self, name: str) -> bool:
        path = f"{self.path}/labels/{quote(name, safe='')}"
        return unless_gone(lambda: self.client.get(path, itemgetter("name"))) is not None

    def blobs(self) -> dict[str, str]:
        return self.client.get(
            f"{self.path}/git/trees/{read_branch(self).tip}",
            lambda data: {entry["path"]: entry["sha"] for entry in data["tree"] if entry["type"] == "blob"},
            recursive=1,
        )

    def signing_keys(self, login: str) -> list[str] | None:
        path = f"/users/{quote(login, safe='')}/ssh_signing_keys"
        try:
            return [" ".join(key.split()[:2]) for key in self.client.pages(path, itemgetter("key"))]
        except Refused:
            return None

    def keys_page(self) -> str:
        return f"{self.info.url.removesuffix(self.info.name)}settings/ssh/new"


def _check_app(granted: Mapping[str, str]) -> Result:
    lacking = [f"{name}: write" for name in _APP_WRITES if granted.get(name) != "write"]
    lacking += [f"{name}: read" for name in _APP_READS if name not in granted]
    how = "in the App's settings, then accept the change on its installation."
    if lacking:
        return fail(f"The App lacks {listing(lacking, most=10)}.", f"Add these {how}")
    if "workflows" not in granted:
        return warn(_NO_WORKFLOWS, f"If agents should, add Workflows {how}")
    return ok("The App has every permission that slopd needs.")
