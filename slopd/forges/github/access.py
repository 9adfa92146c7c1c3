"""GitHub requests for `init` and `doctor`: what the token may do, the label, and a few files."""

from base64 import b64decode
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter
from urllib.parse import quote

import requests

from slopd.forges import tls
from slopd.forges.errors import Refused, Unavailable
from slopd.forges.github.client import Client
from slopd.forges.github.protection import read_branch
from slopd.forges.github.repository import Repository, unless_gone
from slopd.settings.certificates import Trust

_LABEL = {"color": "7057ff", "description": "slopd takes this issue to a pull request"}
_PROBE_SECONDS = 10


@dataclass(frozen=True)
class Terms:
    scopes: frozenset[str] | None  # only classic and OAuth tokens have them
    expires_at: datetime | None


class Inspector(Client):
    """A client that also reads what GitHub's headers say of its token."""

    def terms(self, path: str) -> Terms:
        headers = self._read("GET", path).headers
        scopes, expires_at = headers.get("x-oauth-scopes"), None
        with suppress(ValueError):
            written = headers.get("github-authentication-token-expiration", "").replace("UTC", "+0000")
            expires_at = datetime.strptime(written, "%Y-%m-%d %H:%M:%S %z")
        return Terms(None if scopes is None else frozenset(scopes.replace(",", " ").split()), expires_at)


def is_github(api_url: str, trust: Trust) -> bool:
    """Asked without a credential, so that a clone from another kind of server is never sent the token."""
    try:
        with tls.session(trust) as session:
            reply = session.get(f"{api_url}/meta", timeout=_PROBE_SECONDS, allow_redirects=False)
    except requests.RequestException:
        return False
    return "x-github-request-id" in reply.headers


def may_push(repo: Repository) -> bool:
    """Asks as a push begins, and sends nothing. The API tells the account's role, not the token's rights."""
    try:
        with (
            tls.session(repo.client.trust) as session,
            session.get(
                f"{repo.info.clone_url}/info/refs?service=git-receive-pack",
                auth=("x-access-token", repo.client.token),
                timeout=repo.client.settings.timeout.total_seconds(),
                allow_redirects=False,
                stream=True,
            ) as reply,
        ):
            status = reply.status_code
    except requests.RequestException as error:
        raise Unavailable(f"{repo.info.clone_url} did not answer ({type(error).__name__}).") from None
    if status not in (200, 401, 403, 404):
        raise Unavailable(f"{repo.info.clone_url} gave no usable answer (status {status}).")
    return status == 200


def may_read_check_runs(repo: Repository, sha: str) -> bool:
    try:
        repo.client.get(f"{repo.path}/commits/{sha}/check-runs", itemgetter("total_count"), per_page=1)
    except Refused as refusal:
        if refusal.status != 403:
            raise
        return False
    return True


def blobs_of_base(repo: Repository) -> dict[str, str]:
    """The id of each file on the base branch. GitHub cuts the list at 100,000 entries."""
    return repo.client.get(
        f"{repo.path}/git/trees/{read_branch(repo).tip}",
        lambda data: {entry["path"]: entry["sha"] for entry in data["tree"] if entry["type"] == "blob"},
        recursive=1,
    )


def read_blob(repo: Repository, sha: str) -> str:
    path = f"{repo.path}/git/blobs/{sha}"
    return repo.client.get(path, lambda data: b64decode(data["content"]).decode(errors="replace"))


def signing_keys(repo: Repository, login: str) -> list[str] | None:
    """The account's public SSH keys for signing. None if the server does not say."""
    path = f"/users/{quote(login, safe='')}/ssh_signing_keys"
    try:
        return [" ".join(key.split()[:2]) for key in repo.client.pages(path, itemgetter("key"))]
    except Refused:
        return None


def has_label(repo: Repository, name: str) -> bool:
    path = f"{repo.path}/labels/{quote(name, safe='')}"
    return unless_gone(lambda: repo.client.get(path, itemgetter("name"))) is not None


def create_label(repo: Repository, name: str) -> None:
    try:
        repo.client.send("POST", f"{repo.path}/labels", {"name": name, **_LABEL}, itemgetter("name"))
    except Unavailable:
        if not has_label(repo, name):  # only the reply may have been lost
            raise
