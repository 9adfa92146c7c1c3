"""What people and a CI service do to a repository on Gitea, under the practice forge's names for it."""

import os
import subprocess
from base64 import b64encode
from collections.abc import Iterable, Mapping
from typing import Any

from slopd.practice.gitea.server import Gitea

_VERDICTS = {"APPROVED": "APPROVED", "CHANGES_REQUESTED": "REQUEST_CHANGES", "COMMENTED": "COMMENT"}


class GiteaRepo:
    """`maintainer` administers it, and so owns it unless an organisation does."""

    default_branch = "main"

    def __init__(self, gitea: Gitea, name: str, files: Mapping[str, str], private: bool = False) -> None:
        self.gitea, self.name = gitea, name
        owner, _, short = name.partition("/")
        wanted = {"name": short, "default_branch": self.default_branch, "private": private}
        place = "/user/repos" if owner == "maintainer" else f"/orgs/{owner}/repos"
        gitea.call("POST", place, wanted, "maintainer")
        self._path = gitea.folder / "data" / "gitea-repositories" / f"{name.lower()}.git"
        self.commit(self.default_branch, files, "Start")

    @property
    def url(self) -> str:
        return f"{self.gitea.url}/{self.name}"

    def call(self, verb: str, path: str = "", body: Any = None, by: str = "maintainer") -> Any:
        return self.gitea.call(verb, f"/repos/{self.name}/{path}".rstrip("/"), body, by)

    def git(self, *words: str, **variables: str) -> str | None:
        """On the server's own files, to look at them. None if git says no."""
        env = {"PATH": os.environ.get("PATH", os.defpath), "GIT_DIR": str(self._path), **variables}
        # In a session of its own, out of the reach of a Ctrl-C that is meant for the demo.
        done = subprocess.run(
            ["git", *words], env=env, capture_output=True, timeout=60, start_new_session=True
        )
        return None if done.returncode else done.stdout.decode(errors="replace")

    def tip(self, branch: str | None = None) -> str:
        return (self.git("rev-parse", f"refs/heads/{branch or self.default_branch}") or "").strip()

    def branches(self) -> list[str]:
        return (self.git("branch", "--format=%(refname:short)") or "").split()

    def read(self, path: str, ref: str | None = None) -> str | None:
        return self.git("show", f"{ref or self.default_branch}:{path}")

    def grant(self, login: str, role: str) -> None:
        if role == "none":
            self.call("DELETE", f"collaborators/{login}")
        else:
            self.call("PUT", f"collaborators/{login}", {"permission": role})

    def protect(self, checks: Iterable[str] = ("test",), strict: bool = True, **more: Any) -> None:
        rule = {"enable_status_check": True, "status_check_contexts": [*checks], "enable_push": True}
        rule |= {"rule_name": self.default_branch, "block_on_outdated_branch": strict, **more}
        self.call("POST", "branch_protections", rule)

    def commit(
        self, branch: str, files: Mapping[str, str], message: str = "Change files", by: str = "maintainer"
    ) -> str:
        """A new branch begins at the base."""
        start = branch if branch in self.branches() else self.default_branch
        changes = []
        for path, text in files.items():
            old = (self.git("rev-parse", f"{start}:{path}") or "").strip()
            change = {"path": path, "content": b64encode(text.encode()).decode(), "sha": old}
            changes.append({**change, "operation": "update" if old else "create"})
        order = {"branch": start, "new_branch": branch, "files": changes, "message": message}
        return str(self.call("POST", "contents", order, by)["commit"]["sha"])

    def create_label(self, name: str) -> int:
        return int(self.call("POST", "labels", {"name": name, "color": "ededed"})["id"])

    def open_issue(
        self, title: str, body: str = "", author: str = "maintainer", labels: Iterable[str] = ()
    ) -> int:
        number = int(self.call("POST", "issues", {"title": title, "body": body}, author)["number"])
        for name in labels:
            self.label(number, name, by=author)
        return number

    def edit_issue(
        self, number: int, title: str | None = None, body: str | None = None, by: str = "maintainer"
    ) -> None:
        self.call("PATCH", f"issues/{number}", {"title": title or "", "body": body}, by)

    def close_issue(self, number: int, by: str = "maintainer") -> None:
        self.call("PATCH", f"issues/{number}", {"state": "closed"}, by)

    def reopen_issue(self, number: int, by: str = "maintainer") -> None:
        self.call("PATCH", f"issues/{number}", {"state": "open"}, by)

    def block(self, number: int, by_issue: int) -> None:
        owner, _, short = self.name.partition("/")
        self.call("POST", f"issues/{number}/dependencies", {"index": by_issue, "owner": owner, "repo": short})

    def label(self, number: int, name: str, by: str = "maintainer") -> None:
        label = self._label_id(name) or self.create_label(name)
        self.call("POST", f"issues/{number}/labels", {"labels": [label]}, by)

    def unlabel(self, number: int, name: str, by: str = "maintainer") -> None:
        self.call("DELETE", f"issues/{number}/labels/{self._label_id(name)}", by=by)

    def comment(self, number: int, body: str, by: str = "maintainer") -> int:
        return int(self.call("POST", f"issues/{number}/comments", {"body": body}, by)["id"])

    def edit_comment(self, comment_id: int, body: str, by: str = "maintainer") -> None:
        self.call("PATCH", f"issues/comments/{comment_id}", {"body": body}, by)

    def delete_comment(self, comment_id: int) -> None:
        self.call("DELETE", f"issues/comments/{comment_id}")

    def open_pull(self, branch: str, title: str = "A change", body: str = "", by: str = "maintainer") -> int:
        wanted = {"head": branch, "base": self.default_branch, "title": title, "body": body}
        return int(self.call("POST", "pulls", wanted, by)["number"])

    def close_pull(self, number: int, by: str = "maintainer") -> None:
        self.call("PATCH", f"pulls/{number}", {"state": "closed"}, by)

    def review(
        self,
        number: int,
        state: str,
        body: str = "",
        by: str = "writer",
        inline: Iterable[tuple[str, int, str]] = (),
    ) -> int:
        comments = [{"path": path, "new_position": line, "body": text} for path, line, text in inline]
        review = {"event": _VERDICTS[state], "body": body, "comments": comments}
        return int(self.call("POST", f"pulls/{number}/reviews", review, by)["id"])

    def dismiss_review(self, number: int, review_id: int) -> None:
        self.call("POST", f"pulls/{number}/reviews/{review_id}/dismissals", {"message": "Dismissed."})

    def set_status(self, sha: str, name: str, state: str, description: str = "", link: str = "") -> None:
        status = {"context": name, "state": state, "description": description, "target_url": link}
        self.call("POST", f"statuses/{sha}", status)

    def _label_id(self, name: str) -> int | None:
        labels = self.call("GET", "labels?limit=50")
        return next((label["id"] for label in labels if label["name"] == name), None)
