"""Reads a pull request's title and description: what they say, and whether they are still slopd's words.

The token is often a maintainer's own, so the editor's name cannot tell. The body carries a stamp instead.
"""

import re
from collections.abc import Sequence

from slopd.model.forge import Pull
from slopd.model.worker import Worker
from slopd.rules.core.defusing import defuse_commit
from slopd.rules.core.text import cut, digest, one_line
from slopd.settings.schema import RepoSettings

_STAMP = re.compile(r"<!-- slopd:wrote:(?P<title>\w+):(?P<description>\w+):(?P<edits>\d{1,6}) -->")
_FOOTER = re.compile(
    r"(?:^---\n++)?<sub>Written by a coding agent.{0,2000}?</sub>(?:\s*+<sub>.{0,2000}?</sub>)*", re.S | re.M
)
# Bots that add a summary keep it between two comments, to find it again.
_ADDED_BY_A_BOT = re.compile(
    r"<!--(?:(?!<!--).){0,20000}<!--\s*(?:/|[^>]{0,200}?\bend\b)[^>]*+>", re.I | re.S
)
_GENERATED = re.compile(r"<!--[^>]{0,40}auto-generated.*?<!-- end [^>]*+>", re.I | re.S)
_UNFINISHED = re.compile(r"\A(?:(?:wip:|\[wip\])\s*)+", re.I)  # some forges make that a draft
_PROOF = re.compile(r"\s*<sub>Proof of \w+: .{0,2000}?</sub>", re.S)
# All of a revert's body but its first sentence. The log in it may hold a `</details>` of its own.
_ABOUT_A_REVERT = re.compile(
    r" It is the exact inverse of that merge\.|Once it is merged, slopd reopens (?:issue )?#\d+\. "
    r"|Close this pull request to keep the change\."
    r"|<details open><summary>The failure</summary>(?:\s*+(`{3,}+).*?\n\1\s*</details>|.*)",
    re.S,
)


def pull_title(worker: Worker) -> str:
    own = None if worker.revert else worker.issue
    title = one_line(worker.work.title or worker.title)
    return cut(defuse_commit(_UNFINISHED.sub("", title) or "Work in progress", own), 240)


def description_in(body: str, issue: int) -> str:
    """Without what slopd puts around it. Earlier releases defused with a zero-width space."""
    body = re.sub(r"\r\n?", "\n", _STAMP.sub("", body)).replace("\u200b", "")
    body = re.sub(rf"\A(?:<!-- slopd:pull -->)?\s*(?:Closes #{issue}\.(?=\n|\Z))?", "", body)
    if footer := _FOOTER.search(body):
        after = _ADDED_BY_A_BOT.sub("", _PROOF.sub("", body[footer.end() :]))
        body = f"{body[: footer.start()].rstrip()}\n\n{after.strip()}"
    return body.strip()


def words_in(body: str, worker: Worker) -> str:
    """What one of slopd's pull requests says of its change. A revert's log is no part of that."""
    text = description_in(body, worker.issue)
    if worker.revert:
        text = re.sub(r"\n{3,}", "\n\n", _ADDED_BY_A_BOT.sub("", _ABOUT_A_REVERT.sub("", text)))
    return text.strip()


def without_generated(body: str) -> str:
    """A person's description, less the summary that a review bot has put into it."""
    return _GENERATED.sub("", body)


def stamped(body: str, worker: Worker, replaces: str = "") -> str:
    """`replaces` is the body as it stands. What a bot has added below that stays."""
    old = _STAMP.search(replaces)
    words = digest(pull_title(worker)), digest(description_in(body, worker.issue))
    edits = (int(old["edits"]) if old else 0) + bool(replaces)
    stamp = "<!-- slopd:wrote:{}:{}:{} -->".format(*words, edits)
    return f"{body}\n{stamp}{replaces[old.end() :] if old else ''}"


def counting_an_edit(body: str) -> str:
    """For an edit of slopd's that leaves the title and the description alone."""
    return _STAMP.sub(lambda old: f"<!-- slopd:wrote:{old[1]}:{old[2]}:{int(old['edits']) + 1} -->", body, 1)


def is_own_title(pull: Pull, worker: Worker) -> bool:
    if pull.title.replace("\u200b", "") in (pull_title(worker), worker.work.title or worker.title):
        return True
    stamp = None if worker.work.title else _STAMP.search(pull.body)  # the database may have been lost
    return stamp is not None and stamp["title"] == digest(pull.title)


def is_unedited(pull: Pull, worker: Worker) -> bool:
    description, stamp = words_in(pull.body, worker), _STAMP.search(pull.body)
    return stamp["description"] == digest(description) if stamp else description == worker.work.summary


def is_edited_by_bots_alone(
    pull: Pull, editors: Sequence[str | None], login: str, config: RepoSettings
) -> bool:
    """`editors` has an entry for each version: the first, slopd's later ones, and everybody else's."""
    stamp = _STAMP.search(pull.body)
    bots = [e for e in editors if e and e != login and (e.endswith("[bot]") or config.is_review_bot(e))]
    own, written = editors.count(login), 1 + (int(stamp["edits"]) if stamp else 0)
    return bool(bots) and own <= written and own + len(bots) == len(editors)
