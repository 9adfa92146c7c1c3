"""The calls that Gitea took over from GitHub unchanged."""

from abc import ABC, abstractmethod
from base64 import b64decode
from collections.abc import Callable
from operator import itemgetter
from typing import Any, Generic, TypeVar
from urllib.parse import quote

import requests

from slopd.forges import tls
from slopd.forges.client import ApiClient
from slopd.forges.errors import NoRepository, Refused, Unavailable, unless_gone
from slopd.model.forge import RepoInfo

C = TypeVar("C", bound=ApiClient)
T = TypeVar("T")
_LABEL = {"color": "7057ff", "description": "slopd takes this issue to a pull request"}


def find_repo(
    client: ApiClient, parse: Callable[[Any], RepoInfo], name: str, known_id: int | None
) -> RepoInfo:
    """Follows a rename. The old name may by now belong to another repository, so the id decides."""
    named = unless_gone(lambda: client.get(f"/repos/{name}", parse))
    if named and known_id in (None, named.id):
        return named
    if known_id and (known := unless_gone(lambda: client.get(f"/repositories/{known_id}", parse))):
        return known
    if named:  # its issue numbers mean other issues than those in the store
        raise NoRepository(
            f"{name} is no longer the repository that slopd knew by that name.",
            "To work on the new one, start slopd with an empty `SLOPD_HOME`.",
        )
    raise NoRepository(
        f"{client.server} has no repository {name} that this token can see.",
        "Check its name, and that the token has access to it.",
    )


class Part(Generic[C]):
    """Some of one repository's calls."""

    def __init__(self, client: C, info: RepoInfo) -> None:
        self.client, self.info = client, info
        self.path = f"/repos/{info.name}"

    def branch_path(self, name: str) -> str:
        return f"{self.path}/branches/{quote(name, safe='')}"

    def read_base(self, parse: Callable[[Any], T]) -> T:
        try:
            return self.client.get(self.branch_path(self.info.base), parse)
        except Refused as refusal:
            if refusal.status != 404 or not self.info.default_branch:
                raise
            problem = f"{self.info.name} has no branch `{self.info.base}`."
            raise NoRepository(problem, "Push that branch, or correct `base` in slopd.toml.") from None


class Writes(Part[C]):
    def add_comment(self, number: int, body: str) -> int:
        return self._send("POST", f"issues/{number}/comments", "id", body=body)

    def edit_comment(self, comment_id: int, body: str) -> int:
        return self._send("PATCH", f"issues/comments/{comment_id}", "id", body=body)

    def open_issue(self, title: str, body: str) -> int:
        return self._send("POST", "issues", "number", title=title, body=body)

    def open_pull(self, branch: str, title: str, body: str) -> int:
        return self._send("POST", "pulls", "number", title=title, body=body, head=branch, base=self.info.base)

    def edit_pull(self, number: int, **texts: str) -> int:
        return self._send("PATCH", f"pulls/{number}", "number", **texts)

    def close_pull(self, number: int) -> int:
        return self._send("PATCH", f"pulls/{number}", "number", state="closed")

    def _send(self, verb: str, path: str, answer: str, **body: Any) -> int:
        return self.client.send(verb, f"{self.path}/{path}", body, lambda data: int(data[answer]))


class CommonAccess(Part[C], ABC):
    @abstractmethod
    def has_label(self, name: str) -> bool: ...

    def create_label(self, name: str) -> None:
        try:
            self.client.send("POST", f"{self.path}/labels", {"name": name, **_LABEL}, itemgetter("name"))
        except Unavailable:
            if not self.has_label(name):  # only the reply may have been lost
                raise

    def read_blob(self, sha: str) -> str:
        path = f"{self.path}/git/blobs/{sha}"
        return self.client.get(path, lambda data: b64decode(data["content"] or "").decode(errors="replace"))

    def may_push(self) -> bool:
        """Asks as a push begins, and sends nothing. The API tells an account's role, not a token's."""
        client, url = self.client, self.info.clone_url
        try:
            with (
                tls.session(client.trust) as session,
                session.get(
                    f"{url}/info/refs?service=git-receive-pack",
                    auth=("x-access-token", client.token),
                    timeout=client.settings.timeout.total_seconds(),
                    allow_redirects=False,
                    stream=True,
                ) as reply,
            ):
                status = reply.status_code
        except requests.RequestException as error:
            raise Unavailable(f"{url} did not answer ({type(error).__name__}).") from None
        if status not in (200, 401, 403, 404):
            raise Unavailable(f"{url} gave no usable answer (status {status}).")
        return status == 200
